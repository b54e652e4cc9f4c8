"""The one-off Watts cascade: fail some nodes, and let the failure spread to its end."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, one_of, warn
from jaxcascade._keywords import checks_keywords
from jaxcascade._responses import Response
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.engines import ACTIVE, check_unprotected, node_mask
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import Point, node_coordinate
from jaxcascade.ensemble._settings import unused_in_model
from jaxcascade.ensemble.running._driver import Chooser, run_cascades
from jaxcascade.ensemble.storing._dataset import provenance
from jaxcascade.model import (
    REALIZATIONS,
    THRESHOLD,
    Model,
    NodeSelection,
    NodeValues,
    as_fraction,
    checked,
)
from jaxcascade.networks import Network, NetworkLike, as_networks, nodes_of

_SETS = (list, set, range, np.ndarray)  # a tuple may be a label


@checks_keywords
def cascade(
    network: NetworkLike,
    *,
    trigger_size: ArrayLike | None = None,
    triggers: str = "random",
    fail: Hashable | Iterable[Hashable | NodeSelection] | None = None,
    threshold: NodeValues | Response = THRESHOLD,
    threshold_count: NodeValues | None = None,
    protected: NodeSelection | None = None,
    realizations: int | None = None,
    seed: Seed = 0,
    final_state: bool = False,
    rounds: bool = False,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run one-off cascades (Section 3 of the paper), with no recovery.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        trigger_size: η, or a list of them. Exactly round(η·N) nodes fail, and within a
            realization a larger set includes a smaller one.
        triggers: `random` nodes, or those of highest `degree` (with most dependants, if the
            network is directed; ties go by node order). Protected nodes are passed over.
        fail: in place of `trigger_size`, the labels of the nodes that fail, or a list of lists.
        threshold: θ, as in `Model`. A node of degree k fails when more than θk neighbours have.
        threshold_count: the failed neighbours that a node survives, in place of `threshold`.
        protected: nodes that never fail, as labels, a boolean mask or an attribute's name.
        realizations: by default 32 if anything is random, and otherwise 1.
        seed: a whole number below 2⁶⁴, or a JAX key.
        final_state: also return each node's state: 0 active, 1 trigger, 2 failed in the cascade.
            It is always returned with `fail`.
        rounds: also return `failure_round`, for each node: 0 for triggers, −1 for never.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.

    Returns:
        A dataset with the `failed_fraction` at the end of each realization's cascade, and what
        `final_state` and `rounds` ask for. A list of sizes adds the dimension `trigger_size`, and a
        list of lists in `fail` adds `trigger_set`.

    >>> path = [("a", "b"), ("b", "c"), ("c", "d")]
    >>> cascade(path, fail=["b"], threshold=0.4, rounds=True).failure_round.values.tolist()
    [[1, 0, 1, 2]]
    """
    network = as_networks(network)
    model = Model(0, 0, threshold, threshold_count=threshold_count, protected=protected)
    one_of("triggers", triggers, ("random", "degree"))
    if (trigger_size is None) == (fail is None):
        raise InputError("Give exactly one of trigger_size and fail, such as trigger_size=0.1.")
    is_random = not isinstance(network, Network) or callable(threshold)
    is_random |= fail is None and triggers == "random"
    if realizations is None:
        realizations = REALIZATIONS if is_random else 1
    job = Job([Point(network, model)], 1, realizations, as_seed(seed))
    graph = nodes_of(network)
    exempt = job.node_parameters.get("protected", np.zeros(network.nodes, dtype=bool))
    for message in unused_in_model(graph, model):
        warn(message)
    if fail is not None and triggers != "random":
        warn("triggers has no effect, since fail names the nodes. Give trigger_size in its place.")
    if job.seed and not is_random:
        warn("seed has no effect, since nothing in this cascade is random. Leave it out.")
    if fail is None:
        axis, choose = _by_size(trigger_size, triggers, exempt, job.seed)
    else:
        axis, choose = _by_name(graph, fail, exempt)

    final_state = final_state or fail is not None
    kept = final_state or rounds
    ends, engine = run_cascades(job, axis.size, choose, kept, rounds, engine, devices, progress)
    results: dict[str, Any] = {"final_state": ends.node_states} if final_state else {}
    if ends.rounds is not None:
        results["failure_round"] = ends.rounds - (ends.node_states == ACTIVE)
    results["failed_fraction"] = ends.failed / network.nodes

    name = "trigger_size" if fail is None else "trigger_set"
    coords = {name: axis.ravel(), "realization": np.arange(job.realizations)}
    coords |= {"node": node_coordinate(graph)} if kept else {}
    variables = {key: (tuple(coords)[: array.ndim], array) for key, array in results.items()}
    attributes = {"network": network.name, "triggers": triggers if fail is None else "named"}
    names = ("network_fingerprint", "nodes", "threshold", "threshold_count", "protected", "seed")
    attributes |= {key: job.parameters[key] for key in names if key in job.parameters}
    dataset = xr.Dataset(variables, coords, attributes | provenance(engine))
    return dataset if axis.ndim else dataset.squeeze(name, drop=fail is not None)


def _by_size(
    trigger_size: Any, triggers: str, exempt: NDArray[np.bool_], seed: int
) -> tuple[NDArray[Any], Chooser]:
    """The trigger sizes, and a function that picks that share of the nodes in each realization."""
    sizes, nodes = checked("trigger_size", trigger_size), len(exempt)
    if sizes.ndim > 1 or not sizes.size:
        raise InputError(f"trigger_size is {trigger_size!r}; give a number or a list of numbers.")
    counts = [int(as_fraction(size) * nodes * 2 + 1) // 2 for size in sizes.ravel()]
    if max(counts) > (available := nodes - int(exempt.sum())):
        raise InputError(
            f"trigger_size {sizes.max():g} means {max(counts)} nodes, but only {available} are "
            "unprotected; lower it."
        )
    if idle := [size for size, n in zip(sizes.ravel(), counts, strict=True) if size and not n]:
        more = f" and {len(idle) - 1} smaller" * (len(idle) > 1)
        message = (
            f"trigger_size {max(idle):g}{more} of {nodes:,} nodes rounds to no node, so nothing "
            f"fails there; one node is {1 / nodes:.3g}. Raise it, or use more nodes."
        )
        warn(message)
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
    """The numbers of the sets in `fail`, and a function that gives each set as a mask."""
    if isinstance(fail, str) or not np.iterable(fail):
        fail = [fail]
    several = isinstance(fail, list | tuple) and any(isinstance(item, _SETS) for item in fail)
    masks = [node_mask(graph, "fail", labels) for labels in (fail if several else [fail])]
    check_unprotected(graph, np.any(masks, axis=0), exempt)
    axis = np.arange(len(masks)) if several else np.array(0)
    return axis, lambda case, graphs, first: np.tile(masks[case], (len(graphs), 1))
