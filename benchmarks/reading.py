"""Time and peak memory to read large edge lists, each in a new process with its imports.

python benchmarks/reading.py [--edges 10000000] [--only NAME,NAME]

The target for ten million edges is 15 s and 2 GB.
"""

import argparse
import json
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple


class Case(NamedTuple):
    description: str
    ids: str = "small"
    delimiter: str = "\t"
    weighted: bool = False
    suffix: str = ".txt"
    timed: bool = False


CASES = {
    "integers": Case("ids below N, tabs"),
    "gzip": Case("the same, gzipped", suffix=".txt.gz"),
    "huge": Case("ids up to 10^12, spaces", "huge", " "),
    "distinct": Case("ids up to 10^12, nearly all distinct", "distinct", " "),
    "weighted": Case("ids below N and weights, CSV", "small", ",", weighted=True),
    "huge-weighted": Case("ids up to 10^12 and weights, spaces", "huge", " ", weighted=True),
    "contacts": Case("a time, then ids below N, spaces", delimiter=" ", timed=True),
    "parquet": Case("ids below N, Parquet", suffix=".parquet"),
    "text": Case("text labels of up to 17 characters, CSV", "text", ","),
}


def write(case: Case, edges: int, path: Path) -> tuple[int, int]:
    """Write a random edge list of mean degree 20. Return its counts of nodes and simple edges."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv, parquet

    random = np.random.default_rng(0)
    ends = random.integers(10**12 if case.ids == "distinct" else edges // 10, size=(2, edges))
    low, high = np.sort(ends[:, ends[0] != ends[1]], axis=0)
    order = np.lexsort((low, high))
    simple = 1 + np.count_nonzero(np.diff(low[order]) | np.diff(high[order]))
    nodes = 1 + np.count_nonzero(np.diff(np.sort(ends, axis=None)))
    if case.ids in ("huge", "text"):
        ends = random.choice(10**12, size=edges // 10, replace=False)[ends]
    columns = [pa.array(end) for end in ends]
    if case.ids == "text":
        columns = [pc.binary_join_element_wise("user", c.cast("string"), "_") for c in columns]
    if case.weighted:
        columns.append(pa.array(random.random(edges).round(6)))
    table = pa.table(columns, names=["source", "target", "weight"][: len(columns)])
    if case.timed:
        table = table.add_column(0, "time", pa.array(20 * np.arange(edges)))
    if case.suffix == ".parquet":
        parquet.write_table(table, path)
        return int(nodes), int(simple)
    options = csv.WriteOptions(include_header=False, delimiter=case.delimiter, quoting_style="none")
    with pa.output_stream(path) as stream:
        csv.write_csv(table, stream, options)
    return int(nodes), int(simple)


def read(path: str, weighted: bool) -> None:
    import jaxcascade as jc

    warnings.simplefilter("ignore", jc.ResultWarning)
    network = jc.as_network(path, weighted=weighted)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([network.nodes, network.edges, usage.ru_utime + usage.ru_stime, peak]))


def measure(case: Case, edges: int, folder: Path) -> str:
    path = folder / f"edges{case.suffix}"
    # A child starts with its parent's peak memory, so the parent must not make the file itself.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        expected = pool.submit(write, case, edges, path).result()
    line = [sys.executable, __file__, "--read", str(path), *["--weighted"] * case.weighted]
    start = time.perf_counter()
    output = subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout
    seconds = time.perf_counter() - start
    nodes, simple, cpu, peak = json.loads(output)
    if (nodes, simple) != expected:
        sys.exit(f"Read {nodes} nodes and {simple} edges, but the file has {expected}.")
    size = path.stat().st_size / 1e6
    figures = f"{size:.0f} | {seconds:.1f} | {cpu:.1f} | {peak / 1e9:.2f}"
    return f"| {case.description} | {nodes:,} | {figures} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=10**7)
    parser.add_argument("--only", default=",".join(CASES), help="of: %(default)s")
    parser.add_argument("--read", help=argparse.SUPPRESS)
    parser.add_argument("--weighted", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.read:
        read(arguments.read, arguments.weighted)
        return
    print(f"| {arguments.edges:,} edges | nodes | file, MB | seconds | CPU seconds | peak, GB |")
    print("|---|--:|--:|--:|--:|--:|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.only.split(","):
            print(measure(CASES[name], arguments.edges, Path(folder)), flush=True)


if __name__ == "__main__":
    main()
