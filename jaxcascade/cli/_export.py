"""`jaxcascade export`: a stored result as a CSV file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxcascade.cli._runs import check_outputs


def export(
    file: Annotated[Path, Argument(metavar="FILE.nc", help="What --out wrote.")],
    csv: Annotated[Path, Option(help="The CSV file to write.")],
    table: Annotated[str, Option(help="summary, realizations, curves or nodes.")] = "summary",
) -> None:
    """Write part of a stored result as CSV."""
    from jaxcascade.ensemble import load, write_csv

    check_outputs(csv, None, file)
    write_csv(load(file), csv, table)
