"""What the figures share: settings, the paper's networks, theory as datasets, and a style."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

import jaxcascade as jc

Data = dict[str, xr.Dataset]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#777777"
THEORIES: dict[str, dict[str, Any]] = {
    "effective": {"label": "the paper's theory", "color": BLUE, "linestyle": "--"},
    "ame": {"label": "master equations", "color": VERMILION, "linestyle": "-"},
}
POINTS: dict[str, Any] = {
    "fmt": "o",
    "color": "black",
    "markersize": 3.5,
    "capsize": 2,
    "zorder": 3,
}
HIGHEST = 12.0  # R, at the right edge of a figure
_THEORY_POINTS = 32  # always as many, so that a theory compiles once for all figures
PAPER_DEGREES = {
    "Poisson, z = 10": jc.poisson(10),
    "Poisson, z = 30": jc.poisson(30),
    "scale-free, γ = 3, k ≥ 5": jc.powerlaw(3, 5),
}


@dataclass(frozen=True)
class Settings:
    quick: bool = False
    devices: int | None = None
    network: str | None = None

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def random(self, degrees: jc.Degrees) -> jc.RandomNetwork:
        return jc.RandomNetwork(degrees, nodes=self.pick(10_000, 400))

    @property
    def methods(self) -> list[str]:
        """Quick mode leaves out the master equations, which take most of its time to compile."""
        return self.pick(["effective", "ame"], ["effective"])

    @property
    def options(self) -> Any:
        """For every call that simulates."""
        return {"devices": self.devices, "progress": False}


def steady_states(degrees: Any, method: str, simulated: ArrayLike) -> xr.Dataset:
    """A theory's ρ̄ and its slope at the simulated ratios, and at more that crowd towards R_c."""
    critical = float(jc.theory.critical_ratio(degrees, method=method))
    shares = np.linspace(0.01, 1, _THEORY_POINTS - np.size(simulated)) ** 2
    ratios = np.r_[simulated, critical + (HIGHEST - critical) * shares]
    solution = jc.theory.solve(degrees, ratios, method=method)
    names = ("steady_failed_fraction", "steady_gradient")
    answers = {name: np.asarray(getattr(solution, name)) for name in names}
    return _by_ratio(answers, ratios, critical)


def collapse_times(degrees: Any, method: str, simulated: ArrayLike) -> xr.Dataset:
    """The same for a theory's t_c, below its R_c."""
    critical = float(jc.theory.critical_ratio(degrees, method=method))
    shares = np.linspace(0.06, 1, _THEORY_POINTS - np.size(simulated)) ** 2
    ratios = np.r_[simulated, critical * (1 - shares)]
    ratios = np.where(ratios < critical, ratios, 0)
    times = jc.theory.collapse_time(degrees, ratios, method=method)
    return _by_ratio({"collapse_time": np.asarray(times)}, ratios, critical)


def _by_ratio(answers: dict[str, Any], ratios: ArrayLike, critical: float) -> xr.Dataset:
    found = xr.Dataset({name: ("ratio", each) for name, each in answers.items()}, {"ratio": ratios})
    return found.drop_duplicates("ratio").sortby("ratio").assign(critical_ratio=critical)


def margin(standard_error: Any, realizations: int) -> Any:
    """Half the width of a mean's 95% interval."""
    return stats.t.isf(0.025, realizations - 1) * standard_error


def survival(network: jc.Network, ratios: ArrayLike, **options: Any) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*still drifting")  # no steady state is used
        return jc.analysis.survival(jc.sweep(network, ratio=ratios, **options))


def theories(data: Data, prefix: str = "") -> list[tuple[xr.Dataset, dict[str, Any]]]:
    """Each stored theory, with the style of its line."""
    return [
        (data[prefix + name], style) for name, style in THEORIES.items() if prefix + name in data
    ]


def panels(columns: int, rows: int = 1, height: float = 3.5, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(1.6 + 3.3 * columns, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def title(ax: Axes, number: int, text: str) -> None:
    ax.set_title("")
    ax.set_title(f"({'abcdef'[number]}) {text}", loc="left")
