"""`jaxcascade report`: one page about a network, for whoever decides."""

import shlex
import warnings
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError, ResultWarning
from jaxcascade._writing import check_writable, write_file
from jaxcascade.cli import _summaries
from jaxcascade.cli._command import use_float64
from jaxcascade.cli._info import reading_in_words
from jaxcascade.cli._nodes import Nodes
from jaxcascade.cli._options import CollapseLevel, Json, NodeCsv
from jaxcascade.cli._output import print_json, tell
from jaxcascade.cli._planning import Planning, plan_summary
from jaxcascade.cli._runs import check_outputs
from jaxcascade.cli._source import Source

if TYPE_CHECKING:
    from jaxcascade.report import Findings

_MOST_BY_DEFAULT = 10


def report(
    source: Source,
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
    planning: Planning,
    collapse_level: CollapseLevel = 0.8,
    node_csv: NodeCsv = None,
    json: Json = False,
    nodes: Nodes,
) -> None:
    """Write a page on what happens to a network, and on what repair and protection buy."""
    from jaxcascade.report import investigate, page

    use_float64()
    check_outputs(node_csv, None, out, source.network, nodes.node_values)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out} is no name for a page; end it in .html.")
    check_writable(out)
    network = planning.graph(source)
    model, options = planning.arguments(source, network, nodes)
    if budget is None:
        budget = _default_budget(network, options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        findings = investigate(network, model, budget, collapse_level, **options)
    cautions = list(dict.fromkeys(str(w.message) for w in caught if w.category is ResultWarning))
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        tell(f"Warning: {message}")

    given = _changed(source) | _changed(planning) | _changed(nodes) | {"budget": budget}
    given |= {"collapse_level": collapse_level} if collapse_level != 0.8 else {}
    command = _command_line(given | {"out": out})
    write_file(out, page(findings, reading_in_words(network), command, cautions))
    if node_csv:
        _summaries.write_nodes(network, findings.plan, node_csv)
    if json:
        print_json(_figures(findings) | {"out": str(out), "cautions": cautions})
    else:
        print(out)


def _default_budget(network: Any, options: dict[str, Any]) -> int:
    if options["costs"] is not None:
        raise InputError("The nodes have costs; give --budget, the sum to spend on protection.")
    count = network.nodes if options["candidates"] is None else len(options["candidates"])
    return min(max(count // 10, 1), _MOST_BY_DEFAULT)


def _changed(group: Any) -> dict[str, Any]:
    values = ((field, getattr(group, field.name)) for field in fields(group))
    return {field.name: value for field, value in values if value != field.default}


def _command_line(options: dict[str, Any]) -> str:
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


def _figures(findings: "Findings") -> dict[str, Any]:
    """The page's figures: first of the network as it is, and then with the plan."""
    plan, figures = findings.plan, {}
    for name in ("unprotected", "protected"):
        case = findings.cases.sel(case=name)
        figures[name] = {
            "final_failed_fraction": case.final_failed_fraction.values,
            "over_time": {key: case[key].values for key in ("step", "mean", "low", "high")},
            "against_repair": {key: case[key].values for key in ("repair_time", "downtime")},
        }
    as_it_is = {
        "collapse_level": findings.cases.attrs["collapse_level"],
        "collapsed_fraction": findings.cases.collapsed_fraction.sel(case="unprotected").values,
        "repair_time": findings.repair_time,
        "downtime": plan.downtime_unprotected.values,
        "downtime_standard_error": plan.downtime_unprotected_standard_error.values,
    }
    protection = plan_summary(plan) | {"equivalent_repair_time": findings.equivalent_repair_time}
    return (
        _summaries.parameters(plan)
        | as_it_is
        | figures["unprotected"]
        | {"protection": protection | figures["protected"]}
    )
