"""What a worker asks of an engine. `_lanes.py` and `_passes.py` each answer it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from jaxcascade.ensemble._timeline import Setting
from jaxcascade.ensemble.running._graphs import Graphs


class Position(NamedTuple):
    """Where some runs take off from. Arrays have a row for each run."""

    step: int
    node_states: NDArray[np.int8] | None  # None if all nodes are active
    steps_failed: NDArray[np.int32] | None  # None if they are not counted
    #: None at a fresh start, whose cascade runs at once. Other states are taken as they are, and
    #: a node that is overloaded in them fails in the next step.
    collapse_times: NDArray[np.int32] | None


class Group(Protocol):
    """Runs that advance together. Arrays have a row for each."""

    def counts(self) -> NDArray[np.int32]:
        """The failed and the spontaneously failed nodes before any step, as [run, kind]."""

    def advance(self, steps: int) -> NDArray[np.int32]:
        """The counts after each step, as [run, kind, step], and −1 once a run is retired."""

    def collapse_times(self) -> NDArray[np.int32]: ...

    def node_states(self) -> NDArray[np.int8]: ...

    def steps_failed(self) -> NDArray[np.int32]: ...


class Runner(Protocol):
    """One engine for one job, shared by all threads."""

    #: A cautious guess at the node-steps of one realization that a call gets through in a second.
    speed: float

    def split(
        self, points: NDArray[np.int64], realizations: NDArray[np.int64]
    ) -> Iterator[NDArray[np.intp]]:
        """Divide runs into groups, by their indices. Groups on the same graphs come in a row."""

    def start(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        settings: Sequence[Setting],
        position: Position,
    ) -> Group:
        """Set off one group of `split`, or a part of one."""

    def is_wasteful(self, runs: int, live: int) -> bool:
        """Whether a group with so few live runs is better started again without the others."""
