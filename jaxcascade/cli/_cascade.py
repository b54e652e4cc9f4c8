"""`jaxcascade cascade`: one-off cascades, with no recovery."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._caching import keep_compiled_programs
from jaxcascade._errors import InputError
from jaxcascade.cli._nodes import PARAMETERS, Nodes
from jaxcascade.cli._options import Devices, Engine, Json, Plot, Seed, Threshold
from jaxcascade.cli._output import print_json, print_table, with_error
from jaxcascade.cli._runs import check_outputs
from jaxcascade.cli._source import Source
from jaxcascade.cli._values import labels, numbers

if TYPE_CHECKING:
    import xarray as xr

_MOST_LABELS_SHOWN = 30


def cascade(
    source: Source,
    *,
    trigger_size: Annotated[
        str | None,
        Option(metavar="ETA", help="The share of nodes that fail first; or 0.1,0.2, or 0:0.5:11."),
    ] = None,
    triggers: Annotated[
        str, Option(help="Which they are: random, or of highest degree.")
    ] = "random",
    fail: Annotated[
        str | None, Option(metavar="A,B", help="Labels of the nodes that fail first.")
    ] = None,
    threshold: Threshold = 0.5,
    rounds: Annotated[
        bool, Option("--rounds", help="Give the round in which each node failed.")
    ] = False,
    realizations: Annotated[
        int | None, Option(help="Independent runs. [default: 32 if anything is random]")
    ] = None,
    seed: Seed = 0,
    engine: Engine = "auto",
    devices: Devices = None,
    plot: Plot = None,
    json: Json = False,
    nodes: Nodes,
) -> None:
    """Fail some nodes once, and see how far the failure spreads."""
    from jaxcascade import ensemble

    keep_compiled_programs()
    check_outputs(None, plot)
    if (trigger_size is None) == (fail is None):
        raise InputError("Give one of --trigger-size and --fail, such as --trigger-size 0.1.")
    sizes = None if trigger_size is None else numbers("--trigger-size", trigger_size)
    if (plot and sizes is None) or (rounds and isinstance(sizes, list)):
        raise InputError("--plot needs --trigger-size, and --rounds needs one size or --fail.")
    network = source.load()
    names_nodes = fail is not None or (triggers == "degree" and not isinstance(sizes, list))
    result = ensemble.cascade(
        network,
        trigger_size=sizes,
        triggers=triggers,
        fail=None if fail is None else labels(fail),
        realizations=realizations,
        seed=seed,
        final_state=rounds or names_nodes,
        rounds=rounds,
        engine=engine,
        devices=devices,
        **nodes.parameters(source, network, PARAMETERS[:3], threshold=threshold),
    )
    report = _reported(result)
    if json:
        print_json(report)
    else:
        _print(report | _titled(network, result))
    if plot:
        from jaxcascade import plot as plots

        figure, (ax,) = plots.new_figure()
        plots.cascades(result, ax=ax)
        plots.save(figure, plot)


def _reported(result: "xr.Dataset") -> dict[str, Any]:
    runs, failed = result.sizes["realization"], result.failed_fraction.values
    report = {name: result.attrs[name] for name in ("network", "nodes", "engine", "seed")}
    report["realizations"] = runs
    if "trigger_size" in result.coords:
        report["trigger_size"] = result.trigger_size.values.tolist()
    report["failed_fraction"] = failed.mean(axis=-1).tolist()
    spread = failed.std(axis=-1, ddof=1) if runs > 1 else failed[..., 0] * math.nan
    report["standard_error"] = (spread / math.sqrt(runs)).tolist()
    if "final_state" in result:  # of the first realization, if there are several
        is_failed = result.final_state.values[0] > 0
        report["failed"] = [str(label) for label in result.node.values[is_failed]]
        if "failure_round" in result:
            report["failure_rounds"] = result.failure_round.values[0][is_failed].tolist()
    return report


def _titled(network: Any, result: "xr.Dataset") -> dict[str, list[str]]:
    """The failed nodes with their names, where the file has some."""
    from jaxcascade.networks import Network, node_titles

    if "final_state" not in result or not isinstance(network, Network):
        return {}
    return {"failed": node_titles(network, result.final_state.values[0].nonzero()[0])}


def _print(report: dict[str, Any]) -> None:
    if isinstance(report["failed_fraction"], list):
        columns = (report[name] for name in ("trigger_size", "failed_fraction", "standard_error"))
        rows = [(f"{size:g}", with_error(*rest)) for size, *rest in zip(*columns, strict=True)]
        print_table(rows, ("trigger size", "failed fraction"))
        return
    rows = [
        ("network", f"{report['network']}, {report['nodes']:,} nodes"),
        ("failed fraction", with_error(report["failed_fraction"], report["standard_error"])),
    ]
    if "failed" in report:
        which = " in realization 0" if report["realizations"] > 1 else ""
        rows.append((f"failed{which}", _listed(report["failed"])))
    for number in sorted(set(report.get("failure_rounds", ()))):
        pairs = zip(report["failed"], report["failure_rounds"], strict=True)
        rows.append((f"round {number}", _listed([label for label, n in pairs if n == number])))
    print_table(rows)


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_LABELS_SHOWN
    return ", ".join(names[:_MOST_LABELS_SHOWN]) + f" and {more:,} more (see --json)" * (more > 0)
