"""`jaxcascade protect`: which nodes should never fail?"""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade.cli import _summaries
from jaxcascade.cli._command import use_float64
from jaxcascade.cli._nodes import Nodes
from jaxcascade.cli._options import Json, NodeCsv, Plot
from jaxcascade.cli._output import print_json, print_table, with_error
from jaxcascade.cli._planning import Planning, plan_summary
from jaxcascade.cli._runs import check_outputs
from jaxcascade.cli._source import Source

if TYPE_CHECKING:
    import xarray as xr


def protect(
    source: Source,
    *,
    budget: Annotated[
        float, Option(metavar="K", help="How many nodes to protect or, with costs, what to spend.")
    ],
    planning: Planning,
    node_csv: NodeCsv = None,
    plot: Plot = None,
    json: Json = False,
    nodes: Nodes,
) -> None:
    """Choose the nodes whose protection lowers downtime most.

    Downtime is the failed fraction, averaged over all steps and realizations. --node-values and
    --node-attribute may also give each node a cost, and say whether it is a candidate.
    """
    from jaxcascade import analysis

    use_float64()
    check_outputs(node_csv, plot, source.network, nodes.node_values)
    network = planning.graph(source)
    model, options = planning.arguments(source, network, nodes)
    plan = analysis.protect(network, model, budget, **options)
    if json:
        print_json(_summaries.parameters(plan) | plan_summary(plan))
    else:
        _print(network, plan, has_costs=options["costs"] is not None)
    if node_csv:
        _summaries.write_nodes(network, plan, node_csv)
    if plot:
        from jaxcascade import plot as plots

        figure, (left, right) = plots.new_figure(2)
        plots.protect(plan, ax=left)
        plots.network(network, plan.time_failed, marked=plan.protected, ax=right)
        plots.save(figure, plot)


def _print(network: Any, plan: "xr.Dataset", has_costs: bool) -> None:
    from jaxcascade.networks import node_titles

    def stated(name: str) -> str:
        return with_error(float(plan[name]), float(plan[f"{name}_standard_error"]))

    about, positions = plan.attrs, network.positions(plan.protected.values)
    rows = {
        "network": f"{about['network']}, {about['nodes']:,} nodes",
        "model": _summaries.described(plan),
        "budget": f"{about['budget']:,.12g}, among {about['candidates']:,} candidates",
        "ensemble": f"{about['realizations']:,} × {about['steps']:,} steps, seed {about['seed']}",
        "downtime unprotected": stated("downtime_unprotected"),
        "downtime by degree": stated("downtime_by_degree"),
        "downtime": stated("downtime"),
    }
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
