"""Between the model's finite step and the continuous time of the master equations.

In a step, a node with no neighbours fails with chance λ0(1 − λ1) and recovers with chance λ1. The
continuous process with R′ = R / (1 − λ1), run for the span below, has exactly those chances.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array


def continuous_rates(ratio: Array, trigger_rate: Array) -> tuple[Array, Array]:
    """R′, and the span of τ that one step covers. Both are NaN if λ1 is above 1."""
    eps = jnp.finfo(jnp.result_type(ratio, float)).eps
    recovery = ratio * trigger_rate
    recovery = jnp.where(recovery > 1 + 1e4 * eps, jnp.nan, jnp.minimum(recovery, 1 - eps**0.5))
    continuous = ratio / (1 - recovery)
    return continuous, -(jnp.log1p(-trigger_rate) + jnp.log1p(-recovery)) / (1 + continuous)


def stepped_ratio(continuous: Array, trigger_rate: Array) -> Array:
    """R from R′."""
    infinite = jnp.isinf(continuous)
    finite = jnp.where(infinite, 1, continuous)
    return jnp.where(infinite, jnp.inf, finite / (1 + finite * trigger_rate))


def stepped_rates(continuous: Any, span: Any) -> tuple[Any, Any]:
    """R and λ0 from R′ and the span of a step, in NumPy: the inverse of `continuous_rates`."""
    changes = -np.expm1(-(1 + continuous) * span)  # λ1 + λ0(1 − λ1)
    stays = (1 + continuous * (1 - changes)) / (1 + continuous)  # 1 − λ1
    return continuous * stays, changes / (1 + continuous) / stays
