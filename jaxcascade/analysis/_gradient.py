"""dρ̄/dR of the simulation itself, from runs that share their draws."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jaxcascade._errors import InputError, is_traced, warn, whole_number
from jaxcascade._keywords import checks_keywords, either_spelling, model_from
from jaxcascade._seeds import Seed, as_seed
from jaxcascade.analysis._intervals import standard_error
from jaxcascade.analysis._jobs import Options, attributes, with_free_ratio
from jaxcascade.ensemble import grid, run_job, warn_if_drifting
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    REALIZATIONS,
    STEPS,
    KeywordsExceptRatio,
    Model,
    checked,
)
from jaxcascade.networks import NetworkLike, as_networks

_SPACING = 0.02
_STENCIL = np.arange(-2, 3)
_ESTIMATES = (
    "steady_failed_fraction",
    "steady_standard_error",
    "steady_gradient",
    "gradient_standard_error",
    "gradient_bias",
    "bias_standard_error",
    "variance_reduction",
)


@checks_keywords
def steady_gradient(
    network: NetworkLike,
    ratio: ArrayLike | Model | None = None,
    *,
    model: Model | None = None,
    spacing: float = _SPACING,
    steps: int = STEPS,
    realizations: int = REALIZATIONS,
    seed: Seed = 0,
    collapse_level: float | None = COLLAPSE_LEVEL,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
    recovery_ratio: ArrayLike | None = None,
    **keywords: Unpack[KeywordsExceptRatio],
) -> xr.Dataset:
    """dρ̄/dR at one ratio or a list of them, as a central difference between coupled runs.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        ratio: where to take it; by default at the model's own. The model may stand in its place.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        spacing: the runs are at R(1 ± spacing). The bias grows as its square, and the variance
            as its inverse.
        steps: the length of each run.
        realizations: how many independent runs to make at each ratio.
        seed: a whole number below 2⁶⁴, or a JAX key.
        collapse_level: a run has collapsed at the first step with this failed fraction.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        recovery_ratio: the long spelling of `ratio`.
        **keywords: those of `Model` other than the ratio, such as `threshold=0.4`. They replace
            the values of `model`.

    Returns:
        `steady_gradient` and `gradient_standard_error`; `gradient_bias` and `bias_standard_error`,
        the error of the finite difference as measured by runs at twice the spacing;
        `variance_reduction`, against independent runs at the same spacing; and ρ̄ as
        `steady_failed_fraction` and `steady_standard_error`. A realization that collapses at any
        of its five ratios is left out, with a warning, and counts in `collapsed_fraction`.

    >>> import jaxcascade as jc
    >>> found = steady_gradient(jc.RandomNetwork(jc.poisson(10), nodes=1000), 10)
    >>> round(float(found.steady_gradient), 2)
    -0.01
    """
    ratio, model = _ratio_and_model(ratio, model)
    ratio = either_spelling(ratio, recovery_ratio)
    model = model_from(model, keywords, varies_ratio=ratio is not None)
    ratio, model = model.ratio if ratio is None else ratio, with_free_ratio(model)
    options = Options(as_seed(seed), collapse_level, engine, devices, progress)
    ratios = checked("ratio", ratio)
    if ratios.ndim > 1 or not ratios.size or not ratios.all():
        raise InputError(f"ratio is {ratio!r}; give a number above 0, or a list of them.")
    if checked("spacing", spacing).ndim or not 0 < spacing <= 0.25:
        raise InputError(f"spacing is {spacing!r}; give a number above 0 and up to 0.25.")
    stencils = ratios.reshape(-1, 1) * (1 + spacing * _STENCIL)
    if isinstance(model.trigger_rate, float) and stencils.max() * model.trigger_rate > 1:
        raise InputError(
            f"The runs reach R = {stencils.max():g}, where the recovery rate is above 1; "
            "lower ratio or spacing."
        )
    points, axes = grid(as_networks(network), model, {"ratio": np.unique(stencils)})
    runs = whole_number("realizations", realizations, 2)
    job = options.job(points, steps, runs, axes=axes, record="summary")
    outcome = run_job(job, engine, devices, progress=progress)
    warn_if_drifting(outcome.dataset.sel(ratio=stencils[:, 2]))

    late = np.array([outcome.dataset.late_failed_fraction.sel(ratio=each) for each in stencils])
    collapsed = np.isnan(late).any(axis=1)
    if collapsed.any():
        message = (
            f"Runs collapsed near R = {ratios.ravel()[collapsed.any(axis=1)].max():g}, so the "
            "gradient there is of the survivors only, or NaN if there are none. Raise the ratio."
        )
        warn(message)
    if ((late[:, 1] == late[:, 3]).mean(axis=1) > 0.5).any():
        message = (
            f"At a spacing of {spacing:g} most pairs of runs are identical, so neither the "
            "gradient nor its error can be trusted. Raise spacing or steps."
        )
        warn(message)
    estimates = [
        _differences(values[:, ~lost], spacing * centre)
        for values, lost, centre in zip(late, collapsed, ratios.ravel(), strict=True)
    ]
    columns = dict(zip(_ESTIMATES, np.transpose(estimates), strict=True))
    columns["collapsed_fraction"] = collapsed.mean(axis=1)
    result = xr.Dataset(
        {name: ("ratio", values) for name, values in columns.items()},
        {"ratio": ratios.ravel()},
        attributes(job, outcome.engine, without="ratio") | {"spacing": float(spacing)},
    )
    return result if ratios.ndim else result.squeeze("ratio")


@checks_keywords
def steady_state(
    network: NetworkLike,
    ratio: ArrayLike | Model | None = None,
    *,
    model: Model | None = None,
    spacing: float = _SPACING,
    steps: int = STEPS,
    realizations: int = REALIZATIONS,
    seed: Seed = 0,
    collapse_level: float | None = COLLAPSE_LEVEL,
    engine: str = "auto",
    devices: int | None = None,
    progress: bool = True,
    **keywords: Unpack[KeywordsExceptRatio],
) -> Array:
    """The simulated ρ̄ as a JAX value, whose derivative by `ratio` is that of `steady_gradient`.

    It runs a simulation when it is called, so it works under `grad` and `jvp`, but not under `jit`
    or `vmap`.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        ratio: R, or a list of values; by default the model's own. The model may stand in its place.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        spacing: the derivative comes from runs at R(1 ± spacing).
        steps: the length of each run.
        realizations: how many independent runs to make at each ratio.
        seed: a whole number below 2⁶⁴, or a JAX key.
        collapse_level: a run has collapsed at the first step with this failed fraction.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        progress: whether to show progress on a long run.
        **keywords: those of `Model` other than the ratio, such as `threshold=0.4`. They replace
            the values of `model`.

    Returns:
        The steady failed fraction ρ̄, in the shape of `ratio`.

    >>> import jaxcascade as jc
    >>> network = jc.RandomNetwork(jc.poisson(10), nodes=1000)
    >>> round(float(jax.grad(lambda ratio: steady_state(network, ratio))(10.0)), 2)
    -0.01
    """
    ratio, model = _ratio_and_model(ratio, model)
    if ratio is None:
        ratio = getattr(model, "ratio", None)
    options: dict[str, Any] = {"model": model, "spacing": spacing, "steps": steps, **keywords}
    options |= {"realizations": realizations, "seed": seed, "collapse_level": collapse_level}
    options |= {"engine": engine, "devices": devices, "progress": progress}

    def measured(ratio: Array) -> tuple[Array, Array]:
        if any(map(is_traced, jax.tree.leaves((ratio, options)))):
            raise InputError(
                "The simulated steady state has only a first derivative, by ratio; call it "
                "outside jit and vmap, or use theory.steady_state, which works inside them."
            )
        found = steady_gradient(network, np.asarray(ratio), **options)
        value, slope = found.steady_failed_fraction.values, found.steady_gradient.values
        return jnp.asarray(value, ratio.dtype), jnp.asarray(slope, ratio.dtype)

    @jax.custom_jvp
    def failed_fraction(ratio: Array) -> Array:
        return measured(ratio)[0]

    @failed_fraction.defjvp
    def with_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, slope = measured(*primals)
        return value, slope * tangents[0]

    return failed_fraction(
        jnp.asarray(ratio if is_traced(ratio) else checked("ratio", ratio), float)
    )


def _ratio_and_model(
    second: ArrayLike | Model | None, model: Model | None
) -> tuple[ArrayLike | None, Model | None]:
    """Sort out the second argument, which is the ratio or, as in `simulate`, the model."""
    if not isinstance(second, Model):
        return second, model
    if model is not None:
        raise InputError("The model is given twice; give it second or as model=, but not both.")
    return None, second


def _differences(late: NDArray[np.float64], width: float) -> list[float]:
    """`_ESTIMATES` from ρ̄[stencil point, realization]. Only the realizations are independent."""
    if late.shape[1] < 2:
        return [np.nan] * len(_ESTIMATES)
    far_below, below, centre, above, far_above = late
    slope = (above - below) / (2 * width)
    # The error of a central difference is four times as large at twice the spacing.
    bias = ((far_above - far_below) / (4 * width) - slope) / 3
    with np.errstate(invalid="ignore", divide="ignore"):
        reduction = (above.var() + below.var()) / (above - below).var()
    pairs = [(values.mean(), standard_error(values)) for values in (centre, slope, bias)]
    return [*np.ravel(pairs), reduction]
