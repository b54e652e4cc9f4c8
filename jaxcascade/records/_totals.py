"""Totals, which tables list as if they were nodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.records._records import Records, shown

_KINDS = [kind + gap for kind in ("grand", "row", "col", "column", "sub") for gap in ("", *" _.-")]
#: In lower case.
TOTALS = frozenset(
    [kind + word for kind in ("", *_KINDS) for word in ("total", "totals", "total:", "sum", "sums")]
    + ["all", "(all)", "gesamt", "gesamtergebnis", "summe", "totale", "totaal", "total général"]
)
# Published totals are sums of the numbers before rounding.
_ROUNDING = 0.02


def is_total(label: Any) -> bool:
    return isinstance(label, str) and label.casefold() in TOTALS


def without_totals(
    records: Records, values: NDArray[Any], suspects: list[int]
) -> NDArray[np.bool_]:
    """Drop each suspect whose values are the sums of the others'. Return the records kept."""
    totals = [node for node in suspects if _holds_sums(records, values, node)]
    records.notes += [
        f"left out {shown(records.labels[node])}, which holds totals" for node in totals
    ]
    return without_nodes(records, totals)


def without_nodes(records: Records, nodes: list[int]) -> NDArray[np.bool_]:
    """Drop these nodes and their records, but not their neighbours. Return the records kept."""
    stays = np.ones(len(records.labels), dtype=bool)
    stays[nodes] = False
    kept = stays[records.sources] & stays[records.targets]
    if not nodes:
        return kept
    position = np.cumsum(stays, dtype=np.int32) - 1
    records.labels = records.labels[stays]
    records.sources, records.targets = (
        position[records.sources[kept]],
        position[records.targets[kept]],
    )
    if records.weights is not None:
        records.weights = records.weights[kept]
    if isinstance(records.one_way, np.ndarray):
        records.one_way = records.one_way[kept]
    if (where := records.where) is not None:
        records.where = lambda record: where(int(np.flatnonzero(kept)[record]))
    return kept


def _holds_sums(records: Records, values: NDArray[Any], node: int) -> bool:
    """A name such as Total needs only one side to add up. Any other needs both, and the corner."""
    nodes, sides = len(records.labels), 0
    for own, other in ((records.sources, records.targets), (records.targets, records.sources)):
        listed, inner = (other == node) & (own != node), (other != node) & (own != node)
        if listed.any():
            sums = [np.bincount(own[part], values[part], nodes) for part in (listed, inner)]
            if not np.allclose(sums[0], sums[1], rtol=_ROUNDING, atol=0):
                return False
            # Where each sum has one term, the node may as well be a real one.
            sides += 1 + (listed.sum() < inner.sum())
    corner = values[(records.sources == node) & (records.targets == node)].sum()
    inner = (records.sources != node) & (records.targets != node)
    has_corner = corner and np.isclose(corner, values[inner].sum(), rtol=_ROUNDING, atol=0)
    if is_total(records.labels[node]):
        return bool(has_corner or sides > 2 or (sides and values.max() > 1))
    return bool(has_corner and sides > 2)
