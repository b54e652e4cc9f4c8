"""Gleeson's approximate master equations, in the limit of instant cascades.

A compartment is a class of node together with a number m of failed neighbours. `active` and
`failed` hold, for each compartment, the share of its class's nodes that have m failed neighbours
and are active or failed. Time is τ = λ0·t. docs/theory.md writes the equations out.
"""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcascade.theory._inputs import NodeClasses

_Pair: TypeAlias = tuple[Array, Array]
_Triple: TypeAlias = tuple[Array, Array, Array]


class Compartments(NamedTuple):
    """The pairs (class, m), in arrays of any one shape."""

    degree: Array
    tolerated: Array
    share: Array
    failed_neighbours: Array


class Occupancy(NamedTuple):
    """The variables of the equations: the time, and the shares in each compartment."""

    time: Array  # τ
    active: Array
    failed: Array


class NeighbourRates(NamedTuple):
    """The rates at which a node's neighbours fail and recover."""

    beta_s: Array | float  # an active neighbour of an active node fails
    beta_i: Array | float  # an active neighbour of a failed node fails
    gamma_s: Array | float  # a failed neighbour of an active node recovers
    gamma_i: Array | float  # a failed neighbour of a failed node recovers


class Flows(NamedTuple):
    """Sums over all compartments, from which the `NeighbourRates` follow."""

    branching: Array  # b, the branching ratio of cascades: βs = 1 + βs · b
    branching_beside_failed: Array  # βi = 1 + βs · this
    free_beside_active: Array  # the share of failed neighbours that can recover: γs = R · this
    free_beside_failed: Array  # γi = R · this
    failed: Array  # ρ
    linked_failed: Array  # ρ among nodes that have neighbours, by which a collapse is judged


def flat_compartments(classes: NodeClasses) -> Compartments:
    """Each class's m = 0…k, end to end, so that one hub does not pad all the other classes."""
    owner = np.repeat(np.arange(len(classes.degree)), classes.degree + 1)
    count = np.concatenate([np.arange(k + 1) for k in classes.degree])
    columns = (*(column[owner] for column in classes), count)
    return Compartments(*(jnp.asarray(column, dtype=float) for column in columns))


def padded_compartments(classes: NodeClasses) -> Compartments:
    """A row for each m up to the highest degree, and a column for each class."""
    columns = (*(column[None] for column in classes), np.arange(classes.degree.max() + 1)[:, None])
    return Compartments(*(jnp.asarray(column, dtype=float) for column in columns))


def flows(compartments: Compartments, active: Array, failed: Array) -> Flows:
    """Sum the shares over the compartments, which may be flat or padded."""
    k, tolerated, share, m = compartments
    on_edge, free, linked = (
        jnp.where(m == tolerated, k - m, 0),
        jnp.where(m <= tolerated, 1, 0),
        jnp.sign(k),
    )

    def sums(values: Array, *factors: Array) -> Array:
        # One product for all the sums compiles and runs much faster than a reduction for each.
        weights = jnp.stack([(share * jnp.broadcast_to(f, values.shape)).ravel() for f in factors])
        return jnp.matmul(weights, values.ravel(), precision="highest")

    # Each mean is over the ends of one kind of edge, named by the node and then its neighbour.
    pushing, pushing_beside_failed, active_active, active_failed = sums(
        active, (k - m - 1) * on_edge, (m + 1) * on_edge, k - m, m
    )
    freed, freed_beside_failed, failed_active, failed_failed, linked_failed, all_failed = sums(
        failed, (k - m) * free, m * free, k - m, m, linked, jnp.ones(())
    )
    parts = jnp.stack([pushing, pushing_beside_failed, freed, freed_beside_failed])
    wholes = jnp.stack([active_active, active_failed, failed_active, failed_failed])
    empty = wholes < jnp.finfo(wholes.dtype).eps ** 2
    means = jnp.where(empty, 0, parts / jnp.where(empty, 1, wholes))
    linked_nodes = jnp.where(m == 0, share * linked, 0).sum()
    return Flows._make([*means, all_failed, linked_failed / linked_nodes])


def derivatives(compartments: Compartments, ratio: Array, now: Occupancy) -> Occupancy:
    """The equations' right-hand side for flat compartments, in a time σ with dτ = (1 − b) dσ.

    Multiplied by 1 − b, the rates stay finite at a collapse: βs becomes 1.
    """
    (k, tolerated, _, m), (_, active, failed) = compartments, now
    flow = flows(compartments, active, failed)
    time_rate = 1 - flow.branching
    repair = time_rate * ratio

    triggered = time_rate * active - jnp.where(m <= tolerated, repair * failed, 0)
    active_up = (k - m) * active
    failed_up = (time_rate + flow.branching_beside_failed) * (k - m) * failed
    active_down = repair * jnp.clip(flow.free_beside_active, 0, 1) * m * active
    failed_down = repair * jnp.clip(flow.free_beside_failed, 0, 1) * m * failed

    # Nothing rolls from one class into the next: no flow leaves m = k upwards or m = 0 downwards.
    pushed = jnp.roll(active_up, 1)
    d_active = jnp.where(m <= tolerated, pushed, 0) - active_up - triggered
    d_failed = jnp.where(m <= tolerated, 0, pushed) + jnp.roll(failed_up, 1) - failed_up + triggered
    d_active += jnp.roll(active_down, -1) - active_down
    d_failed += jnp.roll(failed_down, -1) - failed_down
    return Occupancy(time_rate, d_active, d_failed)


def stationary_shares(
    compartments: Compartments, rates: NeighbourRates, ratio: Array
) -> tuple[Array, Array]:
    """The steady (active, failed) of padded compartments, if the neighbours' rates are fixed.

    Each class is then a Markov chain that moves one level m at a time. Levels are eliminated from
    the top down, and filled in from the bottom up, all without a subtraction.
    """
    beta_s, beta_i, gamma_s, gamma_i = rates
    k, tolerated, levels = (
        compartments.degree[0],
        compartments.tolerated[0],
        compartments.failed_neighbours[:, 0],
    )

    def eliminate(returns: _Pair, m: Array) -> tuple[_Pair, _Pair]:
        # The chances of coming back from the level above in the other state.
        back_failed, back_active = returns
        spare = jnp.maximum(k - m, 0)
        fails = 1 + beta_s * spare * jnp.where(m >= tolerated, 1, back_failed)
        recovers = jnp.where(m <= tolerated, ratio + beta_i * spare * back_active, 0)
        down_s, down_i = gamma_s * jnp.maximum(m, 1), gamma_i * jnp.maximum(m, 1)
        as_failed, as_active = fails / down_s, recovers / down_i
        total = 1 + as_failed + as_active
        return (as_failed / total, as_active / total), (fails, recovers)

    _, by_level = jax.lax.scan(eliminate, (0 * k, 0 * k), levels, reverse=True)
    fails, recovers = by_level

    def fill(below: _Triple, level: _Triple) -> tuple[_Triple, _Triple]:
        (active, failed, log_mass), (m, fails, recovers) = below, level
        spare = jnp.maximum(k - m + 1, 1)
        into_active = jnp.where(m <= tolerated, beta_s * spare * active, 0)
        into_failed = beta_i * spare * failed + jnp.where(
            m <= tolerated, 0, beta_s * spare * active
        )
        inflow, down_s, down_i = into_active + into_failed, gamma_s * m, gamma_i * m
        active = into_active * down_i + inflow * recovers
        failed = into_failed * down_s + inflow * fails
        mass = active + failed
        growth = mass / (down_s * down_i + down_s * recovers + down_i * fails)
        here = (active / mass, failed / mass, log_mass + jnp.log(growth))
        return here, here

    mass = fails[0] + recovers[0]
    bottom = (recovers[0] / mass, fails[0] / mass, 0 * k)
    _, above = jax.lax.scan(fill, bottom, (levels[1:], fails[1:], recovers[1:]))
    active, failed, log_mass = (
        jnp.concatenate([a[None], b]) for a, b in zip(bottom, above, strict=True)
    )
    mass = jax.nn.softmax(
        jnp.where(compartments.failed_neighbours <= compartments.degree, log_mass, -jnp.inf), axis=0
    )
    return active * mass, failed * mass
