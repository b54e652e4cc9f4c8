"""`jaxcascade critical`: how much repair does this network need?"""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, SupportsFloat, TypedDict

from typer import Option

from jaxcascade._defaults import is_default
from jaxcascade._errors import InputError
from jaxcascade.cli._command import configure_jax, theory_compilation
from jaxcascade.cli._model import ModelOptions
from jaxcascade.cli._network import NetworkAxes, NetworkOptions
from jaxcascade.cli._options import CollapseLevel, Devices, Engine, Json, Plot, Seed, Steps
from jaxcascade.cli._output import (
    check_outputs,
    horizon_in_words,
    measure_rows,
    model_in_words,
    print_json,
    print_message,
    print_table,
    repair_in_words,
    with_error,
)

if TYPE_CHECKING:
    import xarray as xr

    from jaxcascade.model import Model
    from jaxcascade.networks import Network, RandomNetwork

_THEORY_TITLES = {"ame": "master equations (ame)", "effective": "the paper's theory (effective)"}
_THEORY_MEANINGS = {"ame": "an estimate", "effective": "only a lower bound"}
_FAR_OFF = 1.15  # the factor by which the simulation must exceed the master equations


class _TheoryAnswer(TypedDict):
    """One theory's R_c, which is NaN if it has none, and a note that says what it means."""

    critical_ratio: float
    note: str


def critical(
    network_options: NetworkOptions,
    *,
    risk: Annotated[float, Option(help="The chance of collapse to allow within the steps.")] = 0.5,
    downtime: Annotated[
        float | None,
        Option(metavar="D", help="In place of a risk: the mean failed fraction to allow."),
    ] = None,
    network_axes: NetworkAxes,
    model_options: ModelOptions,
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
) -> None:
    """Find by simulation the least repair, R, that meets a risk of collapse or a downtime.

    Downtime is the failed fraction, averaged over all steps and realizations. Use it for a network
    that decays little by little, as most real ones do.

    With --crews fewest it finds instead the fewest crews that meet a downtime, at the repair that
    --mttr, --ratio or --recovery-rate gives.

    For R against N or z, give --nodes or --mean-degree a list such as 6,8,10, or FIRST:LAST:COUNT.
    """
    from jaxcascade.analysis import critical_ratio, fewest_crews
    from jaxcascade.ensemble import grid, parameters

    configure_jax()
    check_outputs(None, plot, network_options.network, model_options.node_values)
    network_options, tried = network_axes.split(network_options)
    network = model_options.load(network_options)
    options: dict[str, Any] = {"steps": steps, "seed": seed, "engine": engine, "devices": devices}
    networks = [point.network for point in grid(network, None, tried | {"ratio": [0]})[0]]
    if model_options.crews == "fewest":
        if downtime is None or networks[1:] or risk != 0.5 or not is_default(collapse_level):
            raise InputError(
                "--crews fewest meets a downtime on one network; give --downtime, and no --risk, "
                "--collapse-level or list of sizes or degrees."
            )
        model = replace(model_options, crews=None).model(network_options, network)
        options |= {} if realizations is None else {"realizations": realizations}
        found = fewest_crews(networks[0], model, downtime=downtime, **options)
        return _show_crews(found, plot, json)
    if model_options.ratio is not None or model_options.recovery_rate is not None:
        raise InputError(
            "critical finds the repair rate; leave out --ratio and --recovery-rate, or find the "
            "crews instead, with --crews fewest."
        )
    if not model_options.is_timed(network):
        model_options = replace(model_options, ratio=0)  # the search sets R
    model = model_options.model(network_options, network)
    swept: dict[str, Any] = dict(tried)  # each key is a keyword of critical_ratio
    found = critical_ratio(
        network,
        model,
        risk=risk,
        downtime=downtime,
        realizations=realizations,
        collapse_level=collapse_level,
        **options,
        **swept,
    )
    methods = (
        _THEORY_TITLES if theory and downtime is None and model.mttf is None else {}
    )  # they say where collapse begins
    distinct = {each.name: each for each in networks}  # the theories know no size
    solved = {
        name: {method: _solve_theory(each, model, collapse_level, method) for method in methods}
        for name, each in distinct.items()
    }
    theories = [solved[each.name] for each in networks]
    searches, axes = _each_search(found), _axes_of(found)
    if json:
        names = ("risk", "downtime_target", "collapse_level", "engine")
        about = parameters(found) | {name: found.attrs.get(name) for name in names}
        points = [
            {name: search[name].item() for name in axes}
            | _search_as_json(search)
            | {"theory": theory}
            for search, theory in zip(searches, theories, strict=True)
        ]
        print_json(about | ({"points": points} if axes else points[0]))
    elif axes:
        print_table(_target_rows(found).items())
        _print_series(found, theories)
    else:
        print_table(_search_rows(found, theories[0]).items())
    if methods and any(
        search.interval[0] > _FAR_OFF * theory["ame"]["critical_ratio"] > 0
        for search, theory in zip(searches, theories, strict=True)
    ):
        print_message(
            "Warning: the network needs more repair than either theory says. They assume a large "
            "random graph with no short loops, and an even risk; plan with the simulated value."
        )
    if plot:
        from jaxcascade import plot as plots

        figure, (ax,) = plots.new_figure()
        plots.critical_ratio(found, ax=ax)
        plots.save(figure, plot)


def _show_crews(found: "xr.Dataset", plot: Path | None, json: bool) -> None:
    """Print the result of a search for the fewest crews, and draw it."""
    from jaxcascade.ensemble import parameters

    if json:
        about = {name: found.attrs[name] for name in ("downtime_target", "engine")}
        arrays = {str(n): each.values for n, each in found.variables.items() if n != "bound"}
        print_json(parameters(found) | about | arrays)
    else:
        rows = _target_rows(found) | {"model": model_in_words(found)}
        rows.pop("repair", None)  # which the model's row has too
        rows["fewest crews"] = "none: no number is enough"
        if math.isfinite(fewest := float(found.fewest_crews)):
            ends = " to ".join(map(_number_or_none, found.interval.values))
            rows["fewest crews"] = f"{fewest:,.0f} (95% interval: {ends})"
            rows["downtime"] = with_error(
                float(found.downtime), float(found.downtime_standard_error)
            )
            if fewest > 1:
                rows["with one fewer"] = f"{float(found.downtime_curve.sel(crews=fewest - 1)):.4g}"
            rows["over twice the time"] = f"{float(found.downtime_at_twice_the_horizon):.4g}"
        rows["with unlimited crews"] = f"{float(found.downtime_unlimited):.4g}"
        print_table(rows.items())
    if plot:
        from jaxcascade import plot as plots

        figure, (ax,) = plots.new_figure()
        plots.fewest_crews(found, ax=ax)
        plots.save(figure, plot)


def _solve_theory(
    network: "Network | RandomNetwork", model: "Model", collapse_level: float, method: str
) -> _TheoryAnswer:
    """Find one theory's critical ratio, or say why it has none for this network and model."""
    from jaxcascade import theory
    from jaxcascade._coverage import beyond_theory

    rates: dict[str, Any] = {"trigger_rate": model.trigger_rate, "threshold": model.threshold}
    if reasons := beyond_theory(network, model, collapse_level=collapse_level, method=method):
        return {"critical_ratio": math.nan, "note": f"does not cover {' or '.join(reasons)}"}
    try:
        with theory_compilation(degrees := network.degree_distribution()):
            ratio = float(theory.critical_ratio(degrees, method=method, **rates))
    except InputError as error:
        return {"critical_ratio": math.nan, "note": f"declined: {error}"}
    if math.isnan(ratio):
        note = "gave no answer" if method == "ame" else "finds no sudden collapse at any ratio"
    elif math.isinf(ratio):
        note = "finds no steady state at any ratio"
    else:
        note = f"{_THEORY_MEANINGS[method]}, for an infinite random graph and unlimited time"
        if method == "ame" and theory.isolation_note(degrees):
            note += ", with isolated nodes left out of the collapse level"
    return {"critical_ratio": ratio, "note": note}


# One search


def _search_as_json(found: "xr.Dataset") -> dict[str, object]:
    """Return the results of a search, without its curves against R."""
    return {str(name): each.values for name, each in found.items() if "ratio" not in each.coords}


def _target_rows(found: "xr.Dataset") -> dict[str, str]:
    """Return the table rows that state what was searched for."""
    about = found.attrs
    if "risk" in about:
        target = f"a {100 * about['risk']:.6g}% risk of collapse within"
    else:
        target = f"a downtime of {about['downtime_target']:.6g} over"
    collapse = f"{100 * about['collapse_level']:.6g}% of the nodes or more are down at once"
    return {
        "network": about["network"] + (f", {about['nodes']:,} nodes" if "nodes" in about else ""),
        "target": f"{target} {horizon_in_words(about)}",
        **measure_rows(about),
        **({"repair": ", ".join(repair)} if (repair := repair_in_words(about)) else {}),
        **({"collapse": collapse} if math.isfinite(about["collapse_level"]) else {}),
        "ensemble": f"{about['realizations']:,} realizations, seed {about['seed']}",
    }


def _search_rows(found: "xr.Dataset", theories: dict[str, _TheoryAnswer]) -> dict[str, str]:
    """Return the whole table of a lone search."""
    estimate, (lower, upper) = float(found.critical_ratio), found.interval.values.tolist()
    rows = _target_rows(found) | {"critical ratio": "none: no ratio is enough"}
    if math.isfinite(estimate):
        rows["critical ratio"] = f"{estimate:.4g} (95% interval: {lower:.4g} to {upper:.4g})"
        rows |= _outcome_rows(found)
    for method, answer in theories.items():
        ratio, note = answer["critical_ratio"], answer["note"]
        rows[_THEORY_TITLES[method]] = f"{ratio:.4g}: {note}" if math.isfinite(ratio) else note
    return rows


def _outcome_rows(found: "xr.Dataset") -> dict[str, str]:
    """Return the table rows on how the network fares at the critical ratio."""
    from jaxcascade._durations import in_words

    repair, runs = float(found.repair_time), found.attrs["realizations"]
    downtime = with_error(float(found.downtime), float(found.downtime_standard_error))
    unit, time = found.attrs.get("time_unit"), f"{repair:,.1f} steps"
    if unit:
        ends = (in_words(end, unit) for end in found.repair_time_interval.values)
        time = f"{in_words(repair, unit)} (95% interval: {' to '.join(ends)})"
    meaning = (
        ""
        if measure_rows(found.attrs)
        else " (the failed fraction, averaged over all steps and runs)"
    )
    rows = {
        "mean repair time": time if math.isfinite(repair) else "no repair",
        "collapsed": f"{round(runs * float(found.collapse_risk)):,} of {runs:,}",
        "final failed fraction": f"{float(found.final_failed_fraction):.4f}",
        "downtime": downtime + meaning,
    }
    error = float(found.downtime_standard_error)
    return rows | ({"availability": with_error(float(found.availability), error)} if unit else {})


# A series of searches, at several sizes or degrees


def _axes_of(found: "xr.Dataset") -> list[str]:
    return [str(name) for name in found.critical_ratio.dims]


def _each_search(found: "xr.Dataset") -> list["xr.Dataset"]:
    """Split a series into searches, the last axis varying fastest. A lone search gives one."""
    import numpy as np

    places = np.ndindex(found.critical_ratio.shape)
    return [found.isel(dict(zip(_axes_of(found), place, strict=True))) for place in places]


def _print_series(found: "xr.Dataset", theories: list[dict[str, _TheoryAnswer]]) -> None:
    """Print a table with a row for each search."""
    axes, rows = _axes_of(found), []
    for search, answers in zip(_each_search(found), theories, strict=True):
        lower, upper = map(_number_or_none, search.interval.values)
        row = [f"{search[name].item():.10g}" for name in axes]
        row += [
            _number_or_none(search.critical_ratio),
            f"{lower} to {upper}",
            _number_or_none(search.downtime),
        ]
        rows.append(
            row + [_number_or_none(answer["critical_ratio"]) for answer in answers.values()]
        )
    header = [name.replace("_", " ") for name in axes]
    print_table(rows, [*header, "critical ratio", "95% interval", "downtime", *theories[0]])


def _number_or_none(value: SupportsFloat) -> str:
    return f"{float(value):.4g}" if math.isfinite(value) else "none"
