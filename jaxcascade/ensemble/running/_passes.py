"""Connects the driver to `engines/onepass`, where each point of a group is one scenario.

`PassGroup.advance` calls `OnePass.advance`, which calls the kernel, `run` in `onepass/_steps.py`.
"""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import SLACK_LIMIT, Dynamics, onepass, refusal
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._service import SAMPLES
from jaxcascade.ensemble._timeline import Setting
from jaxcascade.ensemble.running._engine import (
    Cascades,
    Counts,
    Engine,
    Memory,
    Plan,
    Position,
    Stopwatch,
    by_period,
    graph_memory,
)
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.networks import Network, RandomNetwork, nodes_of

_CAUTIOUS_SPEED = 4e8  # node-steps a second, of all realizations in a group
_KEPT_SCENARIO_BYTES = 2**26


@dataclass(frozen=True, eq=False, kw_only=True)
class ChangedRates(Setting):
    """A setting in which some nodes have their changed rate. A group has one `change` for all."""

    change: "onepass.RateChange"
    nodes: tuple[int, ...]


class PassEngine(Engine):
    name, stays_on_host, shares_work = "onepass", True, True
    group_sizes = onepass.ROW_WIDTHS[::-1]

    def refuses(self, job: Job) -> str | None:
        return refusal(self.name, job.points[0].model.scheme, job.state_dependence)

    def sharing_key(self, dynamics: Dynamics) -> Hashable:
        return onepass.sharing_key(dynamics)

    def memory(self, job: Job, network: Network | RandomNetwork, points: int, chunk: int) -> Memory:
        columns, graphs = onepass.columns_for(points), graph_memory(network)
        slack = np.dtype(onepass.slack_type(_highest_load(network), points)).itemsize
        # With thresholds as they are gathered, and node states on their way into a checkpoint.
        column = (
            slack + 5 * ("threshold" in job.axes) + 4 + 12 * (job.time_failed or bool(job.services))
        )
        every = [setting.dynamics for era in job.timeline.settings for setting in era]
        rates = [rate for dynamics in every for rate in (dynamics.trigger, dynamics.recovery)]
        acceptance = 16 * columns * any(rate.acceptance is not None for rate in rates)
        candidates = 40 * max(int(rate.fewest) for rate in rates)
        curves = 12 * job.counted_kinds * chunk * columns
        workspace = (32 + acceptance) * network.nodes + candidates + curves
        states = (
            8 + 128 * job.needs_supply + columns * column
        ) * network.nodes + curves * job.needs_each_curve
        return Memory(graphs.once, graphs.worker + workspace, graphs.realization + states)

    def runner(self, job: Job, plan: Plan, stopwatch: Stopwatch) -> "PassRunner":
        return PassRunner(job, plan, stopwatch)

    @staticmethod
    def speedup(points: float) -> float:
        """The speed-up over `event`, for so many points. Fitted to benchmarks/speed.py."""
        return 1.6 * points / onepass.columns_for(round(points)) ** 0.28


def _highest_load(network: Network | RandomNetwork) -> int:
    if nodes_of(network).weighted:
        return SLACK_LIMIT
    return network.degrees.max() if isinstance(network, Network) else network._family.highest_degree


class PassRunner:
    def __init__(self, job: Job, plan: Plan, stopwatch: Stopwatch) -> None:
        self.job, self.stopwatch = job, stopwatch
        self.speed = _CAUTIOUS_SPEED / plan.width
        self._compiled: set[tuple[int, type]] = set()
        each = 16 * plan.scenarios * max(point.network.nodes for point in job.points) + 2**19
        self._scenarios = functools.lru_cache(1 + _KEPT_SCENARIO_BYTES // each)(_scenarios)

    def start(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        settings: Sequence[Setting],
        position: Position,
        wanted: NDArray[np.bool_],
    ) -> "PassGroup":
        run = self._pass(graphs, realizations, settings, position, wanted)
        return PassGroup(run, self.job, self.stopwatch)

    def cascades(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        triggers: NDArray[np.bool_],
        with_states: bool,
        with_rounds: bool,
    ) -> Cascades:
        settings, start = self.job.timeline.settings[0][:1], triggers.view(np.int8)[:, None]
        run = self._pass(graphs, realizations, settings, Position(0, start), np.True_, with_rounds)
        states = run.node_states()[:, 0] if with_states else None
        return Cascades(run.counts[:, 0, 0], states, run.failure_rounds() if with_rounds else None)

    def is_wasteful(self, realizations: int, live: int) -> bool:
        return False  # a retired run costs nothing

    def _pass(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        settings: Sequence[Setting],
        position: Position,
        wanted: NDArray[np.bool_] | np.bool_,
        with_rounds: bool = False,
    ) -> "onepass.OnePass":
        scenarios = self._scenarios(tuple(settings), graphs.network.nodes)
        models = [setting.model for setting in settings]

        def new_adjacency() -> "onepass.Adjacency":
            return onepass.Adjacency(
                graphs.of(realizations), graphs.tolerated(models, realizations)
            )

        with self.stopwatch.timing("networks"):
            adjacency = graphs.kept("adjacency", graphs.key(realizations, models), new_adjacency)
        kernel = scenarios.columns, onepass.slack_type(adjacency.reach, scenarios.count)
        with self.stopwatch.timing("simulate" if kernel in self._compiled else "compile"):
            run = onepass.OnePass(
                adjacency,
                scenarios,
                self.job.seed,
                realizations,
                wanted=wanted,
                start=position.node_states,
                step=position.step,
                steps_failed=position.steps_failed,
                collapse_times=position.collapse_times,
                with_rounds=with_rounds,
            )
            if kernel not in self._compiled and np.ndim(wanted):
                run.advance(0)
        self._compiled.add(kernel)
        return run


def _scenarios(settings: tuple[Setting, ...], nodes: int) -> "onepass.Scenarios":
    changed = [s.nodes if isinstance(s, ChangedRates) else s.also_protected or () for s in settings]
    change = settings[0].change if isinstance(settings[0], ChangedRates) else None
    return onepass.Scenarios([setting.dynamics for setting in settings], nodes, changed, change)


class PassGroup:
    most_samples = SAMPLES

    def __init__(self, run: "onepass.OnePass", job: Job, stopwatch: Stopwatch) -> None:
        self.run, self.job, self.stopwatch = run, job, stopwatch

    def counts(self) -> NDArray[np.int32]:
        return self.run.counts

    def advance(self, steps: int, samples: Sequence[int] = ()) -> Counts:
        job, run, parts = self.job, self.run, []
        periods = by_period(job, run.step, steps)
        sums = np.zeros((*run.collapse_times.shape, len(periods)), np.int64)
        with self.stopwatch.timing("simulate"):
            for period, within in enumerate(periods):
                if length := within.stop - within.start:
                    due = [step for step in samples if 0 < step - run.step <= length]
                    parts.append(
                        run.advance(length, job.counted_kinds, not job.needs_each_curve, due)
                    )
                    sums[..., period] = parts[-1].failed_sums
        curves = (
            parts[0].curves if len(parts) == 1 else np.concatenate([p.curves for p in parts], -1)
        )
        masks = np.concatenate([part.failed_masks for part in parts], axis=1) if samples else None
        return Counts(sums, run.counts[..., 0], curves, masks)

    def collapse_times(self) -> NDArray[np.int32]:
        return self.run.collapse_times

    def node_states(self) -> NDArray[np.int8]:
        return self.run.node_states()

    def steps_failed(self) -> NDArray[np.int32]:
        return self.run.steps_failed()

    def clocks(self) -> None:
        return None
