"""Kinds of system, and a sample of each on which engines are tried."""

import math
from typing import NamedTuple

import numpy as np

from jaxcascade.engines._system import System, prepare
from jaxcascade.model import Model
from jaxcascade.networks import as_network

_USUAL_RATE, _LOWEST_RATE, _HIGHEST_RATE = 0.0025, 2e-5, 0.16
_RATIO = 6
# A sample is no larger than this, so that a trial stays short.
_MOST_NODES, _MOST_ARCS = 2**20, 2**23
_HUB_DEGREE = 1000
# One core running `event`: the seconds of an empty step, and those of one edge of a node that is
# triggered, with all that follows from it. The draws for that node cost as much as so many edges.
_STEP_SECONDS, _EDGE_SECONDS, _DRAW_EDGES = 5e-8, 5e-9, 10


class Kind(NamedTuple):
    """What decides which code an engine runs, and how fast."""

    nodes: int
    degree: float  # the mean
    scheme: str
    weighted: bool
    uneven: bool  # nodes have rates of their own
    trigger_rate: float = _USUAL_RATE

    @classmethod
    def of(cls, system: System) -> "Kind":
        """From the shapes alone, which are all that is known under `jit`."""
        edges, rules = system._edges, system._rules
        uneven = any(rate.acceptance is not None for rate in (rules.trigger, rules.recovery))
        degree = edges.targets.shape[-1] / system.nodes
        return cls(system.nodes, degree, rules.scheme, edges.weights is not None, uneven)

    def guessed_step_seconds(self) -> float:
        """On one core of the host. Good enough to tell whether a trial could pay."""
        edges = self.nodes * self.trigger_rate * (self.degree + _DRAW_EDGES)
        return _STEP_SECONDS + _EDGE_SECONDS * edges

    def sampled(self) -> "Kind":
        """The kind that is tried in this one's place, and in that of others near it."""
        degree = _rounded(max(self.degree, 1), 10)
        nodes = max(2, min(self.nodes, _MOST_NODES, int(_MOST_ARCS / degree)))
        rate = _rounded(min(max(self.trigger_rate, _LOWEST_RATE), _HIGHEST_RATE), _USUAL_RATE)
        return self._replace(nodes=nodes, degree=degree, trigger_rate=rate)

    def system(self) -> System:
        """A random graph of this kind, with a hub."""
        random, nodes = np.random.default_rng(0), self.nodes
        ends = random.integers(nodes, size=(2, math.ceil(nodes * self.degree / 2)))
        spokes = np.arange(1, min(_HUB_DEGREE, nodes // 2) + 1)
        low, high = np.sort(np.hstack([ends, [0 * spokes, spokes]]), axis=0)
        columns = list(np.divmod(np.unique((low * nodes + high)[low < high]), nodes))
        columns += [random.integers(1, 10, len(columns[0]))] * self.weighted
        graph = as_network(np.column_stack(columns), nodes=nodes, weighted=self.weighted)
        rate = self.trigger_rate * (random.uniform(0.5, 1, nodes) if self.uneven else 1)
        system = prepare(graph, Model(_RATIO, rate, scheme=self.scheme))
        return System(system._edges._replace(digest=None), system._tolerated, system._rules)


def _rounded(value: float, unit: float) -> float:
    """To `unit` times a power of two."""
    return float(unit * 2.0 ** round(math.log2(value / unit)))
