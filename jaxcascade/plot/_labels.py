"""A result's points, and their names on axes, in legends and in titles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxcascade._errors import InputError
from jaxcascade.plot._style import plain

SYMBOLS = {
    "ratio": "R",
    "trigger_rate": "λ₀",
    "recovery_rate": "λ₁",
    "threshold": "θ",
    "nodes": "N",
    "mean_degree": "z",
    "exponent": "γ",
    "min_degree": "$k_{min}$",
    "max_degree": "$k_{max}$",
}
_MOST_KEYS_INSIDE = 8


def require(found: Any, variable: str, function: str) -> None:
    if not isinstance(found, xr.Dataset) or variable not in found:
        raise InputError(f"There is no {variable} to draw; give the result of analysis.{function}.")


def axis_label(name: str) -> str:
    return f"{name.replace('_', ' ')}, {SYMBOLS[name]}"


def swept(run: xr.Dataset) -> list[str]:
    return [str(name) for name in run.collapsed_fraction.dims]


def points(run: xr.Dataset, names: list[str]) -> Iterator[tuple[str, xr.Dataset]]:
    """The result at each combination of these dimensions' values, with a label."""
    for index in np.ndindex(*(run.sizes[name] for name in names)):
        point = run.isel(dict(zip(names, index, strict=True)))
        yield ", ".join(_setting(name, point[name].item()) for name in names), point


def settings(run: xr.Dataset) -> dict[str, Any]:
    """All that has one value throughout: attributes, and dimensions narrowed down by `sel`."""
    picked = [name for name in SYMBOLS if name in run.coords and run[name].size == 1]
    return run.attrs | {name: run[name].item() for name in picked}


def set_title(ax: Axes, run: xr.Dataset, *, without: str = "") -> None:
    values = settings(run)
    names = [n for n in SYMBOLS if n in ("nodes", "ratio", "threshold") or n in run.coords]
    names.sort(key=lambda name: name != "nodes")
    fixed = [
        _setting(name, values[name])
        for name in names
        if name != without and not isinstance(values.get(name, ""), str)
    ]
    text = ", ".join([plain(run.attrs["network"]), *fixed]) + " at first" * ("changes" in values)
    ax.set_title(text, fontsize="medium")


def add_legend(ax: Axes, *, below: bool = False) -> None:
    """Inside the axes, unless it would cover the data."""
    if not (keys := len(ax.get_legend_handles_labels()[1])):
        return
    if below or keys > _MOST_KEYS_INSIDE:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        ax.legend(frameon=False, fontsize="small", ncols=2 + (keys > 12), **place)
    else:
        ax.legend(frameon=False, fontsize="small")


def _setting(name: str, value: float) -> str:
    return f"{SYMBOLS[name]} = {value:{',.0f' if name == 'nodes' else 'g'}}"
