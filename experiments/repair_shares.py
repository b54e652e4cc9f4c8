"""Share out a fixed total of repair effort with Optax, and see what survives a shorter step.

JAXCASCADE_NETWORKS names the folder with the real networks. Without it, this runs on the file given
with --network, or on the characters of Les Misérables.
"""

import itertools
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import optax
import xarray as xr
from harness import BLUE, GREY, ORANGE, Data, Settings, margin, panels, title
from matplotlib.figure import Figure

import jaxcascade as jc

TRIGGER_RATE, STEPS, REACH = 0.0025, 2000, 4  # each node's share is within this factor of the mean
#: Name, file, R, and the steps between restarts.
CASES = [
    ("USAir97", "USAir97.net", 8, None),
    ("US power grid", "out.opsahl-powergrid", 20, None),
    ("Cogentco", "Cogentco.graphml", 14, None),
    ("Cogentco", "Cogentco.graphml", 14, 90),
]
PLANS = {"even": GREY, "best rule of thumb": ORANGE, "by the gradient": BLUE}
#: For each, how many times shorter the step is, and how many times longer the horizon.
TESTS = {"as optimised": (1, 1), "a quarter\nof the step": (4, 1), "4 times\nthe horizon": (1, 4)}
POWERS = (-0.25, 0, 0.25, 0.5, 0.75), (0, 0.25, 0.5)  # in the rules of thumb
CHOOSING_SEED, JUDGING_SEED = 10**6, 10**6 + 1  # the optimiser's seeds count from 0


def cases(settings: Settings) -> Iterator[tuple[str, jc.Network, float, int | None]]:
    folder = Path(os.environ.get("JAXCASCADE_NETWORKS", "."))
    if not (settings.network or settings.quick) and all((folder / c[1]).exists() for c in CASES):
        return ((name, jc.as_network(folder / file), *rest) for name, file, *rest in CASES)
    network = jc.as_network(settings.network or nx.Graph(nx.les_miserables_graph().edges))
    name = network.name if settings.network else "Les Misérables"
    return ((name, network, 14, restarts) for restarts in (None, 90))


def within_reach(shares: Any) -> Any:
    """Scaled to a mean of 1, and clipped."""
    return jax.lax.fori_loop(0, 50, lambda _, s: (s / s.mean()).clip(1 / REACH, REACH), shares)


def optimised(
    network: jc.Network, mean: float, restarts: int | None, settings: Settings
) -> np.ndarray:
    iterations = settings.pick(60, 3)
    optimiser = optax.adam(optax.linear_schedule(0.25, 0.02, iterations), b1=0.7)
    runs = settings.pick(8 if network.nodes > 1000 else 32, 8)

    def loss(logs: jax.Array, seed: jax.Array) -> jax.Array:
        return jc.analysis.downtime(
            network,
            recovery_rate=mean * network.nodes * jax.nn.softmax(logs),
            restart_every=restarts,
            realizations=runs,
            seed=seed,
            devices=settings.devices,
        )

    @jax.jit
    def step(logs: jax.Array, state: Any, seed: int) -> tuple[jax.Array, Any]:
        updates, state = optimiser.update(jax.grad(loss)(logs, seed), state)
        return jnp.log(within_reach(jnp.exp(logs + updates))), state

    logs = jnp.zeros(network.nodes)
    state = optimiser.init(logs)
    for seed in range(iterations):
        logs, state = step(logs, state, seed)
    return np.exp(logs)


def rules_of_thumb(network: jc.Network) -> Iterator[np.ndarray]:
    """A power of the degree, times one of the neighbours' summed inverse degrees (plus 0 or 1)."""
    degrees = np.maximum(network.degrees, 1.0)
    links = nx.to_scipy_sparse_array(network.to_networkx(), network.labels.tolist(), weight=None)
    inverses = np.maximum(links @ (1 / degrees), 1e-3)
    for first, second, offset in itertools.product(*POWERS, (0, 1)):
        yield np.asarray(within_reach(degrees**first * (offset + inverses) ** second))


def measure_case(
    network: jc.Network, ratio: float, restarts: int | None, settings: Settings
) -> xr.Dataset:
    mean, runs = ratio * TRIGGER_RATE, settings.pick(64 if network.nodes > 1000 else 512, 8)

    def judged(shares: np.ndarray, seed: int, shorter: int = 1, longer: int = 1) -> list[float]:
        run = jc.simulate(
            network,
            trigger_rate=TRIGGER_RATE / shorter,
            recovery_rate=mean * shares / shorter,
            restart_every=restarts and restarts * shorter,
            steps=STEPS * shorter * longer,
            realizations=runs,
            seed=seed,
            record="mean",
            **settings.options,
        )
        return [float(run.downtime), float(run.downtime_standard_error)]

    rule = min(rules_of_thumb(network), key=lambda shares: judged(shares, CHOOSING_SEED))
    plans = [np.ones(network.nodes), rule, optimised(network, mean, restarts, settings)]
    found = np.array([[judged(p, JUDGING_SEED, *test) for test in TESTS.values()] for p in plans])
    variables = {
        "downtime": (("plan", "test"), found[..., 0]),
        "downtime_standard_error": (("plan", "test"), found[..., 1]),
        "shares": (("plan", "node"), plans),
    }
    return xr.Dataset(variables, {"plan": list(PLANS), "test": list(TESTS)}, {"realizations": runs})


def measure(settings: Settings) -> Data:
    data = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jc.ResultWarning)  # the tests of the plans take their place
        for number, (name, network, ratio, restarts) in enumerate(cases(settings)):
            about = f"{name}, R = {ratio}" + f",\nrestarts every {restarts} steps" * bool(restarts)
            found = measure_case(network, ratio, restarts, settings)
            data[str(number)] = found.assign_attrs(title=about)
    return data


def draw(data: Data) -> Figure:
    figure, axes = panels(2, len(data) // 2, height=1.6 * len(data) + 0.4)
    for number, (ax, found) in enumerate(zip(axes.flat, data.values(), strict=True)):
        errors = margin(found.downtime_standard_error, found.attrs["realizations"])
        for shift, (plan, colour) in enumerate(PLANS.items(), -1):
            places, heights = np.arange(len(TESTS)) + 0.28 * shift, found.downtime.sel(plan=plan)
            bars = ax.bar(places, heights, 0.26, yerr=errors.sel(plan=plan), color=colour)
            bars.set_label(plan if number == 0 else None)
            ax.bar_label(bars, fmt="%.4f", label_type="center", rotation=90, color="white")
        ax.set_xticks(range(len(TESTS)), list(TESTS))
        ax.set_ylabel("downtime")
        title(ax, number, found.attrs["title"])
    figure.legend(loc="outside lower center", ncols=len(PLANS))
    return figure
