"""`jaxcascade benchmark`: time the engines on this machine, and check them against its CPU."""

import functools
import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade._errors import InputError
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.cli._options import Devices, Json, Realizations, Seed, Steps
from jaxcascade.cli._output import print_json, print_message, print_table

if TYPE_CHECKING:
    import jax
    import xarray as xr

    from jaxcascade.ensemble import Job, Plan

_PORTABLE_ENGINES = "event,frontier,dense"
_COLUMNS = (
    *("engine", "device", "realizations", "compile, s", "simulate, s", "node-steps a second"),
    *("agrees", "with float64"),
)
# A batch is left out if it could take longer than this, or hold more nodes on an accelerator.
_LONGEST_SECONDS, _MOST_NODES = 30, 2**26


def benchmark(
    network: Annotated[
        str, typer.Argument(metavar="[NETWORK]", help="A file or a random network.")
    ] = "poisson:10",
    nodes: Annotated[str | None, typer.Option(metavar="N", help="[default: 10000]")] = None,
    ratio: Annotated[float, typer.Option(help="R.")] = 6.0,
    steps: Steps = 250,
    realizations: Realizations = 16,
    seed: Seed = 0,
    engine: Annotated[
        str, typer.Option(metavar="A,B", help="The engines to time. An NVIDIA GPU adds cuda.")
    ] = _PORTABLE_ENGINES,
    devices: Devices = None,
    json: Json = False,
) -> None:
    """Time the engines here, and check them against the CPU. Exits with 1 if one fails or differs.

    Each runs batches of 1 and of --realizations, and on an accelerator of up to 4,096. The output
    is fit to paste into a report.
    """
    from jaxcascade.engines import cuda
    from jaxcascade.ensemble import Job, Point
    from jaxcascade.model import Model

    point = Point(NetworkOptions(network, nodes).load(), Model(ratio))
    job = Job([point], steps, realizations, seed, final_state=True)
    asked = engine.split(",") + ["cuda"] * bool(engine == _PORTABLE_ENGINES and cuda.gpus())
    timer = _EngineTimer(job, devices)
    names = dict.fromkeys(timer.plan_of(name.strip()).engine for name in asked)
    found, machine = [timer.measure(name) for name in names], _machine()
    if json:
        print_json(machine | {"engines": [asdict(each) for each in found]})
    else:
        task = f"{point.network.name}, N = {point.network.nodes:,}, R = {ratio:g}, {steps:,} steps"
        lines = [
            (name.removesuffix("_version"), str(text)) for name, text in machine.items() if text
        ]
        print_table([*lines, ("job", task)])
        print()
        print_table([row for each in found for row in _rows(each)], _COLUMNS)
    for each in found:
        if each.error:
            print_message(f"Error: the {each.engine} engine failed on {each.device}: {each.error}.")
        elif not each.agrees:
            print_message(
                f"Error: the {each.engine} engine and the CPU disagree. Trust none of its results "
                "on this machine, and please report it."
            )
    if not all(each.agrees for each in found):
        raise typer.Exit(1)


def _machine() -> dict[str, object]:
    """Describe the devices, the host and the versions of the libraries."""
    from jaxcascade.engines import choosing
    from jaxcascade.ensemble import cores

    devices = choosing.accelerators() or choosing.hosts()
    about = choosing.describe(devices[0])
    host = f"{platform.system()} on {platform.machine()}, {cores()} cores"
    return {"device": about.pop("device"), "devices": len(devices), "host": host, **about}


def _rows(found: "_EngineReport") -> Iterator[tuple[str, ...]]:
    """Yield a table row for each batch of an engine, and one more if it failed."""
    verdicts = {True: "yes", False: "NO", None: ""}
    for batch in found.batches:
        was_asked_for = batch["seconds"] == found.seconds
        yield (
            *(found.engine, found.device, f"{batch['realizations']:,}"),
            *(f"{batch['seconds'][part]:.3g}" for part in ("compile", "simulate")),
            f"{batch['node_steps_per_second']:.2e}",
            verdicts[batch["agrees"]],
            verdicts[found.agrees_with_float64] * was_asked_for,
        )
    if found.error:
        yield found.engine, found.device, "", "", "", "", "FAILED", ""


# Measuring


@dataclass
class _EngineReport:
    """One engine's entry in the JSON. The first figures are for the batch that was asked for."""

    engine: str
    device: str
    seconds: dict[str, float] | None = None
    node_steps_per_second: float | None = None
    agrees: bool = False  # in every run below
    agrees_with_float64: bool | None = None
    error: str | None = None
    batches: list[dict[str, Any]] = field(default_factory=list)  # without float64


class _EngineTimer:
    """Times engines on one job, and compares their results with the `event` engine's on the CPU."""

    def __init__(self, job: "Job", devices: int | None) -> None:
        self.job, self.devices = job, devices
        self._expected = functools.cache(self._reference_result)

    def plan_of(self, engine: str) -> "Plan":
        """Plan the job for an engine, or raise an InputError if it cannot run here."""
        from jaxcascade.ensemble import make_plan

        return make_plan(self.job, engine, self.devices, None)

    def measure(self, engine: str) -> _EngineReport:
        """Time an engine and check its results. Its failure goes into the report."""
        from jaxcascade.engines import choosing

        device = self.plan_of(engine).devices[0]
        found = _EngineReport(engine, device.device_kind)
        try:
            self._time_batches(found, self._batch_sizes(device))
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

    def _batch_sizes(self, device: "jax.Device") -> list[int]:
        """Return the numbers of realizations to time. An accelerator also gets large ones."""
        asked, nodes = self.job.realizations, self.job.points[0].network.nodes
        larger = () if device.platform == "cpu" else (16, 64, 256, 1024, 4096)
        return sorted({1, asked, *(size for size in larger if size * nodes <= _MOST_NODES)})

    def _time_batches(self, found: _EngineReport, sizes: Sequence[int]) -> None:
        """Run each batch twice, to time its compiling and then its simulating, into `found`."""
        node_steps, seconds_each = self.job.points[0].network.nodes * self.job.steps, 0.0
        for size in sizes:
            if size != self.job.realizations and size * seconds_each > _LONGEST_SECONDS:
                continue
            with _float64(False):
                (cold, cold_agrees), (warm, agrees) = (
                    self._run(found.engine, size) for _ in range(2)
                )
            seconds_each = warm["simulate"] / size
            seconds, speed = warm | {"compile": cold["compile"]}, node_steps / seconds_each
            figures = {"seconds": seconds, "node_steps_per_second": speed}
            found.batches.append(
                {"realizations": size, **figures, "agrees": agrees and cold_agrees}
            )
            if size == self.job.realizations:
                found.seconds, found.node_steps_per_second = seconds, speed

    def _run(self, engine: str, size: int) -> tuple[dict[str, float], bool]:
        """Run `size` realizations. Return the seconds, and whether the result is right."""
        from jaxcascade.ensemble import run_job

        outcome = run_job(
            replace(self.job, realizations=size), engine, self.devices, progress=False
        )
        return outcome.seconds, outcome.dataset.equals(self._expected(size))

    def _reference_result(self, size: int) -> "xr.Dataset":
        """Run `size` realizations with the `event` engine on the CPU."""
        from jaxcascade.ensemble import run_job

        with _float64(False):
            return run_job(replace(self.job, realizations=size), "event", progress=False).dataset


@contextmanager
def _float64(enabled: bool) -> Iterator[None]:
    """Set JAX's precision in all threads, which `jax.enable_x64` would not reach."""
    import jax

    from jaxcascade._internals import jax_option

    before = jax_option("jax_enable_x64")
    jax.config.update("jax_enable_x64", enabled)
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)
