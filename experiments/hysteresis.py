"""Repair is lowered until the network collapses, and then raised until it comes back."""

import warnings

import numpy as np
import xarray as xr
from harness import BLUE, VERMILION, Data, Settings, panels
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

import jaxcascade as jc

LEGS = {"lowering": (BLUE, "v"), "raising": (VERMILION, "^")}


def measure(settings: Settings) -> Data:
    network = jc.RandomNetwork(jc.poisson(10), nodes=settings.pick(2500, 400))
    levels = np.union1d(np.geomspace(2, 400, settings.pick(24, 5)), [4, 4.5, 280, 360])
    ratios, dwell = np.concatenate([levels[::-1], levels]), settings.pick(600, 200)
    changes = {1 + dwell * number: {"ratio": ratio} for number, ratio in enumerate(ratios)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jc.ResultWarning)  # no steady state is used
        run = jc.simulate(
            network,
            jc.Model(ratios[0]),
            steps=dwell * len(ratios),
            realizations=settings.pick(12, 2),
            changes=changes,
            collapse_level=None,
            **settings.options,
        )
    by_level = run.failed_fraction.values[:, 1:].reshape(-1, len(ratios), dwell)
    late = by_level[..., -dwell // 4 :].mean(axis=-1)
    legs = np.stack([late[:, len(levels) - 1 :: -1], late[:, len(levels) :]])
    loop = xr.Dataset(
        {"failed_fraction": (("leg", "realization", "ratio"), legs)},
        {"leg": list(LEGS), "ratio": levels},
        {"nodes": network.nodes, "dwell": dwell},
    )
    return {"loop": loop}


def draw(data: Data) -> Figure:
    figure, ax = panels(1, height=3.8)
    figure.set_figwidth(6.2)
    loop = data["loop"]
    for leg, (colour, marker) in LEGS.items():
        runs = loop.failed_fraction.sel(leg=leg)
        low, high = runs.min("realization"), runs.max("realization")
        ax.fill_between(loop.ratio, low, high, color=colour, alpha=0.2, linewidth=0)
        style = {"color": colour, "marker": marker, "markersize": 4}
        ax.plot(loop.ratio, runs.mean("realization"), label=f"{leg} R", **style)
    ax.set(xscale="log", xlabel="ratio, R", ylabel="failed fraction, ρ", ylim=(-0.03, 1.03))
    ax.xaxis.set_major_formatter(ScalarFormatter())
    runs = loop.sizes["realization"]
    ax.legend(title=f"mean and range of {runs} runs", title_fontsize=9, loc="center")
    about = f"Poisson, z = 10, N = {loop.attrs['nodes']:,}; {loop.attrs['dwell']} steps at each R"
    ax.set_title(about, loc="left")
    return figure
