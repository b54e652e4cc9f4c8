"""`fluctuations`: how the failed fraction varies about its mean, in runs that do not collapse."""

from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from jaxcascade._defaults import as_default
from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._intervals import jackknife, standard_error, student_factor
from jaxcascade.analysis._jobs import Options, attributes
from jaxcascade.ensemble import Point, run_some, warn_if_out_of_reach, warn_of_unused_settings
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    Model,
    ModelKeywords,
)
from jaxcascade.networks import NetworkLike, as_networks

_STEPS = as_default(20_000)
_WINDOW = 6  # correlation times over which the autocorrelation is summed
_SHORTEST = 30  # correlation times in the measured half of a run


@checks_keywords
def fluctuations(
    network: NetworkLike,
    model: Model | None = None,
    *,
    steps: int = _STEPS,
    realizations: int = 64,
    seed: Seed = 0,
    collapse_level: float | None = COLLAPSE_LEVEL,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
    **keywords: Unpack[ModelKeywords],
) -> xr.Dataset:
    """Fluctuations over the second half of each run. Runs that collapse are left out.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        steps: the length of each run. Its second half should span many correlation times.
        realizations: how many independent runs to make.
        seed: a whole number below 2⁶⁴, or a JAX key.
        collapse_level: a run has collapsed at the first step with this failed fraction.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        **keywords: those of `Model`, such as `ratio=6`. They replace the values of `model`.

    Returns:
        Two series of whole numbers by realization and step, for `fit_sizes`: `cascade_size`, the
        nodes that fail in the cascade after a step's triggers; and `deviation`, the number of
        failed nodes less its rounded mean in that run. The failed fraction's `autocorrelation`
        by `lag`, its integral `correlation_time` in steps, and its `standard_deviation`, with
        `autocorrelation_standard_error`, `time_standard_error` and `deviation_standard_error`.

    >>> import jaxcascade as jc
    >>> found = fluctuations(jc.RandomNetwork(jc.poisson(10), nodes=1000), jc.Model(ratio=10))
    >>> 35 < float(found.correlation_time) < 45
    True
    """
    runs = whole_number("realizations", realizations, 2)
    point = Point(as_networks(network), model_from(model, keywords))
    options = Options(as_seed(seed), collapse_level, engine, devices, progress)
    job = options.job(
        [point], steps, runs, record="summary", stop_at_collapse=True, late_counts=True
    )
    steps = whole_number("steps", job.steps, 16)
    _ = job.dynamics  # for their checks
    warn_if_out_of_reach(job.points, job.collapse_level)
    warn_of_unused_settings(job)
    everything = np.ones(job.runs, bool)
    tally, engine = run_some(job, everything, engine, devices, progress)
    counts, survived = tally.rows["late_counts"], tally.rows["collapse_time"] < 0
    if survived.sum() < 2:
        raise InputError(
            f"{runs - survived.sum():,} of {runs:,} runs collapsed, which leaves no active phase "
            "to measure; raise the ratio, or run fewer steps."
        )
    failed, cascaded = counts[survived, 0], counts[survived, 1]
    centred = failed - failed.mean(axis=1, keepdims=True)
    if not centred.any():
        raise InputError("The number of failed nodes never changes; give rates between 0 and 1.")
    (correlation, time, spread), errors = _correlations(centred)
    _warn_if_unsettled(centred, time, survived)

    series, nodes = ("realization", "step"), point.network.nodes
    variables = {
        "cascade_size": (series, cascaded),
        "deviation": (
            series,
            failed - np.rint(failed.mean(axis=1, keepdims=True)).astype(np.int32),
        ),
        "autocorrelation": ("lag", correlation),
        "autocorrelation_standard_error": ("lag", errors[0]),
        "correlation_time": time * job.step_length,
        "time_standard_error": errors[1] * job.step_length,
        "standard_deviation": spread / nodes,
        "deviation_standard_error": errors[2] / nodes,
        "collapsed_fraction": 1 - survived.mean(),
    }
    coords = {"realization": np.flatnonzero(survived), "step": np.arange(steps // 2, steps) + 1}
    coords["lag"] = np.arange(len(correlation))
    return xr.Dataset(variables, coords, attributes(job, engine))


def _correlations(centred: NDArray[np.float64]) -> tuple[list[Any], list[Any]]:
    """The autocorrelation, its integral and the standard deviation; and their standard errors."""
    length = centred.shape[1]
    lags = np.arange(length // 4)
    sums = np.array([fftconvolve(row, row[::-1])[length - 1 + lags] for row in centred])
    covariances = sums / (length - lags)
    integrals = covariances.mean(axis=0).cumsum() / covariances[:, 0].mean() - 0.5
    window = min(lags[lags >= _WINDOW * np.maximum(integrals, 0.5)], default=lags[-1])

    def estimates(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
        # Each run is centred on its own mean, since graphs differ. That lowers every lag by the
        # variance of that mean, which is the sum over all lags divided by the length.
        covariance = covariance + (2 * covariance.sum() - covariance[0]) / (length - 2 * window - 1)
        correlation = covariance / covariance[0]
        return np.append(correlation, [correlation.sum() - 0.5, np.sqrt(covariance[0])])

    with np.errstate(invalid="ignore", divide="ignore"):
        values, errors = jackknife(estimates, covariances[:, : window + 1])
    return [values[:-2], *values[-2:]], [errors[:-2], *errors[-2:]]


def _warn_if_unsettled(
    centred: NDArray[np.float64], time: float, survived: NDArray[np.bool_]
) -> None:
    """Warn if runs collapsed, if the mean still drifts, or if the runs are too short."""
    length, messages = centred.shape[1], []
    if not survived.all():
        messages.append(
            f"{(~survived).sum():,} of {len(survived):,} runs collapsed and are left out, so the "
            "largest fluctuations are missing. Raise the ratio."
        )
    late = centred[:, length // 2 :].mean(axis=1)
    if abs(late.mean()) > student_factor(len(late), 5e-4) * standard_error(late):
        messages.append("The failed fraction is still drifting, which inflates its fluctuations.")
    if length < _SHORTEST * time:
        messages.append(
            f"The measured half of a run spans only {length / time:.0f} correlation times, so the "
            f"estimates are too low. Run at least {4 * _SHORTEST * time:,.0f} steps."
        )
    for message in messages:
        warn(message)
