"""Fig. 6: the time of collapse against R."""

from harness import (
    PAPER_DEGREES,
    POINTS,
    Data,
    Settings,
    collapse_times,
    panels,
    theories,
    title,
)
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

import jaxcascade as jc

# Up to the paper's R_c, as in its figure, and then on towards the simulated one.
SHARED = [0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5]
BEYOND = ([2, 2.5, 3, 3.5, 4, 4.25], [1.75, 2, 2.25, 2.4, 2.5], [2, 2.5, 3, 3.5, 4, 4.5])


def measure(settings: Settings) -> Data:
    options = settings.options | {"steps": 8000, "realizations": settings.pick(100, 4)}
    data = {}
    for number, degrees in enumerate(settings.pick([*PAPER_DEGREES.values()], [jc.poisson(10)])):
        ratios = SHARED + BEYOND[number]
        data[f"{number}_run"] = jc.sweep(settings.random(degrees), ratio=ratios, **options)
        for method in settings.methods:
            data[f"{number}_{method}"] = collapse_times(degrees, method, ratios)
    return data


def draw(data: Data) -> Figure:
    figure, axes = panels(3, sharey=True)
    for number, (name, ax) in enumerate(zip(PAPER_DEGREES, axes, strict=True)):
        if f"{number}_run" not in data:
            continue
        for theory, style in theories(data, f"{number}_"):
            ax.plot(theory.ratio, theory.collapse_time, **style)
        # A point with a censored run has no mean, and is not drawn.
        times = data[f"{number}_run"].collapse_time.dropna("ratio")
        mean, spread = times.mean("realization"), times.std("realization", ddof=1)
        ax.errorbar(times.ratio, mean, spread, label="simulated, mean ± s.d.", **POINTS)
        ax.set(xlabel="ratio, R", xlim=(-0.1, BEYOND[number][-1] + 0.3))
        title(ax, number, name)
    axes[0].set(ylabel="collapse time (steps)", yscale="log", ylim=(110, 1900))
    axes[0].set_yticks([150, 200, 300, 500, 1000], ["150", "200", "300", "500", "1,000"])
    axes[0].yaxis.set_minor_formatter(NullFormatter())
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
