"""Counts the service that a group's runs lose, around any engine."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jaxcascade.engines import onepass
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._service import Service, sample_steps
from jaxcascade.ensemble._timeline import Setting
from jaxcascade.ensemble.running._engine import Counts, Group, Position, Runner
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.networks import Network

_SAMPLED_NODES = 2**22  # in all the states that one call keeps, unless one search takes more


def start_group(
    job: Job,
    runner: Runner,
    graphs: Graphs,
    realizations: NDArray[np.int64],
    settings: Sequence[Setting],
    position: Position,
    wanted: NDArray[np.bool_],
) -> Group:
    """`runner.start`, with counts that include `lost` if the job measures service."""
    if (service := job.services.get(graphs.network)) is None:
        return runner.start(graphs, realizations, settings, position, wanted)
    if service.is_weighted and position.steps_failed is None:
        zeros = np.zeros((*wanted.shape, graphs.network.nodes), np.int32)
        position = position._replace(steps_failed=zeros)
    group = runner.start(graphs, realizations, settings, position, wanted)
    return _Metered(group, job, service, graphs.of(realizations), position, wanted.shape)


class _Metered:
    """Failed nodes are counted exactly. Those that are only cut off are counted at some steps."""

    def __init__(
        self,
        group: Group,
        job: Job,
        service: Service,
        graphs: list[Network],
        position: Position,
        shape: tuple[int, ...],
    ) -> None:
        self._group, self._service, self._step, self._shape = group, service, position.step, shape
        self.counts, self.collapse_times = group.counts, group.collapse_times
        self.node_states, self.steps_failed = group.node_states, group.steps_failed
        self.clocks = group.clocks
        self._failed_weight = self._weighed(position.steps_failed)
        self._samples, self._lengths = sample_steps(
            job.first_step, job.steps * service.needs_supply
        )
        self._edges = [_edges_to_search(graph, service) for graph in graphs]
        fitting = max(_SAMPLED_NODES // (shape[0] * graphs[0].nodes), 64 // shape[1], 1)
        self.most_samples = min(group.most_samples, fitting)

    def advance(self, steps: int, samples: Sequence[int] = ()) -> Counts:
        end, parts, lost = self._step + steps, [], np.zeros(self._shape, np.int64)
        while self._step < end:
            first, stop = np.searchsorted(self._samples, [self._step, end], side="right")
            taken = slice(first, min(stop, first + self.most_samples))
            is_full = taken.stop - first == self.most_samples
            until = int(self._samples[taken][-1]) if is_full else end
            parts.append(self._group.advance(until - self._step, self._samples[taken].tolist()))
            if (masks := parts[-1].failed_masks) is not None:
                lost += self._cut_off(masks, self._lengths[taken])
                parts[-1] = parts[-1]._replace(failed_masks=None)
            self._step = until
        sums = np.sum([part.failed_sums for part in parts], axis=0)
        if self._service.is_weighted:
            before, self._failed_weight = self._failed_weight, self._weighed(self.steps_failed())
            lost += self._failed_weight - before
        else:
            lost += sums.sum(axis=-1)
        curves = np.concatenate([part.curves for part in parts], axis=-1)
        return Counts(sums, parts[-1].last_failed, curves, lost=lost)

    def _weighed(self, steps_failed: NDArray[np.int32] | None) -> NDArray[np.int64]:
        if steps_failed is None or not self._service.is_weighted:
            return np.zeros(self._shape, np.int64)
        return np.einsum("rpn,n->rp", steps_failed, self._service.weights, dtype=np.int64)

    def _cut_off(
        self, masks: NDArray[np.unsignedinteger], lengths: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        weights, sources = self._service.weights, self._service.sources
        pairs = zip(self._edges, np.split(masks, len(self._edges)), strict=True)
        sums = [onepass.cut_off(*edges, weights, sources, own, lengths) for edges, own in pairs]
        return np.concatenate(sums)[:, : self._shape[1]]


def _edges_to_search(
    graph: Network, service: Service
) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
    """Supply follows the edges' direction. A component is joined whichever way they point."""
    if service.sources is not None or not (graph.directed and service.needs_supply):
        return graph._offsets, graph._targets
    from scipy import sparse

    ones = np.ones(len(graph._targets), np.int8)
    arcs = sparse.csr_array((ones, graph._targets, graph._offsets), (graph.nodes,) * 2)
    both = (arcs + arcs.T).tocsr()
    return both.indptr, both.indices
