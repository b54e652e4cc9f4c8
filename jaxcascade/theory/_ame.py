"""Method `ame`: the master equations, solved in time and converted to the model's finite step.

The equations themselves are in `_ame_equations.py`, and their steady states in `_ame_steady.py`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.model import COLLAPSE_LEVEL
from jaxcascade.theory._ame_equations import (
    Compartments,
    Occupancy,
    derivatives,
    flat_compartments,
    flows,
    padded_compartments,
)
from jaxcascade.theory._ame_steady import Branch, critical_ratio, follow_branch, steady_state
from jaxcascade.theory._inputs import NodeClasses
from jaxcascade.theory._results import ACTIVE, COLLAPSING, UNSOLVED, nan_unless
from jaxcascade.theory._roots import falling_root

MAX_COMPARTMENTS = 300_000  # classes × (highest degree + 1)
MAX_DEGREE = 3_000
MAX_STEPS = 2**16

_SETTLED, _SETTLED_ULPS = 1e-6, 1000  # how near to ρ̄; float32 gets that many of its last bits
_PAST_THE_END = 1.01  # the integration runs a little beyond the last time asked for
_TOLERANCE, _TOLERANCE_ULPS = 1e-8, 100  # relative; float32 gets that many of its last bits
_FIRST_STEP = 1e-3  # as a share of the time in which the fastest state changes
_ENDLESS = 1e12  # a σ that no run reaches, since one of its margins ends it
_CHECKPOINTS = 128  # states kept for the derivative
# The proportional term damps the step sizes where the hubs' rates limit them.
_CONTROLLER: dict[str, Any] = {"pcoeff": 0.3, "icoeff": 0.4}


class MasterEquations(NamedTuple):
    """The master equations of one network. `_methods.Theory` says what each method returns."""

    flat: Compartments  # for the integration in time
    padded: Compartments  # for the steady states
    branch: Branch

    @staticmethod
    def of(classes: NodeClasses) -> "MasterEquations":
        if refusal := size_refusal(classes):
            raise InputError(refusal)
        padded = padded_compartments(classes)
        return MasterEquations(
            flat_compartments(classes), padded, follow_branch(jax.lax.stop_gradient(padded))
        )

    def critical_ratio(self, trigger_rate: Array) -> Array:
        return stepped_ratio(critical_ratio(self.padded, self.branch), trigger_rate)

    def phase(self, ratio: Array, trigger_rate: Array) -> Array:
        margin = continuous_rates(ratio, trigger_rate)[0] - self.branch.critical_ratio
        return jnp.where(jnp.isnan(margin), UNSOLVED, jnp.where(margin > 0, ACTIVE, COLLAPSING))

    def steady_state(self, ratio: Array, trigger_rate: Array) -> Array:
        active = self.phase(ratio, trigger_rate) == ACTIVE
        ratio = continuous_rates(ratio, trigger_rate)[0]
        steady, found = self._steady_state(ratio, active)
        # A stand-in R has no derivative, so the real one must carry the NaN, to every order.
        return steady * jnp.exp(ratio * jnp.where(found, 0, jnp.nan))

    def collapse_time(self, ratio: Array, trigger_rate: Array) -> Array:
        collapsing = self.phase(ratio, trigger_rate) == COLLAPSING
        ratio, step = continuous_rates(ratio, trigger_rate)
        return collapse_time(self.flat, ratio, collapsing) / step

    def trajectory(self, ratio: Array, trigger_rate: Array, steps: Array) -> Array:
        active = self.phase(ratio, trigger_rate) == ACTIVE
        ratio, step = continuous_rates(ratio, trigger_rate)
        steady, found = self._steady_state(ratio, active)
        # Once ρ has all but reached ρ̄ the integration stops, so late times cost nothing.
        closeness = max(_SETTLED, _SETTLED_ULPS * float(jnp.finfo(ratio.dtype).eps))
        ceiling = jnp.where(found, steady * (1 - closeness), jnp.inf)
        times = steps * step
        horizon = _PAST_THE_END * jnp.nanmax(times, initial=0) + step

        course = integrate(self.flat, ratio, *jax.lax.stop_gradient((horizon, ceiling)))
        failed = jnp.vectorize(course.failed_at)(times)
        settled = found & course.finished & ~course.collapsed & (times > course.end)
        late = jnp.where(settled, steady, jnp.nan)
        # At the start the interpolation has no derivative, and the equations give it.
        pace = course.slopes.time[0]
        first = times * jnp.nan_to_num(course.slopes.failed[0] / jnp.where(pace > 0, pace, 1))
        return jnp.where(times == 0, first, jnp.where(times <= course.end, failed, late))

    def map_ratios(self, function: Callable[[Array], Array], ratios: Array) -> Array:
        # One after another: in lockstep, every R would take as many steps as the slowest.
        results = jax.lax.map(function, ratios.ravel())
        return jax.tree.map(lambda result: result.reshape(ratios.shape), results)

    def _steady_state(self, continuous_ratio: Array, active: Array) -> tuple[Array, Array]:
        """ρ̄, and whether it was found. Where there is none, a solvable R stands in."""
        stand_in = jnp.exp(self.branch.points.log_ratio[0])
        ratio = jnp.where(active, continuous_ratio, stand_in)
        steady, found = steady_state(self.padded, self.branch, ratio)
        return steady, active & found


def size_refusal(classes: NodeClasses) -> str | None:
    """Why method `ame` refuses a network of this size, or None if it takes it."""
    kinds, highest = len(classes.degree), int(classes.degree.max())
    if highest == 0:
        return "The network has no edges, so method ame has nothing to add; use effective."
    if highest > MAX_DEGREE or kinds * (highest + 1) > MAX_COMPARTMENTS:
        return (
            f"Method ame takes degrees up to {MAX_DEGREE:,}, and up to {MAX_COMPARTMENTS:,} for "
            f"the kinds of node times the highest degree; this network has {kinds:,} kinds and "
            f"degrees up to {highest:,}. Use method effective, or simulate it."
        )
    return None


# Between the model's finite step and continuous time


def continuous_rates(ratio: Array, trigger_rate: Array) -> tuple[Array, Array]:
    """The continuous process's ratio R′, and the span of τ that one step of the model covers.

    In a step, a node with no neighbours fails with chance λ0(1 − λ1) and recovers with chance λ1.
    The continuous process with R′ = R / (1 − λ1), run for this span, has exactly those chances.
    Both values are NaN if λ1 is above 1.
    """
    eps = jnp.finfo(jnp.result_type(ratio, float)).eps
    recovery = ratio * trigger_rate
    recovery = jnp.where(recovery > 1 + 1e4 * eps, jnp.nan, jnp.minimum(recovery, 1 - eps**0.5))
    continuous = ratio / (1 - recovery)
    return continuous, -(jnp.log1p(-trigger_rate) + jnp.log1p(-recovery)) / (1 + continuous)


def stepped_ratio(continuous: Array, trigger_rate: Array) -> Array:
    """The model's R, from the continuous process's R′."""
    infinite = jnp.isinf(continuous)
    finite = jnp.where(infinite, 1, continuous)
    return jnp.where(infinite, jnp.inf, finite / (1 + finite * trigger_rate))


def stepped_rates(
    continuous: NDArray[np.float64], span: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """R and λ0 from R′ and the span of a step, in NumPy: the inverse of `continuous_rates`."""
    changes = -np.expm1(-(1 + continuous) * span)  # λ1 + λ0(1 − λ1)
    stays = (1 + continuous * (1 - changes)) / (1 + continuous)  # 1 − λ1
    return continuous * stays, changes / (1 + continuous) / stays


# Integration in time, from an all-active start


class Totals(NamedTuple):
    """What is recorded at each of the solver's steps."""

    time: Array  # τ
    failed: Array  # ρ


class _Margins(NamedTuple):
    """How far the integration is from its two ends. It stops when either reaches 0."""

    to_collapse: Array  # b reaches 1, or the failed share reaches the collapse level
    to_goal: Array  # τ reaches the horizon, or ρ reaches the ceiling


class TimeCourse(NamedTuple):
    """ρ against τ at the solver's steps, padded with the last step."""

    sigma: Array  # the solver's own time, σ
    values: Totals
    slopes: Totals  # in σ
    collapsed: Array
    finished: Array  # whether it reached a collapse, the horizon or the ceiling

    @property
    def end(self) -> Array:
        return self.values.time[-1]

    def failed_at(self, time: Array) -> Array:
        """Interpolate ρ at one τ. Both are taken as cubics in σ, which holds up to a collapse."""
        time = jnp.where(time > self.end, self.end, time)
        index = jnp.clip(jnp.searchsorted(self.values.time, time) - 1, 0, MAX_STEPS - 1)
        span = self.sigma[index + 1] - self.sigma[index]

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


def collapse_time(compartments: Compartments, ratio: Array, wanted: Array) -> Array:
    """τ at the collapse. NaN if the solver runs out of steps, or if it is not `wanted`."""
    horizon = jnp.where(wanted, jnp.inf, 0)
    course = _solve(compartments, ratio, horizon, jnp.inf, every_step=False)
    return nan_unless(wanted & course.collapsed, course.end)


def integrate(
    compartments: Compartments, ratio: Array, horizon: Array, ceiling: Array | float
) -> TimeCourse:
    """Run until a collapse, until τ passes `horizon`, or until ρ passes `ceiling`."""
    course = _solve(compartments, ratio, horizon, ceiling, every_step=True)
    kept = jnp.minimum(jnp.arange(len(course.sigma)), jnp.isfinite(course.sigma).sum() - 1)
    return jax.tree.map(lambda column: column[kept] if column.ndim else column, course)


def _solve(
    compartments: Compartments,
    ratio: Array,
    horizon: Array,
    ceiling: Array | float,
    every_step: bool,
) -> TimeCourse:
    """Integrate with Diffrax, and record every step or only the last."""
    import diffrax  # a command whose programs are cached never needs these
    import optimistix as optx

    def vector_field(sigma: object, now: Occupancy, _: object) -> Occupancy:
        return derivatives(compartments, ratio, now)

    def margins(now: Occupancy) -> _Margins:
        flow = flows(compartments, now.active, now.failed)
        return _Margins(
            jnp.minimum(1 - flow.branching, float(COLLAPSE_LEVEL) - flow.linked_failed),
            jnp.minimum(jnp.minimum(horizon - now.time, 1), 1 - flow.failed / ceiling),
        )

    def totals(now: Occupancy) -> Totals:
        return Totals(now.time, (compartments.share * now.failed).sum())

    def record(sigma: object, now: Occupancy, _: object) -> tuple[Totals, Totals]:
        return totals(now), totals(derivatives(compartments, ratio, now))

    intact = Occupancy(
        time=jnp.zeros(()),
        active=(compartments.failed_neighbours == 0).astype(float),
        failed=jnp.zeros_like(compartments.failed_neighbours),
    )
    # A fragile network collapses at once, and a NaN has nothing to follow.
    margin = margins(intact).to_collapse
    fragile, runs = margin <= 0, (margin > 0) & (horizon > 0) & jnp.isfinite(ratio)
    tolerance = max(_TOLERANCE, _TOLERANCE_ULPS * float(jnp.finfo(ratio.dtype).eps))
    saved = {
        "steps": diffrax.SubSaveAt(t0=every_step, steps=every_step, t1=not every_step, fn=record),
        "ending": diffrax.SubSaveAt(t1=True, fn=lambda t, now, _: margins(now)),
    }
    solution: Any = diffrax.diffeqsolve(
        diffrax.ODETerm(vector_field),
        diffrax.Tsit5(),
        t0=0.0,
        t1=jnp.where(runs, _ENDLESS, 0.0),
        dt0=jax.lax.stop_gradient(_FIRST_STEP / ((1 + ratio) * compartments.degree.max())),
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
    return TimeCourse(solution.ts["steps"], values, slopes, collapsed, fragile | stopped)
