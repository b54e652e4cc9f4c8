"""The findings as HTML. The template escapes all that it is given but the pictures."""

import math
from collections.abc import Sequence
from typing import Any

import jinja2
import numpy as np

from jaxcascade import __version__
from jaxcascade._writing import storable
from jaxcascade.networks import node_titles
from jaxcascade.report._findings import BAND, Findings
from jaxcascade.report._pictures import pictures

FORMAT_VERSION = 1
_WEAKEST_SHOWN = 10


def page(
    findings: Findings, reading: Sequence[tuple[str, str]], command: str, cautions: Sequence[str]
) -> bytes:
    """`reading` is what the reader took the file for, as pairs of a topic and a text."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxcascade.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"percent": _percent, "number": _number}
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
        has_costs=not np.array_equal(plan.spent, plan.pick),
        band=BAND[1] - BAND[0],
        pictures=pictures(findings),
        reading=reading,
        cautions=cautions,
        command=command,
        version=__version__,
        format_version=FORMAT_VERSION,
    )
    return storable(html).encode()


def _rows(findings: Findings, positions: Any) -> list[dict[str, Any]]:
    by_node = findings.plan.drop_dims(["pick", "hub"]).isel(node=positions).to_dataframe()
    titles = node_titles(findings.network, positions)
    return by_node.assign(title=titles, degree=findings.network.degrees[positions]).to_dict(
        "records"
    )


def _percent(share: Any, error: Any = math.nan) -> str:
    """To a tenth of a percent, or to the first digit of a smaller error or value."""
    share, error = 100 * float(share), 100 * float(error)
    if math.isnan(share):
        return "–"
    smallest = error if error > 0 else abs(share) / 10 or 1
    digits = max(1, -math.floor(math.log10(smallest)))
    return f"{share:.{digits}f}%" + f"\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{error:.{digits}f}" * (
        error > 0
    )


def _number(value: Any) -> str:
    value = float(value)
    return f"{value:,.0f}" if value >= 100 or value.is_integer() else f"{value:.3g}"
