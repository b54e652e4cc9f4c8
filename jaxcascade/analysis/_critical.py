"""`critical_ratio`: the least repair that meets a target for collapse or for downtime.

It makes one search on each network. A search bisects in R (`_bisection.py`), measures what is down
at the answer, and warns of what could mislead. The searches are then combined into one dataset.
"""

import itertools
import math
import re
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from jaxcascade._durations import as_duration, steps_in_words
from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._bisection import RATIOS_AT_ONCE, Bisection
from jaxcascade.analysis._intervals import (
    BOUNDS,
    TAIL,
    likely_counts,
    mean_band,
    share_interval,
    standard_error,
)
from jaxcascade.analysis._jobs import (
    Options,
    Outcomes,
    at_ratios,
    attributes,
    outcomes,
    repair_time,
    which_collapse,
    with_free_ratio,
)
from jaxcascade.engines import mean_life, node_values, seconds, with_clock
from jaxcascade.ensemble import (
    ENGINES,
    Job,
    Point,
    check_step,
    failed_alone,
    grid,
    make_plan,
    warn_if_out_of_reach,
    warn_of_unused_settings,
)
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    STEPS,
    KeywordsExceptRatio,
    Model,
    as_fraction,
    checked,
    is_nested,
)
from jaxcascade.networks import (
    Network,
    NetworkLike,
    RandomNetwork,
    as_networks,
    nodes_of,
)

_RISK = 0.5
_FEWEST_BY_DEFAULT, _MOST_BY_DEFAULT = 128, 10**6
_RARE_OUTCOMES = 10  # expected among the default number of realizations
# A network decays if the final failed fraction of its surviving runs reaches both numbers of either
# pair: a share of the collapse level, and a multiple of what would be down if no failure spread.
# poisson:10, which jumps to collapse and does not decay, has 0.4 and 1.7.
_SIGNS_OF_DECAY = ((0.5, 2), (0.25, 3))
_AT_THE_ANSWER = (
    "repair_time",
    "collapse_risk",
    "final_failed_fraction",
    "downtime",
    "downtime_standard_error",
    "stuck_share",
    "downtime_at_quarter_step",
)

# A first guess at the repair time, as a share of that which gives the downtime without cascades.
_LIKELY_REPAIR, _LIKELY_DOWNTIME, _MOST_SEARCHES = 0.5, 0.2, 3
_HORIZON_EFFECT = 0.15  # the change in R, on halving the steps, that deserves a warning
_DOWNTIME_TOLERANCE = 1e-3  # of R. Every step of that search runs all realizations

Axes = Mapping[str, NDArray[Any]]

_QUIET_SECONDS = 5.0


@checks_keywords
def critical_ratio(
    network: NetworkLike,
    model: Model | None = None,
    *,
    risk: float = _RISK,
    downtime: float | None = None,
    steps: int = STEPS,
    realizations: int | None = None,
    nodes: ArrayLike | None = None,
    mean_degree: ArrayLike | None = None,
    exponent: ArrayLike | None = None,
    min_degree: ArrayLike | None = None,
    max_degree: ArrayLike | None = None,
    seed: Seed = 0,
    collapse_level: float | None = COLLAPSE_LEVEL,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
    **keywords: Unpack[KeywordsExceptRatio],
) -> xr.Dataset:
    """The least R at which at most a share `risk` of the runs collapse, or that meets a `downtime`.

    A run has collapsed once a share `collapse_level` of its nodes is down. Downtime is the failed
    fraction, averaged over steps 1 to `steps` and over all runs. It is the better target for a
    network that decays little by little, as most real ones do.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        model: the model's parameters, as a `Model`, or its keywords, or both. Its ratio is ignored.
        risk: the chance of collapse to allow.
        downtime: the downtime to allow, in place of a risk.
        steps: the time for which the network must last.
        realizations: by default 128, or 10 / risk or the length of a list of graphs if more.
        nodes: numbers of nodes, for a random network.
        mean_degree: mean degrees, for a Poisson or regular network.
        exponent: exponents γ, for a power-law network.
        min_degree: lowest degrees, for a power-law network.
        max_degree: highest degrees, for a power-law network.
        seed: a whole number below 2⁶⁴, or a JAX key.
        collapse_level: a run has collapsed at the first step with this failed fraction.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        **keywords: those of `Model` other than the ratio, such as `threshold=0.4`. They replace
            the values of `model`.

    Returns:
        `critical_ratio` and its `interval`, which are ∞ where no R is enough. At that ratio: the
        mean `repair_time`, `collapse_risk`, `final_failed_fraction` and `downtime`; and the
        `stuck_share` of the failed nodes, with `downtime_at_quarter_step` if that is large. With
        `mttf`, R is that over the repair time, and there is a `repair_time_interval`. At
        each `ratio` that the search tried: `collapsed_fraction` and `collapsed_interval`, and for
        a downtime target `downtime_curve` and `downtime_interval`.

    A list for `nodes`, or for a parameter of the degrees, adds a dimension as in `sweep`, with a
    search at each value. The ratios that a search tried then lie along `trial`, padded with NaN.

    In the paper's model more repair never does harm on the same draws. So there the search for a
    risk does not repeat a run above a ratio at which it survived, or below one at which it fell.

    >>> import jaxcascade as jc
    >>> found = critical_ratio(jc.RandomNetwork(jc.poisson(10), nodes=1000), realizations=32)
    >>> lower, upper = found.interval.values.tolist()
    >>> 4 < lower < float(found.critical_ratio) < upper < 5
    True
    """
    model = model_from(model, keywords, varies_ratio=True)
    options = Options(as_seed(seed), collapse_level, engine, devices, progress)
    name, target = ("risk", risk) if downtime is None else ("downtime", downtime)
    if checked(name, target).ndim or target in (0, 1):
        raise InputError(f"{name} is {target!r}; give one number between 0 and 1, such as 0.01.")
    if downtime is not None and risk != _RISK:
        raise InputError("Both risk and downtime are given; choose one target.")
    if downtime is None and collapse_level is None:
        raise InputError("A risk of collapse needs a collapse_level; give one, or a downtime.")
    network, model = as_networks(network), with_free_ratio(model)
    values = {"nodes": nodes, "mean_degree": mean_degree, "exponent": exponent}
    values |= {"min_degree": min_degree, "max_degree": max_degree}
    networks = [network]
    axes: dict[str, NDArray[Any]] = {}
    if any(value is not None for value in values.values()):
        on_grid, axes = grid(network, None, values | {"ratio": [0]})
        networks = [point.network for point in on_grid]
        del axes["ratio"]
    runs = _default_realizations(risk, network) if realizations is None else realizations
    if downtime is not None:
        runs = whole_number("realizations", runs, 4)

    def search_all(model: Model) -> list[tuple[xr.Dataset, list[str]]]:
        # Every search is checked before the first one runs.
        jobs = [options.job([Point(n, model)], steps, runs, record="summary") for n in networks]
        evaluators = [RatioEvaluator(job, engine, devices, progress) for job in jobs]
        return [
            _search(each, risk, downtime) for each in _with_progress(evaluators, axes, progress)
        ]

    if model.mttf is None or model.step is not None:
        answers = search_all(model)
    else:
        answers = _with_fitting_step(search_all, nodes_of(networks[0]), model, downtime)
    results, messages = zip(*answers, strict=True)
    for message in _merged_warnings(messages, axes):
        warn(message)
    return _combined(results, axes)


def _with_fitting_step(
    search_all: Callable[[Model], list[tuple[xr.Dataset, list[str]]]],
    graph: Network,
    model: Model,
    downtime: float | None,
) -> list[tuple[xr.Dataset, list[str]]]:
    """The step must suit the repair time to be found. So guess, and shorten it if need be."""
    life = mean_life(graph, model)
    timed = with_clock(graph, model, life * _LIKELY_REPAIR * (downtime or _LIKELY_DOWNTIME))
    for _ in range(_MOST_SEARCHES):
        answers = search_all(timed)
        ratios = [float(found.critical_ratio) for found, _ in answers]
        if not (highest := max((ratio for ratio in ratios if ratio < math.inf), default=0)):
            break
        fitting = with_clock(graph, model, life / highest)
        if as_duration("step", fitting.step).seconds >= as_duration("step", timed.step).seconds:
            break
        timed = fitting
    return answers


def _default_realizations(risk: float, network: Network | RandomNetwork) -> int:
    """Enough runs to expect several of the rarer outcome, collapse or survival."""
    runs = math.ceil(_RARE_OUTCOMES / min(as_fraction(risk), 1 - as_fraction(risk)))
    if runs > _MOST_BY_DEFAULT:
        raise InputError(
            f"A risk of {float(risk):g} calls for about {runs:,} realizations; ask for them, or "
            "use analysis.lifetime, which finds the risk at a given ratio by splitting."
        )
    listed = network._family.count if isinstance(network, RandomNetwork) else None
    return max(runs, _FEWEST_BY_DEFAULT, listed or 0)


# The search on one network


class RatioEvaluator:
    """Runs the realizations of one network and model at whichever ratios a search asks for."""

    def __init__(self, job: Job, engine: str, devices: int | None, progress: bool) -> None:
        self.job, self.highest = job, _highest_ratio(job.points[0])
        ahead = np.linspace(0, min(1, self.highest / 2), RATIOS_AT_ONCE).tolist()
        self.engine = make_plan(at_ratios(job, ahead), engine, devices).engine
        self.shares_work = ENGINES[self.engine].shares_work
        self.where = engine, devices
        self._options = self.engine if self.shares_work else engine, devices, progress

    def collapses(
        self, ratios: Sequence[float], wanted: NDArray[np.bool_], steps: int | None = None
    ) -> NDArray[np.bool_]:
        """Run wanted[realization, ratio], and mark those that collapse."""
        job = self.job.shortened(steps or self.job.steps)
        return which_collapse(at_ratios(job, ratios), wanted, *self._options)

    def outcomes(self, ratios: Sequence[float], steps: int | None = None) -> Outcomes:
        """Run every realization to the last step, at each ratio."""
        job = self.job.shortened(steps or self.job.steps)
        models = [point.model for point in at_ratios(job, ratios).points]
        return outcomes(job, models, *self._options)


def _highest_ratio(point: Point) -> float:
    """The ratio at which the highest recovery rate reaches 1."""
    graph, model = nodes_of(point.network), point.model
    if model.mttf is not None:
        if not np.isnan(seconds(graph, "mttr", model.mttr, may_lack=True)).any():
            raise InputError(
                "mttr is given for every node, so there is no repair time to find; leave it out "
                "for the nodes whose repair is to be found."
            )
        return mean_life(graph, model) / float(as_duration("step", model.step).seconds)
    fastest = float(np.max(node_values(graph, "trigger_rate", model.trigger_rate)))
    if fastest == 0:
        raise InputError("trigger_rate is 0, so nothing ever fails; give a rate above 0.")
    if model.recovery_rate is not None:
        own = node_values(graph, "recovery_rate", model.recovery_rate, may_lack=True)
        if not np.isnan(own).any():
            raise InputError(
                "recovery_rate is given for every node, so the ratio changes nothing; leave it "
                "out for the nodes whose repair is to be found."
            )
    return 1 / fastest


def _search(
    evaluator: RatioEvaluator, risk: float, downtime: float | None
) -> tuple[xr.Dataset, list[str]]:
    """Search on one network. Returns the result and its warnings."""
    job = evaluator.job
    name, target = ("risk", risk) if downtime is None else ("downtime", downtime)
    least_ratio = ratio_for_risk if downtime is None else ratio_for_downtime
    found, depends_on_horizon = least_ratio(evaluator, target)
    found.attrs = attributes(job, evaluator.engine, without="ratio")
    found.attrs["risk" if downtime is None else "downtime_target"] = float(target)

    estimate = float(found.critical_ratio)
    warn_of_unused_settings(at_ratios(job, [estimate if 0 < estimate < math.inf else 1]))
    messages = [_extreme_ratio_warning(name, estimate, evaluator)]
    if math.isfinite(estimate):
        (point,), reached = at_ratios(job, [estimate]).points, evaluator.outcomes([estimate])
        found = found.assign(_at_the_answer(point, reached))
        warn_if_out_of_reach([point], job.collapse_level)
        messages += [_decay_warning(point, reached, job.level)] * (downtime is None)
        check = check_step(job, [point.model], *evaluator.where)
        found = found.assign(
            stuck_share=check.stuck_share, downtime_at_quarter_step=check.shorter[0]
        )
        messages.append(check.warning)
    else:
        found = found.assign(dict.fromkeys(_AT_THE_ANSWER, math.nan))
    if job.clock:
        life = evaluator.highest * job.step_length
        with np.errstate(divide="ignore"):
            times = life / np.array([estimate, *found.interval.values[::-1]])
        found["repair_time"] = times[0] if math.isfinite(estimate) else math.nan
        found["repair_time_interval"] = "bound", times[1:]
        found["availability"] = 1 - found.downtime
    if depends_on_horizon:
        messages.append(
            f"The critical ratio depends on the horizon: half of the "
            f"{steps_in_words(job.steps, found.attrs)} needs over {_HORIZON_EFFECT:.0%} less "
            f"repair, so a longer life needs more. Set {'horizon' if job.clock else 'steps'} "
            "to the time for which the network must last."
        )
    return found, list(filter(None, messages))


def ratio_for_risk(evaluator: RatioEvaluator, risk: float) -> tuple[xr.Dataset, bool]:
    """The least ratio that meets a risk, as a dataset, and whether it depends on the horizon."""
    job, model = evaluator.job, evaluator.job.points[0].model
    runs = job.realizations
    fewest, most = likely_counts(runs, float(risk))
    if fewest == 0 or most == runs:
        needed = math.floor(math.log(TAIL) / math.log1p(-min(risk, 1 - risk))) + 1
        raise InputError(
            f"realizations is {runs:,}, too few for an interval at a risk of {float(risk):g}; "
            f"give at least {needed:,}."
        )
    search = Bisection(
        evaluator.collapses, runs, evaluator.highest, is_nested(model), evaluator.shares_work
    )
    allowed = math.floor(as_fraction(risk) * runs)
    estimate = search.bracket(allowed)[1]
    interval = [search.bracket(most)[0], search.bracket(fewest - 1)[1]]
    depends = False
    if lower := _horizon_test_ratio(evaluator, estimate):
        early = evaluator.collapses([lower], (search.survived_at > lower)[:, None], job.steps // 2)
        depends = bool(early.sum() <= allowed)
    return _as_dataset(estimate, interval, search.counts, runs), depends


def ratio_for_downtime(evaluator: RatioEvaluator, target: float) -> tuple[xr.Dataset, bool]:
    """The least ratio that meets a downtime, as a dataset, and whether it depends on the horizon.

    Its interval ends where the confidence bounds of the mean downtime meet the target.
    """
    runs = evaluator.job.realizations
    bands: dict[float, NDArray[np.float64]] = {}  # the lower bound, the mean and the upper bound
    collapsed: dict[float, int] = {}

    def exceed(tried: Sequence[float], _: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if new := [ratio for ratio in tried if ratio not in bands]:
            found = evaluator.outcomes(new)
            # The copy makes rows contiguous, so that a sum does not depend on the other ratios run.
            for ratio, each, has_collapsed in zip(
                new, found.downtime.T.copy(), found.collapsed.T, strict=True
            ):
                bands[ratio] = mean_band(each)
                collapsed[ratio] = int(has_collapsed.sum())
        return np.column_stack([bands[ratio] for ratio in tried]) > target

    # The bisection takes each of the three curves for a run, which "collapses" above the target.
    search = Bisection(
        exceed, 3, evaluator.highest, nested=False, looks_ahead=evaluator.shares_work
    )
    estimate = search.bracket(1, _DOWNTIME_TOLERANCE)[1]
    interval = [
        search.bracket(2, _DOWNTIME_TOLERANCE)[0],
        search.bracket(0, _DOWNTIME_TOLERANCE)[1],
    ]
    depends = False
    if lower := _horizon_test_ratio(evaluator, estimate):
        early = evaluator.outcomes([lower], evaluator.job.steps // 2)
        depends = bool(early.downtime.mean() <= target)
    visited = {ratio: collapsed[ratio] for ratio in search.counts}
    found = _as_dataset(estimate, interval, visited, runs)
    curves = np.array([bands[ratio] for ratio in found.ratio.values.tolist()])
    found["downtime_curve"] = "ratio", curves[:, 1]
    found["downtime_interval"] = ("ratio", "bound"), curves[:, ::2]
    return found, depends


def _horizon_test_ratio(evaluator: RatioEvaluator, estimate: float) -> float | None:
    """A lower ratio: if it meets the target in half the steps, the horizon matters.

    None if the answer is at an end of the range, where the test means nothing.
    """
    is_inside = 0 < estimate <= evaluator.highest / 2 and evaluator.job.steps > 1
    return (1 - _HORIZON_EFFECT) * estimate if is_inside else None


def _as_dataset(
    estimate: float, interval: list[float], collapsed: dict[float, int], runs: int
) -> xr.Dataset:
    """The answer, and the risk at each ratio tried. `collapsed` counts the runs by ratio."""
    tried, counts = map(np.array, zip(*sorted(collapsed.items()), strict=True))
    variables = {
        "critical_ratio": estimate,
        "interval": ("bound", interval),
        "collapsed_fraction": ("ratio", counts / runs),
        "collapsed_interval": (("ratio", "bound"), share_interval(counts, runs)),
    }
    return xr.Dataset(variables, {"ratio": tried, "bound": BOUNDS})


def _at_the_answer(point: Point, reached: Outcomes) -> dict[str, float]:
    """The repair time at the critical ratio, and how much is down there."""
    return {
        "repair_time": repair_time(point),
        "collapse_risk": reached.collapsed.mean(),
        "final_failed_fraction": reached.final_failed_fraction.mean(),
        "downtime": reached.downtime.mean(),
        "downtime_standard_error": standard_error(reached.downtime.ravel()),
    }


def _decay_warning(point: Point, reached: Outcomes, collapse_level: float) -> str:
    """A warning if much is down even in the runs that do not collapse; otherwise ""."""
    final = reached.final_failed_fraction[~reached.collapsed].mean()
    alone = failed_alone(nodes_of(point.network), point.model).mean()
    if all(
        final < max(share * collapse_level, factor * alone) for share, factor in _SIGNS_OF_DECAY
    ):
        return ""
    return (
        f"This network decays little by little, and does not just jump to collapse: at this ratio "
        f"even the runs that never collapse end with {final:.0%} of their nodes down, and downtime "
        f"is {reached.downtime.mean():.0%}. A low risk of collapse does not make it healthy; ask "
        "for a downtime instead, as in --downtime 0.1 or downtime=0.1."
    )


def _extreme_ratio_warning(target: str, estimate: float, evaluator: RatioEvaluator) -> str:
    """A warning if the answer is 0, ∞ or a recovery rate near 1; otherwise ""."""
    if estimate == 0:
        harm = "reach the collapse level" if target == "risk" else "do that much damage"
        return (
            f"The {target} is met with no repair at all, but only because {evaluator.job.steps:,} "
            f"steps are too few to {harm}, or because too many nodes cannot fail."
        )
    if estimate == math.inf:
        return (
            f"The {target} is not met even at R = {evaluator.highest:g}, where the recovery rate "
            "reaches 1."
        )
    if estimate > evaluator.highest / 2 and (target == "downtime" or evaluator.job.clock):
        return (
            f"The {target} is met only with repairs of about one step or less, which steps of this "
            "length cannot resolve. Use shorter steps: a lower trigger_rate, or durations."
        )
    if estimate > evaluator.highest / 2:
        return (
            f"The {target} is met only at a recovery rate of {estimate / evaluator.highest:.2g}, "
            "where most failures are repaired before a step is recorded. Read this as: no repair "
            "is enough."
        )
    return ""


# Searches on several networks


def _with_progress(
    evaluators: Sequence[RatioEvaluator], axes: Axes, progress: bool
) -> Iterator[RatioEvaluator]:
    """Yield each search. Once the series has run for a while, also print which one is next."""
    began = time.monotonic()
    for number, (search, place) in enumerate(zip(evaluators, _point_names(axes), strict=True), 1):
        if progress and time.monotonic() - began > _QUIET_SECONDS:
            print(f"Searching at {place} ({number:,} of {len(evaluators):,})", file=sys.stderr)
        yield search


def _merged_warnings(messages: Sequence[Sequence[str]], axes: Axes) -> list[str]:
    """Each warning once, with the points at which it arose. `messages` has each point's own."""
    if not axes:
        return list(messages[0])
    places = defaultdict(list)
    for place, own in zip(_point_names(axes), messages, strict=True):
        for message in own:
            places[message].append(place)
    return [f"At {'; '.join(where)}: {message}" for message, where in places.items()]


def _point_names(axes: Axes) -> Iterator[str]:
    """A name for each point, such as "nodes = 1000, mean_degree = 8"."""
    named = ([f"{name} = {value:.10g}" for value in values] for name, values in axes.items())
    return map(", ".join, itertools.product(*named))


def _combined(results: Sequence[xr.Dataset], axes: Axes) -> xr.Dataset:
    """One dataset from the results, which are in the order of `axes`, the last varying fastest."""
    if not axes:
        return results[0]
    trials = max(result.sizes["ratio"] for result in results)
    padded = [
        result.drop_indexes("ratio")
        .rename_dims(ratio="trial")
        .reset_coords("ratio")
        .pad(trial=(0, trials - result.sizes["ratio"]))
        for result in results
    ]
    shape = [len(values) for values in axes.values()]
    variables = {
        name: ((*axes, *first.dims), np.reshape([p[name] for p in padded], (*shape, *first.shape)))
        for name, first in padded[0].items()
    }
    attrs = {name: value for name, value in results[0].attrs.items() if name not in axes}
    # The family, and as many of its first numbers as all networks share.
    parts = zip(
        *(re.split("(?=[:,])", result.attrs["network"]) for result in results), strict=False
    )
    attrs["network"] = "".join(p[0] for p in itertools.takewhile(lambda p: len(set(p)) == 1, parts))
    attrs["engine"] = ", ".join(sorted({result.attrs["engine"] for result in results}))
    coordinates = {**axes, "bound": results[0].bound}
    return xr.Dataset(variables, coordinates, attrs | {"swept": ",".join(axes)}).set_coords("ratio")
