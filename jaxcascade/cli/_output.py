"""What commands put out: tables for people, strict JSON for programs, messages, and files."""

import json
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcascade._errors import InputError, one_of
from jaxcascade._writing import check_writable

if TYPE_CHECKING:
    import xarray as xr

    from jaxcascade.networks import Network, RandomNetwork

_SYMBOLS = {
    "ratio": "R",
    "trigger_rate": "λ0",
    "recovery_rate": "λ1",
    "threshold": "θ",
    "threshold_count": "threshold count",
}

# Printing


def print_message(message: str) -> None:
    """Write a note, warning or error to standard error."""
    print(_printable(message), file=sys.stderr)


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] | None = None) -> None:
    """Print rows of text. No cell is read as markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=header is not None, pad_edge=False)
    rows = list(rows)
    for title in header or [""] * len(rows[0]):
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(_printable(cell)) for cell in row))
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 120)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


def _printable(text: str) -> str:
    """Show control characters, so that a label cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def print_json(result: Mapping[str, object]) -> None:
    """Print one JSON object, with null for NaN and infinity."""
    print(json.dumps(_json_value(result), allow_nan=False))


def _json_value(value: object) -> object:
    """Convert arrays to lists, and NaN and infinity to None, at any depth."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


# Results in words


def with_error(value: float, error: float) -> str:
    """Format a value to the second digit of its error, such as `0.1573 ± 0.0012`."""
    if not (math.isfinite(error) and error > 0):
        return f"{value:.5g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def horizon_in_words(about: Mapping[Any, Any]) -> str:
    """Say how long a result's runs are, such as `2,000 steps` or `5 years in steps of 6h`."""
    from jaxcascade._durations import steps_in_words

    step = f" in steps of {about['step_duration']}" if "step_duration" in about else ""
    return steps_in_words(about["steps"], about) + step


def measure_rows(about: Mapping[Any, Any]) -> dict[str, str]:
    """Return a table row that says what downtime counts, unless that is just the failed nodes."""
    words = "failed nodes"
    if "supply_samples" in about:
        supply = "the sources" if "sources" in about else "the largest component"
        words += f", and those cut off from {supply} (at {about['supply_samples']} sampled steps)"
    words += ", by importance" * ("importance" in about)
    return {} if words == "failed nodes" else {"downtime counts": words}


def model_in_words(result: "xr.Dataset") -> str:
    """Describe a result's model, such as `R = 6, λ0 = 0.0025, θ = 0.5`."""
    from jaxcascade._durations import steps_in_words

    values = {
        symbol: result.attrs[name] for name, symbol in _SYMBOLS.items() if name in result.attrs
    }
    parts = [f"{symbol} {_value_in_words(value)}" for symbol, value in values.items()]
    about = result.attrs
    times = [
        f"{name} {about[name].partition(',')[0]}" for name in ("mttf", "mttr") if name in about
    ]
    parts = times + parts
    if "restart_every" in about:
        parts.append(f"restarts every {steps_in_words(about['restart_every'], about)}")
    parts += repair_in_words(about)
    if "node_protected" in result:
        parts.append(f"{int(result.node_protected.sum()):,} protected")
    parts += [result.attrs["scheme"]] * (result.attrs["scheme"] != "alternating")
    changes = f"; then {result.attrs['changes']}" if "changes" in result.attrs else ""
    return ", ".join(parts) + changes


def repair_in_words(about: Mapping[Any, Any]) -> list[str]:
    """Name a result's crews and fixed repairs, if it has any."""
    parts = [f"{about['crews']:,} crew{'s' * (about['crews'] != 1)}"] if "crews" in about else []
    return (
        parts
        + ["by priority"] * ("priority" in about)
        + ["fixed repairs"] * ("fixed_repair" in about)
    )


def _value_in_words(value: float | str) -> str:
    if not isinstance(value, str):
        return f"= {value:g}"
    if value.startswith("a rule"):
        return "by a rule"
    return "per node" if value.startswith("per node") else f"drawn from {value}"


# Files


def check_outputs(csv: Path | None, plot: Path | None, *others: str | Path | None) -> None:
    """Refuse a file that is named twice or cannot be written, before any work is done."""
    paths = [os.path.realpath(path) for path in (csv, plot, *others) if path]
    if len(set(paths)) < len(paths):
        raise InputError(
            f"{max(paths, key=paths.count)} is named twice; give each file its own name."
        )
    if csv and csv.suffix == ".nc":
        raise InputError(f"{csv} is a name for a stored result; end the CSV file's name in .csv.")
    if csv:
        check_writable(csv)
    if plot:
        from jaxcascade.plot import check_path

        check_path(plot)


def write_node_csv(network: "Network | RandomNetwork", result: "xr.Dataset", path: Path) -> None:
    """Write the table of --node-csv, with a row for each node."""
    from jaxcascade.analysis import node_table
    from jaxcascade.ensemble import write_frame

    write_frame(node_table(network, result).reset_index(), path)


def check_plot_method(method: str) -> None:
    """Refuse a --method that `draw_overview` does not know."""
    one_of("--method", method, ("effective", "ame", "none"))


def draw_overview(result: "xr.Dataset", path: Path, method: str) -> None:
    """Draw a result of `simulate` or `sweep` into a file, with the theory that `method` names."""
    from jaxcascade import plot

    plot.save(plot.overview(result, None if method == "none" else method), path)
