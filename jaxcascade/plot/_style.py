"""Colours, labels and saving, shared by every picture."""

import io
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from jaxcascade._errors import InputError
from jaxcascade._writing import check_writable, write_file

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
THEORY_LABELS = {"effective": "the paper's theory", "ame": "master equations"}


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]


def new_figure(panels: int = 1, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure for a file. It bypasses pyplot, so it needs no screen."""
    figure = Figure(figsize=(1 + 5.4 * panels, 4.4 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, panels, squeeze=False).flat)


def colours(count: int) -> list[Any]:
    """No two alike. More than the palette has run from dark to light, in order."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return [colormaps["viridis"].resampled(4096)(0.9 * n / (count - 1)) for n in range(count)]


def once(ax: Axes, style: dict[str, Any]) -> dict[str, Any]:
    """The style, without its label if the legend has that already."""
    is_known = style["label"] in ax.get_legend_handles_labels()[1]
    return style | {"label": None} if is_known else style


def plain(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def check_path(path: Path) -> None:
    """Refuse a picture that could not be saved, before the work that it shows is done."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot draw into {path}; end its name in .png, .pdf or .svg.")
    check_writable(path)


def save(figure: Figure, path: Path, dpi: int = 150) -> None:
    # Some formats are written by seeking, which a pipe cannot do.
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower(), dpi=dpi)
    write_file(path, picture.getbuffer())
