"""Tables for people, strict JSON for programs, and messages on standard error."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def tell(message: str) -> None:
    """Write a note, warning or error to standard error."""
    print(_printable(message), file=sys.stderr)


def print_json(result: Mapping[str, Any]) -> None:
    """Print one JSON object, with null for NaN and infinity."""
    print(json.dumps(_plain(result), allow_nan=False))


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


def with_error(value: float, error: float) -> str:
    """`0.1573 ± 0.0012`: the value to the second digit of its error."""
    if not (math.isfinite(error) and error > 0):
        return f"{value:.5g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def _printable(text: str) -> str:
    """Show control characters, so that a label cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
