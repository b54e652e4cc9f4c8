"""What was asked for, checked in full before any work starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from jaxcascade._coverage import beyond_theory
from jaxcascade._defaults import is_default
from jaxcascade._durations import Clock
from jaxcascade._errors import InputError, one_of, whole_number
from jaxcascade._seeds import as_seed
from jaxcascade.engines import MAX_STEPS, Dynamics, check_unprotected
from jaxcascade.ensemble._points import Point, digest, fingerprint, node_coordinate, realizations_on
from jaxcascade.ensemble._service import SAMPLES, Service, service_of
from jaxcascade.ensemble._start import Start, from_result, from_share, from_states, inherited
from jaxcascade.ensemble._timeline import Timeline, is_share
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    MEASURES,
    RECORD_EVERY,
    Model,
    NodeSelection,
    as_fraction,
    clock_of,
    one_value,
    state_dependence,
)
from jaxcascade.networks import Network, RandomNetwork, nodes_of

#: An earlier result to continue; or the nodes failed at first, their share or their states.
StartLike: TypeAlias = xr.Dataset | NodeSelection | ArrayLike
#: By step (500, or 5e2): new values of the parameters, or a new model.
Changes: TypeAlias = Mapping[Any, Mapping[str, object] | Model]
#: By step: the share of the nodes that fail, or those nodes.
Shocks: TypeAlias = Mapping[Any, float | NodeSelection]

_RECORDED_STEPS = 2000  # by default, where the step is not counted but follows from durations
RECORDS = ("realizations", "mean", "summary")
#: The parameters that only some jobs have.
OPTIONAL_PARAMETERS = (
    *("ratio", "recovery_rate", "threshold_count", "protected"),
    *("first_step", "graph_seed", "changes", "shocks"),
    *("restart_every", "mttf", "importance", "sources", "largest_component"),
    *("crews", "priority", "fixed_repair"),
)


@dataclass(frozen=True, eq=False)
class Job:
    """The runs to make: every realization at every point.

    A point is a network with a model. `simulate` has one, and `sweep` has one for each cell of its
    grid. A run's number is `realization · len(points) + point`.
    """

    points: list[Point]  # in the order of `axes`, the last axis varying fastest
    steps: int
    realizations: int
    seed: int
    axes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    record: str = "realizations"
    record_every: int = RECORD_EVERY
    start: StartLike | None = None
    changes: Changes | None = None
    shocks: Shocks | None = None
    collapse_level: float | None = COLLAPSE_LEVEL
    stop_at_collapse: bool = False
    final_state: bool = False
    time_failed: bool = False
    #: Go on after a collapse even for a summary, so that downtime is known. Not for stored jobs.
    runs_to_end: bool = False
    #: Keep the failed nodes and the cascade's size at each step of the second half. Not for stored
    #: jobs either.
    late_counts: bool = False
    has_default_level: bool = field(init=False)

    def __post_init__(self) -> None:
        level, asked = self.collapse_level, inherited(self.start, "realizations", self.realizations)
        steps, every = self._in_steps()
        vars(self).update(
            steps=whole_number("steps", steps, 1, MAX_STEPS),
            realizations=realizations_on(self.points[0].network, asked),
            seed=as_seed(inherited(self.start, "seed", self.seed)),
            collapse_level=None if level is None else one_value("collapse_level", level),
            has_default_level=is_default(level),
            record=one_of("record", self.record, RECORDS),
            record_every=whole_number("record_every", every, 1, MAX_STEPS),
        )
        if self.stop_at_collapse and level is None:
            raise InputError("stop_at_collapse needs a collapse_level; give one, or leave it out.")
        if "nodes" in self.axes and (self.has_node_results or self.start is not None):
            raise InputError(
                "start, final_state and time_failed need one number of nodes; "
                "leave them out, or run one sweep for each size."
            )

    def _in_steps(self) -> tuple[int, int]:
        """`steps` and `record_every`, which follow from the durations if the model has them."""
        if self.clock is None:
            return self.steps, self.record_every
        horizon, step, steps = self.clock.horizon, self.clock.step, self.clock.steps
        if not is_default(self.steps) and self.steps != steps:
            raise InputError(
                f"steps is {self.steps!r}, and cannot be mixed with durations; give the time to "
                f"simulate as horizon, such as {horizon}."
            )
        if steps > MAX_STEPS:
            raise InputError(
                f"A horizon of {horizon} is {steps:.3g} steps of {step}, and a run can have "
                f"{MAX_STEPS:.3g}; give a shorter horizon, or a longer step."
            )
        thinned = math.ceil(steps / _RECORDED_STEPS)
        return steps, thinned if is_default(self.record_every) else self.record_every

    @cached_property
    def clock(self) -> Clock | None:
        return clock_of(self.points[0].model)

    @property
    def step_length(self) -> float:
        """What a step is in the unit of the result's times."""
        return self.clock.step_length if self.clock else 1

    def shortened(self, steps: int) -> "Job":
        """The same job, to an earlier end."""
        points = self.points
        if self.clock:
            horizon = replace(self.clock.horizon, seconds=steps * self.clock.step.seconds)
            points = [Point(p.network, replace(p.model, horizon=horizon)) for p in points]
        return replace(self, points=points, steps=steps)

    @cached_property
    def services(self) -> dict[Network | RandomNetwork, Service]:
        """What downtime counts on each network. It is empty if that is the failed fraction."""
        model = self.points[0].model
        if all(getattr(model, name) is None for name in MEASURES):
            return {}
        found = {n: service_of(nodes_of(n), model) for n in {p.network for p in self.points}}
        return {network: service for network, service in found.items() if service}

    @property
    def needs_supply(self) -> bool:
        return any(service.needs_supply for service in self.services.values())

    def total_weight(self, network: Network | RandomNetwork) -> int:
        """What counts as down when everything is."""
        return int(self.services[network].weights.sum()) if self.services else network.nodes

    @property
    def runs(self) -> int:
        return self.realizations * len(self.points)

    @cached_property
    def recorded_steps(self) -> int:
        return 0 if self.record == "summary" else self.steps // self.record_every + 1

    @property
    def recorded(self) -> NDArray[np.int64]:
        """The steps at which curves have a value."""
        return np.arange(self.first_step, self.last_step + 1, self.record_every)

    @cached_property
    def needs_each_curve(self) -> bool:
        """Whether some result needs each run's counts at each step, and not just their sums."""
        return self.record == "realizations" or self.late_counts or bool(self.timeline.shocks)

    @cached_property
    def counted_kinds(self) -> int:
        """How many fields of a `Record` are needed at each step."""
        return 3 if self.late_counts else 2 * (self.needs_each_curve or self.record == "mean")

    @property
    def has_node_results(self) -> bool:
        return self.final_state or self.time_failed

    @property
    def has_events(self) -> bool:
        return any(len(getattr(given, "keys", dict)()) for given in (self.changes, self.shocks))

    @cached_property
    def retires(self) -> bool:
        """Whether runs end at their collapse: on request, or when nothing later is reported."""
        reports_on = self.record != "summary" or self.has_node_results or self.runs_to_end
        return bool(self.stop_at_collapse) or not (reports_on or self.has_events)

    @property
    def left_out_by_theory(self) -> list[str]:
        network, model = self.points[0].network, self.points[0].model
        return beyond_theory(
            nodes_of(network), model, starts_intact=self.start is None, has_events=self.has_events
        )

    @property
    def is_covered_by_theory(self) -> bool:
        """Whether the result can hold all that the theory needs: the degrees, R and a number θ."""
        model = self.points[0].model
        has_ratio = model.ratio is not None or self.implied_ratios is not None
        return has_ratio and not (self.left_out_by_theory or callable(model.threshold))

    @cached_property
    def implied_ratios(self) -> NDArray[np.float64] | None:
        """R at each point, where the model gives one recovery rate in its place."""
        rates = [(point.model.recovery_rate, point.model.trigger_rate) for point in self.points]
        if not all(
            isinstance(up, float) and isinstance(down, float) and down for up, down in rates
        ):
            return None
        return np.array([float(as_fraction(up) / as_fraction(down)) for up, down in rates])

    @property
    def level(self) -> float:
        """The collapse level as a number: ∞ if it is turned off."""
        return math.inf if self.collapse_level is None else self.collapse_level

    @cached_property
    def first_step(self) -> int:
        """The step of the first record: 0, unless the job continues a run."""
        return self.origin.step

    @cached_property
    def last_step(self) -> int:
        return self.first_step + self.steps

    @cached_property
    def quarters(self) -> tuple[int, int, int]:
        """The steps that bound the third and the fourth quarter, over which ρ̄ is averaged."""
        half = self.first_step + self.steps // 2
        return half, (half + self.last_step) // 2, self.last_step

    @property
    def periods(self) -> tuple[int, ...]:
        """The steps that bound the first half, the third quarter and the fourth."""
        return self.first_step, *self.quarters

    @cached_property
    def origin(self) -> Start:
        """The user's `start`, checked and turned into arrays."""
        first = self.points[0]
        if self.start is None:
            return Start(self.seed)
        if isinstance(self.start, xr.Dataset):
            ending = (self.level, self.stop_at_collapse)
            return from_result(self.start, first, self.axes, self.realizations, *ending)
        protected = self.node_parameters.get("protected", np.zeros(first.network.nodes, bool))
        if is_share(self.start):
            return from_share(self.start, nodes_of(first.network), protected, self.seed)
        origin = from_states(self.start, first, self.seed, self.realizations)
        failed = np.any(origin.states, axis=(0, 1))
        check_unprotected(nodes_of(first.network), failed, protected)
        return origin

    @cached_property
    def timeline(self) -> Timeline:
        whole_number("steps", self.steps, 1, MAX_STEPS - self.first_step)
        steps = range(self.first_step + 1, self.last_step + 1)
        ending = (self.collapse_level, self.retires)
        return Timeline(self.points, steps, self.changes, self.shocks, *ending)

    @property
    def dynamics(self) -> list[Dynamics]:
        """Each point's tables of rates and its collapse rule, before any change."""
        return [setting.dynamics for setting in self.timeline.settings[0]]

    @cached_property
    def state_dependence(self) -> str:
        """What makes the rates follow from the nodes' state at some time, in words; or ""."""
        return next(filter(None, (state_dependence(era[0]) for era in self.timeline.models)), "")

    @cached_property
    def keeps_clocks(self) -> bool:
        """Whether the nodes' `Clocks` are needed at some time. They then run throughout."""
        if not self.state_dependence:
            return False
        feedbacks = (era[0].dynamics.feedback for era in self.timeline.settings)
        return any(feedback and feedback.needs_clocks for feedback in feedbacks)

    @cached_property
    def node_parameters(self) -> dict[str, NDArray[Any]]:
        return self.points[0].node_parameters()

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """All that decides the result, but for the number of realizations, as plain values."""
        first = self.points[0]
        values: dict[str, Any] = {
            "network_fingerprint": fingerprint(first.network),
            "nodes": first.network.nodes,
        }
        values |= first.plain_values()
        values |= {name: axis.tolist() for name, axis in self.axes.items()}
        values |= {
            name: getattr(self, name) for name in ("steps", "seed", "record", "record_every")
        }
        values["collapse_level"] = self.level
        for name in ("stop_at_collapse", "final_state", "time_failed"):
            values[name] = int(bool(getattr(self, name)))
        values |= self.origin.plain_values(self.seed) | self.timeline.plain_values()
        if self.has_node_results or self.node_parameters:
            values["labels_fingerprint"] = digest(node_coordinate(nodes_of(first.network)).tolist())
        if self.needs_supply:
            values["supply_samples"] = min(SAMPLES, self.steps)
        values["swept"] = ",".join(self.axes)
        return values
