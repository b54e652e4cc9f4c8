"""What protecting a node saves, with most of the noise of the node's own luck taken out.

A node's gain in one run depends mostly on how long it happened to be down by itself. That time has
a known mean, and a run without cascades gives it on the same draws, so it is a control variate.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxcascade.analysis._trials import Moments, Trials
from jaxcascade.engines import rates
from jaxcascade.ensemble import Point
from jaxcascade.model import is_local


class Luck:
    """By what share each node is down longer than expected, in runs where no failure spreads."""

    def __init__(self, trials: Trials, is_wanted: bool) -> None:
        graph, job, model = trials.graph, trials.job, trials.plain.model
        self._nodes, self._alone = graph.nodes, None
        if is_wanted and is_local(model) and model.scheme != "continuous":
            alone = Point(
                graph, replace(model, threshold=1.0, threshold_count=None, importance=None)
            )
            self._alone = Trials(graph, replace(job, points=[alone]), trials.plan.workers)
            self._alone.progress = trials.progress
            trigger, recovery = rates(graph, model)
            failing = trigger * (1 - recovery if model.scheme == "alternating" else 1)
            self._expected = _mean_time_failed(failing, recovery, job.steps)

    def of(self, realizations: range) -> Iterator[NDArray[np.float64]]:
        """For one realization after another. It is 0 if it is not wanted, or cannot be known."""
        if self._alone is None:
            return itertools.repeat(np.zeros(self._nodes), len(realizations))
        scale = np.where(self._expected > 0, self._expected, 1)
        return ((each - self._expected) / scale for each in self._alone.times_failed(realizations))


def _mean_time_failed(
    failing: NDArray[np.float64], recovery: NDArray[np.float64], steps: int
) -> NDArray[np.float64]:
    """The share of steps that a chain of two states is failed, from a working start."""
    change = np.maximum(failing + recovery, 1e-9)
    memory = (1 - change) * (1 - (1 - change) ** steps) / (change * steps)
    return np.asarray(failing / change * (1 - memory))


class Gains:
    """Each node's gain so far. `plain` has the mean of its runs, and `estimate` a better guess."""

    def __init__(self, nodes: int) -> None:
        self.plain, self._luck, self._products = (Moments(nodes) for _ in range(3))

    def add(
        self, gains: NDArray[np.float64], luck: NDArray[np.float64], nodes: NDArray[np.int64]
    ) -> None:
        self.plain.add(gains, nodes)
        self._luck.add(luck, nodes)
        self._products.add(gains * luck, nodes)

    def forget(self, most: float) -> None:
        for moments in (self.plain, self._luck, self._products):
            moments.forget(most)

    @property
    def estimate(self) -> NDArray[np.float64]:
        """By regression on luck. It goes no further than if the gain were in proportion."""
        gain, luck = self.plain.mean, self._luck.mean
        variance = self._luck.error**2 * (self._luck.runs - 1)
        slope = (self._products.mean - gain * luck) / np.maximum(variance, 1e-9)
        return gain - luck * np.clip(slope, 0, np.maximum(gain, 0) / np.maximum(1 + luck, 0.25))
