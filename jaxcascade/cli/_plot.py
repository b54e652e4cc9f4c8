"""`jaxcascade plot`: draw a stored result."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxcascade.cli import _summaries
from jaxcascade.cli._command import use_float64
from jaxcascade.cli._options import PlotMethod
from jaxcascade.cli._runs import check_outputs


def plot(
    file: Annotated[Path, Argument(metavar="FILE.nc", help="What --out wrote.")],
    plot: Annotated[
        Path | None, Option(help="The picture (.png, .pdf, .svg). [default: FILE.png]")
    ] = None,
    method: PlotMethod = "effective",
) -> None:
    """Draw a stored result."""
    from jaxcascade.ensemble import load

    use_float64()
    _summaries.check_method(method)
    result = load(file)
    picture = plot or file.with_suffix(".png")
    check_outputs(None, picture, file)
    _summaries.draw(result, picture, method)
    print(picture)
