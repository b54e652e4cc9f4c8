"""Runs one-off cascades in batches, over cores or devices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import System, settle, status_of
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running import _budget
from jaxcascade.ensemble.running._choice import choices, lanes_for
from jaxcascade.ensemble.running._devices import Launcher, padded
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.ensemble.running._limits import cores
from jaxcascade.ensemble.running._threads import in_threads
from jaxcascade.networks import Network

#: Takes a case, the graphs of successive realizations and the first one's number; gives triggers.
Chooser = Callable[[int, list[Network], int], NDArray[np.bool_]]


def run_cascades(
    job: Job,
    cases: int,
    choose: Chooser,
    kept: dict[str, Any],
    engine: str,
    devices: int | None,
    progress: bool,
) -> tuple[str, dict[str, NDArray[Any]]]:
    """The engine that ran them, and the results."""
    network, model = job.points[0].network, job.points[0].model
    runs = cases * job.realizations
    engine, used, workers = choices(job, engine, devices, passes="never", runs=runs, steps=0)[0]
    batch_lanes = 2 * lanes_for(network.nodes, used)
    if used[0].platform != "cpu":  # drawing the triggers keeps all the host's cores busy
        batch_lanes, workers = max(1, batch_lanes * workers // cores()), cores()
    result_bytes = cases * job.realizations * (16 + 5 * network.nodes * bool(kept))
    working = sum(_budget.working_bytes(network, engine, 0))
    remedy = "leave out final_state and rounds" if kept else "ask for fewer realizations"
    spare = _budget.spare_bytes(None, result_bytes, working, remedy)
    workers = min(workers, 1 + int(spare // working))
    lanes = min(batch_lanes, 1 + spare // working // workers)
    width = len(used) * 2 ** int(np.log2(min(lanes, -(-job.realizations // len(used)))))

    shape = (cases, job.realizations)
    results = {name: np.empty((*shape, network.nodes), kind) for name, kind in kept.items()}
    results["failed"] = np.empty(shape, np.int32)
    launcher = Launcher(used)
    rules = launcher.place(job.rules[0], by_lane=False)
    given = Graphs(network, job.seed) if isinstance(network, Network) else None

    firsts = range(0, job.realizations, width)

    def batch(index: int, reached: Callable[[int], None]) -> None:
        first = firsts[index]
        numbers = np.arange(first, min(first + width, job.realizations))
        graphs, lanes = given or Graphs(network, job.seed), padded(numbers, width)
        system = launcher.system(graphs, lanes, model, rules)
        for case in range(cases):
            triggers = choose(case, graphs.of(lanes) * (width if given else 1), first)
            found = launcher.call(_one_cascade, (engine, tuple(kept)), system, (), triggers)
            for name, values in found.items():
                results[name][case, numbers] = np.asarray(values)[: len(numbers)]
            reached(case + 1)

    in_threads(batch, len(firsts), cases, workers, progress)
    return engine, results


def _one_cascade(engine: str, kept: tuple[str, ...], system: System, _: Any, triggers: Any) -> Any:
    failed, words, rounds = settle(system, triggers, engine, "failure_round" in kept)
    states = status_of(words)
    found = {"failed": failed, "final_state": states.astype(np.int8)}
    if rounds is not None:
        found["failure_round"] = rounds - (states == 0).astype(np.int32)
    return {name: found[name] for name in ("failed", *kept)}
