"""Searches for the critical ratio on several networks, gathered into one result."""

import itertools
import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Axes = Mapping[str, NDArray[Any]]
Search = TypeVar("Search")

_QUIET_SECONDS = 5.0


def gathered(results: Sequence[xr.Dataset], axes: Axes) -> xr.Dataset:
    """The results come in the order of `axes`, the last varying fastest."""
    if not axes:
        return results[0]
    trials = max(result.sizes["ratio"] for result in results)
    padded = [
        result.drop_indexes("ratio")
        .rename_dims(ratio="trial")
        .reset_coords("ratio")
        .pad(trial=(0, trials - result.sizes["ratio"]))
        for result in results
    ]
    shape = [len(values) for values in axes.values()]
    variables = {
        name: ((*axes, *first.dims), np.reshape([p[name] for p in padded], (*shape, *first.shape)))
        for name, first in padded[0].items()
    }
    about = {name: value for name, value in results[0].attrs.items() if name not in axes}
    # The family, and as many of its first numbers as all networks share.
    parts = zip(
        *(re.split("(?=[:,])", result.attrs["network"]) for result in results), strict=False
    )
    about["network"] = "".join(p[0] for p in itertools.takewhile(lambda p: len(set(p)) == 1, parts))
    about["engine"] = ", ".join(sorted({result.attrs["engine"] for result in results}))
    coordinates = {**axes, "bound": results[0].bound}
    return xr.Dataset(variables, coordinates, about | {"swept": ",".join(axes)}).set_coords("ratio")


def announced(searches: Sequence[Search], axes: Axes, progress: bool) -> Iterator[Search]:
    """Each search's own bars are short, so a slow series says how far it has come."""
    began = time.monotonic()
    for number, (search, place) in enumerate(zip(searches, _places(axes), strict=True), 1):
        if progress and time.monotonic() - began > _QUIET_SECONDS:
            print(f"Searching at {place} ({number:,} of {len(searches):,})", file=sys.stderr)
        yield search


def located(messages: Sequence[Sequence[str]], axes: Axes) -> list[str]:
    """Each point's warnings. One that several points share is given once, with all of them."""
    if not axes:
        return list(messages[0])
    places = defaultdict(list)
    for place, own in zip(_places(axes), messages, strict=True):
        for message in own:
            places[message].append(place)
    return [f"At {'; '.join(where)}: {message}" for message, where in places.items()]


def _places(axes: Axes) -> Iterator[str]:
    named = ([f"{name} = {value:.10g}" for value in values] for name, values in axes.items())
    return map(", ".join, itertools.product(*named))
