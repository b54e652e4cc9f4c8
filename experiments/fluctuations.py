"""Fluctuations in the active phase, and the paper's claim that their sizes are Tweedie's."""

from harness import Data, Settings, panels, title
from matplotlib.figure import Figure

import jaxcascade as jc

RATIOS = (5.2, 6, 10)
GREYS = ("0", "0.4", "0.65")  # colours and dashes stand for the distributions
SHOWN = 6


def measure(settings: Settings) -> Data:
    network, data = settings.random(jc.poisson(10)), {}
    options = settings.options | settings.pick({"steps": 40_000}, {"steps": 2000})
    for ratio in settings.pick(RATIOS, (SHOWN,)):
        found = jc.analysis.fluctuations(network, jc.Model(ratio), **options)
        data[f"series_{ratio}"] = found.drop_dims("step")
        data[f"cascades_{ratio}"] = jc.analysis.fit_sizes(found.cascade_size)
        data[f"deviations_{ratio}"] = jc.analysis.fit_sizes(abs(found.deviation))
    return data


def draw(data: Data) -> Figure:
    figure, (memory, cascades, deviations) = panels(3, height=3.9)
    for ratio, grey in zip(RATIOS, GREYS, strict=True):
        if f"series_{ratio}" in data:
            jc.plot.fluctuations(data[f"series_{ratio}"], ax=memory)
            memory.lines[-1].set(color=grey, linestyle="-")
            memory.collections[-1].set_facecolor(grey)
    memory.legend()
    title(memory, 0, "Poisson, z = 10")
    jc.plot.fit_sizes(data[f"cascades_{SHOWN}"], ax=cascades)
    cascades.set_xlabel("nodes lost to a step's cascade")
    title(cascades, 1, f"cascade sizes, R = {SHOWN}")
    jc.plot.fit_sizes(data[f"deviations_{SHOWN}"], ax=deviations)
    deviations.set_xlabel("|failed nodes − their mean|")
    title(deviations, 2, f"deviations, R = {SHOWN}")
    figure.legend(*cascades.get_legend_handles_labels(), loc="outside lower right", ncols=7)
    for ax in (cascades, deviations):
        ax.get_legend().remove()
    return figure
