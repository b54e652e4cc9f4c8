"""Majdandzic's model, built from rules: two phases, and a small network that flips between them.

A site is down if it has failed internally or externally. An internal failure comes at random, and
lasts for a fixed time. An external one lasts for a step, and can come only while few of the site's
neighbours work. So a site takes three nodes: one for each cause, and one that is down if either is.
"""

from typing import Any

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import xarray as xr
from harness import BLUE, GREY, VERMILION, Data, Settings, panels, title
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from scipy import stats

import jaxcascade as jc

DEGREE, FEW, EXTERNAL, INTERNAL_STEPS = 10, 4, 0.8, 100  # k, m, r and τ
FLIPPING_AT, SAMPLE_EVERY = 0.23, 20
LEGS = {"rising": (BLUE, "v"), "falling": (VERMILION, "^")}


def working_share(sites: int, internal: ArrayLike, dwell: int) -> NDArray[np.float64]:
    """The share of sites that work, as [level, sample], while p* dwells at each level in turn."""
    links = np.array(nx.random_regular_graph(DEGREE, sites, seed=0).to_directed().edges)
    causes = [(site + sites * cause, site) for cause in (1, 2) for site in range(sites)]
    graph = nx.empty_graph(3 * sites, nx.DiGraph)
    graph.add_edges_from([*causes, *(links + np.array([0, 2 * sites])).tolist()])
    is_site, is_internal, is_external = np.repeat(np.eye(3, dtype=bool), sites, axis=1)
    levels = np.asarray(internal)
    rates = jnp.asarray(levels / (1 - levels) / INTERNAL_STEPS)  # so that a share p* is down

    def exposure(nodes: Any) -> jax.Array:
        return EXTERNAL * is_external * (nodes.degree - nodes.failed_neighbours <= FEW)

    def fails(nodes: Any) -> jax.Array:
        return jnp.where(is_internal, rates[(nodes.step - 1) // dwell], exposure(nodes))

    def recovers(nodes: Any) -> jax.Array:
        is_due = nodes.steps_in_state >= INTERNAL_STEPS - 1
        return jnp.where(is_internal, is_due, is_external * (1 - exposure(nodes)))

    model = jc.Model(
        trigger_rate=jc.Rule(fails),
        recovery_rate=jc.Rule(recovers),
        threshold=np.where(is_site, 0, 1),
        scheme="effective",  # in which a site comes back as soon as both causes are gone
    )
    system = jc.engines.prepare(jc.as_network(graph, directed=True), model)

    def sample(state: jc.engines.State, _: None) -> tuple[jc.engines.State, jax.Array]:
        state, _record = jc.engines.advance(system, state, SAMPLE_EVERY)
        return state, (state.node_states[:sites] == 0).mean()

    samples = len(levels) * dwell // SAMPLE_EVERY
    shares = jax.lax.scan(sample, jc.engines.init(system), length=samples)[1]
    return np.asarray(shares, float).reshape(len(levels), -1)


def mean_field(working: ArrayLike) -> NDArray[np.float64]:
    """The p* at which a share z of the sites works: z = (1 − p*)(1 − r·P(at most m of k do))."""
    return 1 - np.asarray(working) / (1 - EXTERNAL * stats.binom.cdf(FEW, DEGREE, working))


def measure(settings: Settings) -> Data:
    levels, sites = np.linspace(0.02, 0.5, settings.pick(25, 7)), settings.pick(1000, 300)
    dwell = settings.pick(1000, 600)
    shares = working_share(sites, np.r_[levels, levels[::-1]], dwell)
    late = shares[:, shares.shape[1] // 2 :].mean(axis=1)
    legs = [late[: len(levels)], late[len(levels) :][::-1]]
    loop = xr.Dataset(
        {"working": (("leg", "internal"), legs)},
        {"leg": list(LEGS), "internal": levels},
        {"sites": sites},
    )
    (shares,) = working_share(100, [FLIPPING_AT], settings.pick(60_000, 4000))
    steps = SAMPLE_EVERY * (1 + np.arange(len(shares)))
    return {"loop": loop, "small": xr.Dataset({"working": ("step", shares)}, {"step": steps})}


def draw(data: Data) -> Figure:
    figure, (left, right) = panels(2, sharey=True, width_ratios=(2, 3))
    working = np.linspace(0.05, 1, 2000)
    internal = mean_field(working)
    is_stable = np.gradient(internal) < 0
    left.plot(np.where(is_stable, internal, np.nan), working, color=GREY, label="mean field")
    left.plot(np.where(is_stable, np.nan, internal), working, ":", color=GREY)
    loop, small = data["loop"], data["small"]
    for leg, (colour, marker) in LEGS.items():
        style = {"color": colour, "markersize": 4, "label": f"p* {leg}"}
        left.plot(loop.internal, loop.working.sel(leg=leg), marker, **style)
    left.set(xlim=(0, 0.52), ylim=(0, 1), xlabel="share failed internally, p*")
    left.set_ylabel("share of sites that work, z")
    left.legend()
    title(left, 0, f"{loop.attrs['sites']:,} sites")

    right.plot(small.step, small.working, color=BLUE, linewidth=0.6)
    crosses = np.diff(internal > FLIPPING_AT) & is_stable[1:]
    right.hlines(working[1:][crosses], 0, float(small.step[-1]), GREY, label="mean field")
    right.set_xlabel("step")
    right.legend(loc="upper right")
    title(right, 1, f"100 sites, p* = {FLIPPING_AT}")
    return figure
