"""The update schemes in terms of a queue of changed nodes, shared by `event` and `frontier`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade.engines._draws import Candidates
from jaxcascade.engines._loops import ZERO, counts, get_run, lockstep_while
from jaxcascade.engines._state import (
    ACTIVE,
    CASCADE,
    JUST_TRIGGERED,
    SLACK_LIMIT,
    SPONTANEOUS,
    STATUS_UNIT,
    Record,
    Settled,
    status_of,
)
from jaxcascade.engines._system import System

#: The word of node N, which stands for "no node" in padding. Only CONFIRM would change it.
SPARE_WORD = np.int32(JUST_TRIGGERED * STATUS_UNIT)


class Change(NamedTuple):
    """Give `status` to the nodes whose word passes `applies`."""

    applies: Callable[[Array], Array]
    status: int
    failures: int  # what each such node adds to the number of failed nodes


def _is_failed(words: Array) -> Array:
    return (words - SLACK_LIMIT).astype(np.uint32) < 2 * STATUS_UNIT


TRIGGER = Change(lambda words: words < SLACK_LIMIT, SPONTANEOUS, 1)
OVERLOAD = Change(lambda words: words < 0, CASCADE, 1)
RECOVER = Change(_is_failed, ACTIVE, -1)
CONFIRM = Change(lambda words: status_of(words) == JUST_TRIGGERED, SPONTANEOUS, 0)
RESTART = Change(lambda words: status_of(words) == CASCADE, ACTIVE, -1)


#: The working arrays that an engine keeps between steps.
Scratch = TypeVar("Scratch")


class QueueState(NamedTuple, Generic[Scratch]):
    """One realization while it runs."""

    words: Array
    queue: Array  # the nodes that changed, up to `end`
    end: Array
    failed: Array
    spontaneous: Array
    now: Array
    clock: Array | None  # for each node: steps of recovery minus steps of failure, or its time down
    unsettled: Array  # new thresholds or edges have overloaded nodes, so all must be checked
    scratch: Scratch


class Queued(ABC, Generic[Scratch]):
    """An engine whose work follows the nodes that change. Subclasses supply four loops."""

    #: How far past the end of the queue a subclass reads.
    overhang: int
    #: How many successive candidates it asks for at once.
    draw_width: int

    def __init__(self, system: System) -> None:
        self.edges, self.tolerated = system._edges, system._tolerated
        self.nodes, self.dynamics = system.nodes, system._dynamics

    @abstractmethod
    def change_candidates(
        self, state: QueueState[Scratch], candidates: Candidates, change: Change
    ) -> QueueState[Scratch]:
        """Apply a change among some nodes, and append those that changed to the queue."""

    @abstractmethod
    def change_queued(
        self, state: QueueState[Scratch], start: Array, change: Change
    ) -> QueueState[Scratch]:
        """Apply a change among the queued nodes from `start` on, and keep those that changed."""

    @abstractmethod
    def spread(self, state: QueueState[Scratch], start: Array) -> QueueState[Scratch]:
        """Load the dependants of the queued nodes; fail and queue those that are overloaded."""

    @abstractmethod
    def relieve(self, state: QueueState[Scratch], start: Array) -> QueueState[Scratch]:
        """Take the load of the queued nodes off their dependants."""

    @abstractmethod
    def new_scratch(self) -> Scratch: ...

    while_loop = staticmethod(lockstep_while)

    def step(
        self,
        state: QueueState[Scratch],
        number: Array,
        triggers: Candidates,
        recoveries: Candidates,
        runs: Array,
    ) -> tuple[QueueState[Scratch], Record]:
        if self.dynamics.scheme == "alternating":
            state, cascaded = self.trigger(state, number, triggers, runs)
            return self.repair(state, number, recoveries, runs, cascaded)
        mark = TRIGGER._replace(status=JUST_TRIGGERED)
        state = self.change_candidates(_begun(state, number, runs), triggers, mark)
        triggered = state.end
        state = self.recover(state, number, recoveries, runs)
        confirmed = self.change_queued(state._replace(end=triggered), ZERO, CONFIRM)
        state = self.after_recoveries(confirmed._replace(end=state.end), triggered)
        state = self.cascade(self.fail_unsettled(state))
        cascaded = (state.end - triggered).astype(np.int32)
        return state, Record(state.failed, state.spontaneous, cascaded)

    def trigger(
        self, state: QueueState[Scratch], number: Array, triggers: Candidates, runs: Array
    ) -> tuple[QueueState[Scratch], Array]:
        state = self.change_candidates(_begun(state, number, runs), triggers, TRIGGER)
        triggered = state.end
        state = self.cascade(self.fail_unsettled(state))
        return state, (state.end - triggered).astype(np.int32)

    def repair(
        self,
        state: QueueState[Scratch],
        number: Array,
        recoveries: Candidates,
        runs: Array,
        cascaded: Array,
    ) -> tuple[QueueState[Scratch], Record]:
        state = self.recover(state._replace(end=ZERO), number, recoveries, runs)
        state = self.cascade(self.after_recoveries(state, ZERO))
        return state, Record(state.failed, state.spontaneous, cascaded)

    def recover(
        self, state: QueueState[Scratch], number: Array, recoveries: Candidates, runs: Array
    ) -> QueueState[Scratch]:
        """Queue the repaired nodes as active, and at a restart all that failed in a cascade."""
        state = self.change_candidates(state, recoveries, RECOVER)
        if self.dynamics.restart_every is None:
            return state
        every_node = self.every_node(runs & self.dynamics.restarts_at(number))
        return self.change_candidates(state, every_node, RESTART)

    def fail_unsettled(self, state: QueueState[Scratch]) -> QueueState[Scratch]:
        """Queue the nodes that were overloaded on entry and still are. Once is enough."""
        state = self.change_all(state, state.unsettled, OVERLOAD)
        return state._replace(unsettled=jnp.bool_(False))

    def change_all(
        self, state: QueueState[Scratch], wanted: Array, change: Change
    ) -> QueueState[Scratch]:
        return self.change_candidates(state, self.every_node(wanted), change)

    def after_recoveries(self, state: QueueState[Scratch], start: Array) -> QueueState[Scratch]:
        """Only nodes that have just recovered can be overloaded, so only they are checked."""
        return self.change_queued(self.relieve(state, start), start, OVERLOAD)

    def cascade(self, state: QueueState[Scratch], tick: int = 0) -> QueueState[Scratch]:
        """Spread from the whole queue to the fixed point. Each round adds `tick` to the time."""

        def one_round(loop: tuple[Array, QueueState[Scratch]]) -> tuple[Array, QueueState[Scratch]]:
            start, state = loop
            return state.end, self.spread(state._replace(now=state.now + tick), start)

        return self.while_loop(lambda loop: loop[0] < loop[1].end, one_round, (ZERO, state))[1]

    def settle(self, status: Array, with_rounds: bool) -> Settled:
        """Fail the nodes that are not active in `status`, and cascade."""
        state = self.enter(jnp.asarray(self.tolerated), 0 * status if with_rounds else None, ZERO)
        numbers = jnp.arange(self.nodes, dtype=np.uint32)
        chosen = jnp.pad(
            jnp.where(status != ACTIVE, numbers, self.nodes),
            (0, self.draw_width),
            constant_values=self.nodes,
        )
        listed = Candidates(jnp.uint32(self.nodes), lambda at: get_run(chosen, at[0], len(at)))
        state = self.change_candidates(state, listed, TRIGGER)
        state = self.cascade(state, tick=int(with_rounds))
        words = state.words[:-1] + jnp.where(status == CASCADE, np.int32(STATUS_UNIT), 0)
        return Settled(state.failed, words, None if state.clock is None else -state.clock[:-1])

    def every_node(self, wanted: Array) -> Candidates:
        count = jnp.where(wanted, np.uint32(self.nodes), ZERO)
        return Candidates(count, lambda at: jnp.where(at < count, at, np.uint32(self.nodes)))

    def tallied(
        self, state: QueueState[Scratch], end: Array, change: Change
    ) -> QueueState[Scratch]:
        """Account for the nodes that a change appended to the queue, up to `end`."""
        changed = (end - state.end).astype(np.int32)
        return state._replace(
            end=end,
            failed=state.failed + change.failures * changed,
            spontaneous=state.spontaneous + int(change.status == SPONTANEOUS) * changed,
        )

    def enter(self, words: Array, steps_failed: Array | None, step: Array) -> QueueState[Scratch]:
        status, now = status_of(words), step.astype(np.int32)
        if steps_failed is not None:
            steps_failed = jnp.pad(steps_failed - jnp.where(status != ACTIVE, now + 1, 0), (0, 1))
        failed, spontaneous, overloaded = counts(
            status != ACTIVE, status == SPONTANEOUS, OVERLOAD.applies(words)
        )
        return QueueState(
            words=jnp.append(words, SPARE_WORD),
            queue=jnp.zeros(self.nodes + self.overhang, np.uint32),
            end=ZERO,
            failed=failed,
            spontaneous=spontaneous,
            now=now,
            clock=steps_failed,
            unsettled=overloaded > 0,
            scratch=self.new_scratch(),
        )

    def leave(self, state: QueueState[Scratch], step: Array) -> tuple[Array, Array | None]:
        words = state.words[:-1]
        if state.clock is None:
            return words, None
        open_spell = jnp.where(status_of(words) != ACTIVE, step.astype(np.int32) + 1, 0)
        return words, state.clock[:-1] + open_spell


def _begun(state: QueueState[Scratch], number: Array, runs: Array) -> QueueState[Scratch]:
    return state._replace(now=number.astype(np.int32), end=ZERO, unsettled=state.unsettled & runs)
