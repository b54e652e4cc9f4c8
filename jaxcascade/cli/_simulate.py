"""`jaxcascade simulate`: one ensemble."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from jaxcascade._errors import InputError
from jaxcascade.cli import _summaries
from jaxcascade.cli._command import use_float64
from jaxcascade.cli._hosts import Hosts, is_first_process
from jaxcascade.cli._nodes import PARAMETERS, Nodes, model_of
from jaxcascade.cli._options import (
    Json,
    NodeCsv,
    PlotMethod,
    Ratio,
    RecoveryRate,
    Threshold,
    TriggerRate,
)
from jaxcascade.cli._output import print_json, print_table, tell
from jaxcascade.cli._runs import Run, Scheme, check_outputs
from jaxcascade.cli._source import Source

if TYPE_CHECKING:
    import xarray as xr

_MOST_CURVE_VALUES = 10**7


def simulate(
    source: Source,
    *,
    ratio: Ratio = None,
    recovery_rate: RecoveryRate = None,
    trigger_rate: TriggerRate = 0.0025,
    threshold: Threshold = 0.5,
    scheme: Scheme = "alternating",
    run: Run,
    method: PlotMethod = "effective",
    node_csv: NodeCsv = None,
    json: Json = False,
    nodes: Nodes,
    hosts: Hosts,
) -> None:
    """Simulate an ensemble: does it collapse, when, and how much is failed if it does not?"""
    from jaxcascade.ensemble import Point

    use_float64()
    _summaries.check_method(method)
    run.check_outputs(source.network, nodes.node_values, node_csv)
    if node_csv:
        check_outputs(node_csv, None)
        run = replace(run, time_failed=True)
    if run.plot and run.record == "summary":
        raise InputError("--plot needs curves; use --record realizations or --record mean.")
    network = source.load()
    uniform = {"trigger_rate": trigger_rate, "threshold": threshold, "recovery_rate": recovery_rate}
    model = model_of(ratio, scheme, nodes.parameters(source, network, PARAMETERS, **uniform))
    # A stored run keeps one kind of record however far it is extended.
    keeps_curves = (
        run.out or run.realizations * run.steps / max(1, run.record_every) <= _MOST_CURVE_VALUES
    )
    result, engine, seconds = run.execute(
        [Point(network, model)], {}, "realizations" if keeps_curves else "mean"
    )
    if not is_first_process():
        return

    if json:
        print_json(
            _summaries.parameters(result)
            | {"engine": engine, "seconds": seconds}
            | _summaries.summary(result)
        )
    else:
        rows = {
            "network": f"{network.name}, {network.nodes:,} nodes",
            "model": _summaries.described(result),
            "ensemble": _summaries.runs_and_seed(result),
            "engine": engine,
            **_summaries.cells(result),
            "seconds": ", ".join(f"{name} {time:.1f}" for name, time in seconds.items()),
        }
        print_table(rows.items())
    if node_csv:
        _summaries.write_nodes(network, result, node_csv)
    if run.plot:
        _summaries.draw(result, run.plot, method)
    if "degree_probability" in result and not source.is_random:
        _compare_with_theory(network, result)


def _compare_with_theory(network: Any, result: "xr.Dataset") -> None:
    from jaxcascade.theory import disagreement

    message = disagreement(
        network,
        **{name: result.attrs[name] for name in ("ratio", "trigger_rate", "threshold", "steps")},
        simulated_steady=float(result.steady_failed_fraction),
        standard_error=float(result.steady_standard_error),
        collapsed_share=float(result.collapsed_fraction),
    )
    if message:
        tell(f"Note: {message}")
