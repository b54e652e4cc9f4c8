"""`jaxcascade critical`: how much repair does this network need?"""

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade.cli import _summaries
from jaxcascade.cli._command import solving_once, use_float64
from jaxcascade.cli._critical_series import axes_of, each_search, print_series
from jaxcascade.cli._nodes import PARAMETERS, Nodes
from jaxcascade.cli._options import (
    CollapseLevel,
    Devices,
    Engine,
    Json,
    Plot,
    Seed,
    Steps,
    Threshold,
    TriggerRate,
)
from jaxcascade.cli._output import print_json, print_table, tell, with_error
from jaxcascade.cli._runs import Scheme, check_outputs
from jaxcascade.cli._source import Source
from jaxcascade.cli._varied import Varied

if TYPE_CHECKING:
    import xarray as xr

    from jaxcascade.model import Model

_NAMES = {"ame": "master equations (ame)", "effective": "the paper's theory (effective)"}
_MEANINGS = {"ame": "an estimate", "effective": "only a lower bound"}
_FAR_OFF = 1.15  # the factor by which the simulation must exceed the master equations


def critical(
    source: Source,
    *,
    risk: Annotated[float, Option(help="The chance of collapse to allow within the steps.")] = 0.5,
    downtime: Annotated[
        float | None,
        Option(metavar="D", help="In place of a risk: the mean failed fraction to allow."),
    ] = None,
    varied: Varied,
    trigger_rate: TriggerRate = 0.0025,
    threshold: Threshold = 0.5,
    scheme: Scheme = "alternating",
    steps: Steps = 2000,
    realizations: Annotated[
        int | None, Option(help="Independent runs. [default: 128, or 10 / risk if that is more]")
    ] = None,
    seed: Seed = 0,
    collapse_level: CollapseLevel = 0.8,
    engine: Engine = "auto",
    devices: Devices = None,
    theory: Annotated[
        bool, Option("--theory/--no-theory", help="For a risk, also solve both theories.")
    ] = True,
    plot: Plot = None,
    json: Json = False,
    nodes: Nodes,
) -> None:
    """Find by simulation the least repair, R, that meets a risk of collapse or a downtime.

    Downtime is the failed fraction, averaged over all steps and realizations. Use it for a network
    that decays little by little, as most real ones do.

    For R against N or z, give --nodes or --mean-degree a list such as 6,8,10, or FIRST:LAST:COUNT.
    """
    from jaxcascade.analysis import critical_ratio
    from jaxcascade.ensemble import grid
    from jaxcascade.model import Model

    use_float64()
    check_outputs(None, plot, source.network, nodes.node_values)
    network, tried = varied.load(source)
    values = nodes.parameters(
        source, network, PARAMETERS, trigger_rate=trigger_rate, threshold=threshold
    )
    found = critical_ratio(
        network,
        risk=risk,
        downtime=downtime,
        steps=steps,
        realizations=realizations,
        seed=seed,
        collapse_level=collapse_level,
        engine=engine,
        devices=devices,
        scheme=scheme,
        **values,
        **tried,
    )
    methods = _NAMES if theory and downtime is None else {}  # they say where collapse begins
    networks = [point.network for point in grid(network, None, tried | {"ratio": [0]})[0]]
    distinct = {each.name: each for each in networks}  # the theories know no size
    model = Model(0, scheme=scheme, **values)
    solved = {
        name: {method: _predicted(each, model, collapse_level, method) for method in methods}
        for name, each in distinct.items()
    }
    theories = [solved[each.name] for each in networks]
    searches, axes = each_search(found), axes_of(found)
    if json:
        names = ("risk", "downtime_target", "collapse_level", "engine")
        about = _summaries.parameters(found) | {name: found.attrs.get(name) for name in names}
        points = [
            {name: search[name].item() for name in axes} | _answer(search) | {"theory": theory}
            for search, theory in zip(searches, theories, strict=True)
        ]
        print_json(about | ({"points": points} if axes else points[0]))
    elif axes:
        print_table(_question(found).items())
        print_series(found, theories)
    else:
        print_table(_rows(found, theories[0]).items())
    if methods and any(
        search.interval[0] > _FAR_OFF * theory["ame"]["critical_ratio"] > 0
        for search, theory in zip(searches, theories, strict=True)
    ):
        tell(
            "Warning: the network needs more repair than either theory says. They assume a large "
            "random graph with no short loops, and an even risk; plan with the simulated value."
        )
    if plot:
        from jaxcascade import plot as plots

        figure, (ax,) = plots.new_figure()
        plots.critical_ratio(found, ax=ax)
        plots.save(figure, plot)


def _predicted(network: Any, model: "Model", collapse_level: float, method: str) -> dict[str, Any]:
    """One theory's R_c, which is NaN if it has none, and a note that says what it means."""
    from jaxcascade import theory
    from jaxcascade._coverage import beyond_theory

    rates: dict[str, Any] = {"trigger_rate": model.trigger_rate, "threshold": model.threshold}
    if reasons := beyond_theory(network, model, collapse_level=collapse_level, method=method):
        return {"critical_ratio": math.nan, "note": f"does not cover {' or '.join(reasons)}"}
    try:
        with solving_once(degrees := network.degree_distribution()):
            ratio = float(theory.critical_ratio(degrees, method=method, **rates))
    except InputError as error:
        return {"critical_ratio": math.nan, "note": f"declined: {error}"}
    if math.isnan(ratio):
        note = "gave no answer" if method == "ame" else "finds no sudden collapse at any ratio"
    elif math.isinf(ratio):
        note = "finds no steady state at any ratio"
    else:
        note = f"{_MEANINGS[method]}, for an infinite random graph and unlimited time"
        if method == "ame" and theory.isolation_note(degrees):
            note += ", with isolated nodes left out of the collapse level"
    return {"critical_ratio": ratio, "note": note}


def _answer(found: "xr.Dataset") -> dict[Any, Any]:
    """All but the curves of the search."""
    return {name: each.values for name, each in found.items() if "ratio" not in each.coords}


def _question(found: "xr.Dataset") -> dict[str, str]:
    about = found.attrs
    if "risk" in about:
        target = f"a {100 * about['risk']:.6g}% risk of collapse within"
    else:
        target = f"a downtime of {about['downtime_target']:.6g} over"
    return {
        "network": about["network"] + (f", {about['nodes']:,} nodes" if "nodes" in about else ""),
        "target": f"{target} {about['steps']:,} steps",
        "collapse": f"{100 * about['collapse_level']:.6g}% of the nodes or more are down at once",
        "ensemble": f"{about['realizations']:,} realizations, seed {about['seed']}",
    }


def _rows(found: "xr.Dataset", theories: dict[str, dict[str, Any]]) -> dict[str, str]:
    estimate, (lower, upper) = float(found.critical_ratio), found.interval.values.tolist()
    rows = _question(found) | {"critical ratio": "none: no ratio is enough"}
    if math.isfinite(estimate):
        rows["critical ratio"] = f"{estimate:.4g} (95% interval: {lower:.4g} to {upper:.4g})"
        rows |= _at_the_answer(found)
    for method, answer in theories.items():
        ratio, note = answer["critical_ratio"], answer["note"]
        rows[_NAMES[method]] = f"{ratio:.4g}: {note}" if math.isfinite(ratio) else note
    return rows


def _at_the_answer(found: "xr.Dataset") -> dict[str, str]:
    repair, runs = float(found.repair_time), found.attrs["realizations"]
    downtime = with_error(float(found.downtime), float(found.downtime_standard_error))
    return {
        "mean repair time": f"{repair:,.1f} steps" if math.isfinite(repair) else "no repair",
        "collapsed": f"{round(runs * float(found.collapse_risk)):,} of {runs:,}",
        "final failed fraction": f"{float(found.final_failed_fraction):.4f}",
        "downtime": f"{downtime} (the failed fraction, averaged over all steps and runs)",
    }
