"""The whole simulation in plain Python, as docs/model.md and docs/events.md describe it.

Nothing here uses the package, so it has something independent to agree with. `simulate` has every
feature; a new one goes there, or into `settings_of` if it decides a step's rates or limits.
"""

import math
from fractions import Fraction
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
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
    """One step, in place. Returns the size of the cascade that follows the triggers.

    `repaired` is some nodes, or a function that gives them when the repairs begin.
    """
    newly_failed = [v for v in triggered if status[v] == ACTIVE]
    if scheme == "alternating":
        for v in newly_failed:
            status[v] = SPONTANEOUS
        size = len(cascade(inputs, limits, status))
        repaired = repaired() if callable(repaired) else repaired
        for v in range(len(status)):
            if v in repaired or (restarts and status[v] == CASCADE):
                status[v] = ACTIVE
        cascade(inputs, limits, status)
        return size
    repaired = repaired() if callable(repaired) else repaired
    for v in range(len(status)):
        if v in repaired or ((restarts or scheme == "effective") and status[v] == CASCADE):
            status[v] = ACTIVE
    for v in newly_failed:
        status[v] = SPONTANEOUS
    return len(cascade(inputs, limits, status))


def continuous_step(inputs, limits, status, events):
    size = len(cascade(inputs, limits, status))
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
        self.seed, self.realization, self.nodes = seed, realization, nodes

    def below(self, purpose, step, index, limit):
        high, low = threefry(self.keys[purpose], (step, index))
        return (high << 32 | low) * limit >> 64

    def uniform(self, purpose, step, index):
        high, low = threefry(self.keys[purpose], (step, index))
        return ((high >> 1) << 32 | low) / 2**63

    def candidates(self, first_key, step, rates, continuous=False):
        """Nodes in the order drawn, with None for each one that its own rate turns down."""
        highest = getattr(rates, "at_most", max(rates))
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

    def raw(self, *purpose):
        seeds = np.random.SeedSequence(self.seed, spawn_key=(self.realization, *purpose))
        return np.random.PCG64(seeds).random_raw(self.nodes).tolist()

    def ranks(self):
        """Each node's quantile among random thresholds."""
        return [(word >> 11) / 2**53 for word in self.raw(3)]

    def shock_order(self, step):
        """The nodes, of which a random shock strikes the first that are not protected."""
        words = self.raw(2, step)
        return sorted(
            range(self.nodes), key=lambda v: words[v] % 2 ** (64 - self.nodes.bit_length())
        )

    def events(self, step, trigger_rates, recovery_rates):
        triggers = self.candidates(0, step, trigger_rates, continuous=True)
        recoveries = self.candidates(3, step, recovery_rates, continuous=True)
        while left := len(triggers) + len(recoveries):
            is_trigger = self.below(6, step, left, left) < len(triggers)
            node = (triggers if is_trigger else recoveries).pop()
            if node is not None:
                yield is_trigger, node


class Settings(NamedTuple):
    """What holds in one step. The first three have an entry for each node."""

    limits: list
    trigger_rates: list
    recovery_rates: list
    restart_every: int | None = None
    crews: int | None = None
    priority: list | None = None
    fixed_repair: bool = False


class Chances(list):
    """Each node's chance in one step, which is drawn at a bound."""

    def __init__(self, chances, at_most):
        super().__init__(chances)
        self.at_most = at_most


class Clocks:
    """What nodes remember between steps."""

    def __init__(self, status):
        self.failed, self.steps = [bool(s) for s in status], [0] * len(status)
        self.work, self.attended = [0] * len(status), set()

    def tick(self, status):
        for v, is_failed in enumerate(map(bool, status)):
            self.steps[v] = self.steps[v] + 1 if is_failed == self.failed[v] else 0
            self.failed[v] = is_failed
            if not is_failed:
                self.work[v] = 0
                self.attended.discard(v)


def chances(rates, inputs, status, clocks, number):
    """Rates as they are, or a rule's, which is anything with a `function` and `at_most`."""
    if not hasattr(rates, "function"):
        return rates
    failed = np.array(status) > 0
    nodes = SimpleNamespace(
        step=number,
        state=np.array(status),
        failed=failed,
        failed_neighbours=np.array([sum(w * failed[u] for u, w in own.items()) for own in inputs]),
        degree=np.array([sum(own.values()) for own in inputs]),
        steps_in_state=np.where(failed == clocks.failed, clocks.steps, 0),
    )
    found = np.broadcast_to(rates.function(nodes), len(status))
    return Chances([0 if v in rates.spared else c for v, c in enumerate(found)], rates.at_most)


def under_repair(inputs, settings, status, clocks, is_repairable):
    """The failed nodes, or with crews the first of them."""
    failed = [v for v in range(len(status)) if status[v] and is_repairable[v]]
    if settings.crews is None:
        return set(failed)

    def place(v):
        would_fail = sum(w for u, w in inputs[v].items() if status[u]) > settings.limits[v]
        is_held_down = would_fail and status[v] == CASCADE
        waited = clocks.steps[v] if clocks.failed[v] else -1
        priority = settings.priority[v] if settings.priority else 0
        return is_held_down, v not in clocks.attended, would_fail, -priority, -waited, v

    clocks.attended = set(sorted(failed, key=place)[: settings.crews])
    return clocks.attended


def advance(inputs, settings, status, number, stream, scheme, struck=(), clocks=None):
    """Step `number` in place, with a shock's nodes as further triggers. Returns a cascade size."""
    limits, period, seen = settings.limits, settings.restart_every, list(status)
    for v in struck if scheme in ("alternating", "continuous") else ():
        seen[v] = seen[v] or SPONTANEOUS
    trigger_rates, recovery_rates = (
        chances(r, inputs, seen, clocks, number) for r in settings[1:3]
    )
    if scheme == "continuous":
        for v in struck:
            status[v] = status[v] or SPONTANEOUS
        events = stream.events(number, trigger_rates, recovery_rates)
        return continuous_step(inputs, limits, status, events)
    triggered = {*stream.candidates(0, number, trigger_rates), *struck} - {None}

    def repaired():
        is_repairable = [isinstance(recovery_rates, Chances) or r > 0 for r in recovery_rates]
        attended = under_repair(inputs, settings, status, clocks, is_repairable)
        rates = recovery_rates
        if settings.fixed_repair:
            rates = Chances([0] * len(status), 1)
            for v in attended:
                clocks.work[v] += 1
                rates[v] = clocks.work[v] + 1 - 1 / recovery_rates[v]
        return attended.intersection(stream.candidates(3, number, rates))

    restarts = bool(period) and number % period == 0
    return step(inputs, limits, status, triggered, repaired, scheme, restarts)


def follow(inputs, settings_at, steps, stream, scheme, start=None, struck=None):
    """Every node's status after steps 0 to `steps`, and each step's cascade size.

    `settings_at(number, history)` is asked before each step, and `struck` has the shocks by step.
    """
    status = list(start) if start is not None else [ACTIVE] * len(inputs)
    cascade(inputs, settings_at(0, []).limits, status)
    history, sizes, clocks = [list(status)], [], Clocks(status)
    for number in range(1, steps + 1):
        settings, shock = settings_at(number, history), (struck or {}).get(number, ())
        sizes.append(advance(inputs, settings, status, number, stream, scheme, shock, clocks))
        clocks.tick(status)
        history.append(list(status))
    return history, sizes


def run(inputs, limits, triggers, recoveries, steps, stream, scheme, start=None, period=None):
    """`follow`, with settings that never change."""
    settings = Settings(limits, triggers, recoveries, period)
    return follow(inputs, lambda *_: settings, steps, stream, scheme, start)


# From the parameters that users give

DEFAULTS = {"trigger_rate": 0.0025, "threshold": 0.5}
DEFAULTS |= dict.fromkeys(
    ["ratio", "recovery_rate", "threshold_count", "protected", "restart_every", "crews"]
)


def parameters_at(number, parameters, changes):
    """After all changes up to this step. A new ratio or threshold clears what hid it everywhere."""
    now = DEFAULTS | parameters
    for at in sorted(at for at in changes if at <= number):
        for name, own in (("ratio", "recovery_rate"), ("threshold", "threshold_count")):
            if name in changes[at] and not isinstance(now[own], dict):
                now[own] = None
        now |= changes[at]
    return now


def settings_of(inputs, parameters, stream):
    """Each value is one number, a list in node order, or a dict that may leave nodes out."""

    def value(name, v):
        given = parameters[name]
        return (
            given.get(v) if isinstance(given, dict) else given[v] if type(given) is list else given
        )

    def limit(v):
        total, threshold = sum(inputs[v].values()), value("threshold", v)
        if v in protected:
            return math.inf
        if value("threshold_count", v) is not None:
            return value("threshold_count", v)
        if callable(threshold):
            rank = stream.ranks()[v]
            return next((m for m in range(total) if rank < threshold(m + 1, total)), total)
        return math.floor(Fraction(threshold).limit_denominator(1000) * total)

    def recovery(v):
        own = value("recovery_rate", v)
        return parameters["ratio"] * value("trigger_rate", v) if own is None else own

    nodes, protected = range(len(inputs)), parameters["protected"] or ()
    triggers = [0 if v in protected else value("trigger_rate", v) for v in nodes]
    rates = [triggers, [*map(recovery, nodes)]]
    for place, name in enumerate(("trigger_rate", "recovery_rate")):
        if hasattr(rule := parameters[name], "function"):
            rates[place] = SimpleNamespace(**vars(rule), spared=() if place else protected)
    others = ("restart_every", "crews", "priority", "fixed_repair")
    return Settings([*map(limit, nodes)], *rates, *map(parameters.get, others))


class Outcome(NamedTuple):
    states: np.ndarray  # [step, node], to the last step even if the run stops before
    collapse_time: float  # NaN if there is none, and so for each of the next
    recovery_times: list


def simulate(
    inputs,
    steps,
    stream,
    *,
    scheme="alternating",
    start=None,
    changes=None,
    shocks=None,
    collapse_level=0.8,
    stop_at_collapse=False,
    **parameters,
):
    """One realization. A continued run is a part of one, with a change where it begins."""
    nodes, changes = len(inputs), changes or {}
    eras = {at: parameters_at(at, parameters, changes) for at in (0, *changes)}
    settings = {at: settings_of(inputs, values, stream) for at, values in eras.items()}

    def era(number):
        return max(at for at in eras if at <= number)

    def chosen(number, given):
        if not isinstance(given, float):
            return given
        count = math.floor(Fraction(given).limit_denominator(1000) * nodes + Fraction(1, 2))
        protected = eras[era(number)]["protected"] or ()
        return [v for v in stream.shock_order(number) if v not in protected][:count]

    def states(struck):
        first = [int(v in chosen(0, start or [])) for v in range(nodes)]
        history, _ = follow(
            inputs, lambda n, _: settings[era(n)], steps, stream, scheme, first, struck
        )
        return np.array(history)

    def is_collapsed(failed, among=nodes):
        return failed >= Fraction(collapse_level or 0.8).limit_denominator(1000) * among

    struck = {number: chosen(number, given) for number, given in sorted((shocks or {}).items())}
    history = states(struck)
    failed = np.count_nonzero(history, axis=1).tolist()
    collapses = [n for n, count in enumerate(failed) if collapse_level and is_collapsed(count)]
    collapse_time = min(collapses, default=math.nan)

    def recovery_time(shock):
        others = {number: given for number, given in struck.items() if number != shock}
        twin = np.count_nonzero(states(others), axis=1).tolist()
        exposed = nodes - len(eras[era(shock)]["protected"] or ())
        for n in range(shock, steps + 1):
            has_ended = collapse_time < shock or (stop_at_collapse and collapse_time <= n)
            if has_ended or is_collapsed(twin[n], exposed):
                break
            damage = max(failed[shock] - twin[shock], 0)
            if 10 * (failed[n] - twin[n]) <= damage and not is_collapsed(failed[n], exposed):
                return n - shock
        return math.nan

    return Outcome(history, collapse_time, [*map(recovery_time, struck)])
