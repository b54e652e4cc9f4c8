"""`fewest_crews`: how many repair crews meet a target for downtime."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._intervals import BOUNDS, mean_band, standard_error
from jaxcascade.analysis._jobs import Options, attributes, outcomes
from jaxcascade.ensemble import Job, Point, check_step, crews_in_demand, make_plan
from jaxcascade.model import STEPS, Model, ModelKeywords, one_value
from jaxcascade.networks import NetworkLike, as_networks


@checks_keywords
def fewest_crews(
    network: NetworkLike,
    model: Model | None = None,
    *,
    downtime: float,
    steps: int = STEPS,
    realizations: int = 128,
    seed: Seed = 0,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
    **keywords: Unpack[ModelKeywords],
) -> xr.Dataset:
    """The fewest crews with which the downtime is at most a target.

    Too few crews let a queue build up slowly, so the answer is checked over twice the time. It is
    also checked at a shorter step, if groups of nodes get stuck. A warning tells if either matters.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        model: the model's parameters, as a `Model`, or its keywords, or both; without `crews`.
        downtime: the downtime to allow.
        steps: the time over which it is averaged.
        realizations: how many independent runs to make for each number of crews.
        seed: a whole number below 2⁶⁴, or a JAX key.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        **keywords: those of `Model`, such as `mttr="20d"`. They replace the values of `model`.

    Returns:
        `fewest_crews`, which is ∞ if no number is enough, and its `interval`: from the fewest that
        may be enough to the fewest that surely are. With that many: `downtime` and its standard
        error, and `downtime_at_twice_the_horizon`. `downtime_unlimited` is with a crew for every
        node. At each number of `crews` tried: `downtime_curve` and `downtime_interval`.

    The search is a bisection, which takes it that more crews do no harm on average.

    >>> import networkx
    >>> found = fewest_crews(networkx.empty_graph(50), ratio=10, downtime=0.1, realizations=16)
    >>> int(found.fewest_crews)
    6
    """
    model = model_from(model, keywords)
    if not 0 < (target := one_value("downtime", downtime)) < 1:
        raise InputError(f"downtime is {downtime!r}; give a number between 0 and 1, such as 0.01.")
    if model.crews is not None:
        raise InputError(f"crews is {model.crews}, and is what this search finds; leave it out.")
    network, runs = as_networks(network), whole_number("realizations", realizations, 4)
    options = Options(as_seed(seed), None, engine, devices, progress)
    job = options.job([Point(network, replace(model, crews=1))], steps, runs, record="summary")
    used = make_plan(job, engine, devices).engine
    downtimes: dict[int, NDArray[np.float64]] = {}

    def run(job: Job, crews: int) -> NDArray[np.float64]:
        with_crews = replace(job.points[0].model, crews=crews)
        return outcomes(job, [with_crews], engine, devices, progress).downtime[:, 0]

    def band(crews: int) -> NDArray[np.float64]:
        if crews not in downtimes:
            downtimes[crews] = run(job, crews)
        return mean_band(downtimes[crews])

    def least(bound: int, guess: float) -> float:
        start = max(1, math.ceil(min(guess, network.nodes)))
        return _least(lambda crews: band(crews)[bound] <= target, start, network.nodes)

    fewest = least(1, crews_in_demand(job.points[0]))
    near, interval = int(min(fewest, network.nodes)), [least(0, fewest), least(2, fewest)]
    answer = longer = np.full(runs, np.nan)
    if math.isfinite(fewest):
        answer, longer = downtimes[near], run(job.shortened(2 * job.steps), near)
        if longer.mean() > target:
            warn(
                f"That many crews meet the target only for a time: over twice the horizon, the "
                f"downtime is {longer.mean():.3g}. Set {'horizon' if job.clock else 'steps'} to "
                "the time for which they must keep up."
            )
        chosen = replace(job.points[0].model, crews=near)
        if message := check_step(job, [chosen], engine, devices).warning:
            warn(message)
    else:
        warn(
            f"No number of crews is enough: with one for every node the downtime is "
            f"{band(near)[1]:.3g}. Repairs must be quicker, or some nodes protected."
        )

    unlimited, tried = band(network.nodes)[1], sorted(downtimes)
    curves = np.array([band(crews) for crews in tried])
    variables = {
        "fewest_crews": float(fewest),
        "interval": ("bound", np.array(interval, float)),
        "downtime": answer.mean(),
        "downtime_standard_error": standard_error(answer),
        "downtime_at_twice_the_horizon": longer.mean(),
        "downtime_unlimited": unlimited,
        "downtime_curve": ("crews", curves[:, 1]),
        "downtime_interval": (("crews", "bound"), curves[:, ::2]),
    }
    about = attributes(job, used, without="crews") | {"downtime_target": target}
    return xr.Dataset(variables, {"crews": tried, "bound": BOUNDS}, about)


def _least(is_enough: Callable[[int], bool], guess: int, most: int) -> float:
    """The least number from 1 to `most` that is enough, or ∞. Strides double from the guess."""
    if not is_enough(most):
        return math.inf
    too_few, enough, tried, stride = 0, most, guess, 1
    while enough - too_few > 1:
        if not too_few < tried < enough:
            tried = (too_few + enough) // 2
        if is_enough(tried):
            enough, tried = tried, tried - stride
        else:
            too_few, tried = tried, tried + stride
        stride *= 2
    return enough
