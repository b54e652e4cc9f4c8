"""Records to a simple graph: drop loops, merge repeats, and say what was done."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.networks._network import MAX_INDEX, Network
from jaxcascade.records import Records, counted, shown

Weights = NDArray[np.float64] | None


def simplify(records: Records, name: str, directed: bool) -> Network:
    """The simple graph of the records. It does not depend on their order."""
    nodes = len(records.labels)
    if nodes == 0:
        raise InputError(f"{name} has no nodes; give a network with at least one.")
    _check_weights(records, name)
    records.where = None  # It holds on to the whole file.

    kept = records.sources != records.targets
    sources, targets = records.sources[kept], records.targets[kept]
    weights = None if records.weights is None else records.weights[kept]
    two_way = np.broadcast_to(
        False if records.one_way is None else np.logical_not(records.one_way), kept.shape
    )[kept]

    keys = _keys(sources, targets, nodes)
    if directed:
        keys = np.concatenate([keys, _reversed(keys[two_way], nodes)])
        weights = None if weights is None else np.concatenate([weights, weights[two_way]])
        arcs = len(keys)
        keys, weights = _merge(keys, weights, np.add)
        duplicates = arcs - len(keys)
    else:
        pairs = np.minimum(keys, _keys(targets, sources, nodes))
        if weights is not None:
            # A last bit keeps an edge's two directions apart but adjacent, so one sort serves both.
            pairs, weights = _merge(2 * pairs + ((keys != pairs) & ~two_way), weights, np.add)
            pairs >>= 1
        keys, weights = _merge(pairs, weights, np.maximum)
        del pairs
        duplicates = len(sources) - len(keys)
        keys, weights = _mirrored(keys, weights, nodes)

    if max(nodes, len(keys)) > MAX_INDEX:
        raise InputError(f"{name} has over {MAX_INDEX:,} nodes or edge ends; give a smaller one.")
    if weights is not None and not np.isfinite(weights).all():
        raise InputError(f"{name} has repeated edges whose weights add to infinity; scale them.")
    loops = len(kept) - len(sources)
    notes = [*records.notes, *_changes(records, directed, loops, duplicates)]
    return Network(
        np.searchsorted(keys, np.arange(nodes + 1) * nodes).astype(np.int32),
        np.remainder(keys, nodes, out=keys).astype(np.int32),
        weights,
        records.labels,
        directed=directed,
        attributes=records.attributes,
        name=name,
        self_loops_dropped=loops,
        duplicates_merged=duplicates,
        notes=tuple(notes),
        _reading=records.reading,
    )


def _keys(sources: NDArray[Any], targets: NDArray[Any], nodes: int) -> NDArray[np.int64]:
    """One integer for each edge, which sorts by source and then by target."""
    keys = sources.astype(np.int64)
    keys *= nodes
    keys += targets
    return keys


def _reversed(keys: NDArray[np.int64], nodes: int) -> NDArray[np.int64]:
    sources, targets = np.divmod(keys, nodes)
    return _keys(targets, sources, nodes)


def _sorted(keys: NDArray[np.int64], weights: Weights) -> tuple[NDArray[np.int64], Weights]:
    if weights is None:
        keys.sort()
    elif (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys)
        return keys[order], weights[order]
    return keys, weights


def _mirrored(
    keys: NDArray[np.int64], weights: Weights, nodes: int
) -> tuple[NDArray[np.int64], Weights]:
    """Sorted edges together with their reverses."""
    reverses, their_weights = _sorted(_reversed(keys, nodes), weights)
    both = np.concatenate([keys, reverses])
    if weights is None or their_weights is None:
        return _sorted(both, None)
    # The stable sort merges two sorted runs in one pass.
    order = np.argsort(both, kind="stable")
    return both[order], np.concatenate([weights, their_weights])[order]


def _merge(
    keys: NDArray[np.int64], weights: Weights, combine: np.ufunc
) -> tuple[NDArray[np.int64], Weights]:
    """Each key once, ascending, with its weights combined."""
    keys, weights = _sorted(keys, weights)
    first = np.ones(len(keys), dtype=bool)
    first[1:] = keys[1:] != keys[:-1]
    if weights is not None and not first.all():
        # Rounding makes a sum depend on its order, so each edge's weights are added ascending.
        repeated = np.flatnonzero(~(first & np.roll(first, -1)))
        weights[repeated] = weights[repeated[np.lexsort((weights[repeated], keys[repeated]))]]
        with np.errstate(over="ignore"):
            weights = combine.reduceat(weights, np.flatnonzero(first))
    return keys[first], weights


def _check_weights(records: Records, name: str) -> None:
    if records.weights is None:
        return
    bad = np.flatnonzero(~(np.isfinite(records.weights) & (records.weights >= 0)))
    if len(bad):
        record = int(bad[0])
        weight = records.weights[record]
        source, target = records.labels[[records.sources[record], records.targets[record]]]
        raise InputError(
            f"{records.where(record) if records.where else name}: the edge from {shown(source)} "
            f"to {shown(target)} has {'no weight' if np.isnan(weight) else f'weight {weight:g}'}; "
            "give every edge a finite number of at least 0, or leave out --weighted."
        )


def _changes(records: Records, directed: bool, loops: int, duplicates: int) -> list[str]:
    notes = []
    if records.one_way is not None and len(records.sources):
        if not directed and np.any(records.one_way):
            notes.append("ignored the edges' direction (--directed keeps it)")
        if directed and not np.all(records.one_way):
            notes.append("read each undirected edge as a dependency both ways")
    if loops:
        notes.append(f"dropped {counted(loops, 'self-loop')}")
    if duplicates:
        reciprocal = not directed and (records.one_way is None or np.any(records.one_way))
        kind = "repeated or reciprocal edge" if reciprocal else "repeated edge"
        rule = "repeats add up" + (", and the heavier direction counts" if reciprocal else "")
        notes.append(
            f"merged {counted(duplicates, kind)}"
            + ("" if records.weights is None else f" (the weights of {rule})")
        )
    return notes
