"""Designed degree distributions against plain ones, in theory and in simulation.

Run: python benchmarks/theory_design.py
"""

import warnings

import jax
import numpy as np

import jaxcascade as jc

MEAN, LOWEST, HIGHEST = 9, 3, 30
NODES, HORIZON = 50_000, 8_000


def simulated_critical_ratio(degrees: jc.Degrees) -> float:
    """Where half of three runs collapse within the horizon, to about 0.4%."""
    graph = jc.RandomNetwork(degrees, NODES).sample(seed=0)
    ends = [1.0, 64.0]
    for _ in range(9):
        middle = float(np.sqrt(np.prod(ends)))
        run = jc.simulate(
            graph,
            jc.Model(middle),
            steps=HORIZON,
            realizations=3,
            stop_at_collapse=True,
            record="summary",
            devices=1,
            progress=False,
        )
        ends[float(run.collapsed_fraction) < 0.5] = middle
    return float(np.sqrt(np.prod(ends)))


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jc.ResultWarning)
    candidates = {
        f"designed by `{method}`": jc.theory.design(MEAN, LOWEST, HIGHEST, method=method)
        for method in ("ame", "effective")
    }
    candidates["regular"] = jc.regular(MEAN)
    candidates["nearest even degrees"] = jc.degree_distribution({MEAN - 1: 1, MEAN + 1: 1})
    candidates["Poisson"] = jc.poisson(MEAN)
    print(
        "| distribution | p_k | R_c, `effective` | R_c, `ame` | R_c, simulated |\n"
        + "|---" * 5
        + "|"
    )
    for name, degrees in candidates.items():
        shares = zip(degrees.support, degrees.probabilities, strict=True)
        listed = (
            ", ".join(f"{k}: {p:.3f}" for k, p in shares)
            if len(degrees.support) < 6
            else repr(degrees)
        )
        ratios = [float(jc.theory.critical_ratio(degrees, method=m)) for m in ("effective", "ame")]
        ratios.append(simulated_critical_ratio(degrees))
        cells = ["none" if np.isnan(ratio) else f"{ratio:.3g}" for ratio in ratios]
        print(f"| {name} | {listed} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
