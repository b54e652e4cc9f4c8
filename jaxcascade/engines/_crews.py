"""Which failed nodes the repair crews are at."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcascade.engines._loops import counts, lockstep_while, put, smallest
from jaxcascade.engines._state import ACTIVE, CASCADE, STATUS_UNIT, status_of

#: The rank of a node whose recovery rate is 0, and which so gets no crew.
NEVER = -1
_LAST = np.int32(2**31 - 1)


class Crews(NamedTuple):
    number: Array | np.int32
    ranks: Array | np.ndarray  # by node: 0 for the highest priority, and so on; or NEVER


def dispatch(crews: Crews, words: Array, waited: Array, under_repair: Array) -> Array:
    """The nodes under repair in this step, given those of the step before.

    A free crew takes a node whose repair would hold. If none waits, it takes one that would fail
    again at once but is broken itself. Failing that it stands by at one that is only held down by
    its neighbours, and that alone it leaves when there is other work. Within each of the three
    kinds the order is by priority, then by how long the node has `waited`, then by node order.
    """
    status = status_of(words)
    would_fail = words < status * STATUS_UNIT
    is_held_down = would_fail & (status == CASCADE)
    is_open = (status != ACTIVE) & (crews.ranks != NEVER)
    order = (would_fail.astype(np.int32) + is_held_down) * len(words) + crews.ranks
    under_repair &= is_open
    busy, standing_by, waiting, jobs = counts(
        under_repair,
        under_repair & is_held_down,
        is_open & ~under_repair,
        is_open & ~under_repair & ~is_held_down,
    )

    # `changes` may lower the number of crews, and then jobs in hand are left too.
    leaving = jnp.maximum(jnp.clip(busy + jobs - crews.number, 0, standing_by), busy - crews.number)
    under_repair = _without_first(under_repair, leaving, -order, waited, -1)
    free = crews.number - busy + leaving
    has_enough = free >= waiting + leaving
    left = _without_first(is_open & ~under_repair, free * ~has_enough, order, -waited, 1)
    return is_open & (has_enough | ~left)


def _without_first(mask: Array, count: Array, order: Array, ties: Array, direction: int) -> Array:
    """A mask less its first `count` nodes: by `order`, then `ties`, then node order or its reverse.

    It takes one node a trip, since few crews come free in a step. A sort would cost far more.
    """
    positions = direction * lax.iota(np.int32, len(mask))

    def take_first(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        mask, count = loop
        level = mask
        for key in (order, ties, positions):
            least = smallest(jnp.where(level, key, _LAST))
            level &= key == least
        node = (direction * least).astype(np.uint32)
        return put(mask, node, jnp.where(count > 0, False, mask[node])), count - 1

    return lockstep_while(lambda loop: loop[1] > 0, take_first, (mask, count))[0]
