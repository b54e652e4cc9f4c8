"""Exact answers for the analyses: Markov chains in the number or the set of failed nodes."""

import itertools
from dataclasses import dataclass

import exact_chain
import numpy as np
import pytest
import reference
from scipy.stats import binom


@dataclass
class Chain:
    """Starts in state 0. `failed` is each state's number of failed nodes."""

    edges: list
    matrix: np.ndarray
    failed: np.ndarray

    def _alive(self):
        alive = self.failed < 0.8 * self.failed.max()
        return self.matrix[np.ix_(alive, alive)], self.matrix[np.ix_(alive, ~alive)].sum(axis=1)

    def collapse_chances(self, steps):
        """At each step from 1."""
        staying, leaving = self._alive()
        state, chances = np.eye(len(staying))[0], []
        for _ in range(steps):
            chances.append(state @ leaving)
            state = state @ staying
        return np.array(chances)

    def risk(self, steps):
        return self.collapse_chances(steps).sum()

    def failed_fractions(self, steps):
        """The mean at each step from 1."""
        state, means = np.eye(len(self.matrix))[0], []
        for _ in range(steps):
            state = state @ self.matrix
            means.append(state @ self.failed / self.failed.max())
        return np.array(means)

    def mean_lifetime(self):
        staying, leaving = self._alive()
        # The diagonal is built from the ways out, since 1 − staying would lose a tiny rate.
        moving = staying - np.diag(np.diag(staying))
        generator = np.diag(moving.sum(axis=1) + leaving) - moving
        return np.linalg.solve(generator, np.ones(len(staying)))[0]


@pytest.fixture
def clique():
    """On a complete graph, all nodes fail once more than half of the others have."""

    def chain(nodes, trigger_rate, ratio):
        counts = np.arange(nodes + 1)
        before, after = counts[:, None], counts[None]
        cascade = np.eye(nodes + 1)[np.where(counts > (nodes - 1) / 2, nodes, counts)]
        triggers = binom.pmf(after - before, nodes - before, trigger_rate)
        recoveries = binom.pmf(before - after, before, ratio * trigger_rate)
        edges = list(itertools.combinations(range(nodes), 2))
        return Chain(edges, triggers @ cascade @ recoveries @ cascade, counts)

    return chain


@pytest.fixture
def tiny():
    """Six nodes of unequal degrees."""

    def chain(trigger_rate, ratio, scheme="alternating"):
        edges = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5), (0, 4), (1, 5), (2, 4)]
        inputs = reference.undirected(6, edges)
        limits = reference.fractional_limits(inputs, 0.5)
        rates = trigger_rate, ratio * trigger_rate
        matrix = exact_chain.transition_matrix(inputs, limits, *rates, scheme)
        return Chain(edges, matrix, np.array([state.bit_count() for state in range(64)]))

    return chain
