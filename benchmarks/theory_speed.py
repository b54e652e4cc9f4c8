"""The theory's warm throughput against a loop over SciPy's `brentq`.

Run: python benchmarks/theory_speed.py
"""

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import bdtrc

import jaxcascade as jc

RATIOS = np.linspace(2, 20, 10_000)


def seconds(function: Callable[[], Any], repeats: int) -> float:
    spans = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(function())
        spans.append(time.perf_counter() - start)
    return float(np.median(spans))


def scipy_loop(degrees: jc.Degrees, fold: float) -> NDArray[np.float64]:
    """ρ̄ and dρ̄/dR with one root for each R. It is handed the fold, and calls SciPy's raw ufunc."""
    k, p = np.array(degrees.support), degrees.probabilities
    spare, ends = np.maximum(k - 1, 0), k * p / degrees.mean
    along_edge = np.minimum(k // 2, spare)

    def state(nu: float) -> tuple[float, float]:
        g = ends @ bdtrc(along_edge, spare, nu)
        trigger = (nu - g) / (1 - g)
        return trigger, trigger + (1 - trigger) * (p @ bdtrc(k // 2, k, nu))

    def drift(nu: float, ratio: float) -> float:
        trigger, failed = state(nu)
        return 1 - failed - ratio * trigger

    results = []
    for ratio in RATIOS:
        nu = brentq(drift, 0, fold, args=(ratio,))
        (trigger, failed), (next_trigger, next_failed) = state(nu), state(nu + 1e-8)
        slope = (next_failed - failed) / (next_trigger - trigger)
        results.append((failed, -trigger * slope / (slope + ratio)))
    return np.array(results).T


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print("| job | seconds | target |\n|---|---|---|")
    degrees = jc.poisson(10)
    fold = float(jc.theory.critical_point(degrees).neighbour_failed_fraction)
    batched = jax.jit(jax.vmap(jax.value_and_grad(jc.theory.steady_state, 1), (None, 0)))
    np.testing.assert_allclose(batched(degrees, RATIOS), scipy_loop(degrees, fold), rtol=1e-5)
    ours = seconds(lambda: batched(degrees, RATIOS), 9)
    theirs = seconds(lambda: scipy_loop(degrees, fold), 3)
    print(f"| 10⁴ values of ρ̄ and dρ̄/dR, `brentq` loop | {theirs:.2f} | |")
    print(
        f"| the same with `vmap(value_and_grad)`, warm | {ours:.4f} ({theirs / ours:.0f}×) | 20× |"
    )


if __name__ == "__main__":
    main()
