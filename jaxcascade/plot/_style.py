"""What all pictures share: figures, colours, titles, legends, scales and error bars."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from jaxcascade._durations import step_length
from jaxcascade._errors import InputError
from jaxcascade._writing import check_writable, write_file

if TYPE_CHECKING:
    import xarray as xr

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)

THEORY_LABELS = {"effective": "the paper's theory", "ame": "master equations"}
SYMBOLS = {
    "ratio": "R",
    "trigger_rate": "λ₀",
    "recovery_rate": "λ₁",
    "threshold": "θ",
    "mttf": "MTTF",
    "mttr": "MTTR",
    "crews": "M",
    "nodes": "N",
    "mean_degree": "z",
    "exponent": "γ",
    "min_degree": "$k_{min}$",
    "max_degree": "$k_{max}$",
}

_MAX_LEGEND_ENTRIES_INSIDE = 8
_LOG_SPAN = 5  # the factor that values must span for a logarithmic axis
_MAX_TICKS = 9


# Figures and files


def axes_or_new(ax: Axes | None) -> Axes:
    """The user's axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]


def new_figure(panels: int = 1, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure for a file. It bypasses pyplot, so it needs no screen."""
    figure = Figure(figsize=(1 + 5.4 * panels, 4.4 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, panels, squeeze=False).flat)


def check_path(path: Path) -> None:
    """Refuse a picture that could not be saved, before the work that it shows is done."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot draw into {path}; end its name in .png, .pdf or .svg.")
    check_writable(path)


def save(figure: Figure, path: Path, dpi: int = 150) -> None:
    """Write a figure in the format that the path's suffix names."""
    # Some formats are written by seeking, which a pipe cannot do.
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower(), dpi=dpi)
    write_file(path, picture.getbuffer())


def distinct_colours(count: int) -> list[ColorType]:
    """That many colours: from the palette, or from dark to light if the palette has too few."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return [colormaps["viridis"].resampled(4096)(0.9 * n / (count - 1)) for n in range(count)]


# A result's points, and their names in titles and legends


def swept_dimensions(run: "xr.Dataset") -> list[str]:
    """The names of the parameters over which a result was swept."""
    return [str(name) for name in run.collapsed_fraction.dims]


def each_point(run: "xr.Dataset", names: list[str]) -> Iterator[tuple[str, "xr.Dataset"]]:
    """A label and the result, at each combination of these dimensions' values."""
    for index in np.ndindex(*(run.sizes[name] for name in names)):
        point = run.isel(dict(zip(names, index, strict=True)))
        yield ", ".join(_format_value(name, point[name].item()) for name in names), point


def fixed_values(run: "xr.Dataset") -> dict[str, Any]:
    """The result's attributes, and the parameters that `sel` has narrowed to one value."""
    picked = [name for name in SYMBOLS if name in run.coords and run[name].size == 1]
    return run.attrs | {name: run[name].item() for name in picked}


def time_axis(run: "xr.Dataset") -> tuple[float, str]:
    """What a result's steps are multiplied by on an axis, and that axis's label."""
    unit = run.attrs.get("time_unit")
    return step_length(run.attrs), f"time ({unit})" if unit else "step"


def set_title(ax: Axes, run: "xr.Dataset", *, without: str = "") -> None:
    """Name the network and the main parameters that are fixed, except the one in `without`."""
    values = fixed_values(run)
    names = [n for n in SYMBOLS if n in ("nodes", "ratio", "threshold") or n in run.coords]
    names.sort(key=lambda name: name != "nodes")
    fixed = [
        _format_value(name, values[name])
        for name in names
        if name != without and not isinstance(values.get(name, ""), str)
    ]
    text = ", ".join([plain(run.attrs["network"]), *fixed]) + " at first" * ("changes" in values)
    ax.set_title(text, fontsize="medium")


def axis_label(name: str) -> str:
    return f"{name.replace('_', ' ')}, {SYMBOLS[name]}"


def add_legend(ax: Axes, *, below: bool = False) -> None:
    """Add a legend inside the axes, or below them if it has many entries or `below` is set."""
    if not (keys := len(ax.get_legend_handles_labels()[1])):
        return
    if below or keys > _MAX_LEGEND_ENTRIES_INSIDE:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        ax.legend(frameon=False, fontsize="small", ncols=2 + (keys > 12), **place)
    else:
        ax.legend(frameon=False, fontsize="small")


def label_once(ax: Axes, style: dict[str, Any]) -> dict[str, Any]:
    """The style, without its label if the legend has that label already."""
    is_known = style["label"] in ax.get_legend_handles_labels()[1]
    return style | {"label": None} if is_known else style


def plain(text: str) -> str:
    """Escape users' text, so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def _format_value(name: str, value: float) -> str:
    return f"{SYMBOLS[name]} = {value:{',.0f' if name == 'nodes' else 'g'}}"


# Scales and error bars


def set_scale(
    ax: Axes, which: Literal["x", "y"], values: NDArray[np.float64], *, tick_each: bool = False
) -> None:
    """Give an axis a linear or logarithmic scale, whichever suits the ascending `values`.

    With `tick_each`, a few round values get a tick each.
    """
    axis = getattr(ax, f"{which}axis")
    if is_logarithmic(values):
        ax.set(**{f"{which}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if values[-1] < 500 * values[0] else (1,)))
        axis.set_minor_locator(NullLocator())
    is_short = all(float(f"{value:.3g}") == value for value in values)
    if tick_each and is_short and len(values) <= _MAX_TICKS:
        axis.set_ticks(values)
    axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))


def cell_edges(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Cell edges half-way between two or more values, and as far beyond the outer ones."""
    places = np.log(values) if is_logarithmic(values) else values.astype(float)
    padded = np.pad(places, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_logarithmic(values) else edges


def is_logarithmic(values: NDArray[np.float64]) -> bool:
    """Whether ascending values are spread more evenly in their logarithm."""
    if len(values) < 3 or not 0 < _LOG_SPAN * values[0] <= values[-1]:
        return False
    steps, factors = np.diff(values), np.diff(np.log(values))
    return bool(factors.std() / factors.mean() < steps.std() / steps.mean())


def half_interval(standard_error: Any, samples: Any) -> Any:
    """Half the width of the 95% interval of a mean, by Student's t."""
    from scipy.special import stdtrit

    return stdtrit(samples - 1, 0.975) * standard_error
