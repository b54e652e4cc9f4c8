"""Calls for mypy to check, which never run. It must pass the right ones and refuse the others.

A wrong call names its error in a comment, and mypy reports such a comment if it is not needed.
"""

from pathlib import Path

import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import xarray as xr

import jaxcascade as jc
from jaxcascade import analysis, engines, plot, theory


def right(graph: jc.Network, model: jc.Model, run: xr.Dataset) -> None:
    ensemble = jc.RandomNetwork(jc.poisson(10), nodes=100)
    jc.as_network("a.csv", columns=("a", 2), directed=True)
    jc.as_network(Path("a.gml"))
    jc.as_network(np.zeros((2, 2)))
    jc.simulate(graph, model, steps=100, seed=jax.random.key(7), out=Path("run.nc"))
    jc.simulate(ensemble, ratio=6, threshold=theory.gaussian_thresholds(0.5, 0.1), start=run)
    jc.simulate(nx.path_graph(3), recovery_ratio=6, protected=range(2), start=run.final_state)
    jc.simulate([("a", "b")], model, trigger_rate={"a": 0.1}, protected="hub", start=["a"])
    jc.simulate(graph, model, changes={5: {"ratio": 3}, 9: model}, shocks={5: 0.1, 9: ["a"]})
    jc.simulate(graph, model, threshold=np.ones(3), protected=jnp.ones(3, bool))
    jc.sweep(jc.poisson(10), ratio=np.arange(4), nodes=[100, 200], scheme="simultaneous")
    jc.sweep(graph, model, threshold={"a": 0.4}, recovery_rate=[0.1, 0.2], time_failed=True)
    jc.cascade(graph, trigger_size=[0.1, 0.2], threshold=0.2, seed=np.int64(3))
    jc.cascade(graph, fail=[["a", "b"], ["c"]])
    jc.cascade(graph, fail=7)
    analysis.critical_ratio(ensemble, risk=0.1, mean_degree=[8, 12], trigger_rate=0.01)
    analysis.fit_sizes(analysis.fluctuations(ensemble, ratio=8).cascade_size)
    analysis.lifetime(graph, ratio=8, copies=64)
    analysis.node_table(graph, analysis.protect(graph, model, 2, candidates=["a", "b"]))
    analysis.protect(graph, budget=2.5, costs="price", ratio=8)
    analysis.steady_gradient(ensemble, [6, 8], threshold=0.4)
    analysis.steady_state(ensemble, jnp.array(8.0), model=model, spacing=0.1)
    analysis.steady_state(ensemble, model)
    plot.survival(analysis.survival(run))
    theory.critical_ratio(jc.poisson(10), threshold=0.4)
    system = engines.prepare(graph, model)
    engines.advance(system, engines.init(system, jax.random.key(0), 3), 10, until=jnp.array(5))


def wrong(graph: jc.Network, model: jc.Model, run: xr.Dataset) -> None:
    jc.as_network(3)  # type: ignore[arg-type]
    jc.as_network("a.csv", directd=True)  # type: ignore[call-arg]
    jc.simulate(graph, stepz=100)  # type: ignore[call-arg]
    jc.simulate(graph, ratio="6")  # type: ignore[arg-type]
    jc.simulate(graph, ratio=[4, 6])  # type: ignore[arg-type]
    jc.simulate(graph, 6)  # type: ignore[arg-type]
    jc.simulate(graph, model, seed="7")  # type: ignore[arg-type]
    jc.sweep(graph, ratios=[4, 6])  # type: ignore[call-arg]
    jc.sweep(graph, ratio=[4, 6], scheme=1)  # type: ignore[arg-type]
    jc.cascade(graph, trigger_size=0.1, ratio=6)  # type: ignore[call-arg]
    jc.cascade(graph, trigger_size=0.1, protected=3)  # type: ignore[arg-type]
    analysis.critical_ratio(graph, ratio=6)  # type: ignore[call-arg]
    analysis.fluctuations(graph, model, realisations=8)  # type: ignore[call-arg]
    analysis.lifetime(jc.poisson(10), model)  # type: ignore[arg-type]
    analysis.protect(graph, model, "2")  # type: ignore[arg-type]
    analysis.steady_gradient(graph, 8, theta=0.4)  # type: ignore[call-arg]
    analysis.steady_state(graph, 8, spaceing=0.1)  # type: ignore[call-arg]
    plot.activity(run, axes=None)  # type: ignore[call-arg]
    theory.critical_ratio(jc.poisson(10), treshold=0.4)  # type: ignore[call-arg]
    engines.prepare(graph, 6)  # type: ignore[arg-type]
