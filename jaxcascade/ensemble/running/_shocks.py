"""How a shock strikes, and how long runs take to recover from it, on any engine."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import ACTIVE, SPONTANEOUS, Clocks
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._timeline import DAMAGE_LEFT, Setting
from jaxcascade.ensemble.running._engine import Position, Runner
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.model import COLLAPSE_LEVEL, as_fraction

_FIRST_LOOK = 64  # steps; each later call doubles those made so far


@dataclass(frozen=True)
class Runs:
    """Some realizations at some points, which can go on from any position of their job."""

    job: Job
    runner: Runner
    graphs: Graphs
    realizations: NDArray[np.int64]
    points: NDArray[np.int64]

    def settings_at(self, step: int) -> list[Setting]:
        every = self.job.timeline.settings_at(step)
        return [every[point] for point in self.points]

    def struck(
        self, position: Position, wanted: NDArray[np.bool_]
    ) -> tuple[list[Setting], Position]:
        """What to start a group with, so that a shock in its first step acts as triggers do."""
        step, timeline = position.step + 1, self.job.timeline
        settings, shock = self.settings_at(step), timeline.shocks.get(step)
        if shock is None or position.node_states is None:
            return settings, position
        protected, states = timeline.protected(step, self.graphs.network), position.node_states
        falls = shock.masks(protected, self.job.seed, self.realizations) & (states == ACTIVE)
        if timeline.repairs_first:
            # No repair of this step may reach them. So the step runs without them, and then again
            # with no draws, which leaves only their cascade.
            after = self._went_on(settings, position, wanted, 1)[1]
            states = np.asarray(after.node_states)
            if position.clocks is not None and after.clocks is not None:
                # The work of repair is done in the first of the two, and time passes in the second.
                is_work = np.isin(Clocks._fields, ("steps_in_repair", "under_repair"))[:, None]
                position = position._replace(
                    clocks=np.where(is_work, after.clocks, position.clocks)
                )
            settings = [setting.without_draws for setting in settings]
        return settings, position._replace(node_states=np.where(falls, SPONTANEOUS, states))

    def recovery_times(
        self, position: Position, wanted: NDArray[np.bool_], stride: Callable[[], int]
    ) -> NDArray[np.int32]:
        """From the shock in the next step, as [realization, point]; −1 for no recovery.

        Each run goes ahead beside its twin, which has the same draws and all events but this
        shock. Both are thrown away, so a checkpoint need hold no twins. `stride` gives the most
        steps for the next call.
        """
        job, first = self.job, position.step + 1
        # Two collapsed networks are alike too. So this needs a level even if the job has none, and
        # one that protected nodes do not put out of reach.
        level = as_fraction(job.collapse_level or COLLAPSE_LEVEL)
        exposed = ~job.timeline.protected(first, self.graphs.network)
        collapsed = math.ceil(level * int(exposed.sum()))
        times = np.full(wanted.shape, -1, np.int32)
        is_open = wanted & (np.asarray(position.collapse_times) < 0)
        run = twin = position
        allowed = None
        while run.step < job.last_step and is_open.any():
            step = run.step + 1
            left = job.timeline.era_end(step) - run.step
            steps = min(stride(), max(_FIRST_LOOK, step - first), left)
            failed, run = self._went_on(*self.struck(run, is_open), is_open, steps)
            spared = (self.settings_at(step), twin) if step == first else self.struck(twin, is_open)
            baseline, twin = self._went_on(*spared, is_open, steps)

            excess = failed - baseline
            if allowed is None:
                allowed = np.maximum(excess[..., :1], 0) // DAMAGE_LEFT
            is_lost = baseline >= collapsed
            if job.retires:
                ended = np.asarray(run.collapse_times)[..., None]
                is_lost |= (ended >= 0) & (np.arange(step, step + steps) >= ended)
            is_lost = np.logical_or.accumulate(is_lost, axis=-1)
            is_back = (excess <= allowed) & (failed < collapsed) & ~is_lost
            ends = is_open & is_back.any(axis=-1)
            times[ends] = step - first + is_back[ends].argmax(axis=-1)
            is_open &= ~(ends | is_lost[..., -1])
        return times

    def _went_on(
        self, settings: Sequence[Setting], position: Position, wanted: NDArray[np.bool_], steps: int
    ) -> tuple[NDArray[np.int32], Position]:
        """The failed nodes after each of some more steps, and the position after the last."""
        group = self.runner.start(self.graphs, self.realizations, settings, position, wanted)
        failed = group.advance(steps).curves[:, :, 0]
        return failed, position._replace(
            step=position.step + steps,
            node_states=group.node_states(),
            collapse_times=group.collapse_times(),
            clocks=group.clocks(),
        )
