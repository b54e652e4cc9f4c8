"""The whole Markov chain of a tiny graph. A state is the bit mask of its failed nodes."""

import numpy as np
import reference
from scipy.linalg import expm


def cascade_matrix(inputs, limits):
    nodes = len(inputs)
    matrix = np.zeros((2**nodes, 2**nodes))
    for state in range(2**nodes):
        status = [state >> v & 1 for v in range(nodes)]
        reference.cascade(inputs, limits, status)
        matrix[state, sum(bool(failed) << v for v, failed in enumerate(status))] = 1
    return matrix


def flip_matrix(nodes, trigger_rate, recovery_rate):
    """Every node fails or recovers on its own. Rates are one number, or one a node."""
    matrix = np.ones((1, 1))
    for up, down in np.broadcast(trigger_rate, np.broadcast_to(recovery_rate, nodes)):
        matrix = np.kron([[1 - up, up], [down, 1 - down]], matrix)
    return matrix


def transition_matrix(inputs, limits, trigger_rate, recovery_rate, scheme="alternating"):
    """P[a, b] is the probability that one step leads from a to b."""
    nodes, cascade = len(inputs), cascade_matrix(inputs, limits)
    if scheme == "simultaneous":
        return flip_matrix(nodes, trigger_rate, recovery_rate) @ cascade
    if scheme == "continuous":
        rates = np.zeros_like(cascade)
        ups, downs = np.broadcast_to(trigger_rate, nodes), np.broadcast_to(recovery_rate, nodes)
        for state in range(2**nodes):
            for v in range(nodes):
                rates[state] += (downs if state >> v & 1 else ups)[v] * cascade[state ^ 1 << v]
        return expm(rates - np.diag(rates.sum(axis=1)))
    triggers, recoveries = flip_matrix(nodes, trigger_rate, 0), flip_matrix(nodes, 0, recovery_rate)
    return triggers @ cascade @ recoveries @ cascade
