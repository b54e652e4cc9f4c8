"""`jaxcascade plot` and `jaxcascade export`: a stored result as a picture, or as a CSV file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from jaxcascade.cli._command import configure_jax
from jaxcascade.cli._options import PlotMethod
from jaxcascade.cli._output import check_outputs, check_plot_method, draw_overview

if TYPE_CHECKING:
    pass

StoredFile = Annotated[Path, Argument(metavar="FILE.nc", help="What --out wrote.")]


def plot(
    file: StoredFile,
    plot: Annotated[
        Path | None, Option(help="The picture (.png, .pdf, .svg). [default: FILE.png]")
    ] = None,
    method: PlotMethod = "effective",
) -> None:
    """Draw a stored result."""
    from jaxcascade.ensemble import load

    configure_jax()
    check_plot_method(method)
    result = load(file)
    picture = plot or file.with_suffix(".png")
    check_outputs(None, picture, file)
    draw_overview(result, picture, method)
    print(picture)


def export(
    file: StoredFile,
    csv: Annotated[Path, Option(help="The CSV file to write.")],
    table: Annotated[str, Option(help="summary, realizations, curves or nodes.")] = "summary",
) -> None:
    """Write part of a stored result as CSV."""
    from jaxcascade.ensemble import load, write_csv

    check_outputs(csv, None, file)
    write_csv(load(file), csv, table)
