"""What a realization carries from step to step, in one form for all engines."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

ACTIVE, SPONTANEOUS, CASCADE = range(3)
#: Triggered in this very step, and so not yet open to recovery. Never seen between steps.
JUST_TRIGGERED = 3

# A node is one int32 word, status · STATUS_UNIT + slack, where slack is how many more failed
# neighbours it survives. So a negative word is an active node that must fail.
STATUS_UNIT = 2**29
SLACK_LIMIT = STATUS_UNIT // 2


def status_of(words: Any) -> Any:
    return (words + SLACK_LIMIT) >> 29


def with_status(words: Array, status: Any) -> Array:
    return ((words + SLACK_LIMIT) & (STATUS_UNIT - 1)) + (status * STATUS_UNIT - SLACK_LIMIT)


class Clocks(NamedTuple):
    """What each node remembers for crews, fixed repairs, and rules that read `steps_in_state`."""

    failed: Any  # after the latest step
    steps_in_state: Any
    steps_in_repair: Any  # the work done in this outage, if repairs take a fixed time
    under_repair: Any  # a crew was at it in the latest step

    @classmethod
    def new(cls, failed: Any) -> "Clocks":
        """For nodes that have just come into their states."""
        zeros = 0 * failed.astype(np.int32)
        return cls(failed, zeros, zeros, zeros > 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class State:
    """One realization between steps. Any engine can continue it, on any system of its size.

    Attributes:
        step: how many steps have run.
        collapse_time: the first step at the collapse level, or −1.
        steps_failed: for each node, after how many steps it was failed; None unless asked for.

    >>> import jaxcascade as jc
    >>> system = jc.engines.prepare([(0, 1), (1, 2)], jc.Model(ratio=6))
    >>> state = jc.engines.init(system)
    >>> int(state.step), int(state.collapse_time), state.node_states.tolist()
    (0, -1, [0, 0, 0])
    """

    step: Array
    collapse_time: Array
    steps_failed: Array | None
    _words: Array  # with the thresholds subtracted, so that they hold under any others
    _keys: Array
    _graph: Array | None  # the digest of the edges over which failed neighbours were counted
    _clocks: Clocks | None = None  # once a system has needed them

    @property
    def node_states(self) -> Array:
        """For each node: 0 if active, 1 if it failed spontaneously, 2 if in a cascade."""
        return status_of(self._words).astype(np.int8)


class Settled(NamedTuple):
    """The end of one cascade."""

    failed: Array
    words: Array
    rounds: Array | None  # in which each node failed; 0 for the first failures and for survivors


class Record(NamedTuple):
    """Counts of nodes after each step; −1 for a step that did not run.

    Attributes:
        failed: all failed nodes.
        spontaneous: those of them whose latest failure was a trigger.
        cascaded: the nodes that failed in the cascade after this step's triggers (in the
            schemes other than `alternating`, in all of the step's cascades).

    >>> import jaxcascade as jc
    >>> system = jc.engines.prepare([(0, 1), (1, 2)], jc.Model(ratio=6))
    >>> _, record = jc.engines.advance(system, jc.engines.init(system), steps=100, until=98)
    >>> record.failed[-2:].tolist()
    [-1, -1]
    """

    failed: Array
    spontaneous: Array
    cascaded: Array
