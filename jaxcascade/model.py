"""The model's parameters and its threshold rule, stated once."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade._defaults import as_default, is_default
from jaxcascade._durations import (
    Clock,
    Duration,
    DurationLike,
    SecondsByNode,
    as_duration,
    is_duration,
)
from jaxcascade._errors import InputError, is_traced, one_of, whole_number
from jaxcascade._fractions import DOUBLE_ROUNDING, as_floats, as_fraction
from jaxcascade._responses import Response
from jaxcascade._rule import Rule

REALIZATIONS = as_default(32)
SEED = as_default(0)
TRIGGER_RATE = as_default(0.0025)
SCHEME = as_default("alternating")
RECORD_EVERY = as_default(1)
THRESHOLD = as_default(0.5)
COLLAPSE_LEVEL = as_default(0.8)
STEPS = as_default(2000)
SCHEMES = ("alternating", "simultaneous", "continuous", "effective")
#: The parameters that say what downtime counts, and do not change a run.
MEASURES = ("importance", "sources", "largest_component")
#: For each of these, the parameter that replaces it at the nodes that have a value of that.
REPLACED_BY = {"ratio": "recovery_rate", "threshold": "threshold_count"}

#: One number for all nodes; or one a node, as an array in node order, a mapping from labels, or
#: the name of a node attribute.
NodeValues: TypeAlias = float | Fraction | ArrayLike | Mapping[Any, float] | str
#: Some of a graph's nodes: their labels, a boolean mask, or the name of a node attribute.
NodeSelection: TypeAlias = Iterable[Hashable] | str
#: One duration for all nodes, or one a node in any form of `NodeValues`.
NodeDurations: TypeAlias = (
    DurationLike | Duration | SecondsByNode | Iterable[DurationLike] | Mapping[Any, DurationLike]
)


@dataclass(frozen=True, init=False, eq=False)
class Model:
    """The parameters of the persistent threshold model (Wei and Fan, arXiv:1905.08358).

    Args:
        ratio: R, the recovery rate over the trigger rate.
        trigger_rate: λ0, the probability that an active node fails by itself in a step.
        threshold: θ. A node of degree k fails when more than θk neighbours have failed. Or a
            response such as `theory.gaussian_thresholds(0.5, 0.1)`, from which each realization
            draws its nodes' thresholds.
        recovery_rate: λ1, the probability that a failed node recovers in a step. Give it in
            place of `ratio`.
        threshold_count: the number (or weight) of failed neighbours that a node survives. It
            replaces `threshold`.
        protected: nodes that never fail, as labels, a boolean mask or an attribute's name.
        scheme: the order of updates. `alternating` is the paper's model, `simultaneous` and
            `continuous` are its footnotes', and `effective` is the process of its Section 4.
        recovery_ratio: the long spelling of `ratio`.
        restart_every: steps, or a duration. So often, every node that failed in a cascade is made
            active, and fails again if its cause remains. That frees groups of nodes which only
            hold each other down.
        mttf: the mean time to failure, such as `"400d"`, or `"never"`. With `mttr` it replaces the
            rates, and the scheme is then `simultaneous`. The units are s, min, h, d, w and y.
        mttr: the mean time to repair.
        horizon: the time to simulate, in place of `steps`. Times in results are in its unit. By
            default it is 5 times `mttf`, or 200 times `mttr` if that is longer.
        step: the time that a step stands for. By default one is chosen that is short enough.
        importance: each node's weight in the downtime, such as its demand.
        sources: in the downtime, a working node counts as down unless working nodes join it to a
            working one of these. Give them as for `protected`, or as `"ATTRIBUTE=VALUE,VALUE"`.
        largest_component: likewise, unless it is in the largest component of working nodes.
        crews: at most so many nodes are under repair at once. The first to fail is the first
            served, but a node that would fail again at once waits for all others.
        priority: for each node, a number of at least 0. Crews take the highest first.
        fixed_repair: every repair takes just its mean time, `mttr` or 1 / λ1, and not a random one.
            It stays done while its node is held down, so stuck groups come back without restarts.

    Rates, mean times and thresholds take one value or one a node: an array in node order, a mapping
    from labels, or the name of a node attribute. The last two may leave nodes out of
    `recovery_rate` and `threshold_count`; those nodes follow `ratio` and `threshold`. Either rate
    may also be a `Rule`, which computes it at each step.

    >>> Model(ratio=6.0)
    Model(ratio=6.0, trigger_rate=0.0025, threshold=0.5)
    >>> Model(mttf="400d", mttr="36h")
    Model(threshold=0.5, scheme='simultaneous', mttf='400d', mttr='36h')
    """

    ratio: float | None
    trigger_rate: NodeValues | Rule
    threshold: NodeValues | Response
    recovery_rate: NodeValues | Rule | None
    threshold_count: NodeValues | None
    protected: Collection[Hashable] | str | None
    scheme: str
    restart_every: int | Duration | None
    mttf: NodeDurations | None
    mttr: NodeDurations | None
    horizon: Duration | None
    step: Duration | None
    importance: NodeValues | None
    sources: Collection[Hashable] | str | None
    largest_component: bool | None
    crews: int | None
    priority: NodeValues | None
    fixed_repair: bool | None

    def __init__(
        self,
        ratio: float | None = None,
        trigger_rate: NodeValues | Rule = TRIGGER_RATE,
        threshold: NodeValues | Response = THRESHOLD,
        *,
        recovery_rate: NodeValues | Rule | None = None,
        threshold_count: NodeValues | None = None,
        protected: NodeSelection | None = None,
        scheme: str = SCHEME,
        recovery_ratio: float | None = None,
        restart_every: int | DurationLike | Duration | None = None,
        mttf: NodeDurations | None = None,
        mttr: NodeDurations | None = None,
        horizon: DurationLike | Duration | None = None,
        step: DurationLike | Duration | None = None,
        importance: NodeValues | None = None,
        sources: NodeSelection | None = None,
        largest_component: bool | None = None,
        crews: int | None = None,
        priority: NodeValues | None = None,
        fixed_repair: bool | None = None,
    ) -> None:
        times = _durations(restart_every, mttf=mttf, mttr=mttr, horizon=horizon, step=step)
        if mttf is not None:
            rates = {
                "ratio": ratio,
                "recovery_ratio": recovery_ratio,
                "recovery_rate": recovery_rate,
            }
            scheme = _scheme_for_durations(scheme, rates | {"trigger_rate": trigger_rate})
        may_leave_nodes_out = isinstance(recovery_rate, str) or is_keyed(recovery_rate)
        given = sum(value is not None for value in (ratio, recovery_ratio, recovery_rate))
        if mttf is None and given != 1 and not (given == 2 and may_leave_nodes_out):
            raise InputError("Give exactly one of ratio and recovery_rate, such as ratio=6.")
        ratio = recovery_ratio if ratio is None else ratio
        vars(self).update(
            ratio=None if ratio is None else one_value("ratio", ratio),
            trigger_rate=_normalized("trigger_rate", trigger_rate)
            if mttf is None
            else TRIGGER_RATE,
            threshold=threshold if callable(threshold) else _normalized("threshold", threshold),
            recovery_rate=_optional("recovery_rate", recovery_rate),
            threshold_count=_optional("threshold_count", threshold_count),
            protected=list(protected) if isinstance(protected, Iterator) else protected,
            scheme=one_of("scheme", scheme if is_default(scheme) else str(scheme), SCHEMES),
            **times,
            importance=_optional("importance", importance),
            sources=list(sources) if isinstance(sources, Iterator) else sources,
            largest_component=bool(largest_component) or None,
            crews=None if crews is None else whole_number("crews", crews, 1, 2**31 - 1),
            priority=_optional("priority", priority),
            fixed_repair=bool(fixed_repair) or None,
        )
        _check_feedback(self)
        if restart_every is not None and scheme in ("continuous", "effective"):
            why = "has no steps" if scheme == "continuous" else "restarts at every step already"
            raise InputError(f"The {scheme} scheme {why}; leave out restart_every or the scheme.")
        if sources is not None and largest_component:
            raise InputError("sources and largest_component both say who is served; give one.")
        if self.ratio is not None and isinstance(self.trigger_rate, float | np.ndarray):
            recovery_rate_from(self.ratio, self.trigger_rate)
        is_usual = isinstance(self.threshold, float) and self.threshold == THRESHOLD
        if isinstance(self.threshold_count, float | np.ndarray) and not is_usual:
            raise InputError("threshold_count replaces threshold at every node; give one of them.")

    def __repr__(self) -> str:
        shown = {k: v for k, v in vars(self).items() if v is not None}
        if self.mttf is not None:
            del shown["trigger_rate"]
        if self.scheme == "alternating":
            del shown["scheme"]
        return f"Model({', '.join(f'{name}={value!r}' for name, value in shown.items())})"


def _check_feedback(model: Model) -> None:
    if isinstance(model.trigger_rate, Rule) and model.ratio is not None:
        raise InputError(
            "A ratio multiplies trigger_rate, which here is a rule; give recovery_rate in its "
            "place. To vary the repair, sweep over that."
        )
    if model.fixed_repair and isinstance(model.recovery_rate, Rule):
        raise InputError("fixed_repair and a rule both say when a repair ends; give one of them.")
    if model.scheme == "continuous" and (model.crews or model.fixed_repair):
        name = "crews" if model.crews else "fixed_repair"
        raise InputError(f"The continuous scheme has no steps; leave out {name} or the scheme.")


def _durations(restart_every: object, **given: Any) -> dict[str, Any]:
    """A model's durations, checked. Those by node are read when there is a network."""
    found: dict[str, Any] = {"restart_every": None} | given
    is_steps = not is_duration(restart_every) or (
        isinstance(restart_every, str) and restart_every.strip()[-1].isdigit()
    )
    if restart_every is not None and is_steps:
        count = float(restart_every) if is_duration(restart_every) else restart_every  # type: ignore[arg-type]
        found["restart_every"] = whole_number("restart_every", count, 1, 2**31 - 2)
    elif restart_every is not None:
        given["restart_every"] = restart_every
    for name, value in given.items():
        is_mean = name in ("mttf", "mttr")
        is_by_node = is_mean and (np.iterable(value) or isinstance(value, SecondsByNode))
        if is_labelled(value):
            found[name] = value.to_series()
        elif value is not None and (is_duration(value) or not is_by_node):
            found[name] = as_duration(name, value, may_be_never=is_mean)
        if value is not None and given["mttf"] is None:
            raise InputError(
                f"{name} is a duration, and rates are by step; give mttf and mttr, such as 400d "
                "and 20d, in place of any rates"
                + ", or count in steps." * (not is_mean)
                + "." * is_mean
            )
    return found


def _scheme_for_durations(scheme: str, rates: Mapping[str, object]) -> str:
    for name, value in rates.items():
        if value is not None and not is_default(value):
            raise InputError(
                f"{name} is a rate, and cannot be mixed with durations; leave it out, and give "
                "mttf and mttr."
            )
    if scheme == "alternating" and not is_default(scheme):
        raise InputError(
            "The alternating scheme repairs some failures before it records them, so outages would "
            "be shorter than mttr; leave the scheme out, and durations take simultaneous."
        )
    return "simultaneous" if is_default(scheme) else scheme


def clock_of(model: Model) -> Clock | None:
    """None unless the model has durations, and `engines.with_clock` has settled its step."""
    return Clock(model.step, model.horizon) if model.step and model.horizon else None


# The keywords of `Model`, as the entry points take them. A new parameter goes into the first class,
# and then every entry point has it.


class UnsweptKeywords(TypedDict, total=False):
    """The keywords of `Model` that no function has as parameters of its own."""

    threshold_count: NodeValues | None
    protected: NodeSelection | None
    scheme: str
    restart_every: int | DurationLike | None
    mttf: NodeDurations | None
    mttr: NodeDurations | None
    horizon: DurationLike | None
    step: DurationLike | None
    importance: NodeValues | None
    sources: NodeSelection | None
    largest_component: bool | None
    priority: NodeValues | None
    fixed_repair: bool | None


class KeywordsExceptRatio(UnsweptKeywords, total=False):
    """The keywords of `Model`, for a function that chooses the ratio itself."""

    trigger_rate: NodeValues | Rule
    threshold: NodeValues | Response
    recovery_rate: NodeValues | Rule | None
    crews: int | None


class ModelKeywords(KeywordsExceptRatio, total=False):
    """All the keywords of `Model`."""

    ratio: float | None
    recovery_ratio: float | None


def covers_all(value: object) -> bool:
    """Whether values by node are in a form that cannot leave a node out."""
    return not (value is None or isinstance(value, str) or is_keyed(value))


def with_values(model: Model, values: Mapping[str, Any]) -> Model:
    """A copy with new values. Each also clears its alternative, as R does λ1."""
    dropped: dict[str, Any] = {}
    if "ratio" in values and covers_all(model.recovery_rate):
        dropped["recovery_rate"] = None
    if covers_all(values.get("recovery_rate")):
        dropped["ratio"] = None
    if "threshold" in values and covers_all(model.threshold_count):
        dropped["threshold_count"] = None
    if covers_all(values.get("threshold_count")):
        dropped["threshold"] = THRESHOLD
    return replace(model, **{**dropped, **values})


# What a model claims. A parameter that a table does not list breaks the claim once it is set, so a
# new one cannot slip through.


def _is_unset(value: object) -> bool:
    return value is None


def _is_anything(value: object) -> bool:
    return True


def _is_uniform(value: object) -> bool:
    return value is None or isinstance(value, float) or callable(value)


def _is_numbers(value: object) -> bool:
    return value is None or isinstance(value, float | np.ndarray | str) or is_keyed(value)


_KEEPS_NESTING: dict[str, Callable[[object], bool]] = {
    **dict.fromkeys(("ratio", "threshold"), _is_anything),
    "trigger_rate": lambda rate: not isinstance(rate, Rule),
    **dict.fromkeys(("threshold_count", "protected", *MEASURES), _is_anything),
    # In the other schemes, and with rates that do not follow R, more repair can hurt a given run.
    "scheme": lambda scheme: scheme == "alternating",
}
_KEEPS_LOCALITY: dict[str, Callable[[object], bool]] = {
    **dict.fromkeys(("ratio", "trigger_rate", "recovery_rate"), _is_numbers),
    **dict.fromkeys(("threshold", "threshold_count", "protected", "importance"), _is_anything),
    **dict.fromkeys(("scheme", "restart_every", "mttf", "mttr", "horizon", "step"), _is_anything),
}
# With restarts, a change can help a node at one time and harm it at another, and so leave no trace.
_KEEPS_CREDITING: dict[str, Callable[[object], bool]] = _KEEPS_LOCALITY | {
    "restart_every": _is_unset,
    "scheme": lambda scheme: scheme in ("alternating", "simultaneous"),
}
_BY_NODE = "values that differ by node"
#: For each parameter: the values that the theory covers, and a phrase for the others.
_IN_THEORY: dict[str, tuple[Callable[[object], bool], str]] = {
    **dict.fromkeys(
        ("ratio", "trigger_rate", "threshold", "recovery_rate"), (_is_uniform, _BY_NODE)
    ),
    "protected": (_is_unset, _BY_NODE),
    "threshold_count": (_is_unset, "a threshold count"),
    **dict.fromkeys(("scheme", *MEASURES), (_is_anything, "")),
    **dict.fromkeys(("mttf", "mttr", "horizon", "step"), (_is_unset, "durations")),
    "restart_every": (_is_unset, "restarts"),
    **dict.fromkeys(("crews", "priority"), (_is_unset, "crews")),
    "fixed_repair": (_is_unset, "fixed repair times"),
}


def is_nested(model: Model) -> bool:
    """Whether, on the same draws, a larger R leaves a subset of the failed nodes at every step."""
    return all(_KEEPS_NESTING.get(name, _is_unset)(value) for name, value in vars(model).items())


def is_local(model: Model) -> bool:
    """Whether changing a node alters downtime only through the nodes that it fails or saves."""
    return all(_KEEPS_LOCALITY.get(name, _is_unset)(value) for name, value in vars(model).items())


def against_crediting(model: Model) -> list[str]:
    """The parameters under which an altered node cannot be credited to the nearest changed one."""
    return [n for n, value in vars(model).items() if not _KEEPS_CREDITING.get(n, _is_unset)(value)]


def outside_theory(model: Model) -> list[str]:
    """What a model has that the theory leaves out, as phrases."""
    phrases = []
    for name, value in vars(model).items():
        is_covered, phrase = _IN_THEORY.get(name, (_is_unset, name))
        phrases += ["rules"] if isinstance(value, Rule) else [phrase] * (not is_covered(value))
    return list(dict.fromkeys(phrases))


def has_rule(model: Model) -> bool:
    return any(isinstance(value, Rule) for value in vars(model).values())


def state_dependence(model: Model) -> str:
    """What makes a model's rates follow from the state of its nodes, in words; or ""."""
    found = {
        "rules": has_rule(model),
        "crews": model.crews,
        "fixed repair times": model.fixed_repair,
    }
    return " or ".join(what for what, is_there in found.items() if is_there)


def check_is_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model is {model!r}; give a Model, such as Model(ratio=6).")


def is_keyed(values: object) -> bool:
    """Whether values come by label. A pandas Series does: its order need not be the nodes'."""
    return hasattr(values, "keys")


def is_labelled(values: Any) -> bool:
    """Whether values are an xarray array over nodes, whose order need not be the nodes'."""
    return "node" in getattr(values, "dims", ()) and "node" in values.coords


def _normalized(name: str, values: Any) -> Any:
    """A float, an array of floats, a mapping from labels or an attribute's name."""
    if name.endswith("_rate") and isinstance(values, Rule):
        return values
    if is_labelled(values):
        return values.to_series()
    if isinstance(values, str) or is_keyed(values) or is_default(values):
        return values
    array = checked(name, values)
    return array if array.ndim else float(array)


def _optional(name: str, values: Any) -> Any:
    return None if values is None else _normalized(name, values)


def one_value(name: str, value: object) -> float:
    """Return a parameter as one float, refusing a list and anything outside its range."""
    if (array := checked(name, value)).ndim:
        raise InputError(f"{name} is {value!r}; give one number.")
    return float(array)


def checked(name: str, values: Any) -> NDArray[np.float64]:
    """Return a parameter as floats, refusing NaN and anything outside its range."""
    unbounded = name in ("ratio", "threshold_count", "cost", "importance", "priority")
    allowed = "a finite number of at least 0" if unbounded else "a number from 0 to 1"
    try:
        array = as_floats(values)
    except (TypeError, ValueError) as error:
        if any(map(is_traced, values if isinstance(values, list | tuple) else [values])):
            raise InputError(
                f"{name} is traced, but a simulation's parameters become exact tables before it "
                "runs. For many values, use sweep, or `prepare` a system for each outside jit and "
                "`stack` them for vmap. For a derivative, use analysis.steady_gradient, or "
                "jaxcascade.theory, which can be traced."
            ) from None
        if isinstance(values, Rule):
            raise InputError(
                f"{name} cannot be a rule here. Rules are for trigger_rate and recovery_rate in "
                "simulate, sweep and advance; give a number."
            ) from None
        if callable(values) and name.endswith("_rate"):
            raise InputError(f"{name} is a function; give a number, or a Rule.") from None
        raise InputError(f"{name} is {values!r}; give {allowed}.") from error
    bad = ~(np.isfinite(array) & (array >= 0) & (unbounded | (array <= 1)))
    if bad.any():
        where = f" at position {np.flatnonzero(bad)[0]}" if array.ndim else ""
        raise InputError(f"{name} is {array[bad][0]:g}{where}; give {allowed}.")
    return array


def recovery_rate_from(ratio: float, trigger_rate: ArrayLike) -> NDArray[np.float64]:
    """λ1 = R·λ0, which must be a probability."""
    rates = float(ratio) * np.asarray(trigger_rate, dtype=np.float64)
    highest = rates.max(initial=0.0)
    if highest > 1 + 1e-12:
        raise InputError(
            f"The recovery rate, ratio × trigger_rate, is {highest:g}, which is no probability; "
            f"lower trigger_rate, or keep ratio at or below {ratio / highest:g}."
        )
    return np.minimum(rates, 1.0)


def tolerated(threshold: Any, degrees: ArrayLike) -> NDArray[np.int64]:
    """⌊θk⌋ in exact arithmetic: the most failed neighbours that a node of degree k survives.

    This is the paper's Eq. 2: a node fails once its failed neighbours outnumber this.

    >>> tolerated(0.7, [90]).tolist()  # although 0.7 * 90 < 63 in floating point
    [63]
    """
    totals = np.asarray(degrees, dtype=np.int64)
    if np.ndim(threshold) == 0:
        fraction = as_fraction(threshold)
        exact = totals if fraction.denominator < 2**31 else totals.astype(object)
        return np.asarray(exact * fraction.numerator // fraction.denominator, dtype=np.int64)

    thresholds = as_floats(threshold)
    products = thresholds * totals
    counts = np.floor(products).astype(np.int64)
    # Only products next to a whole number can be floored wrongly.
    close = np.flatnonzero(np.abs(products - np.rint(products)) <= 2 * DOUBLE_ROUNDING * products)
    close = close[np.argsort(thresholds[close], kind="stable")]
    values, starts = np.unique(thresholds[close], return_index=True)
    for value, group in zip(values, np.split(close, starts[1:]), strict=False):
        counts[group] = tolerated(value, totals[group])
    return counts
