"""`jaxcascade benchmark`: time the engines on this machine, and check them against its CPU."""

import dataclasses
import platform
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxcascade.cli._options import Devices, Json, Realizations, Seed, Steps
from jaxcascade.cli._output import print_json, print_table, tell
from jaxcascade.cli._source import Source

if TYPE_CHECKING:
    from jaxcascade.cli._measuring import Measured

_EVERYWHERE = "event,frontier,dense"
_COLUMNS = (
    *("engine", "device", "realizations", "compile, s", "simulate, s", "node-steps a second"),
    *("agrees", "with float64"),
)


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
    ] = _EVERYWHERE,
    devices: Devices = None,
    json: Json = False,
) -> None:
    """Time the engines here, and check them against the CPU. Exits with 1 if one fails or differs.

    Each runs batches of 1 and of --realizations, and on an accelerator of up to 4,096. The output
    is fit to paste into a report.
    """
    from jaxcascade.cli._measuring import Bench
    from jaxcascade.engines import cuda
    from jaxcascade.ensemble import Job, Point
    from jaxcascade.model import Model

    point = Point(Source(network, nodes).load(), Model(ratio))
    job = Job([point], steps, realizations, seed, final_state=True)
    asked = engine.split(",") + ["cuda"] * bool(engine == _EVERYWHERE and cuda.gpus())
    bench = Bench(job, devices)
    names = dict.fromkeys(bench.plan_of(name.strip()).engine for name in asked)
    found, machine = [bench.measure(name) for name in names], _machine()
    if json:
        print_json(machine | {"engines": [dataclasses.asdict(each) for each in found]})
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
            tell(f"Error: the {each.engine} engine failed on {each.device}: {each.error}.")
        elif not each.agrees:
            tell(
                f"Error: the {each.engine} engine and the CPU disagree. Trust none of its results "
                "on this machine, and please report it."
            )
    if not all(each.agrees for each in found):
        raise typer.Exit(1)


def _machine() -> dict[str, Any]:
    from jaxcascade.engines import choosing
    from jaxcascade.ensemble import cores

    devices = choosing.accelerators() or choosing.hosts()
    about = choosing.describe(devices[0])
    host = f"{platform.system()} on {platform.machine()}, {cores()} cores"
    return {"device": about.pop("device"), "devices": len(devices), "host": host, **about}


def _rows(found: "Measured") -> Iterator[tuple[str, ...]]:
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
