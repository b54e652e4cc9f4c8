"""`jaxcascade fit`: estimate the rates behind observed curves, and forecast the collapse."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from jaxcascade.cli._command import configure_jax
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.cli._options import Json, Method, Plot, Threshold
from jaxcascade.cli._output import check_outputs, print_json, print_message, print_table

if TYPE_CHECKING:
    from jaxcascade.networks import Degrees
    from jaxcascade.theory import Curve, Fit

Curves = Annotated[
    Path,
    Argument(
        metavar="CURVES",
        help="A CSV file with columns step and failed_fraction (or activity), and realization or "
        "a column a curve if there are several.",
    ),
]
Confidence = Annotated[float, Option(help="How often an interval should hold the truth.")]
_MOST_DRAWN = 10


def fit(
    network_options: NetworkOptions,
    curves: Curves,
    *,
    threshold: Threshold = 0.5,
    method: Method = "ame",
    confidence: Confidence = 0.95,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Estimate the trigger rate and the ratio from observed curves, and forecast the collapse.

    --delimiter, --decimal and --encoding apply to both files.
    """
    from jaxcascade import theory

    configure_jax()
    check_outputs(None, plot)
    observed = theory.as_curves(
        theory.read_curves(
            curves,
            delimiter=network_options.delimiter,
            decimal=network_options.decimal,
            encoding=network_options.encoding,
        )
    )
    if network_options.is_random:
        network = None
        degrees = dataclasses.replace(
            network_options, delimiter=None, decimal=None, encoding=None
        ).degrees()
    else:
        network = network_options.read_file()
        degrees = network.degree_distribution()
    found = theory.fit(degrees, observed, threshold=threshold, method=method, confidence=confidence)

    notes = theory.doubts(degrees, threshold, network)
    if method == "effective":
        remedy = "; prefer --method ame" * theory.suits_ame(degrees, threshold, network)
        notes.append(f"The paper's theory collapses too late or not at all{remedy}.")
    if json:
        settings = {"method": method, "threshold": threshold, "confidence": confidence}
        print_json(
            settings | {"curves": len(observed), **dataclasses.asdict(found), "notes": notes}
        )
    else:
        print_table(
            _rows(found, len(observed)), ["", "estimate", f"{confidence * 100:g}% interval"]
        )
    for note in notes:
        print_message(f"Note: {note}")
    if plot:
        _draw(plot, degrees, observed, found, threshold, method)


def _rows(found: "Fit", curves: int) -> list[tuple[str, str, str]]:
    """Return a row for each estimate: its name, its value and its interval."""

    def span(interval: tuple[float, float], digits: int, if_infinite: str) -> str:
        low, high = (f"{end:.{digits}g}" if end < math.inf else if_infinite for end in interval)
        return "" if math.isinf(interval[0]) else f"{low} to {high}"

    ratio = time = "not identified"
    if found.identified:
        ratio = f"{found.ratio:.3g}"
    if found.identified or math.isfinite(found.collapse_time):
        time = (
            "no collapse expected"
            if math.isnan(found.collapse_time)
            else f"{found.collapse_time:.4g}"
        )
    if math.isnan(found.trigger_rate):
        return [(name, "not identified", "") for name in ("trigger rate", "ratio", "collapse time")]
    whose = "collapse time" if curves == 1 else "collapse time of a new run"
    return [
        ("trigger rate", f"{found.trigger_rate:.3g}", span(found.trigger_rate_interval, 3, "∞")),
        ("ratio", ratio, span(found.ratio_interval, 3, "∞")),
        (whose, time, span(found.collapse_time_interval, 4, "never")),
        ("collapse probability", f"{found.collapse_probability:.0%}", ""),
    ]


def _draw(
    path: Path,
    degrees: "Degrees",
    observed: list["Curve"],
    found: "Fit",
    threshold: float,
    method: str,
) -> None:
    """Draw the observed curves, the fitted one, and the interval of the forecast collapse."""
    from jaxcascade import plot as plots

    figure, (ax,) = plots.new_figure()
    for number, (steps, failed) in enumerate(observed[:_MOST_DRAWN]):
        label = None if number else "observed"
        ax.plot(steps, 1 - failed, color=plots.BLACK, linewidth=1, zorder=3, label=label)
    low, high = found.collapse_time_interval
    ends = [curve.steps[-1] for curve in observed] + [1.15 * t for t in (low, high) if t < math.inf]
    if found.identified:
        if low < math.inf:
            ax.axvspan(
                low,
                min(high, max(ends)),
                color=plots.ORANGE,
                alpha=0.3,
                linewidth=0,
                label="forecast collapse",
            )
        options: dict[str, Any] = {"threshold": threshold, "method": method, "ax": ax}
        plots.trajectory(
            degrees, found.ratio, max(ends), trigger_rate=found.trigger_rate, **options
        )
    else:
        ax.set(xlabel="step", ylabel="activity, 1 − ρ", title="These curves do not identify R")
    plots.save(figure, path)
