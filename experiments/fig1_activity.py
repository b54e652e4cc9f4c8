"""Fig. 1: activity over time in the active and in the collapsing phase."""

import numpy as np
import xarray as xr
from harness import Data, Settings, panels, theories, title
from matplotlib.figure import Figure

import jaxcascade as jc

PHASES = {"active": (5.0, 1000), "collapsing": (1.0, 300)}  # R, and the steps shown


def measure(settings: Settings) -> Data:
    degrees, data = jc.poisson(30), {}
    for phase, (ratio, steps) in PHASES.items():
        options = settings.options | {"steps": steps, "realizations": 5}
        data[phase] = jc.simulate(settings.random(degrees), jc.Model(ratio), **options)
        times = np.linspace(0, steps, 1001)
        for method in settings.methods:
            failed = np.asarray(jc.theory.trajectory(degrees, ratio, times, method=method))
            data[f"{phase}_{method}"] = xr.Dataset({"failed": ("step", failed)}, {"step": times})
    return data


def draw(data: Data) -> Figure:
    figure, axes = panels(2)
    for number, (ax, phase) in enumerate(zip(axes, PHASES, strict=True)):
        run = data[phase]
        lines = ax.plot(run.step, 1 - run.failed_fraction.T, color="0.55", linewidth=0.6)
        lines[0].set_label("five simulated runs")
        for theory, style in reversed(theories(data, f"{phase}_")):
            ax.plot(theory.step, 1 - theory.failed, linewidth=1.8, **style)
            if theory.failed.isnull().any():
                last = theory.dropna("step").isel(step=-1)
                ax.plot(last.step, 1 - last.failed, "o", color=style["color"], markersize=5)
        ax.set(xlabel="step", ylabel="activity, φ = 1 − ρ", xlim=(0, run.attrs["steps"]))
        title(ax, number, f"{phase} phase: z = 30, R = {run.attrs['ratio']:g}")
    axes[0].legend()
    return figure
