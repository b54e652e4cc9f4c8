"""`jaxcascade sweep`: an ensemble at every combination of some values."""

from dataclasses import asdict, dataclass
from typing import Annotated

from typer import Option

from jaxcascade.cli import _summaries
from jaxcascade.cli._command import use_float64
from jaxcascade.cli._hosts import Hosts, is_first_process
from jaxcascade.cli._nodes import PARAMETERS, Nodes, model_of
from jaxcascade.cli._options import Json, PlotMethod
from jaxcascade.cli._output import print_json, print_table
from jaxcascade.cli._runs import Run, Scheme
from jaxcascade.cli._source import Source
from jaxcascade.cli._values import option_values
from jaxcascade.cli._varied import Varied


@dataclass(frozen=True)
class Axes:
    ratio: Annotated[
        str | None, Option(metavar="VALUES", help="R, the recovery rate over the trigger rate.")
    ] = None
    recovery_rate: Annotated[
        str | None, Option(metavar="VALUES", help="λ1, in place of --ratio.")
    ] = None
    trigger_rate: Annotated[str, Option(metavar="VALUES", help="λ0.")] = "0.0025"
    threshold: Annotated[str, Option(metavar="VALUES", help="θ.")] = "0.5"


def sweep(
    source: Source,
    *,
    axes: Axes,
    varied: Varied,
    scheme: Scheme = "alternating",
    run: Run,
    method: PlotMethod = "effective",
    json: Json = False,
    nodes: Nodes,
    hosts: Hosts,
) -> None:
    """Simulate at every combination of some values.

    VALUES, and --nodes, take a number, a list such as 3,4,5, or FIRST:LAST:COUNT such as 3:8:11.
    """
    import numpy as np

    from jaxcascade.ensemble import grid

    use_float64()
    _summaries.check_method(method)
    run.check_outputs(source.network, nodes.node_values)
    values = option_values(asdict(axes))
    network, of_network = varied.load(source)
    values |= of_network
    if not any(isinstance(value, list) for value in values.values()):
        for name in values.keys() & {"ratio", "recovery_rate"}:
            values[name] = [values[name]]  # type: ignore[list-item]
    firsts = {name: np.ravel(value)[0] for name, value in values.items()}

    uniform = {n: firsts[n] for n in ("trigger_rate", "threshold", "recovery_rate") if n in firsts}
    settings = nodes.parameters(source, network, PARAMETERS, **uniform)
    for name in uniform:
        if not isinstance(values[name], list):
            del values[name]  # the model has it already, perhaps for each node
    points, coordinates = grid(network, model_of(firsts.get("ratio"), scheme, settings), values)
    result, engine, seconds = run.execute(points, coordinates, "summary")
    if not is_first_process():
        return

    places = np.ndindex(result.collapsed_fraction.shape)
    each = [result.isel(dict(zip(coordinates, place, strict=True))) for place in places]
    if json:
        fixed = {n: result.attrs[n] for n in ("nodes", "ratio") if n in result.attrs}
        varying = [*coordinates, *({"ratio"} & result.coords.keys())]
        rows = [fixed | {n: p[n].item() for n in varying} | _summaries.summary(p) for p in each]
        print_json(
            _summaries.parameters(result) | {"engine": engine, "seconds": seconds, "points": rows}
        )
    else:
        header = [name.replace("_", " ") for name in coordinates] + list(_summaries.cells(each[0]))
        print_table(
            (
                [f"{p[n].item():g}" for n in coordinates] + list(_summaries.cells(p).values())
                for p in each
            ),
            header,
        )
    if run.plot:
        _summaries.draw(result, run.plot, method)
