"""Barriers and bytes of global memory, counted while the kernel's source runs on the CPU."""

from typing import NamedTuple

from gpu_rig.host_build import HOST, HostGpu, program, standing_in
from jaxcascade.engines import advance

_REPORTING = (
    *("-O1", "-fsanitize=kernel-address", "--param=asan-instrumentation-with-call-threshold=0"),
    *("--param=asan-stack=0", "--param=asan-globals=0"),
)


class Traffic(NamedTuple):
    barriers_a_step: float
    bytes_a_step: float
    bytes_a_call: float  # to enter and leave


class _Counting(HostGpu):
    def program(self, source):
        return program(source, "fibers", (HOST / "main.cc", HOST / "traffic.cc"), _REPORTING)

    def execute(self, *launch):
        self.counts = [*map(int, super().execute(*launch).split())]


def traffic_of(system, state, steps):
    counts = []
    with standing_in(_Counting()) as gpu:
        for until in (0, int(state.step) + steps):
            advance(system, state, steps, engine="cuda", until=until)[0].step.block_until_ready()
            counts.append(gpu.counts)
    idle, running = counts
    return Traffic(*((b - a) / steps for a, b in zip(idle, running, strict=True)), idle[1])
