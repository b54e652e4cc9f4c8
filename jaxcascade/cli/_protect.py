"""The commands about single nodes.

`jaxcascade protect` chooses those that should never fail, and `sensitivity` says what each one's
rates do to downtime. `report` makes a page of both.
"""

import shlex
import warnings
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError, ResultWarning
from jaxcascade._writing import check_writable, write_file
from jaxcascade.cli._command import configure_jax
from jaxcascade.cli._model import BY_NODE, ModelOptions
from jaxcascade.cli._network import NetworkOptions, reading_in_words
from jaxcascade.cli._options import (
    CollapseLevel,
    Devices,
    Json,
    NodeCsv,
    Plot,
    Seed,
    Steps,
    parse_labels,
)
from jaxcascade.cli._output import (
    check_outputs,
    horizon_in_words,
    measure_rows,
    model_in_words,
    print_json,
    print_message,
    print_table,
    with_error,
    write_node_csv,
)

if TYPE_CHECKING:
    import xarray as xr

    from jaxcascade.model import Model
    from jaxcascade.networks import Network
    from jaxcascade.report import Findings

_LARGEST_DEFAULT_BUDGET = 10
_NODES_SHOWN = 10

# What the commands share


@dataclass(frozen=True)
class PlanOptions:
    """The options of the search for a plan, which are keywords of `analysis.protect`."""

    candidates: Annotated[
        str | None, Option(metavar="A,B", help="The nodes to choose from. [default: all]")
    ] = None
    steps: Steps = 2000
    realizations: Annotated[
        int | None,
        Option(
            help="Runs that measure the result; all the work grows in proportion. "
            "[default: 512 on small graphs, down to 16]"
        ),
    ] = None
    seed: Seed = 0
    devices: Devices = None


def _load_problem(
    network_options: NetworkOptions, model_options: ModelOptions, plan_options: PlanOptions
) -> "tuple[Network, Model, dict[str, Any]]":
    """Return the network, the model, and the other keywords of `analysis.protect`."""
    if network_options.is_random:
        raise InputError(
            f"{network_options.network} is a random ensemble, with another graph in each "
            "realization, so no node is the same in two; give a file. In Python, "
            "RandomNetwork(...).sample().write_edges(path) writes one."
        )
    network = model_options.nodes(network_options, network_options.read_file())
    values = model_options.parameters(network_options, network, (*BY_NODE, "cost", "candidate"))
    costs, candidates = values.pop("cost"), values.pop("candidate")
    if plan_options.candidates is not None:
        candidates = (candidates or []) + parse_labels(plan_options.candidates)
    keywords = asdict(plan_options) | {"costs": costs, "candidates": candidates}
    return network, model_options.model_from(values), keywords


def _plan_as_json(plan: "xr.Dataset") -> dict[str, Any]:
    """Return all of a plan that is not given by node, with labels as text."""
    keys = {name: plan.attrs[name] for name in ("engine", "budget", "candidates")}
    keys |= {str(name): each.values for name, each in plan.items() if "node" not in each.dims}
    keys["value_alone"] = plan.value.sel(node=plan.protected.values).values
    for name in ("protected", "protected_by_degree"):
        keys[name] = [str(label) for label in keys[name].tolist()]
    return keys


def _about(result: "xr.Dataset", **further: str) -> dict[str, str]:
    """Return the first rows of a table: what was simulated."""
    about = result.attrs
    return {
        "network": f"{about['network']}, {about['nodes']:,} nodes",
        "model": model_in_words(result),
        **further,
        "ensemble": f"{about['realizations']:,} × {horizon_in_words(about)}, seed {about['seed']}",
        **measure_rows(about),
    }


def _estimate(result: "xr.Dataset", name: str) -> str:
    return with_error(float(result[name]), float(result[f"{name}_standard_error"]))


# protect


def protect(
    network_options: NetworkOptions,
    *,
    budget: Annotated[
        float, Option(metavar="K", help="How many nodes to protect or, with costs, what to spend.")
    ],
    model_options: ModelOptions,
    plan_options: PlanOptions,
    node_csv: NodeCsv = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Choose the nodes whose protection lowers downtime most.

    Downtime is the failed fraction, averaged over all steps and realizations. --node-values and
    --node-attribute may also give each node a cost, and say whether it is a candidate.
    """
    from jaxcascade import analysis
    from jaxcascade.ensemble import parameters

    configure_jax()
    check_outputs(node_csv, plot, network_options.network, model_options.node_values)
    network, model, options = _load_problem(network_options, model_options, plan_options)
    plan = analysis.protect(network, model, budget, **options)
    if json:
        print_json(parameters(plan) | _plan_as_json(plan))
    else:
        _print_plan(network, plan, has_costs=options["costs"] is not None)
    if node_csv:
        write_node_csv(network, plan, node_csv)
    if plot:
        from jaxcascade import plot as plots

        figure, (left, right) = plots.new_figure(2)
        plots.protect(plan, ax=left)
        plots.network(network, plan.time_failed, marked=plan.protected, ax=right)
        plots.save(figure, plot)


def _print_plan(network: "Network", plan: "xr.Dataset", has_costs: bool) -> None:
    """Print the downtimes, and then a row for each protected node."""
    from jaxcascade.networks import node_titles

    positions = network.positions(plan.protected.values)
    budget = f"{plan.attrs['budget']:,.12g}, among {plan.attrs['candidates']:,} candidates"
    rows = _about(plan, budget=budget) | {
        name.replace("_", " "): _estimate(plan, name)
        for name in ("downtime_unprotected", "downtime_by_degree", "downtime")
    }
    if "availability" in plan:
        error = float(plan.downtime_standard_error)
        rows["availability"] = with_error(float(plan.availability), error)
    print_table(rows.items())
    if len(positions):
        columns = {
            "pick": map(str, plan.pick.values),
            "node": node_titles(network, positions),
            "spent": (f"{spent:,.12g}" for spent in plan.spent.values),
            "downtime after": (f"{downtime:.4f}" for downtime in plan.downtime_after.values),
            "value alone": map(
                with_error,
                plan.value.values[positions],
                plan.value_standard_error.values[positions],
            ),
        }
        if not has_costs:
            del columns["spent"]
        print()
        print_table(zip(*columns.values(), strict=True), list(columns))


# sensitivity


def sensitivity(
    network_options: NetworkOptions,
    *,
    model_options: ModelOptions,
    plan_options: PlanOptions,
    nodes_per_scenario: Annotated[
        int | None,
        Option(
            metavar="K",
            help="The most nodes that one run changes; more is quicker, and 1 has no bias. "
            "[default: 1 with restarts or sources, and otherwise chosen]",
        ),
    ] = None,
    node_csv: NodeCsv = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Find how downtime depends on each node's rates of repair and failure.

    Each figure is a derivative by the logarithm of a rate: a tenth of it is what a 10% higher rate
    adds to the downtime.
    """
    from jaxcascade import analysis
    from jaxcascade.ensemble import parameters

    configure_jax()
    check_outputs(node_csv, plot, network_options.network, model_options.node_values)
    network, model, options = _load_problem(network_options, model_options, plan_options)
    del options["costs"]
    found = analysis.sensitivity(network, model, nodes_per_scenario=nodes_per_scenario, **options)
    if json:
        keys = {name: found.attrs[name] for name in ("nodes_per_scenario", "passes")}
        keys |= {str(name): each.values for name, each in found.items()}
        keys |= {name: [*map(str, found[name].values.tolist())] for name in ("node", "rate")}
        print_json(parameters(found) | keys)
    else:
        _print_sensitivity(network, found)
    if node_csv:
        write_node_csv(network, found, node_csv)
    if plot:
        from jaxcascade import plot as plots

        figure, (left, right) = plots.new_figure(2)
        plots.network(network, found.by_recovery_rate, ax=left)
        plots.network(network, found.by_trigger_rate, ax=right)
        plots.save(figure, plot)


def _print_sensitivity(network: "Network", found: "xr.Dataset") -> None:
    """Print the checks, and then a row for each of the nodes whose repair matters most."""
    from jaxcascade.networks import node_titles

    def by_rate(name: str) -> str:
        return ", ".join(
            f"{rate} {_estimate(found.sel(rate=rate), name)}" for rate in found.rate.values
        )

    crowd = found.attrs["nodes_per_scenario"]
    rows = _about(found) | {
        "downtime": _estimate(found, "downtime"),
        "sum over nodes": by_rate("total"),
        "by a common factor": by_rate("by_common_factor"),
        "nodes per scenario": f"{crowd:,}",
    }
    print_table((rows | ({"relative bias": by_rate("bias")} if crowd > 1 else {})).items())
    slopes = found.by_recovery_rate
    positions = slopes.values.argsort(kind="stable")[: min(_NODES_SHOWN, int(slopes.count()))]
    names = ("by_recovery_rate", "by_trigger_rate")
    columns = [[_estimate(found.isel(node=each), name) for each in positions] for name in names]
    print()
    print_table(
        zip(node_titles(network, positions), *columns, strict=True),
        ["node", "by ln(recovery rate)", "by ln(trigger rate)"],
    )


# report


def report(
    network_options: NetworkOptions,
    *,
    out: Annotated[Path, Option(metavar="FILE.html", help="The page to write.")],
    budget: Annotated[
        float | None,
        Option(
            metavar="K",
            help="How many nodes to protect or, with costs, what to spend. "
            "[default: a tenth of the candidates, and at most 10]",
        ),
    ] = None,
    model_options: ModelOptions,
    plan_options: PlanOptions,
    collapse_level: CollapseLevel = 0.8,
    node_csv: NodeCsv = None,
    json: Json = False,
) -> None:
    """Write a page on what happens to a network, and on what repair and protection buy."""
    from jaxcascade.report import investigate, page

    configure_jax()
    check_outputs(node_csv, None, out, network_options.network, model_options.node_values)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is no name for a page; end it in .html.")
    check_writable(out)
    network, model, options = _load_problem(network_options, model_options, plan_options)
    if budget is None:
        budget = _default_budget(network, options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        findings = investigate(network, model, budget, collapse_level, **options)
    cautions = list(dict.fromkeys(str(w.message) for w in caught if w.category is ResultWarning))
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print_message(f"Warning: {message}")

    given = (
        _non_defaults(network_options) | _non_defaults(model_options) | _non_defaults(plan_options)
    )
    given["budget"] = budget
    given |= {"collapse_level": collapse_level} if collapse_level != 0.8 else {}
    command = _command_line(given | {"out": out})
    write_file(out, page(findings, reading_in_words(network), command, cautions))
    if node_csv:
        write_node_csv(network, findings.by_node, node_csv)
    if json:
        print_json(_report_as_json(findings) | {"out": str(out), "cautions": cautions})
    else:
        if "step_duration" in findings.plan.attrs:
            print_message(f"Note: Each run is {horizon_in_words(findings.plan.attrs)}.")
        print(out)


def _default_budget(network: "Network", options: dict[str, Any]) -> int:
    """Return a tenth of the candidates, within limits."""
    if options["costs"] is not None:
        raise InputError("The nodes have costs; give --budget, the sum to spend on protection.")
    count = network.nodes if options["candidates"] is None else len(options["candidates"])
    return min(max(count // 10, 1), _LARGEST_DEFAULT_BUDGET)


def _non_defaults(group: NetworkOptions | ModelOptions | PlanOptions) -> dict[str, Any]:
    """Return the options of a group that differ from their defaults."""
    values = ((field, getattr(group, field.name)) for field in fields(group))
    return {field.name: value for field, value in values if value != field.default}


def _command_line(options: dict[str, Any]) -> str:
    """Write the command that makes this report again."""
    words = ["jaxcascade", "report", options.pop("network")]
    for name, given in options.items():
        flag = name.replace("_", "-")
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, bool):
                words.append(f"--{flag}" if value else f"--no-{flag}")
            else:
                is_whole = isinstance(value, float) and value.is_integer()
                words += [f"--{flag}", str(int(value) if is_whole else value)]
    return shlex.join(words)


def _report_as_json(findings: "Findings") -> dict[str, Any]:
    """Return the page's figures: first of the network as it is, and then with the plan."""
    from jaxcascade.ensemble import parameters

    plan, figures = findings.plan, {}
    for name in ("unprotected", "protected"):
        case = findings.cases.sel(case=name)
        figures[name] = {
            "final_failed_fraction": case.final_failed_fraction.values,
            "over_time": {key: case[key].values for key in ("step", "mean", "low", "high")},
            "against_repair": {key: case[key].values for key in ("repair_time", "downtime")},
        }
    unprotected = {
        "collapse_level": findings.cases.attrs["collapse_level"],
        "collapsed_fraction": findings.cases.collapsed_fraction.sel(case="unprotected").values,
        "repair_time": findings.repair_time,
        "downtime": plan.downtime_unprotected.values,
        "downtime_standard_error": plan.downtime_unprotected_standard_error.values,
    }
    if "availability" in plan:
        unprotected["availability"] = plan.availability_unprotected.values
    protection = _plan_as_json(plan) | {"equivalent_repair_time": findings.equivalent_repair_time}
    return (
        parameters(plan)
        | unprotected
        | figures["unprotected"]
        | {"protection": protection | figures["protected"]}
    )
