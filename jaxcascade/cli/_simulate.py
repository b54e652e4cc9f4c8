"""`jaxcascade simulate` runs one ensemble, and `jaxcascade sweep` one at each point of a grid."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._defaults import as_default, is_default
from jaxcascade._errors import InputError
from jaxcascade.cli._command import Without, configure_jax
from jaxcascade.cli._hosts import HostOptions, is_first_process
from jaxcascade.cli._model import ModelOptions
from jaxcascade.cli._network import NetworkAxes, NetworkOptions
from jaxcascade.cli._options import (
    Devices,
    Engine,
    Json,
    NodeCsv,
    Plot,
    PlotMethod,
    Realizations,
    Seed,
    Steps,
    parse_each,
    parse_labels,
    parse_number,
)
from jaxcascade.cli._output import (
    check_outputs,
    check_plot_method,
    draw_overview,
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
    import numpy as np
    import xarray as xr
    from numpy.typing import NDArray

    from jaxcascade.ensemble import Outcome, Point
    from jaxcascade.networks import Network

_QUICK_REPAIR = 0.1  # a recovery rate
_MOST_CURVE_VALUES = 10**7  # with more, `simulate` keeps only the mean curve by default

# Options


def _parse_collapse_level(text: str | float) -> float:
    """Read --collapse-level, where `none` is a level that no run reaches."""
    return math.inf if str(text).lower() in ("none", "off") else float(text)


@dataclass(frozen=True)
class RunOptions:
    """How the runs start, what happens during them, what is kept, and where it is written."""

    steps: Steps = 2000
    realizations: Realizations = 32
    seed: Seed = 0
    start: Annotated[
        str | None,
        Option(metavar="A,B", help="The nodes that are failed at first: labels, or a share (0.1)."),
    ] = None
    earlier: Annotated[
        Path | None,
        Option(
            "--continue",
            metavar="FILE.nc",
            help="Go on from the end of a stored run with final states, on its graphs and draws.",
        ),
    ] = None
    change: Annotated[
        list[str] | None,
        Option(
            metavar="STEP:NAME=VALUE", help="Such as 500:ratio=3, from that step on. Repeatable."
        ),
    ] = None
    shock: Annotated[
        list[str] | None,
        Option(
            metavar="STEP:SIZE",
            help="Fail a share of the nodes (500:0.1), or named ones (500:fail=A,B). Repeatable.",
        ),
    ] = None
    record: Annotated[
        str | None, Option(help="Keep curves for all realizations, only their mean, or a summary.")
    ] = None
    record_every: Annotated[int, Option(metavar="K", help="Keep every K-th step.")] = 1
    collapse_level: Annotated[
        float,
        Option(
            parser=_parse_collapse_level,
            metavar="FLOAT",
            help="The failed fraction that counts as collapse, or none to turn that off.",
        ),
    ] = 0.8
    stop_at_collapse: Annotated[
        bool, Option("--stop-at-collapse", help="End each realization at its collapse.")
    ] = False
    final_state: Annotated[bool, Option("--final-state", help="Keep each node's last state.")] = (
        False
    )
    time_failed: Annotated[
        bool, Option("--time-failed", help="Keep each node's share of time failed.")
    ] = False
    engine: Engine = "auto"
    devices: Devices = None
    memory_gb: Annotated[
        float | None, Option(help="The memory budget. [default: 80% of what is free]")
    ] = None
    out: Annotated[
        Path | None,
        Option(metavar="FILE.nc", help="Store the result, and resume or extend what is there."),
    ] = None
    overwrite: Annotated[bool, Option("--overwrite", help="Replace another job's file.")] = False
    csv: Annotated[Path | None, Option(help="Write the summary to this CSV file.")] = None
    plot: Plot = None

    def check_outputs(self, *inputs: str | Path | None) -> None:
        """Refuse outputs that would be lost, or that would overwrite one of `inputs`."""
        if (self.final_state or self.time_failed) and not self.out:
            raise InputError("Results for each node go into a file only; add --out FILE.nc.")
        check_outputs(self.csv, self.plot, self.out, self.earlier, *inputs)

    def execute(
        self, points: "list[Point]", axes: "Mapping[str, NDArray[np.generic]]", default_record: str
    ) -> "Outcome":
        """Simulate the points, and write --out and --csv. --record replaces `default_record`."""
        from jaxcascade.ensemble import (
            Job,
            run_job,
            warn_if_misleading,
            warn_if_step_matters,
            write_csv,
        )

        job = Job(
            points,
            self.steps,
            axes=axes,
            record=self.record or default_record,
            changes=_parse_changes(self.change),
            shocks=_parse_shocks(self.shock),
            collapse_level=None if self.collapse_level == math.inf else self.collapse_level,
            record_every=self.record_every,
            stop_at_collapse=self.stop_at_collapse,
            final_state=self.final_state,
            time_failed=self.time_failed,
            **self._start_keywords(points[0]),
        )
        outcome = run_job(job, self.engine, self.devices, self.memory_gb, self.out, self.overwrite)
        if is_first_process():
            warn_if_misleading(job, outcome.dataset)
            warn_if_step_matters(job, self.devices)
            if self.csv:
                write_csv(outcome.dataset, self.csv)
        return outcome

    def _start_keywords(self, point: "Point") -> dict[str, Any]:
        """Return the start, seed and realizations of the `Job`, from --start or --continue."""
        from jaxcascade.ensemble import load

        if self.earlier is not None and self.start is not None:
            raise InputError("--start and --continue both say where to begin; give one of them.")
        failed = None if self.start is None else _parse_start(self.start, point)
        start = failed if self.earlier is None else load(self.earlier)
        return {"start": start, "seed": self.seed, "realizations": self.realizations}


@dataclass(frozen=True)
class ModelAxes:
    """The options of `ModelOptions` for which `sweep` takes lists."""

    ratio: Annotated[
        str | None, Option(metavar="VALUES", help="R, the recovery rate over the trigger rate.")
    ] = None
    recovery_rate: Annotated[
        str | None, Option(metavar="VALUES", help="λ1, in place of --ratio.")
    ] = None
    trigger_rate: Annotated[str, Option(metavar="VALUES", help="λ0.")] = "0.0025"
    threshold: Annotated[str, Option(metavar="VALUES", help="θ.")] = "0.5"
    crews: Annotated[
        str | None, Option(metavar="VALUES", help="At most so many nodes are under repair at once.")
    ] = None


# The commands


def simulate(
    network_options: NetworkOptions,
    *,
    model_options: ModelOptions,
    run_options: RunOptions,
    method: PlotMethod = "effective",
    node_csv: NodeCsv = None,
    json: Json = False,
    hosts: HostOptions,
) -> None:
    """Simulate an ensemble: does it collapse, when, and how much is failed if it does not?"""
    from jaxcascade.ensemble import Job, Point, parameters
    from jaxcascade.networks import Network

    configure_jax()
    check_plot_method(method)
    run_options.check_outputs(network_options.network, model_options.node_values, node_csv)
    if node_csv:
        check_outputs(node_csv, None)
        run_options = replace(run_options, time_failed=True)
    if run_options.plot and run_options.record == "summary":
        raise InputError("--plot needs curves; use --record realizations or --record mean.")
    network = model_options.load(network_options)
    model = model_options.model(network_options, network)
    job = Job(
        [Point(network, model)], run_options.steps, 1, 0, record_every=run_options.record_every
    )
    curve_values = run_options.realizations * job.steps / job.record_every
    # A stored run keeps one kind of record however far it is extended.
    keeps_curves = run_options.out or curve_values <= _MOST_CURVE_VALUES
    result, engine, seconds = run_options.execute(
        [Point(network, model)], {}, "realizations" if keeps_curves else "mean"
    )
    if not is_first_process():
        return

    if json:
        print_json(
            parameters(result) | {"engine": engine, "seconds": seconds} | _point_as_json(result)
        )
    else:
        rows = {
            "network": f"{network.name}, {network.nodes:,} nodes",
            "model": model_in_words(result),
            "ensemble": _ensemble_in_words(result),
            "engine": engine,
            **measure_rows(result.attrs),
            **_point_in_words(result),
            "seconds": ", ".join(f"{name} {time:.1f}" for name, time in seconds.items()),
        }
        if math.isnan(result.downtime):
            rows["downtime"] += f": {_why_no_downtime(result)}"
        print_table(rows.items())
    if node_csv:
        write_node_csv(network, result, node_csv)
    if run_options.plot:
        draw_overview(result, run_options.plot, method)
    if note := _note_on_quick_repair(result):
        print_message(f"Note: {note}")
    elif "degree_probability" in result and isinstance(network, Network):
        _compare_with_theory(network, result)


def _note_on_quick_repair(result: "xr.Dataset") -> str | None:
    """Say so if the alternating scheme shortens outages by a tenth or more."""
    about = result.attrs
    trigger, ratio = about.get("trigger_rate"), about.get("ratio")
    if about["scheme"] != "alternating" or not isinstance(trigger, float) or not ratio:
        return None
    if (recovery := ratio * trigger) < _QUICK_REPAIR:
        return None
    return (
        f"In this scheme a node can be repaired before its failure is recorded, so an outage lasts "
        f"{1 / recovery - 1:.3g} steps on average, not {1 / recovery:.3g}. For the full repair "
        f"time use --scheme simultaneous, where a node by itself is down "
        f"{1 / (1 + ratio):.3g} of the time; or give --mttf and --mttr."
    )


def _compare_with_theory(network: "Network", result: "xr.Dataset") -> None:
    """Print a note if the theory predicts something else for this graph."""
    from jaxcascade.theory import disagreement

    message = disagreement(
        network,
        **{name: result.attrs[name] for name in ("ratio", "trigger_rate", "threshold", "steps")},
        simulated_steady=float(result.steady_failed_fraction),
        standard_error=float(result.steady_standard_error),
        collapsed_share=float(result.collapsed_fraction),
    )
    if message:
        print_message(f"Note: {message}")


def sweep(
    network_options: NetworkOptions,
    *,
    model_axes: ModelAxes,
    network_axes: NetworkAxes,
    model_options: Annotated[ModelOptions, Without(axis.name for axis in fields(ModelAxes))],
    run_options: RunOptions,
    method: PlotMethod = "effective",
    json: Json = False,
    hosts: HostOptions,
) -> None:
    """Simulate at every combination of some values.

    VALUES, and --nodes, take a number, a list such as 3,4,5, or FIRST:LAST:COUNT such as 3:8:11.
    --mttf and --mttr take a list such as 10d,20d.
    """
    import numpy as np

    from jaxcascade.ensemble import parameters

    configure_jax()
    check_plot_method(method)
    run_options.check_outputs(network_options.network, model_options.node_values)
    points, coordinates = _sweep_points(network_options, model_options, model_axes, network_axes)
    result, engine, seconds = run_options.execute(points, coordinates, "summary")
    if not is_first_process():
        return

    places = np.ndindex(result.collapsed_fraction.shape)
    each = [result.isel(dict(zip(coordinates, place, strict=True))) for place in places]
    if json:
        fixed = {n: result.attrs[n] for n in ("nodes", "ratio") if n in result.attrs}
        varying = [*coordinates, *({"ratio"} & result.coords.keys())]
        rows = [fixed | {n: p[n].item() for n in varying} | _point_as_json(p) for p in each]
        print_json(parameters(result) | {"engine": engine, "seconds": seconds, "points": rows})
    else:
        if "step_duration" in result.attrs:
            print_message(f"Note: Each run is {horizon_in_words(result.attrs)}.")
        _print_sweep(each, list(coordinates))
    if run_options.plot:
        draw_overview(result, run_options.plot, method)


def _sweep_points(
    network_options: NetworkOptions,
    model_options: ModelOptions,
    model_axes: ModelAxes,
    network_axes: NetworkAxes,
) -> "tuple[list[Point], dict[str, NDArray[np.generic]]]":
    """Return every point of the grid, and the values along each of its axes."""
    import numpy as np

    from jaxcascade.ensemble import grid

    values = parse_each(asdict(model_axes))
    network_options, network_values = network_axes.split(network_options)
    network = model_options.load(network_options)
    firsts = {name: np.ravel(value)[0] for name, value in values.items()}
    for name in ("trigger_rate", "threshold"):
        if is_default(getattr(model_axes, name)):
            firsts[name] = as_default(values.pop(name))  # type: ignore[type-var]
    times = {n: text.split(",") for n in ("mttf", "mttr") if (text := getattr(model_options, n))}
    firsts |= {name: each[0] for name, each in times.items()}
    network_values |= {name: each for name, each in times.items() if len(each) > 1}
    model = replace(model_options, **firsts).model(network_options, network)

    if not any(isinstance(value, list) for value in (values | network_values).values()):
        for name in values.keys() & {"ratio", "recovery_rate", "crews"}:
            values[name] = [firsts[name]]  # a sweep of one point
    # The model has the single values already, perhaps replaced at some nodes.
    values = {n: value for n, value in values.items() if isinstance(value, list) or n == "ratio"}
    return grid(network, model, values | network_values)


def _axis_value(point: "xr.Dataset", name: str) -> str:
    value = point[name].item()
    return _time_in_words(value, point.attrs) if name in ("mttf", "mttr") else f"{value:g}"


def _print_sweep(points: "list[xr.Dataset]", axes: Sequence[str]) -> None:
    """Print a table with a row for each point. It has a downtime column if any point has one."""
    rows = [
        {name.replace("_", " "): _axis_value(point, name) for name in axes} | _point_in_words(point)
        for point in points
    ]
    unknown = [point for point in points if math.isnan(point.downtime)]
    has_downtime = len(unknown) < len(points)
    titles = [
        title for title in rows[0] if title not in ("downtime", "availability") or has_downtime
    ]
    print_table([[row[title] for title in titles] for row in rows], titles)
    if unknown and has_downtime:
        print_message(f"Note: The downtime is unknown where {_why_no_downtime(unknown[0])}.")


# One ensemble, as JSON and in words


def _point_as_json(point: "xr.Dataset") -> dict[str, Any]:
    """Return the JSON keys that `simulate` gives, and `sweep` gives for each point."""
    from jaxcascade.ensemble import SUMMARY

    keys = {name: point[name].item() for name in SUMMARY}
    keys |= {name: point[name].values for name in ("availability", "time") if name in point}
    keys["collapse_times"] = _times_as_json(point.collapse_time)
    if "shock" in point.dims:
        keys["recoveries"] = [
            {"step": shock.shock.item(), "recovery_times": _times_as_json(shock.recovery_time)}
            | {name: shock[name].item() for name in ("recovered_fraction", "median_recovery_time")}
            for shock in _each_shock(point)
        ]
    for name in ("failed_fraction", "spontaneous_fraction", "cascade_fraction"):
        if name in point:
            curves = point[name].values
            keys[name] = curves.mean(axis=0) if curves.ndim == 2 else curves
    return keys


def _point_in_words(point: "xr.Dataset") -> dict[str, str]:
    """Return the same figures as cells of a table, by their titles."""
    from jaxcascade._durations import step_length
    from jaxcascade.ensemble import last_step

    runs, steps, about = point.sizes["realization"], last_step(point), point.attrs
    survivors, median = int(point.censored.sum()), float(point.median_collapse_time)
    steady = with_error(float(point.steady_failed_fraction), float(point.steady_standard_error))
    remarks = ["drifting"] * bool(point.drifting) + ["one run, so no error bar"] * (survivors == 1)
    remarks += ["survivors only"] * (survivors < runs)
    steady += f" ({'; '.join(remarks)})" if remarks else ""
    words = {}
    if math.isfinite(point.attrs["collapse_level"]):
        words["collapsed"] = f"{runs - survivors:,} of {runs:,}"
        words["median collapse time"] = (
            _time_in_words(median, about)
            if median >= 0
            else f"> {_time_in_words(steps * step_length(about), about)}"
        )
    words["steady failed fraction"] = steady if survivors else "none"
    downtime, error = float(point.downtime), float(point.downtime_standard_error)
    words["downtime"] = "unknown" if math.isnan(downtime) else with_error(downtime, error)
    if "availability" in point:
        words["availability"] = (
            "unknown" if math.isnan(downtime) else with_error(1 - downtime, error)
        )
    for shock in _each_shock(point):
        time = _time_in_words(shock.shock.item() * step_length(about), about)
        back, wait = runs - int(shock.recovery_censored.sum()), float(shock.median_recovery_time)
        words[f"shock at {time}"] = f"{back:,} of {runs:,} recovered" + (
            f", half within {_time_in_words(wait, about)}{' steps' * ('time_unit' not in about)}"
            if wait >= 0
            else ""
        )
    return words


def _why_no_downtime(point: "xr.Dataset") -> str:
    """Say why a point's downtime is NaN, and how to get it."""
    if "failed_sum" not in point or (point.failed_sum < 0).any():
        return "runs were stored without it; simulate them again, with another --out"
    remedies = ["leave out --stop-at-collapse"] * bool(point.attrs["stop_at_collapse"])
    remedies += ["use --record mean"] * (point.attrs["record"] == "summary")
    return f"runs were stopped at their collapse; {' and '.join(remedies)}"


def _ensemble_in_words(result: "xr.Dataset") -> str:
    about = result.attrs
    after = f" after step {about['first_step']:,}" if "first_step" in about else ""
    return f"{about['realizations']:,} × {horizon_in_words(about)}{after}, seed {about['seed']}"


def _time_in_words(time: float, about: Mapping[Any, Any]) -> str:
    """Write a time with its unit, or a step as a bare number."""
    from jaxcascade._durations import in_words

    return in_words(time, about["time_unit"]) if "time_unit" in about else f"{time:,.0f}"


def _times_as_json(times: "xr.DataArray") -> list[float | None]:
    """List the times, with None for an event that did not happen."""
    values = times.values.tolist()
    return [None if math.isnan(t) else int(t) if t.is_integer() else t for t in values]


def _each_shock(point: "xr.Dataset") -> list["xr.Dataset"]:
    return [point.isel(shock=number) for number in range(point.sizes.get("shock", 0))]


# --start, --change and --shock

_CHANGE_FORM = "STEP:NAME=VALUE, such as 500:ratio=3 or 500:ratio=3,threshold=0.4"
_SHOCK_FORM = "STEP:SIZE with a share from 0 to 1, such as 500:0.1, or STEP:fail=A,B with labels"
_CHANGEABLE = (
    "ratio",
    "trigger_rate",
    "threshold",
    "recovery_rate",
    "threshold_count",
    "restart_every",
    "mttf",
    "mttr",
    "crews",
)


def _parse_start(text: str, point: "Point") -> float | list[str]:
    """Read --start. A decimal such as 0.1 is a share of the nodes, unless it is a node's label."""
    from jaxcascade.networks import nodes_of

    if re.fullmatch(r"0?\.\d+|1\.0+", text := text.strip()):
        try:
            nodes_of(point.network).positions([text])
        except InputError:
            return float(text)
    return parse_labels(text)


def _parse_changes(texts: list[str] | None) -> dict[float | str, dict[str, float | str]]:
    """Read every --change into the new values by step."""
    found: dict[float | str, dict[str, float | str]] = {}
    for text in texts or ():
        try:
            step, rest = _split_step(text)
            settings = (setting.split("=") for setting in rest.split(","))
            pairs = [(n.strip().replace("-", "_"), _new_value(v)) for n, v in settings]
        except ValueError:
            raise InputError(f"--change is {text!r}; write {_CHANGE_FORM}.") from None
        for name, value in pairs:
            if name not in _CHANGEABLE:
                raise InputError(f"--change is {text!r}; change one of {', '.join(_CHANGEABLE)}.")
            if name in found.setdefault(step, {}):
                raise InputError(
                    f"--change sets {name} twice at step {text.partition(':')[0]}; give one value."
                )
            found[step][name] = value
    return found


def _parse_shocks(texts: list[str] | None) -> dict[float | str, float | list[str]]:
    """Read every --shock into a share of the nodes, or their labels, by step."""
    found: dict[float | str, float | list[str]] = {}
    for text in texts or ():
        try:
            step, rest = _split_step(text)
            names_nodes = rest.startswith("fail=")
            shock = parse_labels(rest.removeprefix("fail=")) if names_nodes else parse_number(rest)
        except ValueError:
            raise InputError(f"--shock is {text!r}; write {_SHOCK_FORM}.") from None
        if isinstance(shock, float) and shock > 1:
            raise InputError(
                f"--shock is {text!r}; give a share from 0 to 1, or name a node with fail={rest}."
            )
        if step in found:
            earlier = found[step]
            if not (isinstance(shock, list) and isinstance(earlier, list)):
                raise InputError(
                    f"--shock is given twice for step {text.partition(':')[0]}; join them into one."
                )
            shock += earlier
        found[step] = shock
    return found


def _split_step(text: str) -> tuple[float | str, str]:
    """Split STEP:REST. In place of the step there may be a time, such as 500d."""
    step, rest = text.split(":", 1)
    return _number_or_time(step), rest.strip()


def _new_value(text: str) -> Any:
    """Read a value of --change, where `none` lifts a limit."""
    return None if text.strip().lower() == "none" else _number_or_time(text)


def _number_or_time(text: str) -> float | str:
    has_unit = text.strip()[:1].isdigit() and text.strip()[-1].isalpha()
    return text.strip() if has_unit else parse_number(text)
