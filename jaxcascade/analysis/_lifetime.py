"""`lifetime`: risks of collapse that are too small for direct runs, from repeated splitting."""

from collections.abc import Callable
from typing import Unpack

import jax
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade._errors import InputError, warn, whole_number
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._intervals import BOUNDS, jackknife, student_factor
from jaxcascade.analysis._jobs import Options, attributes
from jaxcascade.analysis._splitting import (
    AdvanceCopies,
    Timescales,
    collapsed_weights,
    jax_copies,
    onepass_copies,
)
from jaxcascade.engines import System, onepass, prepare, rates
from jaxcascade.ensemble import (
    Job,
    Plan,
    Point,
    in_threads,
    plan_copies,
    warn_if_out_of_reach,
    warn_of_unused_settings,
)
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    STEPS,
    Model,
    ModelKeywords,
    state_dependence,
)
from jaxcascade.networks import Network, NetworkSource, as_networks, nodes_of

_SETTLING = 20  # the fewest steps for a settled rate, in units of 1 / (λ0 + λ1)
_NOISY = 0.3  # the relative standard error above which intervals are no longer to be trusted


@checks_keywords
def lifetime(
    network: NetworkSource,
    model: Model | None = None,
    *,
    steps: int = STEPS,
    realizations: int = 16,
    copies: int = 256,
    seed: Seed = 0,
    collapse_level: float | None = COLLAPSE_LEVEL,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
    **keywords: Unpack[ModelKeywords],
) -> xr.Dataset:
    """The risk and the mean time of collapse of one graph, by multilevel splitting.

    Args:
        network: one graph, such as `RandomNetwork(...).sample(seed)`.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        steps: the time within which a collapse counts towards `risk`.
        realizations: independent repeats of the whole splitting, which give the intervals.
        copies: the runs within each. Rarer collapses need more.
        seed: a whole number below 2⁶⁴, or a JAX key.
        collapse_level: a run has collapsed at the first step with this failed fraction.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        **keywords: those of `Model`, such as `ratio=6`. They replace the values of `model`.

    Returns:
        `risk`, the chance of collapse within `steps` from an all-active start, which is unbiased;
        `collapse_rate`, the survivors' chance of collapse in a step of the second half; and
        `mean_lifetime` in steps, which takes that rate to hold from then on. Their intervals are
        `risk_interval`, `rate_interval` and `lifetime_interval`. All are NaN if no copy
        collapsed. `doubtful` says that the result came with a warning.

    The work is `realizations` · `copies` runs, whatever the risk, with a pause every few steps.

    >>> import jaxcascade as jc, networkx
    >>> found = lifetime(networkx.complete_graph(30), jc.Model(ratio=8), realizations=4)
    >>> 3e-5 < float(found.risk) < 9e-5
    True
    """
    model, graph = model_from(model, keywords), as_networks(network)
    options = Options(as_seed(seed), collapse_level, engine, devices, progress)
    if not isinstance(graph, Network):
        raise InputError(
            f"{graph.name} is a random network, whose graphs differ in lifetime by orders of "
            "magnitude; give one of them, such as network.sample(seed=0)."
        )
    copies = whole_number("copies", copies, 16, 2**24)
    repeats = whole_number("realizations", realizations, 4, (2**32 - 1) // copies)
    if callable(model.threshold):
        raise InputError(
            "The thresholds are random, and sets of them differ in lifetime by orders of "
            "magnitude; give one value for each node."
        )
    if what := state_dependence(model):
        raise InputError(
            f"lifetime copies only the nodes' states, and so cannot follow {what}; leave them "
            "out, or count collapses with simulate."
        )
    system = prepare(graph, model, collapse_level=collapse_level, stop_at_collapse=True)
    job = options.job([Point(graph, model)], steps, repeats, record="summary")
    steps = whole_number("steps", job.steps, 4)
    warn_if_out_of_reach(job.points, job.collapse_level)
    warn_of_unused_settings(job)
    trigger, recovery = (float(each.mean()) for each in rates(graph, model))
    timescales = Timescales(trigger * graph.nodes, trigger + recovery)
    plan = plan_copies(job, engine, devices, copies, timescales.stage_length(steps))
    start = _copy_starter(job, system, plan)

    def repeat(number: int, report_step: Callable[[int], None]) -> NDArray[np.float64]:
        advance_copies = start(number, (number * copies + np.arange(copies)).astype(np.uint32))
        collapsed, survived = collapsed_weights(
            advance_copies, job.seed, number, copies, steps, timescales, report_step
        )
        at_risk = survived + collapsed[::-1].cumsum()[::-1]
        parts = [np.add.reduceat(each, [0, *job.quarters[:2]]) for each in (collapsed, at_risk)]
        return np.concatenate([*parts, [survived]])

    totals = np.array(in_threads(repeat, repeats, steps, plan.workers, progress))
    with np.errstate(invalid="ignore", divide="ignore"):
        logarithms, errors = jackknife(_log_estimates, totals)
        values = np.exp(np.where(np.isfinite(logarithms), logarithms, np.nan))
        factors = np.exp(student_factor(repeats) * np.outer(errors, [-1, 1]))
    intervals = values[:, None] * factors
    messages = _warnings(values, errors, totals, steps * timescales.relaxation_rate)
    for message in messages:
        warn(message)
    units = np.array([1, 1 / job.step_length, job.step_length])
    values, intervals = values[:3] * units, intervals[:3] * units[:, None]
    variables = {
        "risk": min(values[0], 1),
        "risk_interval": ("bound", np.minimum(intervals[0], 1)),
        "collapse_rate": values[1],
        "rate_interval": ("bound", np.minimum(intervals[1], 1)),
        "mean_lifetime": values[2],
        "lifetime_interval": ("bound", intervals[2]),
        "doubtful": bool(messages),
    }
    attrs = attributes(job, plan.engine) | {"copies": copies}
    return xr.Dataset(variables, {"bound": BOUNDS}, attrs)


def _copy_starter(
    job: Job, system: System, plan: Plan
) -> Callable[[int, NDArray[np.uint32]], AdvanceCopies]:
    """A function that starts a repeat's copies, given its number and their realizations."""
    if plan.engine == "onepass":
        graph = nodes_of(job.points[0].network)
        adjacency = onepass.Adjacency([graph], np.asarray(system._tolerated)[None, None])
        scenario = onepass.Scenarios([system._dynamics], graph.nodes)
        return lambda _, numbers: onepass_copies(
            onepass.OnePass(adjacency, scenario, job.seed, numbers)
        )
    systems = [jax.device_put(system, device) for device in plan.devices]
    return lambda repeat, numbers: jax_copies(
        systems[repeat % len(systems)], job.seed, numbers, plan.chunk, plan.engine
    )


def _log_estimates(totals: NDArray[np.float64]) -> NDArray[np.float64]:
    """The logarithms of the risk, the rate, the mean lifetime and the growth of the rate.

    `totals` has the weight that collapsed in the first half, the third quarter and the fourth;
    the steps lived in each of them; and the weight that outlived them all. The growth is the
    fourth quarter's rate over the third's.
    """
    collapsed, lived, survived = totals[:3], totals[3:6], totals[6]
    rate, rates = collapsed[1:].sum() / lived[1:].sum(), collapsed / lived
    return np.log(
        [collapsed.sum(), rate, lived.sum() + (survived and survived / rate), rates[2] / rates[1]]
    )


def _warnings(
    values: NDArray[np.float64],
    errors: NDArray[np.float64],
    totals: NDArray[np.float64],
    span: float,
) -> list[str]:
    """Reasons to distrust the estimates, which are in the order of `_log_estimates`.

    `errors` are those of their logarithms, and `span` is the length of a run in relaxation times.
    """
    (risk, rate, mean, growth), messages = values, []
    if np.isnan(risk):
        messages.append(
            "No copy collapsed, so the risk is unknown: it is 0, or beyond the reach of so few "
            "copies and steps. Use more of both, or lower the ratio."
        )
    elif np.isnan(mean) or not np.maximum(errors[0], errors[2]) <= _NOISY:
        messages.append(
            "A few realizations carry the whole estimate, so the risk may be higher, and the "
            "lifetime shorter, than their intervals allow. Use more copies."
        )
    # The test has little power on a noisy rate, so a short run is suspect in any case.
    changes = abs(np.log(growth)) > student_factor(len(totals), 0.005) * errors[3]
    # A rate that hardly any run lives to see does not matter to the mean.
    if totals[:, -1].mean() / rate > 0.01 * mean and (changes or span < _SETTLING):
        messages.append(
            "The rate of collapse has not settled by the second half of the run, so mean_lifetime "
            "may be too long; the risk is not affected. Run more steps."
        )
    return messages
