"""Multilevel splitting with weights: copies of a run crowd towards collapse, without bias.

Every few steps the copies are ranked by their number of failed nodes. Those in front are split
into lighter copies, and those behind are merged at random into heavier ones. The expected weight
in any state is then still that state's probability, whatever the ranking.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcascade.analysis._resampling import book_collapses, front, ranking, resample
from jaxcascade.engines import State, System, advance, init, onepass, seed_words

# Copies get no lighter than these shares of the leaders' weight, and of the weight that collapses
# in a relaxation time. Finer ones would be wasted on what hardly adds to the answer.
_OF_LEADERS, _OF_COLLAPSED = 0.01, 0.3
_LIGHTEST = 1e-140  # so that no weight's square underflows
# A leg is the time between two resamplings. It must be short against the relaxation time, and so
# short that a heavy copy seldom leaps over many lighter ones.
_LONGEST_LEG, _LEAP = 0.25, 0.1

#: Continues each slot's parent up to a step. Gives the collapse times or −1, and the failed nodes.
Leg = Callable[[NDArray[np.intp], int], NDArray[np.int32]]


class Pace(NamedTuple):
    triggers: float  # offered in a step, to all nodes together
    relaxation: float  # the mean of λ0 + λ1, which is 1 over the relaxation time

    def leg(self, steps: int, steepness: float = 0.0) -> int:
        """In steps, where one more failed node is rarer by a factor of exp(steepness)."""
        leaping = self.triggers * math.expm1(min(steepness, 20)) ** 2 / _LEAP
        return max(1, round(1 / max(self.relaxation / _LONGEST_LEG, leaping, 1 / min(steps, 2048))))


def collapsed_weights(
    advance_copies: Leg,
    seed: int,
    realization: int,
    copies: int,
    steps: int,
    pace: Pace,
    reached: Callable[[int], None],
) -> tuple[NDArray[np.float64], float]:
    """Estimates of the chance of collapse at each step from 1, and of surviving them all."""
    # The raw stream is the only one that NumPy promises to keep.
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(realization, 2)))
    parents, weights, lost = np.arange(copies), np.full(copies, 1 / copies), np.zeros(steps)
    step, leg, hazard = 0, pace.leg(steps), 0.0
    while step < steps:
        reached(step)
        step = min(step + leg, steps)
        times, scores = advance_copies(parents, step)
        hazard += book_collapses(times, weights, lost)
        if not len(ranked := ranking(times, scores)):
            return lost, 0.0
        leaders, lead = front(ranked, scores, weights)
        collapsing = hazard / (1 + step * pace.relaxation)
        finest = max(_OF_LEADERS * leaders, _OF_COLLAPSED * collapsing, _LIGHTEST)
        parents, weights = resample(ranked, weights, finest, bits.random_raw(copies))
        leg = pace.leg(steps, -math.log(leaders) / max(lead, 1))
    return lost, float(weights.sum())


def in_a_pass(run: "onepass.OnePass") -> Leg:
    """Copies in the one-pass engine, where a pause costs far less than a call of `advance`."""

    def leg(parents: NDArray[np.intp], until: int) -> NDArray[np.int32]:
        run.clone(parents)
        run.advance(until - run.step, kinds=0)
        return np.stack([run.collapse_times[:, 0], run.counts[:, 0, 0]])

    return leg


def in_jax(system: System, seed: int, numbers: NDArray[Any], longest: int, engine: str) -> Leg:
    """Copies on an engine behind `advance`, each with the draws of one of these realizations."""
    state = _start(system, seed_words(seed), numbers)

    def leg(parents: NDArray[np.intp], until: int) -> NDArray[np.int32]:
        nonlocal state
        state, found = _leg(system, state, np.int32(parents), np.int32(until), longest, engine)
        return np.array(found)  # a read-only array would compile the resampling again

    return leg


@jax.jit
def _start(system: System, seed: Array, numbers: Array) -> State:
    return jax.vmap(lambda number: init(system, seed, number))(numbers)


@functools.partial(jax.jit, static_argnums=(4, 5))
def _leg(
    system: System, state: State, parents: Array, until: Array, steps: int, engine: str
) -> tuple[State, Array]:
    """Continue each parent on the random stream of the slot that it lands in."""

    def one(state: State) -> tuple[State, Array]:
        later, record = advance(system, state, steps, engine=engine, until=until)
        return later, jnp.stack([later.collapse_time, record.failed[until - state.step - 1]])

    copied = replace(jax.tree.map(lambda leaf: leaf[parents], state), _keys=state._keys)
    return jax.vmap(one, out_axes=(0, 1))(copied)
