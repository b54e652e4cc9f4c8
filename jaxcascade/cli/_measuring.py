"""What `jaxcascade benchmark` finds out: each engine's speed, and whether it equals the CPU's."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import jax

from jaxcascade._errors import InputError
from jaxcascade._internals import jax_option
from jaxcascade.engines import choosing
from jaxcascade.ensemble import Job, make_plan, run_job

# A batch is left out if it could take longer than this, or hold more nodes on an accelerator.
_LONGEST_SECONDS, _MOST_NODES = 30, 2**26


@dataclass
class Measured:
    """One engine's entry in the JSON. The first figures are for the batch that was asked for."""

    engine: str
    device: str
    seconds: dict[str, float] | None = None
    node_steps_per_second: float | None = None
    agrees: bool = False  # in every run below
    agrees_with_float64: bool | None = None
    error: str | None = None
    batches: list[dict[str, Any]] = field(default_factory=list)  # without float64


class Bench:
    def __init__(self, job: Job, devices: int | None) -> None:
        self.job, self.devices = job, devices
        self._expected = functools.cache(self._on_the_host)

    def plan_of(self, engine: str) -> Any:
        """Raises an InputError for an engine that cannot run here."""
        return make_plan(self.job, engine, self.devices, None)

    def measure(self, engine: str) -> Measured:
        device = self.plan_of(engine).devices[0]
        found = Measured(engine, device.device_kind)
        try:
            self._time_batches(found, self._sizes(device))
            with _float64(True):
                found.agrees_with_float64 = self._run(engine, self.job.realizations)[1]
        except InputError as error:
            if device.platform == "cpu":
                raise
            found.error = choosing.first_line(error)
        except Exception as error:  # that an engine fails here is a finding
            found.error = choosing.first_line(error)
        checks = (found.agrees_with_float64, *(batch["agrees"] for batch in found.batches))
        found.agrees = all(checks)
        return found

    def _sizes(self, device: Any) -> list[int]:
        asked, nodes = self.job.realizations, self.job.points[0].network.nodes
        larger = () if device.platform == "cpu" else (16, 64, 256, 1024, 4096)
        return sorted({1, asked, *(size for size in larger if size * nodes <= _MOST_NODES)})

    def _time_batches(self, found: Measured, sizes: Sequence[int]) -> None:
        node_steps, latest = self.job.points[0].network.nodes * self.job.steps, 0.0
        for size in sizes:
            if size != self.job.realizations and size * latest > _LONGEST_SECONDS:
                continue
            with _float64(False):
                (cold, cold_agrees), (warm, agrees) = (
                    self._run(found.engine, size) for _ in range(2)
                )
            latest = warm["simulate"] / size
            seconds, speed = warm | {"compile": cold["compile"]}, node_steps / latest
            figures = {"seconds": seconds, "node_steps_per_second": speed}
            found.batches.append(
                {"realizations": size, **figures, "agrees": agrees and cold_agrees}
            )
            if size == self.job.realizations:
                found.seconds, found.node_steps_per_second = seconds, speed

    def _run(self, engine: str, size: int) -> tuple[dict[str, float], bool]:
        outcome = run_job(
            replace(self.job, realizations=size), engine, self.devices, progress=False
        )
        return outcome.seconds, outcome.dataset.equals(self._expected(size))

    def _on_the_host(self, size: int) -> Any:
        with _float64(False):
            return run_job(replace(self.job, realizations=size), "event", progress=False).dataset


@contextmanager
def _float64(enabled: bool) -> Iterator[None]:
    """`jax.enable_x64` would not reach the threads that run a job."""
    before = jax_option("jax_enable_x64")
    jax.config.update("jax_enable_x64", enabled)
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)
