"""The simulated critical ratio: the least repair that meets a target, and what is down at it."""

import math
from typing import Any, Unpack

import xarray as xr
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._across import announced, gathered, located
from jaxcascade.analysis._downtime import Outcomes, repair_time
from jaxcascade.analysis._intervals import standard_error
from jaxcascade.analysis._options import Options, with_free_ratio
from jaxcascade.analysis._runner import at_ratios, attributes
from jaxcascade.analysis._targets import HORIZON_EFFECT, Ratios, for_downtime, for_risk
from jaxcascade.ensemble import Point, failed_alone, grid, warn_if_out_of_reach
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    STEPS,
    KeywordsExceptRatio,
    Model,
    as_fraction,
    checked,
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
# A network decays if its surviving runs end at this share of the collapse level, with this many
# times the failures that there would be if none spread. poisson:10, which jumps, has 0.4 and 1.7.
_SIGNS_OF_DECAY = ((0.5, 2), (0.25, 3))
_AT_THE_ANSWER = (
    "repair_time",
    "collapse_risk",
    "final_failed_fraction",
    "downtime",
    "downtime_standard_error",
)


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
        mean `repair_time` in steps, `collapse_risk`, `final_failed_fraction` and `downtime`. At
        each `ratio` that the search tried: `collapsed_fraction` and `collapsed_interval`, and for
        a downtime target `downtime_curve` and `downtime_interval`.

    A list for `nodes`, or for a parameter of the degrees, adds a dimension as in `sweep`, with a
    search at each value. The ratios that a search tried then lie along `trial`, padded with NaN.

    On the same draws more repair never does harm. So the search for a risk does not repeat a run
    above a ratio at which it survived, or below one at which it collapsed.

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
    points = [Point(network, model)]
    axes: dict[str, NDArray[Any]] = {}
    if any(value is not None for value in values.values()):
        points, axes = grid(network, model, values | {"ratio": [0]})
        del axes["ratio"]
    runs = _default_realizations(risk, network) if realizations is None else realizations
    if downtime is not None:
        runs = whole_number("realizations", runs, 4)
    # Every search is checked before the first one runs.
    jobs = [options.job([point], steps, runs, record="summary") for point in points]
    searches = [Ratios(job, engine, devices, progress) for job in jobs]
    answers = [_search(each, risk, downtime) for each in announced(searches, axes, progress)]
    results, messages = zip(*answers, strict=True)
    for message in located(messages, axes):
        warn(message)
    return gathered(results, axes)


def _search(ratios: Ratios, risk: float, downtime: float | None) -> tuple[xr.Dataset, list[str]]:
    """The result on one network, and its warnings."""
    job, (name, target) = ratios.job, ("risk", risk) if downtime is None else ("downtime", downtime)
    found, depends_on_horizon = (for_risk if downtime is None else for_downtime)(ratios, target)
    found.attrs = attributes(job, ratios.engine, without="ratio")
    found.attrs["risk" if downtime is None else "downtime_target"] = float(target)

    estimate = float(found.critical_ratio)
    messages = [_about_the_ends(name, estimate, ratios)]
    if math.isfinite(estimate):
        (point,), reached = at_ratios(job, [estimate]).points, ratios.outcomes([estimate])
        found = found.assign(_at_the_answer(point, reached))
        warn_if_out_of_reach([point], job.collapse_level)
        messages += [_about_decay(point, reached, job.level)] * (downtime is None)
    else:
        found = found.assign(dict.fromkeys(_AT_THE_ANSWER, math.nan))
    if depends_on_horizon:
        messages.append(
            f"The critical ratio depends on the horizon: half of the {job.steps:,} steps needs "
            f"over {HORIZON_EFFECT:.0%} less repair, so a longer life needs more. Set steps "
            "to the time for which the network must last."
        )
    return found, list(filter(None, messages))


def _default_realizations(risk: float, network: Network | RandomNetwork) -> int:
    runs = math.ceil(_RARE_OUTCOMES / min(as_fraction(risk), 1 - as_fraction(risk)))
    if runs > _MOST_BY_DEFAULT:
        raise InputError(
            f"A risk of {float(risk):g} calls for about {runs:,} realizations; ask for them, or "
            "use analysis.lifetime, which finds the risk at a given ratio by splitting."
        )
    listed = network._family.count if isinstance(network, RandomNetwork) else None
    return max(runs, _FEWEST_BY_DEFAULT, listed or 0)


def _at_the_answer(point: Point, reached: Outcomes) -> dict[str, float]:
    return {
        "repair_time": repair_time(point),
        "collapse_risk": reached.collapsed.mean(),
        "final_failed_fraction": reached.final_failed_fraction.mean(),
        "downtime": reached.downtime.mean(),
        "downtime_standard_error": standard_error(reached.downtime.ravel()),
    }


def _about_decay(point: Point, reached: Outcomes, collapse_level: float) -> str:
    final = reached.final_failed_fraction[~reached.collapsed].mean()
    alone = failed_alone(nodes_of(point.network), point.model).mean()
    if all(final < max(way * collapse_level, factor * alone) for way, factor in _SIGNS_OF_DECAY):
        return ""
    return (
        f"This network decays little by little, and does not just jump to collapse: at this ratio "
        f"even the runs that never collapse end with {final:.0%} of their nodes down, and downtime "
        f"is {reached.downtime.mean():.0%}. A low risk of collapse does not make it healthy; ask "
        "for a downtime instead, as in --downtime 0.1 or downtime=0.1."
    )


def _about_the_ends(target: str, estimate: float, ratios: Ratios) -> str:
    if estimate == 0:
        harm = "reach the collapse level" if target == "risk" else "do that much damage"
        return (
            f"The {target} is met with no repair at all, but only because {ratios.job.steps:,} "
            f"steps are too few to {harm}, or because too many nodes cannot fail."
        )
    if estimate == math.inf:
        return (
            f"The {target} is not met even at R = {ratios.highest:g}, where the recovery rate "
            "reaches 1."
        )
    if estimate > ratios.highest / 2:
        return (
            f"The {target} is met only at a recovery rate of {estimate / ratios.highest:.2g}, "
            "where most failures are repaired before a step is recorded. Read this as: no repair "
            "is enough."
        )
    return ""
