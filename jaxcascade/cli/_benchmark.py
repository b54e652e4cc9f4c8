"""`jaxcascade benchmark`: time the engines on this machine, and check that they agree."""

from typing import Annotated, Any

import typer

from jaxcascade.cli._options import Devices, Json, Realizations, Seed, Steps
from jaxcascade.cli._output import print_json, print_table, tell
from jaxcascade.cli._source import Source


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
        str, typer.Option(metavar="A,B", help="The engines to time.")
    ] = "event,frontier,dense",
    devices: Devices = None,
    json: Json = False,
) -> None:
    """Time the engines here, and check that they agree. Exits with 1 if they do not.

    On an accelerator, raise --realizations to a thousand or more, and leave out the event engine.
    """
    import jax

    from jaxcascade.engines._advance import choose_engine
    from jaxcascade.ensemble._job import Job, Point
    from jaxcascade.ensemble.running._driver import run_job
    from jaxcascade.model import Model

    names = list(dict.fromkeys(choose_engine(name.strip()) for name in engine.split(",")))
    point = Point(Source(network, nodes).load(), Model(ratio))
    job = Job([point], steps, realizations, seed, final_state=True)
    rows: list[dict[str, Any]] = []
    expected = None
    for name in names:
        cold, warm = (run_job(job, name, devices) for _ in range(2))
        expected = cold.dataset if expected is None else expected
        node_steps = point.network.nodes * steps * realizations
        rows.append(
            {
                "engine": name,
                "seconds": warm.seconds | {"compile": cold.seconds["compile"]},
                "node_steps_per_second": node_steps / warm.seconds["simulate"],
                "agrees": warm.dataset.equals(expected),
            }
        )
    device = jax.local_devices()[0].device_kind
    if json:
        print_json({"device": device, "jax_version": jax.__version__, "engines": rows})
    else:
        print_table(
            [
                (
                    row["engine"],
                    *(f"{row['seconds'][part]:.3g}" for part in ("compile", "simulate")),
                    f"{row['node_steps_per_second']:.2e}",
                    "yes" if row["agrees"] else "NO",
                )
                for row in rows
            ],
            (f"engine ({device})", "compile, s", "simulate, s", "node-steps a second", "agrees"),
        )
    if not all(row["agrees"] for row in rows):
        tell(
            "Error: the engines disagree. Trust no result from this machine, and please report it."
        )
        raise typer.Exit(1)
