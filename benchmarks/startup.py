"""Short commands, with an empty cache and again with new values, against another checkout.

Run: python benchmarks/startup.py [CHECKOUT [COMMAND ...]]

CHECKOUT is a folder that holds another version, as `git worktree add CHECKOUT 1e97086` makes. It
runs with the same interpreter and libraries, and takes turns with this one. A COMMAND is one of
`simulate`, `theory` and `ame`.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _yardstick import print_header, print_row

HERE = Path(__file__).resolve().parents[1]
COMMANDS = {
    "simulate": "simulate poisson:10",
    "theory": "theory poisson:10",
    "ame": "theory poisson:10 --method ame",
}
FIRST_VALUES = "--ratio 6"
NEW_VALUES = ("--ratio 7", "--ratio 9 --trigger-rate 0.002", "--ratio 8 --threshold 0.55")


def seconds(checkout: Path, line: str, cache: str) -> float:
    settings = os.environ | {"PYTHONPATH": str(checkout), "JAXCASCADE_CACHE": cache}
    arguments = [sys.executable, "-m", "jaxcascade", *line.split()]
    start = time.perf_counter()
    subprocess.run(arguments, cwd=cache, env=settings, check=True, capture_output=True)
    return time.perf_counter() - start


def compare(command: str, other: Path | None) -> None:
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(HERE, f"{command} {FIRST_VALUES}", cache)
        for values in NEW_VALUES:
            ours.append(seconds(HERE, f"{command} {values}", cache))
            theirs.append(seconds(other, f"{command} {values}", cache) if other else np.nan)
    later, before = np.median(ours), np.median(theirs)
    cells = (first, later, before, later / before)
    print_row(f"`{command}`", *("" if np.isnan(cell) else f"{cell:.2f}" for cell in cells))


def main(checkout: str | None = None, *names: str) -> None:
    other = Path(checkout).resolve() if checkout else None
    if other and not (other / "jaxcascade" / "__init__.py").is_file():
        raise SystemExit(f"{other} holds no jaxcascade package.")
    print_header("command", "first, s", "later, s", "the other checkout, s", "later / other")
    for name in names or COMMANDS:
        compare(COMMANDS[name], other)


if __name__ == "__main__":
    main(*sys.argv[1:])
