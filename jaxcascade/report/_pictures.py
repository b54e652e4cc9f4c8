"""The page's pictures."""

import io
import re
import warnings

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from jaxcascade import plot
from jaxcascade.plot import BLUE, GREY, VERMILION
from jaxcascade.report._findings import Findings

_STYLE = {
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "jaxcascade",  # the same findings give the same bytes
    "svg.image_inline": True,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def over_time(findings: Findings, ax: Axes) -> None:
    for case, label, colour in _cases(findings):
        curves = findings.cases.sel(case=case)
        ax.fill_between(curves.step, curves.low, curves.high, color=colour, alpha=0.18, lw=0)
        ax.plot(curves.step, curves["mean"], color=colour, label=label)
    ax.set(xlabel="step", ylabel="nodes down", xlim=(0, findings.plan.attrs["steps"]))
    _finish(ax)


def against_repair(findings: Findings, ax: Axes) -> None:
    for case, label, colour in _cases(findings):
        downtime = findings.cases.downtime.sel(case=case)
        ax.plot(downtime.repair_time, downtime, "o-", color=colour, markersize=3.5, label=label)
    if np.isfinite(findings.repair_time):
        ax.axvline(findings.repair_time, color=GREY, linestyle=":", label="the given repair time")
    ax.set(xlabel="mean repair time (steps)", ylabel="downtime", xscale="log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    _finish(ax)


def weak_nodes(findings: Findings, ax: Axes) -> None:
    percent, marked = 100 * findings.plan.time_failed, findings.plan.protected
    plot.network(findings.network, percent, label="time down (%)", marked=marked, ax=ax)
    tallness = float(ax.get_aspect()) * ax.dataLim.height / (ax.dataLim.width or 1)
    ax.figure.set_figheight(np.clip(7 * tallness, 3, 6) + 0.06 * min(len(marked), 20))  # type: ignore[union-attr]


def protection(findings: Findings, ax: Axes) -> None:
    plot.protect(findings.plan, ax=ax)


def pictures(findings: Findings) -> dict[str, str]:
    """Each as an SVG element, by its function's name."""
    drawn = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser brings the fonts
        for draw in (over_time, against_repair, weak_nodes, protection):
            figure, stream = Figure((8.4, 3.4), layout="constrained"), io.StringIO()
            draw(findings, ax := figure.subplots())
            ax.set_title("")
            figure.savefig(stream, format="svg", dpi=200, transparent=True)
            drawn[draw.__name__] = _as_element(stream.getvalue())
    return drawn


def _as_element(file: str) -> str:
    """Without what only a file needs, and without the ids that every picture would repeat."""
    size = re.search(r'viewBox="[^"]*"', file)
    body = re.sub(r'<g id="[^"]*"', "<g", file.partition("</metadata>")[2])
    return f"<svg {size[0] if size else ''}>{body}"


def _cases(findings: Findings) -> list[tuple[str, str, str]]:
    picks = findings.plan.sizes["pick"]
    protected = ("protected", f"with {picks:,} protected", BLUE)
    return [("unprotected", "as it is", VERMILION), *[protected] * (picks > 0)]


def _finish(ax: Axes) -> None:
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False)
