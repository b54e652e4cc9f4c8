"""Which of a scenario's many changed nodes caused each difference from the unchanged run.

A change to one node alters only nodes that are joined to it through altered nodes: its *patch*. So
each altered node is credited to the nearest changed one. That is exact unless patches merge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines.onepass._vectors import as_indices, entry, uint64
from jaxcascade.networks import Network


class Credit(NamedTuple):
    """For each changed node, in the order given."""

    effects: NDArray[np.int64]  # the weighted steps failed that it adds
    merged: NDArray[np.bool_]  # whether its patch touches another


def credit(
    graph: Network,
    weights: NDArray[np.int32],
    unchanged: NDArray[np.int32],
    steps_failed: NDArray[np.int32],
    changed: Sequence[NDArray[np.int64]],
) -> Credit:
    """Search outwards from the changed nodes of up to 64 scenarios of one realization.

    Args:
        weights: the nodes' importance.
        unchanged: each node's steps failed with no change.
        steps_failed: the same in each scenario, as [scenario, node].
        changed: the positions of each scenario's changed nodes. The earlier one wins a tie.
    """
    nodes, starts = np.concatenate(changed), np.cumsum([0, *map(len, changed)])
    found = Credit(np.zeros(len(nodes), np.int64), np.zeros(len(nodes), bool))
    edges = as_indices(graph._offsets), as_indices(graph._targets)
    times = np.array(unchanged), np.require(steps_failed.T, requirements=["C", "W"])
    masks, lists = np.empty((2, graph.nodes), np.uint64), np.empty((2, graph.nodes), np.uint32)
    _credit(*edges, weights, *times, nodes, starts, *masks, *lists, *found)
    return found


@entry
def _credit(
    offsets: NDArray[np.uint32],
    targets: NDArray[np.uint32],
    weights: NDArray[np.int32],
    unchanged: NDArray[np.int32],
    steps_failed: NDArray[np.int32],
    changed: NDArray[np.int64],
    starts: NDArray[np.int64],
    altered: NDArray[np.uint64],
    unclaimed: NDArray[np.uint64],
    causes: NDArray[np.uint32],
    queue: NDArray[np.uint32],
    effects: NDArray[np.int64],
    merged: NDArray[np.bool_],
) -> None:
    scenarios = uint64(len(starts) - 1)
    for node in range(uint64(len(altered))):
        mask = uint64(0)
        for scenario in range(scenarios):
            mask |= uint64(steps_failed[node, scenario] != unchanged[node]) << scenario
        altered[node] = unclaimed[node] = mask

    for scenario in range(scenarios):
        bit, head, end = uint64(1) << scenario, 0, 0
        # A node that fails and is repaired within one step can alter others while it seems
        # unaltered. Such changed nodes come second, and take only what is left.
        for is_altered in (True, False):
            for cause in range(starts[scenario], starts[scenario + uint64(1)]):
                seed = changed[cause]
                if (altered[seed] & bit != 0) == is_altered:
                    unclaimed[seed] &= ~bit
                    causes[seed], queue[end] = cause, seed
                    end += 1
            while head < end:
                source = queue[head]
                head, own = head + 1, causes[source]
                steps = np.int64(steps_failed[source, scenario]) - unchanged[source]
                effects[own] += steps * weights[source]
                for edge in range(offsets[source], offsets[source + uint64(1)]):
                    target = targets[edge]
                    if unclaimed[target] & bit:
                        unclaimed[target] ^= bit
                        causes[target], queue[end] = own, target
                        end += 1
                    elif is_altered and altered[target] & bit and causes[target] != own:
                        merged[own] = merged[causes[target]] = True
