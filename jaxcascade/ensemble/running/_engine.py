"""What the driver asks of an engine. `_passes.py` implements it, and so does `_lanes.py`.

An `Engine` says what it refuses and what memory it needs. For one job it makes a `Runner`, which
starts `Group`s: some realizations at some points, which advance together. Arrays are by
[realization, point, ...].
"""

import itertools
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from jax import Device
from numpy.typing import NDArray

from jaxcascade.engines import Dynamics
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._timeline import Setting
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.networks import Network, RandomNetwork, nodes_of


@dataclass(frozen=True)
class Plan:
    """How a job is run: by which engine, where, and in what portions."""

    engine: str
    devices: tuple[Device, ...]  # one call is sharded over all of these
    workers: int  # threads, each of which generates networks and makes calls
    width: int  # realizations in a batch, and the most in a group
    chunk: int  # the most steps in a call
    scenarios: int  # the most points in a group
    splits: int  # the batches among which a realization's points are divided


class Memory(NamedTuple):
    """Bytes that a job needs, beside its results."""

    once: float
    worker: float  # for each thread
    realization: float  # for each in a group, at all of the group's points


class Position(NamedTuple):
    """Where a group starts."""

    step: int = 0
    node_states: NDArray[np.int8] | None = None  # None if all nodes are active
    steps_failed: NDArray[np.int32] | None = None  # None if they are not counted
    #: None means a fresh start: the cascade from `node_states` runs at once. Otherwise the runs are
    #: resumed: the states are taken as they are, and an overloaded node fails in the next step.
    collapse_times: NDArray[np.int32] | None = None
    #: If the job `keeps_clocks`: the fields of `Clocks`, as [..., field, node]. None starts them.
    clocks: NDArray[np.int32] | None = None


class Counts(NamedTuple):
    """What a group counted in one call."""

    #: Failed nodes, summed over the steps that ran in each of the job's `periods`.
    failed_sums: NDArray[np.int64]
    last_failed: NDArray[np.int32]
    #: The first `job.counted_kinds` fields of a `Record`, as [..., kind, step]. They mean nothing
    #: once a run is retired (stopped at its collapse). Unless the job `needs_each_curve`, they may
    #: come already summed over the realizations.
    curves: NDArray[np.int32]
    #: After each sampled step, the points at which each node is failed, as the bits of
    #: [realization, sample, node].
    failed_masks: NDArray[np.unsignedinteger] | None = None
    #: The weight of the nodes that count as down, summed over the steps, if a `Service` says so.
    lost: NDArray[np.int64] | None = None

    def down(self) -> NDArray[np.int64]:
        """What downtime counts, summed over the steps."""
        return self.failed_sums.sum(axis=-1) if self.lost is None else self.lost


class Cascades(NamedTuple):
    """The ends of one-off cascades, by realization."""

    failed: NDArray[np.int32]
    node_states: NDArray[np.int8] | None
    rounds: NDArray[np.int32] | None  # as in `Settled`


class Group(Protocol):
    """Runs that advance together."""

    #: How many steps one call can sample. If only one, that is its last.
    most_samples: int

    def counts(self) -> NDArray[np.int32]:
        """The failed and the spontaneously failed nodes before any step, as [..., kind]."""

    def advance(self, steps: int, samples: Sequence[int] = ()) -> Counts: ...

    def collapse_times(self) -> NDArray[np.int32]: ...

    def node_states(self) -> NDArray[np.int8]: ...

    def steps_failed(self) -> NDArray[np.int32]: ...

    def clocks(self) -> NDArray[np.int32] | None:
        """As in `Position`."""


class Runner(Protocol):
    """One engine for one job, shared by all threads."""

    #: A cautious guess at the node-steps of each run that a call gets through in a second.
    speed: float

    def start(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        settings: Sequence[Setting],
        position: Position,
        wanted: NDArray[np.bool_],
    ) -> Group:
        """Start each realization under each setting. Runs that are not `wanted` stand still."""

    def cascades(
        self,
        graphs: Graphs,
        realizations: NDArray[np.int64],
        triggers: NDArray[np.bool_],
        with_states: bool,
        with_rounds: bool,
    ) -> Cascades:
        """One cascade for each realization at the job's first point, from its row of `triggers`."""

    def is_wasteful(self, realizations: int, live: int) -> bool:
        """Whether a group with so few live realizations is better restarted without the others."""


class Engine(ABC):
    """An entry of `ENGINES`, in `_choice.py`."""

    name: str
    #: Whether it runs on the host's CPU even where there is an accelerator.
    stays_on_host: bool
    #: Whether the points of a group share their work, so that one more costs next to nothing.
    shares_work = False
    #: The most points in a group. The first that fits in memory is taken.
    group_sizes: tuple[int, ...] = (1,)

    @abstractmethod
    def refuses(self, job: Job) -> str | None:
        """Why it cannot run the job, with the remedy; or None if it can."""

    @abstractmethod
    def sharing_key(self, dynamics: Dynamics) -> Hashable:
        """Points on one network can share a group if their keys are equal."""

    @abstractmethod
    def memory(self, job: Job, network: Network | RandomNetwork, points: int, chunk: int) -> Memory:
        """The memory needed for groups of `points` points, and calls of `chunk` steps."""

    @abstractmethod
    def runner(self, job: Job, plan: Plan, stopwatch: "Stopwatch") -> Runner: ...

    def bundles(self, job: Job, most: int) -> list[NDArray[np.int64]]:
        """Split the points into bundles: sets of up to `most` that can run in one group."""
        if most == 1:
            return list(np.arange(len(job.points))[:, None])
        alike: dict[Hashable, list[int]] = {}
        for number, point in enumerate(job.points):
            keys = (self.sharing_key(era[number].dynamics) for era in job.timeline.settings)
            alike.setdefault((point.network, *keys), []).append(number)
        # Even parts have one shape, and so share compiled code.
        return [part for p in alike.values() for part in np.array_split(p, -(-len(p) // most))]


def graph_memory(network: Network | RandomNetwork) -> Memory:
    """The memory for the graphs, and for an engine's copy of them."""
    arcs = network.nodes * network.mean_degree
    graph = 16 * network.nodes + arcs * (20 if nodes_of(network).weighted else 9)
    if isinstance(network, Network):
        return Memory(2 * graph, 0, 0)
    return Memory(network._family.kept_bytes, network._family.generating_bytes, graph + 4 * arcs)


def by_period(job: Job, step: int, steps: int) -> list[slice]:
    """Which of the `steps` steps after `step` fall in each of the job's periods."""
    bounds = [min(max(bound - step, 0), steps) for bound in job.periods]
    return list(itertools.starmap(slice, itertools.pairwise(bounds)))


class Stopwatch:
    """Where a job's time goes, over all threads."""

    def __init__(self) -> None:
        self.seconds = {"networks": 0.0, "compile": 0.0, "simulate": 0.0}
        self.latest = threading.local()  # `.seconds`: the last thing that this thread timed
        self._counting = threading.Lock()

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.latest.seconds = time.perf_counter() - start
        with self._counting:
            self.seconds[name] += self.latest.seconds
