"""The `onepass` engine as a runner: a group is one realization at many points."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import onepass
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._timeline import Setting
from jaxcascade.ensemble.running._graphs import Graphs, thresholds_of
from jaxcascade.ensemble.running._runner import Position
from jaxcascade.ensemble.running._stopwatch import Stopwatch
from jaxcascade.model import Model

_KEPT_SCENARIO_BYTES = 2**26


def bundles(job: Job, most: int) -> list[NDArray[np.int64]]:
    """The sets of points that share a pass. Those on one network come in a row."""
    alike: dict[Any, list[int]] = defaultdict(list)
    for number, point in enumerate(job.points):
        keys = (onepass.sharing_key(era[number].rules) for era in job.timeline.settings)
        alike[point.network, *keys].append(number)
    # Even parts have rows of one width, and so share compiled code.
    return [part for p in alike.values() for part in np.array_split(p, math.ceil(len(p) / most))]


class PassRunner:
    speed = 2e8

    def __init__(self, job: Job, scenarios: int, stopwatch: Stopwatch) -> None:
        self.job, self.stopwatch = job, stopwatch
        self.bundle_of = np.empty(len(job.points), np.int64)
        for number, points in enumerate(bundles(job, scenarios)):
            self.bundle_of[points] = number
        self.compiled: set[Any] = set()
        each = 16 * scenarios * max(point.network.nodes for point in job.points) + 2**18
        self.scenarios = functools.lru_cache(1 + _KEPT_SCENARIO_BYTES // each)(_scenarios)

    def split(
        self, points: NDArray[np.int64], realizations: NDArray[np.int64]
    ) -> Iterator[NDArray[np.intp]]:
        keys = realizations * len(self.bundle_of) + self.bundle_of[points]
        order = np.argsort(keys, kind="stable")
        return iter(np.split(order, np.flatnonzero(np.diff(keys[order])) + 1))

    def start(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        settings: Sequence[Setting],
        position: Position,
    ) -> "Pass":
        one = [int(realizations[0])]
        scenarios, models = self.scenarios(tuple(settings), graphs.network.nodes)

        def wire() -> "onepass.Wiring":
            rows = {model: graphs.tolerated(model, one)[0] for model in set(models)}
            return onepass.Wiring(graphs.of(one)[0], np.stack([rows[model] for model in models]))

        with self.stopwatch.timing("networks"):
            wiring = graphs.kept("wiring", tuple(graphs.key(one, m) for m in models), wire)
        kernel = (scenarios.columns, wiring.tolerated.dtype)
        with self.stopwatch.timing("simulate" if kernel in self.compiled else "compile"):
            run = onepass.OnePass(
                wiring,
                scenarios,
                self.job.seed,
                one[0],
                start=position.node_states,
                step=position.step,
                steps_failed=position.steps_failed,
                collapse_times=position.collapse_times,
            )
        self.compiled.add(kernel)
        return Pass(run, kinds=2 if self.job.recorded_steps else 1, stopwatch=self.stopwatch)

    def is_wasteful(self, runs: int, live: int) -> bool:
        return False  # a retired scenario is masked out


class Pass:
    def __init__(self, run: Any, kinds: int, stopwatch: Stopwatch) -> None:
        self.run, self.kinds, self.stopwatch = run, kinds, stopwatch
        self.node_states, self.steps_failed = run.node_states, run.steps_failed

    def counts(self) -> NDArray[np.int32]:
        return self.run.counts.T

    def advance(self, steps: int) -> NDArray[np.int32]:
        with self.stopwatch.timing("simulate"):
            return self.run.advance(steps, self.kinds).T

    def collapse_times(self) -> NDArray[np.int32]:
        return self.run.collapse_times


def _scenarios(settings: tuple[Setting, ...], nodes: int) -> tuple[onepass.Scenarios, list[Model]]:
    """Also a model with each one's thresholds: the same where they are, and only one if all are."""
    firsts: dict[Any, Model] = {}
    models = [firsts.setdefault(thresholds_of(s.model), s.model) for s in settings]
    scenarios = onepass.Scenarios.of([setting.rules for setting in settings], nodes)
    return scenarios, models if len(firsts) > 1 else models[:1]
