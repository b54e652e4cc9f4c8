"""The master equations in time, from an all-active start."""

from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import optimistix as optx
from jax import Array

from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory._results import only_if
from jaxcascade.theory._roots import falling_root
from jaxcascade.theory.ame._equations import States, change, flows

MAX_STEPS = 2**16


class Path(NamedTuple):
    """The solver's steps, padded with the last one. Columns are τ and ρ."""

    clock: Array  # σ
    values: Array
    slopes: Array
    collapsed: Array
    finished: Array  # whether it reached a collapse, the horizon or the ceiling

    @property
    def end(self) -> Array:
        return self.values[-1, 0]

    def failed_at(self, time: Array) -> Array:
        """ρ at one τ up to the end. Both are cubics in σ within a step, even next to a collapse."""
        time = jnp.where(time > self.end, self.end, time)
        index = jnp.clip(jnp.searchsorted(self.values[:, 0], time) - 1, 0, MAX_STEPS - 1)
        span = self.clock[index + 1] - self.clock[index]
        start, rise = self.values[index], self.values[index + 1] - self.values[index]
        first, second = (span * self.slopes[index + end] - rise for end in (0, 1))

        def cubic(x: Array) -> Array:
            return start + x * rise + x * (1 - x) * ((1 - x) * first - x * second)

        return cubic(falling_root(lambda x: time - cubic(x)[0], jnp.zeros(()), jnp.ones(())))[1]


def collapse_time(states: States, ratio: Array, wanted: Array) -> Array:
    """τ at the collapse. NaN if the solver runs out of steps, or if it is not `wanted`."""
    horizon = jnp.where(wanted, jnp.inf, 0)
    solution, collapsed, _ = _solve(states, ratio, horizon, jnp.inf, every_step=False)
    return only_if(wanted & collapsed, solution.ys[0][0, 0])


def integrate(states: States, ratio: Array, horizon: Array, ceiling: Array | float) -> Path:
    """Run until a collapse, until τ passes `horizon`, or until ρ passes `ceiling`."""
    solution, collapsed, finished = _solve(states, ratio, horizon, ceiling, every_step=True)
    clock, rows = solution.ts[0], solution.ys[0]
    kept = jnp.minimum(jnp.arange(len(clock)), jnp.isfinite(clock).sum() - 1)
    return Path(clock[kept], rows[kept, :2], rows[kept, 2:], collapsed, finished)


def _solve(
    states: States, ratio: Array, horizon: Array, ceiling: Array | float, every_step: bool
) -> tuple[Any, Array, Array]:
    """A collapse is b reaching 1, or the failed share reaching the simulation's collapse level."""

    def field(_: Any, y: tuple[Array, Array, Array], args: Any) -> tuple[Array, Array, Array]:
        return change(states, ratio, *y[1:])

    def margins(y: tuple[Array, Array, Array]) -> Array:
        time, active, failed = y
        pushes, _, total, linked = flows(states, active, failed)
        calm = 1 - pushes[0]
        return jnp.stack(
            [calm, COLLAPSE_LEVEL - linked, jnp.minimum(horizon - time, 1), 1 - total / ceiling]
        )

    def record(clock: Any, y: tuple[Array, Array, Array], args: Any) -> Array:
        calm, _, d_failed = field(clock, y, args)
        return jnp.stack([y[0], (states.share * y[2]).sum(), calm, (states.share * d_failed).sum()])

    intact = (
        jnp.zeros(()),
        (states.failed_neighbours == 0).astype(float),
        jnp.zeros_like(states.failed_neighbours),
    )
    # A fragile network collapses at once, and a NaN has nothing to follow.
    calm = margins(intact)[0]
    fragile, runs = calm <= 0, (calm > 0) & (horizon > 0) & jnp.isfinite(ratio)
    tolerance = max(1e-8, 100 * float(jnp.finfo(ratio.dtype).eps))
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        diffrax.Tsit5(),
        t0=0.0,
        t1=jnp.where(runs, 1e12, 0.0),
        dt0=jax.lax.stop_gradient(1e-3 / ((1 + ratio) * states.degree.max())),
        y0=intact,
        saveat=diffrax.SaveAt(
            subs=(
                diffrax.SubSaveAt(t0=every_step, steps=every_step, t1=not every_step, fn=record),
                diffrax.SubSaveAt(t1=True, fn=lambda t, y, args: margins(y)),
            )
        ),
        # The proportional term damps the step sizes where the hubs' rates limit them.
        stepsize_controller=diffrax.PIDController(
            tolerance, tolerance / 10, pcoeff=0.3, icoeff=0.4
        ),
        event=diffrax.Event(
            lambda t, y, args, **_: margins(y).min(), optx.Newton(tolerance, tolerance)
        ),
        adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=128),
        max_steps=MAX_STEPS,
        throw=False,
    )
    stopped = runs & (solution.result == diffrax.RESULTS.event_occurred)
    ending = jnp.argmin(solution.ys[1][0])
    return solution, fragile | (stopped & (ending < 2)), fragile | stopped
