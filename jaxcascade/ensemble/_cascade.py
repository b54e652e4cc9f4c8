"""The one-off Watts cascade: fail some nodes, and let the failure spread to its end."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, one_of
from jaxcascade.engines import System, _node_values
from jaxcascade.engines._advance import choose_engine, settle
from jaxcascade.engines._state import status_of
from jaxcascade.ensemble import _plan
from jaxcascade.ensemble._dataset import node_coordinate, provenance
from jaxcascade.ensemble._job import Job, Point, as_networks, nodes_of
from jaxcascade.ensemble._launch import Graphs, Launcher, padded
from jaxcascade.model import REALIZATIONS, THRESHOLD, Model, NodeValues, as_fraction, checked
from jaxcascade.networks._network import Network

#: Takes a case, the graphs of successive realizations and the first one's number; gives triggers.
Chooser = Callable[[int, list[Network], int], NDArray[np.bool_]]


def cascade(
    network: Any,
    *,
    trigger_size: ArrayLike | None = None,
    triggers: str = "random",
    fail: Any = None,
    threshold: NodeValues = THRESHOLD,
    threshold_count: NodeValues | None = None,
    protected: Any = None,
    realizations: int | None = None,
    seed: int = 0,
    final_state: bool = False,
    rounds: bool = False,
    engine: str = "auto",
    devices: int | None = None,
) -> xr.Dataset:
    """Run one-off cascades (Section 3 of the paper), with no recovery.

    Args:
        trigger_size: η, or a list of them. Exactly round(η·N) nodes fail, and within a
            realization a larger set includes a smaller one.
        triggers: `random` nodes, or those of highest `degree` (with most dependants, if the
            network is directed; ties go by node order). Protected nodes are passed over.
        fail: in place of `trigger_size`, the labels of the nodes that fail, or a list of lists.
        realizations: by default 32 if anything is random, and otherwise 1.
        final_state: also return each node's state: 0 active, 1 trigger, 2 failed in the cascade.
            It is always returned with `fail`.
        rounds: also return `round`, in which each node failed: 0 for triggers, −1 for never.

    >>> path = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> cascade(path, fail=["b"], threshold=0.4, rounds=True)["round"].values.tolist()
    [[1, 0, 1, 2]]
    """
    network = as_networks(network)
    model = Model(0, 0, threshold, threshold_count=threshold_count, protected=protected)
    one_of("triggers", triggers, ("random", "degree"))
    if (trigger_size is None) == (fail is None):
        raise InputError("Give exactly one of trigger_size and fail, such as trigger_size=0.1.")
    if realizations is None:
        is_fixed = isinstance(network, Network) and (fail is not None or triggers == "degree")
        realizations = 1 if is_fixed else REALIZATIONS
    job = Job([Point(network, model)], 1, realizations, seed)
    graph = nodes_of(network)
    exempt = _node_values.node_mask(graph, "protected", [] if protected is None else protected)
    if fail is None:
        axis, choose = _by_size(trigger_size, triggers, exempt, job.seed)
    else:
        axis, choose = _by_name(graph, fail, exempt)

    kept = {"final_state": np.int8} if final_state or fail is not None else {}
    kept |= {"round": np.int32} if rounds else {}  # type: ignore[dict-item]
    engine, cases = choose_engine(engine), axis.size
    results = _run(job, cases, choose, kept, engine, devices)
    results["failed_fraction"] = results.pop("failed") / network.nodes

    name = "trigger_size" if fail is None else "trigger_set"
    coords = {name: axis.ravel(), "realization": np.arange(job.realizations)}
    coords |= {"node": node_coordinate(graph.labels)} if kept else {}
    variables = {key: (tuple(coords)[: array.ndim], array) for key, array in results.items()}
    attributes = {"network": network.name, "triggers": triggers if fail is None else "named"}
    names = ("network_fingerprint", "nodes", "threshold", "threshold_count", "protected", "seed")
    attributes |= {key: job.parameters[key] for key in names if key in job.parameters}
    dataset = xr.Dataset(variables, coords, attributes | provenance(engine))
    return dataset if axis.ndim else dataset.squeeze(name, drop=fail is not None)


def _by_size(
    trigger_size: Any, triggers: str, exempt: NDArray[np.bool_], seed: int
) -> tuple[NDArray[Any], Chooser]:
    sizes, nodes = checked("trigger_size", trigger_size), len(exempt)
    if sizes.ndim > 1 or not sizes.size:
        raise InputError(f"trigger_size is {trigger_size!r}; give a number or a list of numbers.")
    counts = [int(as_fraction(size) * nodes * 2 + 1) // 2 for size in sizes.ravel()]
    if max(counts) > (available := nodes - int(exempt.sum())):
        raise InputError(
            f"trigger_size {sizes.max():g} means {max(counts)} nodes, but only {available} are "
            "unprotected; lower it."
        )
    order, shift = np.arange(nodes, dtype=np.uint64), np.uint64(nodes.bit_length())
    last = np.flatnonzero(exempt)

    def choose(case: int, graphs: list[Network], first: int) -> NDArray[np.bool_]:
        chosen = np.zeros((len(graphs), nodes), dtype=bool)
        # Realization i reads the i-th stretch of one stream, which no network's stream shares.
        stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(0, 1)))
        stream.advance(first * nodes)
        for row, graph in zip(chosen, graphs, strict=True):
            # The nodes with the smallest keys fail. A node's number in the low bits breaks ties.
            if triggers == "random":
                keys = stream.random_raw(nodes)
            else:
                keys = (nodes - np.diff(graph._offsets)).astype(np.uint64)
            keys <<= shift
            keys |= order
            keys[last] = np.iinfo(np.uint64).max
            if count := counts[case]:
                np.less_equal(keys, np.partition(keys, count - 1)[count - 1], out=row)
        return chosen

    return sizes, choose


def _by_name(graph: Network, fail: Any, exempt: NDArray[np.bool_]) -> tuple[NDArray[Any], Chooser]:
    fail = [fail] if isinstance(fail, str) or not np.iterable(fail) else list(fail)
    several = bool(fail) and all(isinstance(item, list | set | np.ndarray) for item in fail)
    masks = [
        _node_values.node_mask(graph, "fail", labels) for labels in (fail if several else [fail])
    ]
    if (clash := np.any(masks, axis=0) & exempt).any():
        label = graph.labels[clash].tolist()[0]
        raise InputError(f"Node {label!r} is both protected and told to fail; choose one.")
    axis = np.arange(len(masks)) if several else np.array(0)
    return axis, lambda case, graphs, first: np.tile(masks[case], (len(graphs), 1))


def _run(
    job: Job, cases: int, choose: Chooser, kept: dict[str, Any], engine: str, devices: int | None
) -> dict[str, NDArray[Any]]:
    network, model = job.points[0].network, job.points[0].model
    used, workers = _plan.resources(devices)
    result_bytes = cases * job.realizations * (16 + 5 * network.nodes * bool(kept))
    working = sum(_plan.working_bytes(network, engine, 0))
    spare = _plan.spare_bytes(None, result_bytes, working, "leave out final_state and rounds")
    workers = min(workers, 1 + int(spare // working))
    lanes = min(8 * _plan.lanes_for(network.nodes, used), 1 + spare // working // workers)
    width = len(used) * 2 ** int(np.log2(min(lanes, -(-job.realizations // len(used)))))

    shape = (cases, job.realizations)
    results = {name: np.empty((*shape, network.nodes), kind) for name, kind in kept.items()}
    results["failed"] = np.empty(shape, np.int32)
    launcher = Launcher(used)
    rules = launcher.place(job.rules[0], by_lane=False)
    given = Graphs(launcher, network, 0, []) if isinstance(network, Network) else None

    def batch(first: int) -> None:
        numbers = np.arange(first, min(first + width, job.realizations))
        graphs = given or Graphs(launcher, network, job.seed, padded(numbers, width).tolist())
        system = System(graphs.edges, graphs.tolerated(model), rules)
        for case in range(cases):
            triggers = choose(case, graphs.graphs * (width if given else 1), first)
            found = launcher.call(_one_cascade, (engine, tuple(kept)), system, (), triggers)
            for name, values in found.items():
                results[name][case, numbers] = np.asarray(values)[: len(numbers)]

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(batch, range(0, job.realizations, width)))
    return results


def _one_cascade(engine: str, kept: tuple[str, ...], system: System, _: Any, triggers: Any) -> Any:
    failed, words, rounds = settle(system, triggers, engine, "round" in kept)
    states = status_of(words)
    found = {"failed": failed, "final_state": states.astype(np.int8)}
    if rounds is not None:
        found["round"] = rounds - (states == 0).astype(np.int32)
    return {name: found[name] for name in ("failed", *kept)}
