"""A simulated ensemble as JSON, as a table and as a picture."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcascade._errors import one_of
from jaxcascade.cli._output import with_error

if TYPE_CHECKING:
    import xarray as xr


def parameters(run: "xr.Dataset") -> dict[str, Any]:
    from jaxcascade import ensemble

    return ensemble.parameters(run)


def summary(point: "xr.Dataset") -> dict[str, Any]:
    """The JSON keys that `simulate` gives, and `sweep` for each point."""
    from jaxcascade.ensemble import SUMMARY

    keys = {name: point[name].item() for name in SUMMARY}
    keys["collapse_times"] = _times(point.collapse_time)
    if "shock" in point.dims:
        keys["recoveries"] = [
            {"step": shock.shock.item(), "recovery_times": _times(shock.recovery_time)}
            | {name: shock[name].item() for name in ("recovered_fraction", "median_recovery_time")}
            for shock in _each_shock(point)
        ]
    for name in ("failed_fraction", "spontaneous_fraction", "cascade_fraction"):
        if name in point:
            curves = point[name].values
            keys[name] = curves.mean(axis=0) if curves.ndim == 2 else curves
    return keys


def cells(point: "xr.Dataset") -> dict[str, str]:
    """The same in words."""
    from jaxcascade.ensemble import last_step

    runs, steps = point.sizes["realization"], last_step(point)
    survivors, median = int(point.censored.sum()), float(point.median_collapse_time)
    steady = with_error(float(point.steady_failed_fraction), float(point.steady_standard_error))
    remarks = ["drifting"] * bool(point.drifting) + ["one run, so no error bar"] * (survivors == 1)
    remarks += ["survivors only"] * (survivors < runs)
    steady += f" ({'; '.join(remarks)})" if remarks else ""
    words = {}
    if math.isfinite(point.attrs["collapse_level"]):
        words["collapsed"] = f"{runs - survivors:,} of {runs:,}"
        words["median collapse time"] = f"{median:,.0f}" if median >= 0 else f"> {steps:,}"
    words["steady failed fraction"] = steady if survivors else "none"
    for shock in _each_shock(point):
        back, wait = runs - int(shock.recovery_censored.sum()), float(shock.median_recovery_time)
        words[f"shock at {shock.shock.item():,}"] = f"{back:,} of {runs:,} recovered" + (
            f", half within {wait:,.0f} steps" if wait >= 0 else ""
        )
    return words


def runs_and_seed(result: "xr.Dataset") -> str:
    about = result.attrs
    after = f" after step {about['first_step']:,}" if "first_step" in about else ""
    return f"{about['realizations']:,} × {about['steps']:,} steps{after}, seed {about['seed']}"


def _in_words(value: float | str) -> str:
    if not isinstance(value, str):
        return f"= {value:g}"
    return "per node" if value.startswith("per node") else f"drawn from {value}"


def _times(times: "xr.DataArray") -> list[int | None]:
    return [int(time) if time >= 0 else None for time in times.values.tolist()]


def _each_shock(point: "xr.Dataset") -> list["xr.Dataset"]:
    return [point.isel(shock=number) for number in range(point.sizes.get("shock", 0))]


def described(result: "xr.Dataset") -> str:
    """The model in symbols."""
    symbols = {"ratio": "R", "trigger_rate": "λ0", "recovery_rate": "λ1", "threshold": "θ"}
    symbols |= {"threshold_count": "threshold count"}
    values = {
        symbol: result.attrs[name] for name, symbol in symbols.items() if name in result.attrs
    }
    parts = [f"{symbol} {_in_words(value)}" for symbol, value in values.items()]
    if "node_protected" in result:
        parts.append(f"{int(result.node_protected.sum()):,} protected")
    parts += [result.attrs["scheme"]] * (result.attrs["scheme"] != "alternating")
    changes = f"; then {result.attrs['changes']}" if "changes" in result.attrs else ""
    return ", ".join(parts) + changes


def write_nodes(network: Any, result: "xr.Dataset", path: Path) -> None:
    from jaxcascade.analysis import node_table
    from jaxcascade.ensemble import write_frame

    write_frame(node_table(network, result).reset_index(), path)


def check_method(method: str) -> None:
    one_of("--method", method, ("effective", "ame", "none"))


def draw(run: "xr.Dataset", path: Path, method: str) -> None:
    from jaxcascade import plot

    plot.save(plot.overview(run, None if method == "none" else method), path)
