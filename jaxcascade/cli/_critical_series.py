"""`jaxcascade critical` at several sizes or degrees: a row for each search."""

import math
from typing import TYPE_CHECKING, Any

from jaxcascade.cli._output import print_table

if TYPE_CHECKING:
    import xarray as xr


def axes_of(found: "xr.Dataset") -> list[str]:
    return [str(name) for name in found.critical_ratio.dims]


def each_search(found: "xr.Dataset") -> list["xr.Dataset"]:
    """In the order of the axes, the last varying fastest. A lone search is a series of one."""
    import numpy as np

    places = np.ndindex(found.critical_ratio.shape)
    return [found.isel(dict(zip(axes_of(found), place, strict=True))) for place in places]


def print_series(found: "xr.Dataset", theories: list[dict[str, dict[str, Any]]]) -> None:
    axes, rows = axes_of(found), []
    for search, answers in zip(each_search(found), theories, strict=True):
        lower, upper = map(_shown, search.interval.values)
        row = [f"{search[name].item():.10g}" for name in axes]
        row += [_shown(search.critical_ratio), f"{lower} to {upper}", _shown(search.downtime)]
        rows.append(row + [_shown(answer["critical_ratio"]) for answer in answers.values()])
    header = [name.replace("_", " ") for name in axes]
    print_table(rows, [*header, "critical ratio", "95% interval", "downtime", *theories[0]])


def _shown(value: Any) -> str:
    return f"{float(value):.4g}" if math.isfinite(value) else "none"
