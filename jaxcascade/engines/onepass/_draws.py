"""The random stream of `engines/_draws.py` in Numba, drawn once for all scenarios.

A scenario with a higher rate reads further along the same list of candidates.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types, uint32, uint64

from jaxcascade.engines._draws import (
    ACCEPT,
    COUNT,
    KEYS,
    NODE,
    PARITY,
    RECOVERY_KEYS,
    ROTATIONS,
    TRIGGER_KEYS,
)
from jaxcascade.engines.onepass._kernel_options import entry, intrinsic, kernel
from jaxcascade.engines.onepass._scenarios import GUIDE_BITS, Rates, Scenarios
from jaxcascade.engines.onepass._vectors import repeated

#: Candidates drawn at once: several vectors, since each waits on its own previous round.
BLOCK = 32
_INT, _WORD = ir.IntType(32), ir.IntType(64)


class Offers(NamedTuple):
    """One kind of event in one realization, with room for a step's candidates."""

    rates: Rates
    keys: Any
    nodes: Any
    masks: Any
    leaving: Any  # for each position, the scenarios whose candidates end before it


def _threefry(builder: Any, high: Any, low: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """In LLVM, on numbers or vectors. Numba would widen each sum to 64 bits."""
    constant = x.type
    schedule = (high, low, builder.xor(builder.xor(high, low), constant(PARITY)))
    x, y = builder.add(x, high), builder.add(y, low)
    for group in range(1, 6):
        for turn in ROTATIONS[(group - 1) % 2]:
            x = builder.add(x, y)
            turned = builder.or_(
                builder.shl(y, constant(turn)), builder.lshr(y, constant(32 - turn))
            )
            y = builder.xor(turned, x)
        x = builder.add(x, schedule[group % 3])
        y = builder.add(y, builder.add(schedule[(group + 1) % 3], constant(group)))
    return x, y


@intrinsic
def threefry(typing: Any, key_high: Any, key_low: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _threefry(builder, *arguments))

    return types.UniTuple(uint32, 2)(uint32, uint32, uint32, uint32), build


@intrinsic
def _draw_block(
    typing: Any, nodes: Any, key_high: Any, key_low: Any, step: Any, first: Any, total: Any
) -> Any:
    """Fill `nodes` from position `first` with `BLOCK` uniform numbers below `total`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        narrow, wide = ir.VectorType(_INT, BLOCK), ir.VectorType(_WORD, BLOCK)
        highs, lows, steps, firsts, totals = (repeated(builder, n, narrow) for n in arguments[1:])
        positions = builder.add(firsts, narrow(list(range(BLOCK))))
        words = _threefry(builder, highs, lows, steps, positions)
        high, low = (builder.mul(builder.zext(w, wide), builder.zext(totals, wide)) for w in words)
        drawn = builder.lshr(builder.add(high, builder.lshr(low, wide(32))), wide(32))
        data = context.make_array(nodes)(context, builder, arguments[0]).data
        place = builder.gep(data, [builder.zext(arguments[4], _WORD)])
        builder.store(builder.trunc(drawn, narrow), builder.bitcast(place, narrow.as_pointer()), 1)

    return types.void(nodes, uint32, uint32, uint32, uint32, uint32), build


@kernel
def _uniform(keys: Any, purpose: int, step: int, index: int) -> Any:
    """The 63 bits that are compared with fixed-point tables."""
    high, low = threefry(keys[purpose, 0], keys[purpose, 1], step, index)
    return uint64(high) >> uint64(1) << uint64(32) | uint64(low)


@kernel
def offer(offers: Offers, step: int, live: Any, failed: Any, flip: Any) -> int:
    """List a step's candidates, each with the scenarios that offer it the event. Returns how many.

    Only those are kept that `failed ^ flip` lets change: `flip` is 0 for recoveries.
    """
    rates, keys, nodes, masks, leaving = offers
    drawn, uniform = 0, _uniform(keys, COUNT, step, 0)
    guide = rates.guide[uniform >> uint64(63 - GUIDE_BITS)]
    for rate in range(len(guide)):
        scenarios = rates.scenarios[rate] & live
        if scenarios:
            survival, extra = rates.survival[rate], uint64(guide[rate])
            extra += uint64(uniform < survival[extra])  # spares most searches a branch
            while uniform < survival[extra]:
                extra += uint64(1)
            count = extra + rates.fewest[rate]
            leaving[count] |= scenarios
            drawn = max(drawn, int(uint32(count)))

    for first in range(0, drawn, BLOCK):
        _draw_block(nodes, keys[NODE, 0], keys[NODE, 1], step, first, len(failed))

    kept, offering = uint64(0), live
    for position in range(drawn):
        offering &= ~leaving[position]
        leaving[position] = 0
        candidate = uint32(position) if rates.everyone else nodes[position]
        mask = offering & (failed[candidate] ^ flip)
        nodes[kept], masks[kept] = candidate, mask
        kept += uint64(mask != 0)
    leaving[drawn] = 0

    if len(rates.acceptance):
        for place in range(kept):
            uniform, accepting = _uniform(keys, ACCEPT, step, nodes[place]), uint64(0)
            for rate in range(len(guide)):
                is_accepted = uniform < rates.acceptance[nodes[place], rate]
                accepting |= rates.scenarios[rate] * uint64(is_accepted)
            masks[place] &= accepting
    return int(uint32(kept))


def blank_offers(scenarios: Scenarios, seed: int, realization: Any) -> tuple[Offers, Offers]:
    """Of triggers and of recoveries. An array of realizations gives keys for each."""
    numbers = np.array(realization, np.uint32)
    keys = np.empty((*numbers.shape, KEYS, 2), np.uint32)
    _fill_keys(*divmod(seed, 2**32), numbers.ravel(), keys.reshape(-1, KEYS, 2))

    def blank(rates: Rates, purposes: slice) -> Offers:
        room = rates.most_candidates + BLOCK
        lists = np.empty(room, np.uint32), np.empty(room, np.uint64), np.zeros(room, np.uint64)
        return Offers(rates, keys[..., purposes, :].copy(), *lists)

    return blank(scenarios.trigger, TRIGGER_KEYS), blank(scenarios.recovery, RECOVERY_KEYS)


@entry
def _fill_keys(seed_high: int, seed_low: int, realizations: Any, keys: Any) -> None:
    for row, realization in enumerate(realizations):
        for purpose in range(KEYS):
            words = threefry(seed_high, seed_low, realization, purpose)
            keys[row, purpose, 0], keys[row, purpose, 1] = words
