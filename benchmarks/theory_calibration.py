"""How well `fit` forecasts a collapse, and how often its 95% intervals hold the truth.

Each simulated curve is cut off at 70% of its own collapse time and fitted alone. Active curves
are fitted over their first 1,000 steps. Run: python benchmarks/theory_calibration.py [CURVES]
"""

import sys
import warnings

import numpy as np

import jaxcascade as jc

TRIGGER_RATE = 0.0025
CASES = [
    (jc.poisson(10), 10_000, 1.0),
    (jc.poisson(10), 10_000, 3.0),
    (jc.poisson(10), 10_000, 4.0),
    (jc.poisson(10), 1_000, 1.0),
    (jc.poisson(10), 100_000, 3.0),
    (jc.poisson(10), 10_000, 6.0),
    (jc.poisson(30), 10_000, 1.0),
    (jc.powerlaw(3, 5, 100), 10_000, 3.0),
]


def row(degrees: jc.Degrees, nodes: int, ratio: float, curves: int) -> str:
    run = jc.simulate(
        jc.RandomNetwork(degrees, nodes),
        jc.Model(ratio, TRIGGER_RATE),
        steps=1000,
        realizations=curves,
        seed=2,
        stop_at_collapse=True,
        devices=1,
        progress=False,
    )
    times = run.collapse_time.values
    fits = [
        jc.theory.fit(degrees, curve if np.isnan(time) else curve[: int(0.7 * time) + 1])
        for curve, time in zip(run.failed_fraction.values, times, strict=True)
    ]

    def coverage(name: str, truth: np.ndarray | float) -> str:
        low, high = np.array([getattr(fit, f"{name}_interval") for fit in fits]).T
        return f"{np.mean((low <= truth) & (truth <= high)):.0%}"

    # A collapse that was not forecast counts as an infinite error.
    errors = np.nan_to_num([fit.collapse_time for fit in fits] / times - 1, nan=np.inf)
    sizes = np.quantile(np.abs(errors), [0.5, 0.9], method="nearest")
    cells = [repr(degrees), f"{nodes:,}", f"{ratio:g}"]
    if np.isnan(times).all():
        cells += ["–", "–", "–"]
    else:
        cells += [
            f"{np.median(errors[errors < np.inf]):+.1%}",
            *(f"{size:.1%}" if size < np.inf else "no forecast" for size in sizes),
        ]
    cells += [
        coverage("collapse_time", np.nan_to_num(times, nan=np.inf)),
        coverage("ratio", ratio),
        coverage("trigger_rate", TRIGGER_RATE),
        f"{np.mean([fit.identified for fit in fits]):.0%}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    curves = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    warnings.simplefilter("ignore", jc.ResultWarning)
    print(
        "| degrees | N | R | t_c: bias | median error | 90th percentile "
        "| covered: t_c | R | λ0 | R identified |\n" + "|---" * 10 + "|"
    )
    for case in CASES:
        print(row(*case, curves), flush=True)


if __name__ == "__main__":
    main()
