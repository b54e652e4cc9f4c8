"""The text of one kernel: its constants, the shipped headers, and an entry for its buffers."""

import functools
from collections.abc import Mapping
from importlib import resources
from typing import NamedTuple

from jaxcascade.engines.cuda._layout import RESIDENT_THREADS, Layout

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

    @property
    def entry(self) -> str:
        return f"jaxcascade_{self.function}"


class Rows(NamedTuple):
    """How blocks find their part of a buffer, as `Row` in `arrays.cuh`."""

    length: int
    repeat: int = 1
    rows: int = 2**31  # more than a launch has blocks, so one text serves every batch size


def source_of(kernel: Kernel, inputs: Mapping[str, Rows], outputs: Mapping[str, Rows]) -> str:
    """The buffers are the launch's parameters in order, named by their place in `Arrays`."""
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
