"""`jaxcascade theory`: the critical point, and what happens at a given R, without simulating."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcascade._errors import InputError, ResultWarning, one_of
from jaxcascade.cli._command import configure_jax, theory_compilation
from jaxcascade.cli._model import check_ratio_or_rate
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.cli._options import Json, Method, Plot, Ratio, RecoveryRate, Threshold, TriggerRate
from jaxcascade.cli._output import check_outputs, print_json, print_message, print_table

if TYPE_CHECKING:
    from jaxcascade.networks import Degrees, Network

_METHODS = {"effective": "effective (the paper's theory)", "ame": "ame (master equations)"}
_REGIMES = {
    "quasi-robust": "quasi-robust: a one-off trigger above η_c sets off a jump",
    "robust": "robust: no one-off trigger sets off a jump",
    "fragile": "fragile: the smallest trigger sets off a large cascade",
}
_PHASES = {
    "active": "active: it settles at a steady state",
    "collapsing": "collapsing: there is no active steady state",
    "unsolved": "unsolved: the master equations gave no answer here; simulate it",
}
_ACTIVE_BY_THE_BOUND = "active in this theory, whose R_c is only a lower bound: it may collapse"
_LOWER_BOUND = (
    "The paper's R_c is only a lower bound: networks can collapse at several times it, even "
    "robust ones."
)
_SIMULATE = "Find R_c with jaxcascade critical."


def theory(
    network_options: NetworkOptions,
    *,
    ratio: Ratio = None,
    recovery_rate: RecoveryRate = None,
    trigger_rate: TriggerRate = 0.0025,
    threshold: Threshold = 0.5,
    method: Method = "effective",
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Solve the theory: where does the network collapse, and what happens at a given ratio?"""
    from jaxcascade import theory as theories
    from jaxcascade.model import Model, as_fraction

    configure_jax()
    one_of("--method", method, _METHODS)
    Model(ratio or 0, trigger_rate, threshold)  # checks their ranges
    if recovery_rate is not None:
        check_ratio_or_rate(ratio, recovery_rate)
        Model(recovery_rate=recovery_rate)
        if not trigger_rate:
            raise InputError("--trigger-rate is 0, so there is no ratio; give a rate above 0.")
        ratio = float(as_fraction(recovery_rate) / as_fraction(trigger_rate))
    check_outputs(None, plot)
    network = None if network_options.is_random else network_options.read_file()
    degrees = network_options.degrees() if network is None else network.degree_distribution()

    options: dict[str, Any] = {
        "trigger_rate": trigger_rate,
        "threshold": threshold,
        "method": method,
    }
    with theory_compilation(degrees):
        solution = None if ratio is None else theories.solve(degrees, ratio, **options)
        critical = (
            solution.critical_ratio if solution else theories.critical_ratio(degrees, **options)
        )
        point = theories.critical_point(degrees, threshold=threshold)
    result: dict[str, Any] = {
        **options,
        "mean_degree": float(degrees.mean),
        "regime": point.regime,
        "critical_trigger": float(point.critical_trigger),
        "critical_ratio": float(critical),
    }
    if solution:
        names = ("steady_failed_fraction", "steady_gradient", "collapse_time")
        result |= {"ratio": ratio, "phase": solution.phase}
        result |= {name: float(getattr(solution, name)) for name in names}

    notes = _notes(result, degrees, network)
    if json:
        print_json(result | {"notes": notes})
    else:
        print_table(_rows(repr(degrees) if network is None else network.name, result).items())
    for note in notes:
        print_message(f"Note: {note}")
    if plot:
        _draw(plot, network_options.network, degrees, result, options)


def _notes(result: dict[str, Any], degrees: "Degrees", network: "Network | None") -> list[str]:
    """Return the cautions that apply to this result."""
    from jaxcascade.model import COLLAPSE_LEVEL
    from jaxcascade.theory import doubts, isolation_note, suits_ame

    notes, about = [], (degrees, result["threshold"], network)
    if result["method"] == "effective" and result["regime"] != "fragile":
        remedy = "Use --method ame to plan repair." if suits_ame(*about) else _SIMULATE
        notes.append(f"{_LOWER_BOUND} {remedy}")
    if result["method"] == "ame":
        if result["regime"] != "fragile" and not math.isfinite(result["critical_ratio"]):
            notes.append(f"Method ame has no R_c for this network, which may have one. {_SIMULATE}")
        if note := isolation_note(degrees):
            notes.append(note)
    if result.get("steady_failed_fraction", 0) >= COLLAPSE_LEVEL:
        notes.append("This state comes with no jump, but a simulation counts it as collapsed.")
    if found := doubts(*about):
        notes.append(" ".join([*found, "Check the theory with jaxcascade simulate."]))
    return notes


def _rows(name: str, result: dict[str, Any]) -> dict[str, str]:
    """Return the table's rows, with words in place of missing numbers."""

    def number(key: str, if_missing: str) -> str:
        return if_missing if math.isnan(result[key]) else f"{result[key]:.6g}"

    is_paper = result["method"] == "effective"
    critical = number(
        "critical_ratio",
        "none: this theory sees no collapse"
        if is_paper
        else "unsolved: the steady branch was lost",
    )
    if math.isinf(result["critical_ratio"]):
        critical = "none: this theory has no steady state at any R"
    elif is_paper and math.isfinite(result["critical_ratio"]):
        critical += " (a lower bound)"
    rows = {
        "network": f"{name}, mean degree {result['mean_degree']:.4g}",
        "model": f"λ0 = {result['trigger_rate']:g}, θ = {result['threshold']:g}",
        "method": _METHODS[result["method"]],
        "regime": _REGIMES[result["regime"]],
        "critical trigger": number("critical_trigger", "none: there is no fold"),
        "critical ratio": critical,
    }
    if "phase" in result:
        is_bound = is_paper and result["phase"] == "active"
        phase = _ACTIVE_BY_THE_BOUND if is_bound else _PHASES[result["phase"]]
        rows[f"phase at R = {result['ratio']:g}"] = phase
    if result.get("phase") == "active":
        rows["steady failed fraction"] = f"{result['steady_failed_fraction']:.6g}"
        rows["steady gradient"] = f"{result['steady_gradient']:.6g} for each unit of R"
        rows["collapse time"] = "none: no collapse" + " in this theory" * is_paper
    elif result.get("phase") == "collapsing":
        rows["collapse time"] = f"{result['collapse_time']:.6g} steps"
    return rows


def _draw(
    path: Path, name: str, degrees: "Degrees", result: dict[str, Any], options: dict[str, Any]
) -> None:
    """Draw the cascade size, the steady state and, for a given ratio, the course in time."""
    from jaxcascade import plot as plots

    ratio = result.get("ratio")
    figure, axes = plots.new_figure(2 if ratio is None else 3)
    plots.cascade_size(degrees, threshold=options["threshold"], ax=axes[0])
    plots.steady_state(degrees, ax=axes[1], **options)
    if ratio is not None:
        settling = 10 / (options["trigger_rate"] * (1 + ratio))
        steps = 1.25 * result["collapse_time"] if result["collapse_time"] > 0 else settling
        with warnings.catch_warnings(action="ignore", category=ResultWarning):  # the note said it
            plots.trajectory(degrees, ratio, steps, ax=axes[2], **options)
    figure.suptitle(f"{plots.plain(Path(name).name)}, θ = {options['threshold']:g}")
    plots.save(figure, path)
