"""The findings as HTML, with pictures as inline SVG.

The template, `page.html`, escapes everything that it is given except the pictures.
"""

import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any, SupportsFloat

import jinja2
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter
from numpy.typing import NDArray

from jaxcascade import __version__, plot
from jaxcascade._durations import (
    UNITS,
    as_duration,
    fitting_unit,
    in_words,
    steps_in_words,
    time_unit,
)
from jaxcascade._writing import storable
from jaxcascade.networks import node_titles
from jaxcascade.plot import BLUE, GREY, VERMILION
from jaxcascade.report._simulations import BAND, Findings

FORMAT_VERSION = 1
_WEAKEST_SHOWN = 10
_TENTH = math.log(1.1)  # the change of a rate whose effect the page shows
_STUCK_COLOUR = "#4cc9a0"
_STYLE = {
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "jaxcascade",  # the same findings give the same bytes
    "svg.image_inline": True,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def page(
    findings: Findings, reading: Sequence[tuple[str, str]], command: str, cautions: Sequence[str]
) -> bytes:
    """Render the page, as UTF-8.

    Args:
        findings: the result of `investigate`.
        reading: how the network's file was read, as pairs of a topic and a text.
        command: the command line that makes this page again.
        cautions: the warnings that the simulations gave.
    """
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcascade.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"percent": _percent, "number": _number}
    about = findings.plan.attrs
    templates.filters["time"] = lambda time: in_words(float(time), time_unit(about))
    templates.filters["steps"] = lambda steps: steps_in_words(steps, about)
    templates.filters["duration"] = lambda text: in_words(*_in_own_unit(text))
    templates.tests["finite"] = math.isfinite
    network, plan = findings.network, findings.plan
    weakest = np.argsort(-plan.time_failed.values, kind="stable")[:_WEAKEST_SHOWN]
    html = templates.get_template("page.html").render(
        findings=findings,
        network=network,
        plan=plan,
        about=plan.attrs,
        as_it_is=findings.cases.sel(case="unprotected"),
        with_plan=findings.cases.sel(case="protected"),
        weakest=_rows(findings, weakest),
        picks=_rows(findings, network.positions(plan.protected.values)),
        rewarding=_most_rewarding(findings),
        has_costs=not np.array_equal(plan.spent, plan.pick),
        shows_stuck=_often_stuck(findings).any(),
        band=BAND[1] - BAND[0],
        pictures=pictures(findings),
        reading=reading,
        cautions=cautions,
        command=command,
        version=__version__,
        format_version=FORMAT_VERSION,
    )
    return storable(html).encode()


def _rows(findings: Findings, positions: NDArray[np.integer[Any]]) -> list[dict[str, Any]]:
    """A row of a table for each of these nodes."""
    by_node = findings.plan.drop_dims(["pick", "hub"]).isel(node=positions).to_dataframe()
    titles = node_titles(findings.network, positions)
    return by_node.assign(title=titles, degree=findings.network.degrees[positions]).to_dict(
        "records"
    )


def _most_rewarding(findings: Findings) -> list[dict[str, Any]]:
    """The nodes whose quicker repair saves most, with what a tenth more of each rate changes."""
    if findings.sensitivity is None:
        return []
    changes = _TENTH * findings.sensitivity.drop_dims("rate")
    slopes = changes.by_recovery_rate.values
    positions = np.argsort(slopes, kind="stable")[: min(_WEAKEST_SHOWN, (slopes < 0).sum())]
    rows = changes.isel(node=positions).to_dataframe().to_dict("records")
    return [own | row for own, row in zip(_rows(findings, positions), rows, strict=True)]


def _percent(
    value: SupportsFloat, standard_error: SupportsFloat = math.nan, shows_error: bool = True
) -> str:
    """A share in percent: to a tenth, or further if the error or the share itself is smaller."""
    share, error = 100 * float(value), 100 * float(standard_error)
    if math.isnan(share):
        return "–"
    smallest = error if error > 0 else abs(share) / 10 or 1
    digits = max(1, -math.floor(math.log10(smallest)))
    return f"{share:.{digits}f}%" + f"\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{error:.{digits}f}" * (
        error > 0 and shows_error
    )


def _in_own_unit(text: str) -> tuple[float, str]:
    duration = as_duration("duration", text, may_be_never=True)
    return float(duration.seconds / UNITS[duration.unit]), duration.unit


def _number(number: SupportsFloat) -> str:
    value = float(number)
    return f"{value:,.0f}" if value >= 100 or value.is_integer() else f"{value:.3g}"


# Pictures


def pictures(findings: Findings) -> dict[str, str]:
    """Draw every picture as an SVG element. The keys are the names of the functions below."""
    drawn = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser brings the fonts
        by_node = [repair_by_node] * (findings.sensitivity is not None)
        for draw in (over_time, against_repair, weak_nodes, protection, *by_node):
            figure, stream = Figure((8.4, 3.4), layout="constrained"), io.StringIO()
            draw(findings, ax := figure.subplots())
            ax.set_title("")
            figure.savefig(stream, format="svg", dpi=200, transparent=True)
            drawn[draw.__name__] = _as_element(stream.getvalue())
    return drawn


def over_time(findings: Findings, ax: Axes) -> None:
    """The share of nodes that are down at each step: the mean of the runs, and their band."""
    length, xlabel = plot.time_axis(findings.plan)
    for case, label, colour in _cases(findings):
        curves = findings.cases.sel(case=case)
        ax.fill_between(
            length * curves.step, curves.low, curves.high, color=colour, alpha=0.18, lw=0
        )
        ax.plot(length * curves.step, curves["mean"], color=colour, label=label)
    ax.set(xlabel=xlabel, ylabel="nodes down", xlim=(0, length * findings.plan.attrs["steps"]))
    _finish_axes(ax)


def against_repair(findings: Findings, ax: Axes) -> None:
    """Downtime against the mean repair time."""
    given = time_unit(findings.plan.attrs)
    unit = fitting_unit(findings.repair_time, given)
    scale = UNITS.get(given, 1) / UNITS.get(unit, 1)
    for case, label, colour in _cases(findings):
        downtime = findings.cases.downtime.sel(case=case)
        ax.plot(
            scale * downtime.repair_time, downtime, "o-", color=colour, markersize=3.5, label=label
        )
    if np.isfinite(findings.repair_time):
        ax.axvline(
            scale * findings.repair_time, color=GREY, linestyle=":", label="the given repair time"
        )
    ax.set(xlabel=f"mean repair time ({unit})", ylabel="downtime", xscale="log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    _finish_axes(ax)


def weak_nodes(findings: Findings, ax: Axes) -> None:
    """A map of the time for which each node is down, with the protected nodes ringed."""
    percent, marked = 100 * findings.plan.time_failed, findings.plan.protected
    plot.network(findings.network, percent, label="time down (%)", marked=marked, ax=ax)
    is_stuck = _often_stuck(findings)
    if is_stuck.any():
        x, y = plot.node_places(findings.network)[is_stuck].T
        size = float(np.clip(1500 / np.sqrt(findings.network.nodes), 10, 220))
        ax.scatter(x, y, size, marker="s", color=_STUCK_COLOUR, lw=0, zorder=0)
    _fit_to_map(ax, len(marked))


def repair_by_node(findings: Findings, ax: Axes) -> None:
    """A map of the downtime that is saved if one node is repaired a tenth quicker."""
    assert findings.sensitivity is not None
    saved = -100 * _TENTH * findings.sensitivity.by_recovery_rate
    plot.network(findings.network, saved, label="downtime saved (percentage points)", ax=ax)
    _fit_to_map(ax, 0)


def _fit_to_map(ax: Axes, named: int) -> None:
    tallness = float(ax.get_aspect()) * ax.dataLim.height / (ax.dataLim.width or 1)
    ax.figure.set_figheight(np.clip(7 * tallness, 3, 6) + 0.06 * min(named, 20))  # type: ignore[union-attr]


def _often_stuck(findings: Findings) -> NDArray[np.bool_]:
    """The nodes that the map shades: none, unless stuck groups are a notable part of the damage."""
    plan = findings.plan
    matters = np.isfinite(plan.downtime_unprotected_at_quarter_step.values)
    return np.asarray(matters & (plan.stuck.values >= max(plan.stuck.values.max() / 3, 1e-9)))


def protection(findings: Findings, ax: Axes) -> None:
    """Downtime after each node that is protected."""
    plot.protect(findings.plan, ax=ax)


def _as_element(file: str) -> str:
    """Strip an SVG file of its header, and of the ids that every picture would repeat."""
    size = re.search(r'viewBox="[^"]*"', file)
    body = re.sub(r'<g id="[^"]*"', "<g", file.partition("</metadata>")[2])
    return f"<svg {size[0] if size else ''}>{body}"


def _cases(findings: Findings) -> list[tuple[str, str, str]]:
    """The name, label and colour of each case that is drawn."""
    picks = findings.plan.sizes["pick"]
    protected = ("protected", f"with {picks:,} protected", BLUE)
    return [("unprotected", "as it is", VERMILION), *[protected] * (picks > 0)]


def _finish_axes(ax: Axes) -> None:
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
