"""Rates that follow from the state of the nodes: users' rules, repair crews and fixed repairs.

A step under any of them is an ordinary step with rates by node. Candidates are drawn at the highest
rate there can be, and each is kept with a share of that. So `Ruled` goes around any engine in JAX.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.ops import segment_sum
from numpy.typing import NDArray

from jaxcascade.engines import _node_values
from jaxcascade.engines._crews import NEVER, Crews, dispatch
from jaxcascade.engines._loops import ZERO
from jaxcascade.engines._state import ACTIVE, STATUS_UNIT, Clocks, Record, status_of
from jaxcascade.engines._tracing import TracedRule
from jaxcascade.model import Model, Rule, state_dependence
from jaxcascade.networks import Network

RATES = ("trigger_rate", "recovery_rate")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Feedback:
    """The part of a system by which the state sets the rates."""

    what: str = field(metadata={"static": True})  # in words, for an engine that lacks it
    rules: tuple[TracedRule | None, ...] = field(metadata={"static": True})  # for each of RATES
    weight_scales: Array | NDArray[np.float32] | None = None  # by node, what a weight of 1 is worth
    crews: Crews | None = None
    repair_steps: Array | NDArray[np.float32] | None = None  # by node, if repairs take a fixed time
    degree: Array | None = None  # as whole weights; `with_degrees` fills it in for each graph

    @property
    def limits_repair(self) -> bool:
        return self.crews is not None or self.repair_steps is not None

    @property
    def needs_clocks(self) -> bool:
        return self.limits_repair or self.reads("steps_in_state")

    def reads(self, name: str) -> bool:
        return any(name in rule.reads for rule in self.rules if rule)

    def with_degrees(self, edges: Any) -> "Feedback":
        if not self.reads("degree"):
            return self
        offsets, targets, weights, _ = edges
        is_edge = lax.iota(np.uint32, len(targets)) < offsets[-1]
        loads = is_edge * (np.int32(1) if weights is None else weights)
        return replace(self, degree=segment_sum(loads, targets, len(offsets) - 1))


def feedback_of(graph: Network, model: Model, recovery: NDArray[np.float64]) -> Feedback | None:
    if not (what := state_dependence(model)):
        return None
    given = ((name, getattr(model, name)) for name in RATES)
    traced = (TracedRule(graph, n, rule) if isinstance(rule, Rule) else None for n, rule in given)
    rules = tuple(rule if rule and rule.constant is None else None for rule in traced)
    scales = crews = steps = None
    if graph.weighted and any(rules):
        scales = _node_values.whole_weights(graph)[1].astype(np.float32)
    recovery = np.broadcast_to(recovery, graph.nodes)
    if model.crews is not None:
        given_priority = 0.0 if model.priority is None else model.priority
        priority = _node_values.node_values(graph, "priority", given_priority)
        ranks = np.unique(-np.broadcast_to(priority, graph.nodes), return_inverse=True)[1]
        ranks = np.where(recovery > 0, ranks, NEVER).astype(np.int32)
        crews = Crews(np.int32(min(model.crews, graph.nodes)), ranks)
    if model.fixed_repair:
        with np.errstate(divide="ignore"):
            steps = (1 / recovery).astype(np.float32)
    return Feedback(what, rules, scales, crews, steps)


class Fault(NamedTuple):
    """A rule's first wrong chance in a run, which then stops before that step."""

    happened: Array
    step: Array
    node: Array
    chance: Array


def raise_first(feedback: Feedback, faults: Sequence[Fault], labels: Any = None) -> None:
    """Raise an error if any run has a fault. There is one of `faults` for each of the rules."""
    for rule, fault in zip(filter(None, feedback.rules), faults, strict=True):
        happened, step, node, chance = map(np.ravel, np.broadcast_arrays(*fault))
        for run in np.flatnonzero(happened):
            name = f"at position {node[run]}" if labels is None else repr(labels.item(node[run]))
            raise rule.wrong_chance(f"node {name}, in step {step[run]:,},", float(chance[run]))


#: How many candidates a step draws for one of RATES, and each node's share of them, if not 1.
Offer: TypeAlias = tuple[Array, Array | None]


class Ruled:
    """Sets each step's rates from the nodes' state, and keeps their clocks.

    Args:
        system: with or without feedback. A state's clocks run on under any system.
        stage: runs a method of the engine. It takes the method's name, the engine's state, the
            step's number, the offers by their place in RATES, and the method's other arguments.
        words_of: gives the nodes' words from the engine's state.
    """

    def __init__(
        self, system: Any, stage: Callable[..., Any], words_of: Callable[[Any], Array]
    ) -> None:
        self.system, self.stage, self.words_of = system, stage, words_of
        self.feedback: Feedback = system._dynamics.feedback or Feedback("", (None, None))

    def step(
        self, inner: Any, clocks: Clocks | None, number: Array, counts: Sequence[Array], runs: Array
    ) -> tuple[Any, Clocks | None, Record, Array]:
        """Also returns whether the step ran, which it does not if a rule gives a wrong chance."""
        fields = self._fields(inner, clocks, number)
        shares = [rule.shares(*fields) if rule else None for rule in self.feedback.rules]
        for rule, own in zip(self.feedback.rules, shares, strict=True):
            runs = runs & rule.all_are_chances(own) if rule else runs
        triggers, recoveries = (
            (jnp.where(runs, count, ZERO), own) for count, own in zip(counts, shares, strict=True)
        )
        if clocks is None or not self.feedback.limits_repair:
            inner, record = self.stage("step", inner, number, {0: triggers, 1: recoveries}, runs)
        elif self.system._dynamics.scheme == "alternating":  # whose repairs begin after a cascade
            inner, cascaded = self.stage("trigger", inner, number, {0: triggers}, runs)
            recoveries, clocks = self._repairs(inner, clocks, recoveries, runs)
            inner, record = self.stage("repair", inner, number, {1: recoveries}, runs, cascaded)
        else:
            recoveries, clocks = self._repairs(inner, clocks, recoveries, runs)
            inner, record = self.stage("step", inner, number, {0: triggers, 1: recoveries}, runs)
        if clocks is not None:
            failed = status_of(self.words_of(inner)) != ACTIVE
            in_state = jnp.where(failed == clocks.failed, clocks.steps_in_state + runs, 0)
            clocks = clocks._replace(failed=failed, steps_in_state=in_state)
        return inner, clocks, record, runs

    def faults(
        self, inner: Any, clocks: Clocks | None, number: Array, stopped: Array
    ) -> list[Fault]:
        """For each rule, what is wrong with its chances for a step before which the run stopped."""
        fields, found = self._fields(inner, clocks, number), []
        for rule in filter(None, self.feedback.rules):
            shares = rule.shares(*fields)
            node = jnp.argmin(rule.are_chances(shares))
            happened = stopped & ~rule.are_chances(shares[node])
            found.append(Fault(happened, number, node, shares[node] * rule.at_most))
        return found

    def _fields(self, inner: Any, clocks: Clocks | None, number: Array) -> tuple[Array, ...]:
        """The arrays of `Nodes`. XLA leaves out those that no rule reads."""
        words = self.words_of(inner)
        status, in_state = status_of(words), 0 * words
        load = self.system._tolerated - (words - status * STATUS_UNIT)
        degree = 0 * load if self.feedback.degree is None else self.feedback.degree
        if (scales := self.feedback.weight_scales) is not None:
            load, degree = load / scales, degree / scales
        if clocks is not None:  # a shock may have come since they were set
            in_state = jnp.where((status != ACTIVE) == clocks.failed, clocks.steps_in_state, 0)
        return number.astype(np.int32), status, status != ACTIVE, load, degree, in_state

    def _repairs(
        self, inner: Any, clocks: Clocks, offer: Offer, runs: Array
    ) -> tuple[Offer, Clocks]:
        """Leave in an offer of recoveries only the nodes whose repair can end in this step."""
        words, (count, shares) = self.words_of(inner), offer
        is_worked_on = status_of(words) != ACTIVE
        # The work on a node is forgotten once it has been seen working.
        if (crews := self.feedback.crews) is not None:
            waited = jnp.where(clocks.failed, clocks.steps_in_state, -1)
            is_worked_on = dispatch(crews, words, waited, clocks.under_repair & clocks.failed)
            clocks = clocks._replace(
                under_repair=jnp.where(runs, is_worked_on, clocks.under_repair)
            )
        if (needed := self.feedback.repair_steps) is not None:
            is_worked_on &= needed < np.inf
            done = clocks.steps_in_repair * clocks.failed + (is_worked_on & runs)
            clocks = clocks._replace(steps_in_repair=done)
            # A time between two whole steps is one or the other, with the right mean.
            shares = jnp.clip(done + 1 - needed, 0, 1)
        return (count, is_worked_on * (np.float32(1) if shares is None else shares)), clocks
