"""Multilevel splitting with weights: copies of a run crowd towards collapse, without bias.

The copies run in stages of a few steps, and are then ranked by their number of failed nodes. Those
with most are split into lighter copies, and those with fewest are merged at random into heavier
ones. The expected weight in any state is still that state's probability, whatever the ranking.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcascade._caching import native
from jaxcascade.engines import State, System, advance, init, onepass, seed_words

# A copy weighs at least these shares of the weight with the most failed nodes, and of the weight
# that collapses in a relaxation time. Lighter ones would hardly add to the answer.
_OF_LEADERS, _OF_COLLAPSED = 0.01, 0.3
_LIGHTEST = 1e-140  # so that no weight's square underflows
# A stage is the time between two resamplings. It must be short against the relaxation time, and so
# short that a heavy copy seldom leaps over many lighter ones.
_LONGEST_STAGE, _LEAP = 0.25, 0.1

#: Given each new copy's parent and a step, runs the copies up to that step. Returns two rows: each
#: copy's collapse time (or −1), and its number of failed nodes.
AdvanceCopies = Callable[[NDArray[np.intp], int], NDArray[np.int32]]


class Timescales(NamedTuple):
    """How fast a network changes, which sets how often its copies are resampled."""

    triggers_per_step: float  # N·λ0
    relaxation_rate: float  # the mean of λ0 + λ1, which is 1 over the relaxation time

    def stage_length(self, steps: int, steepness: float = 0.0) -> int:
        """The steps of a stage, if each further failed node is exp(steepness) times rarer."""
        leaping = self.triggers_per_step * math.expm1(min(steepness, 20)) ** 2 / _LEAP
        return max(
            1, round(1 / max(self.relaxation_rate / _LONGEST_STAGE, leaping, 1 / min(steps, 2048)))
        )


def collapsed_weights(
    advance_copies: AdvanceCopies,
    seed: int,
    realization: int,
    copies: int,
    steps: int,
    timescales: Timescales,
    report_step: Callable[[int], None],
) -> tuple[NDArray[np.float64], float]:
    """Run one splitting. Returns the chance of collapse at each step from 1, and of survival."""
    # The raw stream is the only one that NumPy promises to keep.
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(realization, 2)))
    parents, weights, collapsed = np.arange(copies), np.full(copies, 1 / copies), np.zeros(steps)
    step, length, hazard = 0, timescales.stage_length(steps), 0.0
    while step < steps:
        report_step(step)
        step = min(step + length, steps)
        times, scores = advance_copies(parents, step)
        hazard += record_collapses(times, weights, collapsed)
        if not len(ranked := ranking(times, scores)):
            return collapsed, 0.0
        leaders, lead = leading_share(ranked, scores, weights)
        collapsing = hazard / (1 + step * timescales.relaxation_rate)
        finest = max(_OF_LEADERS * leaders, _OF_COLLAPSED * collapsing, _LIGHTEST)
        parents, weights = resample(ranked, weights, finest, bits.random_raw(copies))
        length = timescales.stage_length(steps, -math.log(leaders) / max(lead, 1))
    return collapsed, float(weights.sum())


# Running the copies


def onepass_copies(run: "onepass.OnePass") -> AdvanceCopies:
    """Run copies in the one-pass engine, where a pause costs far less than a call of `advance`."""

    def advance_copies(parents: NDArray[np.intp], until: int) -> NDArray[np.int32]:
        run.clone(parents)
        run.advance(until - run.step, kinds=0)
        return np.stack([run.collapse_times[:, 0], run.counts[:, 0, 0]])

    return advance_copies


def jax_copies(
    system: System, seed: int, numbers: NDArray[np.uint32], longest: int, engine: str
) -> AdvanceCopies:
    """Run copies through `advance`, each with the draws of one of the realizations `numbers`."""
    state = _start(system, seed_words(seed), numbers)

    def advance_copies(parents: NDArray[np.intp], until: int) -> NDArray[np.int32]:
        nonlocal state
        state, found = _run_stage(
            system, state, np.int32(parents), np.int32(until), longest, engine
        )
        return np.array(found)  # a read-only array would compile the resampling again

    return advance_copies


@jax.jit
def _start(system: System, seed: Array, numbers: Array) -> State:
    return jax.vmap(lambda number: init(system, seed, number))(numbers)


@functools.partial(jax.jit, static_argnums=(4, 5))
def _run_stage(
    system: System, state: State, parents: Array, until: Array, steps: int, engine: str
) -> tuple[State, Array]:
    """Continue each parent on the random stream of the slot that it lands in."""

    def one(state: State) -> tuple[State, Array]:
        later, record = advance(system, state, steps, engine=engine, until=until)
        return later, jnp.stack([later.collapse_time, record.failed[until - state.step - 1]])

    copied = replace(jax.tree.map(lambda leaf: leaf[parents], state), _keys=state._keys)
    return jax.vmap(one, out_axes=(0, 1))(copied)


# Resampling. It is in Numba, since in NumPy it takes as long as a small graph's steps.


# Handing the interpreter's lock to another thread would take longer than these do.
_kernel = native(nogil=False, no_cfunc_wrapper=True)


@_kernel
def record_collapses(
    times: NDArray[np.int32], weights: NDArray[np.float64], collapsed: NDArray[np.float64]
) -> float:
    """Add each collapsed copy's weight to its step. Returns their share of all weight."""
    ended = total = 0.0
    for copy, time in enumerate(times):
        total += weights[copy]
        if time >= 0:
            collapsed[time - 1] += weights[copy]
            ended += weights[copy]
    return ended / total


@_kernel
def ranking(times: NDArray[np.int32], scores: NDArray[np.int32]) -> NDArray[np.intp]:
    """The copies that have not collapsed, highest score first, and in order where scores tie."""
    lowest = highest = scores[0]
    for score in scores:
        lowest, highest = min(lowest, score), max(highest, score)
    starts = np.zeros(highest - lowest + 2, np.intp)
    for copy, score in enumerate(scores):
        starts[highest - score + 1] += times[copy] < 0
    for behind in range(1, len(starts)):
        starts[behind] += starts[behind - 1]
    ranked = np.zeros(starts[-1], np.intp)
    for copy, score in enumerate(scores):
        if times[copy] < 0:
            ranked[starts[highest - score]] = copy
            starts[highest - score] += 1
    return ranked


@_kernel
def leading_share(
    ranked: NDArray[np.intp], scores: NDArray[np.int32], weights: NDArray[np.float64]
) -> tuple[float, float]:
    """The share of the weight that has the highest score, and that score's lead on the mean."""
    leaders = lead = total = 0.0
    for copy in ranked:
        behind = scores[ranked[0]] - scores[copy]
        leaders += weights[copy] * (behind == 0)
        lead += weights[copy] * behind
        total += weights[copy]
    return leaders / total, lead / total


@_kernel
def resample(
    ranked: NDArray[np.intp], weights: NDArray[np.float64], finest: float, bits: NDArray[np.uint64]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """A parent and a weight for each new copy, which takes one word of random `bits`.

    The ranked copies' weights are laid end to end, and cut into stretches, which grow
    geometrically beyond a share `finest` of the total. Each stretch goes whole to the copy at a
    random point in it. So the levels place themselves: each tenfold drop in probability gets
    equally many copies.
    """
    total = 0.0
    for copy in ranked:
        total += weights[copy]
    parents, stretches = np.zeros(len(bits), np.intp), np.zeros(len(bits))
    growth = math.log1p(1 / finest) / len(bits)
    cut, place, end = 0.0, 0, weights[ranked[0]]
    for new, word in enumerate(bits):
        following = total * finest * math.expm1((new + 1) * growth)
        point = cut + (word >> np.uint64(11)) * 2.0**-53 * (following - cut)
        while end < point and place + 1 < len(ranked):
            place += 1
            end += weights[ranked[place]]
        parents[new], stretches[new], cut = ranked[place], following - cut, following
    return parents, stretches
