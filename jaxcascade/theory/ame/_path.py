"""The master equations in time, from an all-active start."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory._results import only_if
from jaxcascade.theory._roots import falling_root
from jaxcascade.theory.ame._equations import Moment, States, change, flows

MAX_STEPS = 2**16
_TOLERANCE, _ROUNDING_ERRORS = 1e-8, 100  # relative; float32 gets that many of its last bits
_FIRST_STEP = 1e-3  # as a share of the time in which the fastest state changes
_ENDLESS = 1e12  # a σ that no run reaches, since one of its margins ends it
_CHECKPOINTS = 128  # states kept for the derivative
# The proportional term damps the step sizes where the hubs' rates limit them.
_CONTROLLER: dict[str, Any] = {"pcoeff": 0.3, "icoeff": 0.4}


class Reading(NamedTuple):
    time: Array  # τ
    failed: Array  # ρ


class _Margins(NamedTuple):
    """A run ends when either reaches 0."""

    to_collapse: Array  # b reaches 1, or the failed share the simulation's collapse level
    to_goal: Array  # τ reaches the horizon, or ρ the ceiling


class Path(NamedTuple):
    """The solver's steps, padded with the last one."""

    clock: Array  # σ
    values: Reading
    slopes: Reading  # in σ
    collapsed: Array
    finished: Array  # whether it reached a collapse, the horizon or the ceiling

    @property
    def end(self) -> Array:
        return self.values.time[-1]

    def failed_at(self, time: Array) -> Array:
        """ρ at one τ up to the end. Both are cubics in σ within a step, even next to a collapse."""
        time = jnp.where(time > self.end, self.end, time)
        index = jnp.clip(jnp.searchsorted(self.values.time, time) - 1, 0, MAX_STEPS - 1)
        span = self.clock[index + 1] - self.clock[index]

        def cubic(values: Array, slopes: Array, x: Array) -> Array:
            start, rise = values[index], values[index + 1] - values[index]
            first, second = (span * slopes[index + end] - rise for end in (0, 1))
            return start + x * rise + x * (1 - x) * ((1 - x) * first - x * second)

        share = falling_root(
            lambda x: time - cubic(self.values.time, self.slopes.time, x),
            jnp.zeros(()),
            jnp.ones(()),
        )
        return cubic(self.values.failed, self.slopes.failed, share)


def collapse_time(states: States, ratio: Array, wanted: Array) -> Array:
    """τ at the collapse. NaN if the solver runs out of steps, or if it is not `wanted`."""
    horizon = jnp.where(wanted, jnp.inf, 0)
    path = _solve(states, ratio, horizon, jnp.inf, every_step=False)
    return only_if(wanted & path.collapsed, path.end)


def integrate(states: States, ratio: Array, horizon: Array, ceiling: Array | float) -> Path:
    """Run until a collapse, until τ passes `horizon`, or until ρ passes `ceiling`."""
    path = _solve(states, ratio, horizon, ceiling, every_step=True)
    kept = jnp.minimum(jnp.arange(len(path.clock)), jnp.isfinite(path.clock).sum() - 1)
    return jax.tree.map(lambda column: column[kept] if column.ndim else column, path)


def _solve(
    states: States, ratio: Array, horizon: Array, ceiling: Array | float, every_step: bool
) -> Path:
    import diffrax  # a command whose programs are cached never needs these
    import optimistix as optx

    def field(clock: Any, now: Moment, _: Any) -> Moment:
        return change(states, ratio, now)

    def margins(now: Moment) -> _Margins:
        flow = flows(states, now.active, now.failed)
        return _Margins(
            jnp.minimum(1 - flow.branching, COLLAPSE_LEVEL - flow.linked_failed),
            jnp.minimum(jnp.minimum(horizon - now.time, 1), 1 - flow.failed / ceiling),
        )

    def read(now: Moment) -> Reading:
        return Reading(now.time, (states.share * now.failed).sum())

    def record(clock: Any, now: Moment, _: Any) -> tuple[Reading, Reading]:
        return read(now), read(change(states, ratio, now))

    intact = Moment(
        time=jnp.zeros(()),
        active=(states.failed_neighbours == 0).astype(float),
        failed=jnp.zeros_like(states.failed_neighbours),
    )
    # A fragile network collapses at once, and a NaN has nothing to follow.
    margin = margins(intact).to_collapse
    fragile, runs = margin <= 0, (margin > 0) & (horizon > 0) & jnp.isfinite(ratio)
    tolerance = max(_TOLERANCE, _ROUNDING_ERRORS * float(jnp.finfo(ratio.dtype).eps))
    saved = {
        "steps": diffrax.SubSaveAt(t0=every_step, steps=every_step, t1=not every_step, fn=record),
        "ending": diffrax.SubSaveAt(t1=True, fn=lambda t, now, _: margins(now)),
    }
    solution: Any = diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        diffrax.Tsit5(),
        t0=0.0,
        t1=jnp.where(runs, _ENDLESS, 0.0),
        dt0=jax.lax.stop_gradient(_FIRST_STEP / ((1 + ratio) * states.degree.max())),
        y0=intact,
        saveat=diffrax.SaveAt(subs=saved),
        stepsize_controller=diffrax.PIDController(tolerance, tolerance / 10, **_CONTROLLER),
        event=diffrax.Event(
            lambda t, y, args, **_: jnp.minimum(*margins(y)), optx.Newton(tolerance, tolerance)
        ),
        adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=_CHECKPOINTS),
        max_steps=MAX_STEPS,
        throw=False,
    )
    stopped = runs & (solution.result == diffrax.RESULTS.event_occurred)
    ending = solution.ys["ending"]
    collapsed = fragile | (stopped & (ending.to_collapse <= ending.to_goal).squeeze())
    values, slopes = solution.ys["steps"]
    return Path(solution.ts["steps"], values, slopes, collapsed, fragile | stopped)
