"""One real network: the characters of Les Misérables, or the file given with --network."""

from dataclasses import replace

import networkx as nx
import numpy as np
import xarray as xr
from harness import THEORIES, Data, Settings, panels, survival, title
from matplotlib.figure import Figure

import jaxcascade as jc


def measure(settings: Settings) -> Data:
    if settings.network:
        network = jc.as_network(settings.network)
    else:
        network = replace(
            jc.as_network(nx.Graph(nx.les_miserables_graph().edges)), name="Les Misérables"
        )
    options = settings.options | {"realizations": settings.pick(1000, 32)}
    found = jc.analysis.critical_ratio(network, **options)
    ratios = np.unique(np.round(float(found.critical_ratio) * np.array([0.25, 0.6, 1, 1.4]), 1))
    data = {"critical": found, "survival": survival(network, ratios, **options)}
    for method in settings.methods:
        try:
            critical = float(jc.theory.critical_ratio(network, method=method))
        except jc.InputError as error:
            print(f"Method {method} is left out: {error}")
        else:
            data[method] = xr.Dataset({"critical_ratio": critical})
    return data


def draw(data: Data) -> Figure:
    figure, (risk, curves) = panels(2, height=4.9)
    figure.set_figwidth(10)
    jc.plot.critical_ratio(data["critical"], ax=risk)
    figure.suptitle(risk.get_title(), fontsize="medium")
    for method in (name for name in THEORIES if name in data):
        name, critical = THEORIES[method]["label"], float(data[method].critical_ratio)
        if np.isfinite(critical):
            label = f"{name}: {critical:.3g}" + " (lower bound)" * (method == "effective")
            dashes = "--" if method == "effective" else "-."
            risk.axvline(critical, color="black", linestyle=dashes, linewidth=1, label=label)
        else:
            risk.plot([], [], " ", label=f"{name}: {'fragile' if critical > 0 else 'no collapse'}")
    risk.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    title(risk, 0, "how much repair it needs")
    jc.plot.survival(data["survival"], ax=curves)
    title(curves, 1, "survival, with 95% bands")
    return figure
