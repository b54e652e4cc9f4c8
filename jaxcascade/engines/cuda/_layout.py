"""How one realization is laid out on a block: its threads, and its words in shared memory."""

import math
from typing import NamedTuple

#: Blocks are sized so that a multiprocessor holds this many threads, which leaves 64 registers
#: for each. It is also the most that a block can have.
RESIDENT_THREADS = 1024
#: Shared memory that the driver keeps for each block.
RESERVED_BYTES = 1024

_FEWEST_THREADS = 64  # a multiprocessor may hold no more than 16 blocks
_NODES_A_THREAD = 80  # at the usual rates, a thread then draws about one candidate a step
_EDGES_A_THREAD = 2.5  # of a node with the mean degree
_WARP = 32
# Under this mean degree most nodes fit in a byte, which holds a slack from −31 to 31.
_BYTE_DEGREE = 48


class Layout(NamedTuple):
    """The kernel knows each field as a constant of that name, in capitals."""

    nodes: int
    threads: int
    team: int  # threads that share the edges of one node
    hub_degree: int  # above which all threads share them
    wave_head: int  # entries of a wave that are kept in shared memory
    word_bits: int  # of a word in shared memory; 0 if all words are in global memory

    @property
    def shared_bytes(self) -> int:
        """The size of `Shared` in `board.cuh`."""
        tallies, streams, waves = 2, 2 * (7 + self.threads), 4 + 2 * self.wave_head
        cells = max(1, math.ceil(self.nodes * self.word_bits / 32))
        return 4 * (tallies + streams + waves + cells)

    def resident_blocks(self, shared_limit: int) -> int:
        """On one multiprocessor, where a block may ask for `shared_limit` bytes."""
        by_memory = (shared_limit + RESERVED_BYTES) // (self.shared_bytes + RESERVED_BYTES)
        return min(by_memory, RESIDENT_THREADS // self.threads)


def choose_layout(nodes: int, arcs: int, weighted: bool, shared_limit: int) -> Layout:
    """The widest words that leave room for the most blocks.

    Only shapes are known under `jit`. Any layout is right for any graph of these shapes, since
    the kernel moves a node that is too large for its word to global memory.
    """
    degree = arcs / nodes
    threads = _power_of_two(nodes / _NODES_A_THREAD, _FEWEST_THREADS, RESIDENT_THREADS)
    team = _power_of_two(degree / _EDGES_A_THREAD, 2, _WARP)
    in_global = Layout(nodes, threads, team, max(threads // 2, 16 * team), 2 * threads, 0)
    widths = (32,) if weighted else (32, 16, 8) if degree < _BYTE_DEGREE else (32, 16)
    layouts = [in_global._replace(word_bits=bits) for bits in widths]
    best = max(layouts, key=lambda layout: layout.resident_blocks(shared_limit))
    return best if best.resident_blocks(shared_limit) else in_global


def _power_of_two(wanted: float, least: int, most: int) -> int:
    return min(2 ** round(math.log2(max(wanted, least))), most)
