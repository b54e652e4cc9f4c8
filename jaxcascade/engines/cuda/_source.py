"""Writes the source of one kernel: its layout on a block, its constants, and its entry point."""

import functools
import math
from collections.abc import Mapping
from importlib import resources
from typing import NamedTuple

#: Blocks are sized so that a multiprocessor holds this many threads, which leaves 64 registers
#: for each. It is also the most that a block can have.
RESIDENT_THREADS = 1024
#: Shared memory that the driver keeps for each block.
RESERVED_BYTES = 1024

_FEWEST_THREADS = 64  # a multiprocessor may hold no more than 16 blocks
_NODES_PER_THREAD = 80  # at the usual rates, a thread then draws about one candidate a step
_EDGES_PER_THREAD = 2.5  # of a node with the mean degree
_WARP = 32
# Under this mean degree most nodes fit in a byte, which holds a slack from −31 to 31.
_BYTE_DEGREE = 48

_TEMPLATE = """\
#include "device.cuh"
#include "arrays.cuh"
{constants}
#include "{function}.cuh"

extern "C" __global__ void __launch_bounds__(THREADS, {blocks}) {entry}({parameters}) {{
  Arrays arrays = {{}};
{rows}
  {function}(arrays, *reinterpret_cast<Shared*>(shared_memory));
}}
"""


class Layout(NamedTuple):
    """How one realization is laid out on a block. The kernel has each field, in capitals."""

    nodes: int
    threads: int
    threads_per_node: int  # that share its edges
    hub_degree: int  # above which all threads share them
    frontier_head: int  # entries of a frontier that are kept in shared memory
    word_bits: int  # of a word in shared memory; 0 if all words are in global memory

    @property
    def shared_bytes(self) -> int:
        """The size of `Shared` in `block_state.cuh`."""
        counters, streams, frontier = 2, 2 * (7 + self.threads), 4 + 2 * self.frontier_head
        cells = max(1, math.ceil(self.nodes * self.word_bits / 32))
        return 4 * (counters + streams + frontier + cells)

    def resident_blocks(self, shared_limit: int) -> int:
        """How many blocks fit on a multiprocessor, if one may ask for `shared_limit` bytes."""
        by_memory = (shared_limit + RESERVED_BYTES) // (self.shared_bytes + RESERVED_BYTES)
        return min(by_memory, RESIDENT_THREADS // self.threads)


def choose_layout(nodes: int, arcs: int, weighted: bool, shared_limit: int) -> Layout:
    """Choose the widest words that leave room for the most blocks.

    Only shapes are known under `jit`. Any layout is right for any graph of these shapes, since
    the kernel moves a node that is too large for its word to global memory.
    """
    degree = arcs / nodes
    threads = _power_of_two(nodes / _NODES_PER_THREAD, _FEWEST_THREADS, RESIDENT_THREADS)
    per_node = _power_of_two(degree / _EDGES_PER_THREAD, 2, _WARP)
    in_global = Layout(nodes, threads, per_node, max(threads // 2, 16 * per_node), 2 * threads, 0)
    widths = (32,) if weighted else (32, 16, 8) if degree < _BYTE_DEGREE else (32, 16)
    layouts = [in_global._replace(word_bits=bits) for bits in widths]
    best = max(layouts, key=lambda layout: layout.resident_blocks(shared_limit))
    return best if best.resident_blocks(shared_limit) else in_global


def _power_of_two(wanted: float, least: int, most: int) -> int:
    return min(2 ** round(math.log2(max(wanted, least))), most)


class Kernel(NamedTuple):
    """Which function of `kernel/` runs, and the constants that it is compiled with."""

    function: str
    layout: Layout
    weighted: bool
    scheme: str = "alternating"
    steps: int = 0
    uneven_triggers: bool = False
    uneven_recoveries: bool = False
    counts_steps_failed: bool = False
    counts_rounds: bool = False
    restarts: bool = False

    @property
    def entry(self) -> str:
        return f"jaxcascade_{self.function}"


class Rows(NamedTuple):
    """Block b uses row `b // repeat % rows` of a buffer, as `Row` in `arrays.cuh` computes."""

    length: int
    repeat: int = 1
    rows: int = 2**31  # more than a launch has blocks, so one text serves every batch size


def source_of(kernel: Kernel, inputs: Mapping[str, Rows], outputs: Mapping[str, Rows]) -> str:
    """The CUDA C++ of a kernel, whose parameters are the inputs and then the outputs.

    Each is named by its place in `Arrays`, such as `system.offsets`.
    """
    values = kernel._asdict() | kernel.layout._asdict()
    values["shared_bytes"] = kernel.layout.shared_bytes
    constants = [f"constexpr Scheme SCHEME = Scheme::{kernel.scheme};"] + [
        f"constexpr {'bool' if isinstance(value, bool) else 'u32'} {name.upper()} = {value:d};"
        for name, value in values.items()
        if isinstance(value, int)
    ]
    buffers = {**inputs, **outputs}
    names = {name: name.replace(".", "_") for name in buffers}
    # Threads talk through the outputs, and `__restrict__` would let a read cross a barrier.
    parameters = [f"void* __restrict__ {names[name]}" for name in inputs]
    parameters += [f"void* {names[name]}" for name in outputs]
    return _TEMPLATE.format(
        constants="\n".join(constants),
        function=kernel.function,
        entry=kernel.entry,
        blocks=RESIDENT_THREADS // kernel.layout.threads,
        parameters=", ".join(parameters),
        rows="\n".join(
            f"  arrays.{name} = Row{{{names[name]}, {length}, {repeat}, {rows}}};"
            for name, (length, repeat, rows) in buffers.items()
        ),
    )


@functools.cache
def headers() -> dict[str, str]:
    """The files of `kernel/`, by name."""
    files = resources.files(__package__).joinpath("kernel").iterdir()
    return {f.name: f.read_text("utf-8") for f in sorted(files, key=str) if f.name.endswith(".cuh")}
