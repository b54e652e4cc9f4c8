"""Some realizations in up to 64 scenarios, from their start through any number of steps.

Arrays are by [realization, scenario, ...], and an axis of length 1 is broadcast.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcascade.engines import _state
from jaxcascade.engines._node_values import check_degrees, whole_weights
from jaxcascade.engines._system import Dynamics, aligned
from jaxcascade.engines.onepass import _draws, _steps
from jaxcascade.engines.onepass._draws import Masks, RateChange
from jaxcascade.engines.onepass._steps import CASCADED, EDGES_AT_ONCE, FAILED
from jaxcascade.engines.onepass._vectors import MASK_TYPES, RUN, entry, kernel, uint64
from jaxcascade.networks import Network

#: The numbers of scenarios that a node's row can hold.
ROW_WIDTHS = tuple(MASK_TYPES)
MOST_SCENARIOS = max(ROW_WIDTHS)


def columns_for(scenarios: int) -> int:
    return min(width for width in ROW_WIDTHS if width >= scenarios)


def slack_type(reach: int, scenarios: int) -> type[np.signedinteger]:
    """The narrowest type that holds `reach`, since that is the quickest.

    A lone scenario gets at least 16 bits, so that one compiled kernel serves most graphs.
    """
    kinds = (np.int8, np.int16, np.int32)[scenarios == 1 :]
    return next(kind for kind in kinds if reach <= np.iinfo(kind).max)


def sharing_key(dynamics: Dynamics) -> Hashable:
    """Scenarios can share a pass if their keys are equal."""
    # At a rate of 1 the candidates are all nodes in order, and not the drawn ones.
    everyone = bool(dynamics.trigger.everyone), bool(dynamics.recovery.everyone)
    ending = int(dynamics.collapse_count), bool(dynamics.stop_at_collapse)
    return dynamics.scheme, int(dynamics.restart_every or 0), ending, everyone


class Scenarios:
    """All of a pass that depends neither on its graphs nor on its realizations.

    Args:
        rules: of each scenario.
        changed: for each scenario, the positions of further nodes that never fail in it. The
            draws are those of `Model(protected=...)`, unless these are all the nodes that have the
            highest trigger rate. Then they are others, of the same distribution.
        change: if given, those nodes have its changed rate, and are not protected.
    """

    def __init__(
        self,
        dynamics: Sequence[Dynamics],
        nodes: int,
        changed: Sequence[Sequence[int]] = (),
        change: RateChange | None = None,
    ) -> None:
        keys = {sharing_key(each) for each in {id(each): each for each in dynamics}.values()}
        if len(dynamics) > MOST_SCENARIOS or len(keys) != 1 or dynamics[0].scheme == "continuous":
            raise ValueError(f"These {len(dynamics)} scenarios cannot share a pass.")
        self.dynamics, self.count, self.columns = (
            dynamics[0],
            len(dynamics),
            columns_for(len(dynamics)),
        )
        self.trigger, self.recovery = (
            change.tables(changed, self.columns)
            if change and change.kind == kind
            else _draws.tables_of([getattr(each, kind) for each in dynamics], nodes, self.columns)
            for kind in ("trigger", "recovery")
        )
        mask = MASK_TYPES[self.columns]
        self.exposed = np.full(nodes, (1 << self.count) - 1, mask)
        for scenario, positions in enumerate(() if change else changed):
            self.exposed[np.asarray(positions, np.intp)] &= ~mask(1 << scenario)


class Adjacency:
    """Graphs with their thresholds, as the kernel reads them. Any number of passes can share it.

    Args:
        graphs: one for each realization, or one for all.
        tolerated: `engines.tolerated`, as [realization, scenario, node].
    """

    def __init__(self, graphs: Sequence[Network], tolerated: NDArray[np.int32]) -> None:
        self.offsets = _stacked([graph._offsets for graph in graphs]).view(np.uint32)
        self.targets = _stacked([graph._targets for graph in graphs]).view(np.uint32)
        self.weights = _stacked(
            [whole_weights(g)[0] if g.weighted else np.empty(0, int) for g in graphs]
        )
        self.tolerated = tolerated.swapaxes(1, 2)
        self.is_mutual = self.targets.shape[1] >= RUN and not any(
            graph.directed or graph.weighted for graph in graphs
        )
        #: The largest magnitude that a slack can have.
        self.reach = _state.SLACK_LIMIT
        if not graphs[0].weighted:
            for graph in graphs:
                check_degrees(graph)
            # Slack runs from `tolerated` down by the degree.
            lowest = tolerated.min(axis=1) - np.stack([graph.degrees for graph in graphs])
            self.reach = max(tolerated.max(), -lowest.min() - 1)


def _stacked(arrays: Sequence[NDArray[np.integer]]) -> NDArray[np.int32]:
    """As padded rows, with no copy of a lone one. Read-only, or Numba would compile twice."""
    if len(arrays) == 1:
        rows = np.ascontiguousarray(arrays[0], np.int32)[None]
    else:
        rows = np.zeros((len(arrays), max(map(len, arrays))), np.int32)
        for row, array in zip(rows, arrays, strict=True):
            row[: len(array)] = array
    rows.flags.writeable = False
    return rows


class Advanced(NamedTuple):
    """What `OnePass.advance` counted. A retired run's curves keep the counts of its collapse."""

    failed_sums: NDArray[np.int64]  # over the steps that ran, as [realization, scenario]
    curves: NDArray[np.int32]  # the fields of a `Record`, as [realization, scenario, kind, step]
    failed_masks: Masks  # the scenarios in which it was failed, by [realization, sample, node]


class OnePass:
    """Gives for each realization and scenario what `init` and `advance` give, node for node.

    Args:
        wanted: which runs to make. The others stay active.
        start: node states.
        step: the step that `start` is the end of.
        steps_failed: the counts so far; or 0 to begin counting.
        collapse_times: each run's collapse so far, or −1. Without them the start is a fresh one,
            whose cascade runs at once. With them it runs in the next step.
        with_rounds: whether `failure_rounds` will be asked for.
    """

    def __init__(
        self,
        adjacency: Adjacency,
        scenarios: Scenarios,
        seed: int,
        realizations: ArrayLike,
        *,
        wanted: ArrayLike = True,
        start: NDArray[np.int8] | None = None,
        step: int = 0,
        steps_failed: ArrayLike | None = None,
        collapse_times: ArrayLike | None = None,
        with_rounds: bool = False,
    ) -> None:
        self._keys = _draws.keys_of(seed, np.asarray(realizations))
        self._count, self._nodes = scenarios.count, len(scenarios.exposed)
        runs, dynamics, mask = len(self._keys), scenarios.dynamics, scenarios.exposed.dtype.type
        self.step = self._first_step = step
        self._places = np.arange(runs)
        wanted = np.broadcast_to(wanted, (runs, self._count))
        self._live = _masks(wanted[..., None], np.uint64).ravel()
        has_clock = with_rounds or steps_failed is not None
        self._states = _blank_states(adjacency, scenarios, runs, has_clock)
        self._space = _new_workspace(adjacency, scenarios)
        self._scheme = _steps.Scheme(
            alternates=dynamics.scheme == "alternating",
            restart_every=int(dynamics.restart_every or 0),
            collapse_count=int(dynamics.collapse_count),
            retires=bool(dynamics.stop_at_collapse),
            is_mutual=adjacency.is_mutual,
            window=_draws.window_for(scenarios.trigger, scenarios.recovery),
        )
        self._streams = [
            _draws.new_stream(tables, self._scheme.window, mask)
            for tables in (scenarios.trigger, scenarios.recovery)
        ]
        self._collapse_times = np.full((runs, scenarios.columns), -1, np.int32)
        self._is_settled = is_fresh = collapse_times is None
        if start is not None:
            allowed = scenarios.exposed & self._live.astype(mask)[:, None]
            start = np.broadcast_to(start, (len(start), self._count, start.shape[-1]))
            self._states.failed[:] = allowed & _masks(start != _state.ACTIVE, mask)
            self._states.spontaneous[:] = allowed & _masks(start == _state.SPONTANEOUS, mask)
            _steps.load_dependants(self._states, self._space, is_fresh)
        if collapse_times is None:
            self.collapse_times[self.counts[..., FAILED] >= dynamics.collapse_count] = step
        else:
            self.collapse_times[:] = collapse_times
        if steps_failed is not None:
            # A failed node's clock holds minus the step of its failure, until it recovers.
            clock = self._states.clock.swapaxes(1, 2)[:, : self._count]
            clock[:] = steps_failed
            if start is not None:
                clock -= self._flags(self._states.failed) * np.int32(step + 1)

    @property
    def collapse_times(self) -> NDArray[np.int32]:
        """The first step at the collapse level, or −1."""
        return self._collapse_times[:, : self._count]

    @property
    def counts(self) -> NDArray[np.int32]:
        """The failed and the spontaneously failed nodes now, as [realization, scenario, kind]."""
        return self._states.counts[self._places, :CASCADED, : self._count].swapaxes(1, 2)

    @property
    def steps_run(self) -> NDArray[np.int32]:
        is_retired = self._scheme.retires & (self.collapse_times >= 0)
        return np.where(is_retired, self.collapse_times, self.step)

    def advance(
        self, steps: int, kinds: int = 2, summed: bool = False, samples: Sequence[int] = ()
    ) -> Advanced:
        """Run more steps, and keep curves of the first `kinds` fields of a `Record`: 0, 2 or 3.

        With `summed`, the curves of all realizations are added up into one. The failed nodes
        are kept after each of the steps in `samples`, which ascend.
        """
        runs, columns = self._collapse_times.shape
        sums = np.zeros((runs, columns), np.int64)
        curves = np.zeros((1 if summed else runs, steps, kinds, columns), np.int32)
        if kinds > CASCADED:
            self._states.counts[:, CASCADED] = 0
        masks = np.empty_like(self._space.exposed, shape=(runs, len(samples), self._nodes))
        _steps.run(
            self._states,
            self._space,
            self._scheme,
            *self._streams,
            self._keys,
            self._places,
            self._live,
            self.step + 1,
            self.step + 1 + steps,
            self._is_settled,
            self._collapse_times,
            sums,
            curves,
            np.array([*samples, self.step + 1 + steps], np.int64) - (self.step + 1),
            masks,
        )
        self.step, self._is_settled = self.step + steps, self._is_settled or steps > 0
        sums = sums[:, : self._count]
        if self._scheme.retires:
            idle = np.minimum(self.step - self.steps_run, steps)
            sums -= self.counts[..., FAILED] * idle.astype(np.int64)
        if kinds > CASCADED:
            curves[:, :, CASCADED] = np.diff(curves[:, :, CASCADED], axis=1, prepend=np.int32(0))
        return Advanced(sums, curves.transpose(0, 3, 2, 1)[:, : self._count], masks)

    def node_states(self) -> NDArray[np.int8]:
        failed, spontaneous = map(self._flags, (self._states.failed, self._states.spontaneous))
        return failed * np.int8(_state.CASCADE) + spontaneous * np.int8(
            _state.SPONTANEOUS - _state.CASCADE
        )

    def steps_failed(self) -> NDArray[np.int32]:
        """As [realization, scenario, node], though in memory a node's scenarios lie together."""
        ends = np.maximum(self.steps_run, self._first_step)[:, None] + np.int32(1)
        flags = np.unpackbits(self._octets(self._states.failed), 2, self._count, "little")
        steps: NDArray[np.int32] = np.multiply(flags, ends, dtype=np.int32)
        for row, place in zip(steps, self._places, strict=True):
            row += self._states.clock[place, :, : self._count]
        return steps.swapaxes(1, 2)

    def failure_rounds(self) -> NDArray[np.int32]:
        """The round of the start's cascade in which each node failed, in a lone scenario.

        It is by [realization, node], and otherwise as `Settled.rounds`.
        """
        return -self._states.clock[..., 0]

    def clone(self, parents: NDArray[np.intp]) -> None:
        """Let each realization go on, with its own draws, from the state of its parent.

        This is for multilevel splitting, on one graph, where no parent has collapsed.
        """
        self._places = self._places[parents]
        self._collapse_times[:] = -1
        _separate(self._states, self._places, np.zeros(len(parents), np.int8))

    def _flags(self, masks: Masks) -> NDArray[np.int8]:
        """A mask for each [realization, node], as [realization, scenario, node]."""
        octets = self._octets(masks).swapaxes(1, 2)
        if self._count == 1:
            return octets.view(np.int8)
        return np.unpackbits(octets, axis=1, count=self._count, bitorder="little").view(np.int8)

    def _octets(self, masks: Masks) -> NDArray[np.uint8]:
        little = masks[self._places].astype(masks.dtype.newbyteorder("<"), copy=False)
        return little[..., None].view(np.uint8)


def _masks(flags: NDArray[np.bool_], kind: type[np.unsignedinteger]) -> Masks:
    """Flags by [realization, scenario, node] as a mask for each [realization, node]."""
    runs, scenarios, nodes = flags.shape
    if scenarios == 1:
        return flags[:, 0].astype(kind)
    little = np.dtype(kind).newbyteorder("<")
    octets = np.zeros((runs, nodes, little.itemsize), np.uint8)
    octets[..., : (scenarios + 7) // 8] = np.packbits(flags, 1, "little").swapaxes(1, 2)
    return octets.view(little)[..., 0].astype(kind, copy=False)


def _blank_states(
    adjacency: Adjacency, scenarios: Scenarios, runs: int, has_clock: bool
) -> _steps.PassState:
    nodes, columns = len(scenarios.exposed), scenarios.columns
    slack = aligned((runs, nodes, columns), slack_type(adjacency.reach, scenarios.count))
    if adjacency.tolerated.shape[2] == 1:
        slack[:] = adjacency.tolerated.astype(slack.dtype)
    else:
        slack[..., : scenarios.count], slack[..., scenarios.count :] = adjacency.tolerated, 0
    failed, spontaneous = np.zeros_like(scenarios.exposed, shape=(2, runs, nodes))
    counts = np.zeros((runs, 3, columns), np.int32)
    clock = np.zeros((runs, nodes * has_clock, columns), np.int32)
    return _steps.PassState(
        slack,
        failed,
        spontaneous,
        counts,
        clock,
        adjacency.offsets,
        adjacency.targets,
        adjacency.weights,
    )


def _new_workspace(adjacency: Adjacency, scenarios: Scenarios) -> _steps.Workspace:
    """Its lists have room for the worst case. Memory that is never touched costs nothing."""
    exposed, nodes = scenarios.exposed, len(scenarios.exposed)
    edges = EDGES_AT_ONCE + nodes + 4 * RUN
    return _steps.Workspace(
        exposed=exposed,
        pending=np.zeros_like(exposed),
        queue=np.empty(1 << nodes.bit_length(), np.uint32),
        dependants=np.empty(edges, np.uint32),
        masks=np.empty_like(exposed, shape=edges),
        loads=np.empty(edges * bool(adjacency.weights.size), np.int32),
    )


_WANTED, _TAKEN = 1, 2


@entry
def _separate(states: _steps.PassState, places: NDArray[np.intp], uses: NDArray[np.int8]) -> None:
    """Move each realization that shares a state with an earlier one to a place that nobody uses."""
    for place in places:
        uses[place] = _WANTED
    free = 0
    for slot, place in enumerate(places):
        if uses[place] == _TAKEN:
            while uses[free]:
                free += 1
            _copy(states.slack[place], states.slack[free])
            _copy(states.failed[place], states.failed[free])
            _copy(states.spontaneous[place], states.spontaneous[free])
            _copy(states.counts[place], states.counts[free])
            places[slot] = free
        uses[places[slot]] = _TAKEN


@kernel
def _copy(source: NDArray[np.integer], target: NDArray[np.integer]) -> None:
    for index in range(uint64(source.size)):
        target.flat[index] = source.flat[index]
