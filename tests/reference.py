"""The paper's steps in plain Python, and the random stream in Python integers.

Nothing here uses the package, so the engines have something independent to agree with.
"""

import math
from fractions import Fraction

from scipy.stats import poisson

ACTIVE, SPONTANEOUS, CASCADE = range(3)


def cascade(inputs, limits, status):
    """Cascade in place. `inputs[v]` maps what v depends on to weights. Returns node → round."""
    rounds, number = {}, 0
    while True:
        number += 1
        failing = [
            v
            for v, weights in enumerate(inputs)
            if status[v] == ACTIVE and sum(w for u, w in weights.items() if status[u]) > limits[v]
        ]
        if not failing:
            return rounds
        for v in failing:
            status[v], rounds[v] = CASCADE, number


def step(inputs, limits, status, triggered, repaired, scheme="alternating", restarts=False):
    """One step, in place. Returns the size of the cascade that follows the triggers."""
    newly_failed = [v for v in triggered if status[v] == ACTIVE]
    if scheme == "alternating":
        for v in newly_failed:
            status[v] = SPONTANEOUS
        size = len(cascade(inputs, limits, status))
        for v in range(len(status)):
            if v in repaired or (restarts and status[v] == CASCADE):
                status[v] = ACTIVE
        cascade(inputs, limits, status)
        return size
    for v in range(len(status)):
        if v in repaired or ((restarts or scheme == "effective") and status[v] == CASCADE):
            status[v] = ACTIVE
    for v in newly_failed:
        status[v] = SPONTANEOUS
    return len(cascade(inputs, limits, status))


def continuous_step(inputs, limits, status, events):
    size = 0
    for is_trigger, v in events:
        if is_trigger and status[v] == ACTIVE:
            status[v] = SPONTANEOUS
        elif not is_trigger:
            status[v] = ACTIVE
        size += len(cascade(inputs, limits, status))
    return size


def undirected(nodes, edges):
    inputs = [{} for _ in range(nodes)]
    for u, v in edges:
        inputs[u][v] = inputs[v][u] = 1
    return inputs


def fractional_limits(inputs, threshold):
    return [Fraction(threshold) * sum(weights.values()) for weights in inputs]


def threefry(key, counter):
    mask = 2**32 - 1
    keys = [*key, key[0] ^ key[1] ^ 0x1BD11BDA]
    x, y = (counter[0] + keys[0]) & mask, (counter[1] + keys[1]) & mask
    for turn in range(20):
        rotation = (13, 15, 26, 6, 17, 29, 16, 24)[turn % 8]
        x = (x + y) & mask
        y = ((y << rotation | y >> 32 - rotation) & mask) ^ x
        if turn % 4 == 3:
            n = turn // 4 + 1
            x, y = (x + keys[n % 3]) & mask, (y + keys[(n + 1) % 3] + n) & mask
    return x, y


class Stream:
    """The draws of one realization, as docs/model.md specifies them."""

    def __init__(self, seed, realization, nodes):
        self.keys = [threefry(divmod(seed, 2**32), (realization, i)) for i in range(7)]
        self.nodes = nodes

    def below(self, purpose, step, index, limit):
        high, low = threefry(self.keys[purpose], (step, index))
        return (high << 32 | low) * limit >> 64

    def uniform(self, purpose, step, index):
        high, low = threefry(self.keys[purpose], (step, index))
        return ((high >> 1) << 32 | low) / 2**63

    def candidates(self, first_key, step, rates, continuous=False):
        """Nodes in the order drawn, with None for each one that its own rate turns down."""
        highest = max(rates)
        if highest == 1 and not continuous:
            drawn = list(range(self.nodes))
        else:
            mean = self.nodes * (highest if continuous else -math.log1p(-highest))
            count = int(poisson.isf(self.uniform(first_key, step, 0), mean)) if mean else 0
            drawn = [self.below(first_key + 1, step, i, self.nodes) for i in range(count)]
        return [
            v
            if self.uniform(first_key + 2, step, i if continuous else v) < rates[v] / highest
            else None
            for i, v in enumerate(drawn)
        ]

    def events(self, step, trigger_rates, recovery_rates):
        triggers = self.candidates(0, step, trigger_rates, continuous=True)
        recoveries = self.candidates(3, step, recovery_rates, continuous=True)
        while left := len(triggers) + len(recoveries):
            is_trigger = self.below(6, step, left, left) < len(triggers)
            node = (triggers if is_trigger else recoveries).pop()
            if node is not None:
                yield is_trigger, node


def run(
    inputs,
    limits,
    trigger_rates,
    recovery_rates,
    steps,
    stream,
    scheme,
    start=None,
    restart_every=None,
):
    """Every node's status after steps 0 to `steps`, and each step's cascade size."""
    status = list(start) if start is not None else [ACTIVE] * len(inputs)
    cascade(inputs, limits, status)
    history, sizes = [list(status)], []
    for number in range(1, steps + 1):
        if scheme == "continuous":
            events = stream.events(number, trigger_rates, recovery_rates)
            sizes.append(continuous_step(inputs, limits, status, events))
        else:
            triggered = set(stream.candidates(0, number, trigger_rates)) - {None}
            repaired = set(stream.candidates(3, number, recovery_rates)) - {None}
            restarts = bool(restart_every) and number % restart_every == 0
            sizes.append(step(inputs, limits, status, triggered, repaired, scheme, restarts))
        history.append(list(status))
    return history, sizes
