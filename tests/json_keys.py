"""The JSON keys of every command, with their kinds. Run it to print those of the installed one."""

import contextlib
import json
import tempfile
from pathlib import Path

import networkx as nx
from typer.testing import CliRunner

from jaxcascade.cli import build_app

SMALL = "poisson:8 --nodes 200"
RUNS = "--steps 200 --realizations 8 --trigger-rate 0.01"
SEARCH = "--steps 200 --realizations 80 --trigger-rate 0.01"
LINES = [
    f"simulate {SMALL} {RUNS} --ratio 6 --shock 50:0.1 --change 20:ratio=7",
    f"simulate club.csv {RUNS} --recovery-rate 0.1 --protected 0 --record summary",
    f"sweep {SMALL} {RUNS} --ratio 2,8 --mean-degree 6,8 --record mean",
    f"critical {SMALL} {SEARCH}",
    f"critical club.csv {SEARCH} --downtime 0.1 --no-theory",
    f"critical {SMALL} {SEARCH} --mean-degree 6,8 --no-theory",
    f"protect club.csv {RUNS} --ratio 8 --budget 2",
    f"report club.csv {SEARCH} --ratio 8 --budget 2 --out page.html",
    f"cascade {SMALL} --trigger-size 0.1,0.4",
    "cascade club.csv --fail 0,33 --rounds",
    "theory poisson:10 --ratio 1",
    "theory club.csv --ratio 6 --method effective",
    "fit poisson:10 curve.csv",
    "info club.csv",
    "benchmark --nodes 100 --steps 10 --realizations 2 --engine onepass",
]
KINDS = {bool: "boolean", int: "number", float: "number", str: "text", type(None): "null"}


def leaves(value, path=""):
    """Each path to a value, such as `.points[].ratio`, with the kind of that value."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value or [None]:
            yield from leaves(item, f"{path}[]")
    else:
        yield path, KINDS[type(value)]


def keys_of(line):
    done = CliRunner().invoke(build_app(), [*line.split(), "--json"])
    assert done.exit_code == 0, f"{line}: {done.stderr} {done.exception!r}"
    found = {}
    for path, kind in leaves(json.loads(done.stdout)):
        found[path] = found.get(path, kind) if kind == "null" else kind
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        nx.write_edgelist(nx.karate_club_graph(), "club.csv", delimiter=",", data=False)
        curve = (f"{t},{0.15 * (1 - 0.98**t) + 0.001 * (t % 7):.4f}\n" for t in range(0, 400, 10))
        Path("curve.csv").write_text("step,failed_fraction\n" + "".join(curve))
        found = {line: keys_of(line) for line in LINES}
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}")
