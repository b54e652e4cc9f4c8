"""Results as flat tables, and those as CSV files."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from jaxcascade._errors import InputError, one_of
from jaxcascade._writing import write_file
from jaxcascade.ensemble.storing._dataset import check_is_ensemble
from jaxcascade.ensemble.storing._files import FORMAT_VERSION
from jaxcascade.formats import safe_csv

SUMMARY = (
    "collapsed_fraction",
    "median_collapse_time",
    "steady_failed_fraction",
    "steady_standard_error",
    "drift",
    "drifting",
    "downtime",
    "downtime_standard_error",
)
_PARAMETERS = (
    *("network", "nodes", "ratio", "trigger_rate", "threshold", "recovery_rate", "threshold_count"),
    *(
        "protected",
        "scheme",
        *("restart_every", "mttf", "mttr", "horizon", "step_duration", "step_length", "time_unit"),
        *("importance", "sources", "largest_component", "supply_samples"),
        *("crews", "priority", "fixed_repair"),
        "start",
        "first_step",
        "graph_seed",
        "changes",
        "shocks",
        "collapse_level",
        "steps",
        "record_every",
        "realizations",
        "seed",
    ),
)
_TABLES = {
    "summary": (*SUMMARY, "availability"),
    "realizations": ("collapse_time", "censored", "late_failed_fraction"),
    "curves": ("failed_fraction", "spontaneous_fraction", "cascade_fraction"),
    "shocks": ("recovery_time", "recovery_censored"),
    "nodes": ("final_state", "time_failed"),
}


def parameters(run: xr.Dataset) -> dict[str, Any]:
    """What describes a run to its reader, without digests and versions."""
    return {name: run.attrs[name] for name in _PARAMETERS if name in run.attrs}


def table(run: xr.Dataset, kind: str = "summary") -> pd.DataFrame:
    """A row for each point, realization, step or node. The summary repeats the parameters."""
    check_is_ensemble(run)
    names = [name for name in _TABLES[one_of("table", kind, _TABLES)] if name in run]
    if not names:
        remedies = {"curves": "--record realizations", "shocks": "--shock"}
        remedy = remedies.get(kind, "--final-state or --time-failed")
        raise InputError(f"The result has no {kind}; run it with {remedy}.")
    chosen = run[names]
    if chosen.dims:
        frame = chosen.to_dataframe(list(chosen[names[0]].dims)).reset_index()
    else:
        frame = pd.DataFrame({name: [chosen[name].item()] for name in names})
    if kind == "summary":
        frame = frame.assign(**parameters(run))
    return frame


def write_csv(run: xr.Dataset, path: Path, kind: str = "summary") -> None:
    write_frame(table(run, kind), path, run.attrs.get("format_version", FORMAT_VERSION))


def write_frame(frame: pd.DataFrame, path: Path, version: int = FORMAT_VERSION) -> None:
    """A CSV file in which no text, the columns' names included, is a spreadsheet's formula."""
    frame = frame.assign(format_version=version)
    write_file(path, safe_csv(frame))
