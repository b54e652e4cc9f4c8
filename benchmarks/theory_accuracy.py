"""Both theories against large simulations of the paper's three networks.

The simulated R_c is where half the runs collapse within the horizon. `continuous` is method ame
without its correction for the finite step. Run: python benchmarks/theory_accuracy.py
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxcascade as jc

NETWORKS = [jc.poisson(10), jc.poisson(30), jc.powerlaw(3, 5, 100)]
NODES, HORIZON, TRIGGER_RATE = 200_000, 16_000, 0.0025
VANISHING_RATE = 1e-9


def simulate(graph: jc.Network, ratio: float, steps: int, realizations: int) -> Any:
    return jc.simulate(
        graph,
        jc.Model(ratio, TRIGGER_RATE),
        steps=steps,
        realizations=realizations,
        stop_at_collapse=True,
        record="summary",
        devices=1,
        progress=False,
    )


def simulated_critical_ratio(graph: jc.Network, guess: float) -> tuple[float, float]:
    """Bisection, which is sound because runs with one seed are nested in R."""
    ends = [0.85 * guess, 1.05 * guess]
    for _ in range(6):
        middle = sum(ends) / 2
        ends[float(simulate(graph, middle, HORIZON, 3).collapsed_fraction) < 0.5] = middle
    if ends[0] == 0.85 * guess or ends[1] == 1.05 * guess:
        raise RuntimeError(f"The simulated R_c lies outside the bracket around {guess:g}.")
    return sum(ends) / 2, (ends[1] - ends[0]) / 2


def report(
    name: str, simulated: float, error: float, theory: Callable[..., Any], is_time: bool = False
) -> None:
    values = [
        theory(method="effective"),
        theory(method="ame", trigger_rate=VANISHING_RATE)
        * (VANISHING_RATE / TRIGGER_RATE) ** is_time,
        theory(method="ame"),
    ]
    cells = [
        "no collapse" if np.isnan(v) else f"{v:.4g} ({v / simulated - 1:+.1%})" for v in values
    ]
    print(f"| {name} | {simulated:.4g} ± {error:.1g} | {' | '.join(cells)} |", flush=True)


def compare(degrees: jc.Degrees) -> None:
    graph = jc.RandomNetwork(degrees, NODES).sample(seed=0)
    guess = float(jc.theory.critical_ratio(degrees, method="ame"))
    critical, error = simulated_critical_ratio(graph, guess)
    report(f"{degrees!r} | R_c", critical, error, partial(jc.theory.critical_ratio, degrees))
    for ratio in np.round(critical * np.array([1.5, 3]), 2):
        run = simulate(graph, ratio, 3000, 4)
        steady = float(run.steady_failed_fraction), float(run.steady_standard_error)
        report(f" | ρ̄ at R = {ratio:g}", *steady, partial(jc.theory.steady_state, degrees, ratio))
    for ratio in np.round(critical * np.array([0.2, 0.6]), 2):
        times = simulate(graph, ratio, 1000, 16).collapse_time.values
        mean = times.mean(), times.std(ddof=1) / np.sqrt(len(times))
        report(
            f" | t_c at R = {ratio:g}",
            *mean,
            partial(jc.theory.collapse_time, degrees, ratio),
            True,
        )


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jc.ResultWarning)
    print(
        "| degrees | quantity | simulated | `effective` | continuous | `ame` |\n" + "|---" * 6 + "|"
    )
    for degrees in NETWORKS:
        compare(degrees)


if __name__ == "__main__":
    main()
