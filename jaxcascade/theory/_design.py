"""The degree distribution that needs the least repair."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade._errors import InputError, one_of, whole_number
from jaxcascade.model import THRESHOLD
from jaxcascade.networks import Degrees, degree_distribution, regular
from jaxcascade.theory._api import critical_ratio
from jaxcascade.theory._inputs import METHODS, Threshold, as_classes
from jaxcascade.theory._roots import falling_root

_START_WIDTHS = (0.1, 0.3, 1.0)  # as shares of the mean degree
_NEGLIGIBLE = 2e-3  # a share of nodes to drop, and the relative rise in R_c that this may cost


def design(
    mean_degree: float,
    min_degree: int,
    max_degree: int,
    *,
    threshold: Threshold = THRESHOLD,
    method: str = "ame",
    iterations: int = 120,
) -> Degrees:
    """Search for the degree distribution with the lowest R_c, at a given mean degree.

    Adam descends R_c from three starts, so the optimum is a local one. Check it by simulation: the
    search favours networks on which the theory errs low, above all with method `effective`. It
    runs in float64, and cannot be traced.

    Args:
        mean_degree: the mean degree, which the result has exactly.
        min_degree: the lowest degree allowed, at least 1.
        max_degree: the highest degree allowed, at most 1,000.
        threshold: θ, the share of failed neighbours that a node survives, or a response F(m, k)
            such as `gaussian_thresholds`.
        method: `effective` for the paper's theory, or `ame` for the master equations.
        iterations: the steps of Adam from each start.

    Returns:
        The best distribution that was found.

    Examples:
        >>> import jaxcascade as jc
        >>> best = jc.theory.design(9, 8, 10, method="effective", iterations=20)
        >>> shares = dict(zip(best.support, best.probabilities.round(1).tolist()))
        >>> shares[8], shares[10]  # at θ = 0.5, even degrees need the least repair
        (0.5, 0.5)
    """
    low = whole_number("min_degree", min_degree, 1)
    high = whole_number("max_degree", max_degree, low, 1000)
    iterations = whole_number("iterations", iterations, 1)
    one_of("method", method, METHODS)
    if not (np.ndim(mean_degree) == 0 and np.isreal(mean_degree) and low <= mean_degree <= high):
        raise InputError(f"mean_degree is {mean_degree!r}; give a number from {low} to {high}.")
    if mean_degree in (low, high):
        return regular(int(mean_degree))
    support = np.arange(low, high + 1)
    as_classes(degree_distribution(dict.fromkeys(support, 1)), threshold)  # refuses a bad threshold

    @jax.jit
    def shares(logits: Array) -> Array:
        return _with_mean(logits, support.astype(float), mean_degree)

    def cost(logits: Array) -> Array:
        degrees = Degrees(tuple(support.tolist()), shares(logits))
        return critical_ratio(degrees, threshold=threshold, method=method)

    with jax.enable_x64(True):
        value_and_grad = jax.jit(jax.value_and_grad(cost))
        starts = [
            -np.sqrt(1 + ((support / mean_degree - 1) / width) ** 2) for width in _START_WIDTHS
        ]
        # Method effective has no R_c for a robust network, and nothing is lower than that.
        if_missing = 0.0 if method == "effective" else np.inf
        lowest, logits = min(
            (
                _descend(value_and_grad, jnp.asarray(start), iterations, if_missing)
                for start in starts
            ),
            key=lambda found: found[0],
        )
        if lowest == np.inf:
            raise InputError(
                f"Every distribution tried with mean degree {mean_degree:g} collapses at any R; "
                "raise min_degree, the mean degree or the threshold."
            )
        # Descent only shrinks the degrees that it does not want.
        found = np.asarray(shares(logits))
        kept = found >= _NEGLIGIBLE
        if lowest > 0 and support[kept].min() <= mean_degree <= support[kept].max():
            pruned = jnp.where(kept, logits, -jnp.inf)
            if value_and_grad(pruned)[0] <= lowest * (1 + _NEGLIGIBLE):
                found = np.asarray(shares(pruned))
    return degree_distribution(dict(zip(support, np.where(found > 1e-12, found, 0), strict=True)))


def _with_mean(logits: Array, support: np.ndarray, mean_degree: float) -> Array:
    """softmax(logits + tilt·k), with the tilt that gives the mean degree exactly."""

    def tilted(tilt: Array) -> Array:
        return jax.nn.softmax(logits + tilt * support)

    reach = jnp.asarray(50.0)
    return tilted(falling_root(lambda tilt: mean_degree - tilted(tilt) @ support, -reach, reach))


def _descend(
    value_and_grad: Callable[[Array], tuple[Array, Array]],
    logits: Array,
    iterations: int,
    if_missing: float,
) -> tuple[float, Array]:
    """Run Adam, and return the lowest R_c seen and its logits. A NaN counts as `if_missing`."""
    import optax

    optimizer = optax.adam(optax.cosine_decay_schedule(0.3, iterations, alpha=0.1), b2=0.9)
    state: Any = optimizer.init(logits)
    update = jax.jit(optimizer.update)
    best = (np.inf, logits)
    for _ in range(iterations):
        value, gradient = value_and_grad(logits)
        cost = if_missing if np.isnan(value) else float(value)
        best = min(best, (cost, logits), key=lambda found: found[0])
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            break
        updates, state = update(gradient, state)
        logits = logits + updates
    return best
