"""`jaxcascade cascade`: one-off cascades, with no recovery."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._caching import keep_compiled_programs
from jaxcascade._errors import InputError
from jaxcascade.cli._command import Only
from jaxcascade.cli._model import NODE_OPTIONS, THRESHOLD_PARAMETERS, ModelOptions
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.cli._options import Devices, Engine, Json, Plot, Seed, parse_labels, parse_values
from jaxcascade.cli._output import check_outputs, print_json, print_message, print_table, with_error

if TYPE_CHECKING:
    import xarray as xr

    from jaxcascade.networks import Network, RandomNetwork

_MOST_LABELS_SHOWN = 30


def cascade(
    network_options: NetworkOptions,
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
    model_options: Annotated[ModelOptions, Only({*THRESHOLD_PARAMETERS, *NODE_OPTIONS})],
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
) -> None:
    """Fail some nodes once, and see how far the failure spreads."""
    import numpy as np

    from jaxcascade import ensemble

    keep_compiled_programs()
    check_outputs(None, plot)
    if (trigger_size is None) == (fail is None):
        raise InputError("Give one of --trigger-size and --fail, such as --trigger-size 0.1.")
    sizes = None if trigger_size is None else parse_values("--trigger-size", trigger_size)
    if (plot and sizes is None) or (rounds and isinstance(sizes, list)):
        raise InputError("--plot needs --trigger-size, and --rounds needs one size or --fail.")
    network = model_options.load(network_options)
    names_nodes = fail is not None or (triggers == "degree" and not isinstance(sizes, list))
    thresholds = model_options.parameters(network_options, network, THRESHOLD_PARAMETERS)
    result = ensemble.cascade(
        network,
        trigger_size=sizes,
        triggers=triggers,
        fail=None if fail is None else parse_labels(fail),
        realizations=realizations,
        seed=seed,
        final_state=rounds or names_nodes,
        rounds=rounds,
        engine=engine,
        devices=devices,
        **thresholds,
    )
    if thresholds["threshold_count"] is None and np.any(np.equal(thresholds["threshold"], 1)):
        print_message(
            "Note: nothing can spread to a node whose threshold is 1, since more than that share "
            'of its neighbours must fail. For "when all of them have failed", give 0.999.'
        )
    summary = _cascade_as_json(result)
    if json:
        print_json(summary)
    else:
        _print_cascade(summary | _failed_titles(network, result))
    if plot:
        from jaxcascade import plot as plots

        figure, (ax,) = plots.new_figure()
        plots.cascades(result, ax=ax)
        plots.save(figure, plot)


def _cascade_as_json(result: "xr.Dataset") -> dict[str, Any]:
    """Return the mean failed fraction with its error, and the failed nodes if they were kept."""
    runs, failed = result.sizes["realization"], result.failed_fraction.values
    summary = {name: result.attrs[name] for name in ("network", "nodes", "engine", "seed")}
    summary["realizations"] = runs
    if "trigger_size" in result.coords:
        summary["trigger_size"] = result.trigger_size.values.tolist()
    summary["failed_fraction"] = failed.mean(axis=-1).tolist()
    spread = failed.std(axis=-1, ddof=1) if runs > 1 else failed[..., 0] * math.nan
    summary["standard_error"] = (spread / math.sqrt(runs)).tolist()
    if "final_state" in result:  # of the first realization, if there are several
        is_failed = result.final_state.values[0] > 0
        summary["failed"] = [str(label) for label in result.node.values[is_failed]]
        if "failure_round" in result:
            summary["failure_rounds"] = result.failure_round.values[0][is_failed].tolist()
    return summary


def _failed_titles(
    network: "Network | RandomNetwork", result: "xr.Dataset"
) -> dict[str, list[str]]:
    """Return the key `failed` with the nodes' names beside their labels, if the file has names."""
    from jaxcascade.networks import Network, node_titles

    if "final_state" not in result or not isinstance(network, Network):
        return {}
    return {"failed": node_titles(network, result.final_state.values[0].nonzero()[0])}


def _print_cascade(summary: dict[str, Any]) -> None:
    """Print a row for each trigger size, or else the one cascade in full."""
    if isinstance(summary["failed_fraction"], list):
        columns = (summary[name] for name in ("trigger_size", "failed_fraction", "standard_error"))
        rows = [(f"{size:g}", with_error(*rest)) for size, *rest in zip(*columns, strict=True)]
        print_table(rows, ("trigger size", "failed fraction"))
        return
    rows = [
        ("network", f"{summary['network']}, {summary['nodes']:,} nodes"),
        ("failed fraction", with_error(summary["failed_fraction"], summary["standard_error"])),
    ]
    if "failed" in summary:
        which = " in realization 0" if summary["realizations"] > 1 else ""
        rows.append((f"failed{which}", _shortened_list(summary["failed"])))
    for number in sorted(set(summary.get("failure_rounds", ()))):
        pairs = zip(summary["failed"], summary["failure_rounds"], strict=True)
        rows.append(
            (f"round {number}", _shortened_list([label for label, n in pairs if n == number]))
        )
    print_table(rows)


def _shortened_list(names: list[str]) -> str:
    """Join the first few names, and count the rest."""
    more = len(names) - _MOST_LABELS_SHOWN
    return ", ".join(names[:_MOST_LABELS_SHOWN]) + f" and {more:,} more (see --json)" * (more > 0)
