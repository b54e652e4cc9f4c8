"""Fig. 2: the size of a one-off cascade on a robust and on a quasi-robust network."""

import numpy as np
import xarray as xr
from harness import GREEN, POINTS, PURPLE, Data, Settings, panels
from matplotlib.figure import Figure

import jaxcascade as jc

STYLES = {4: (PURPLE, "s"), 10: (GREEN, "o")}


def measure(settings: Settings) -> Data:
    sizes, data = np.linspace(0, 1, 1001), {}
    for z in STYLES:
        degrees = jc.poisson(z, max_degree=48)
        point = jc.theory.critical_point(degrees)
        data[f"theory_{z}"] = xr.Dataset(
            {"failed": ("trigger_size", np.asarray(jc.theory.cascade_size(degrees, sizes)))},
            {"trigger_size": sizes},
            {"regime": point.regime, "critical_trigger": float(point.critical_trigger)},
        )
        data[f"simulated_{z}"] = jc.cascade(
            settings.random(degrees),
            trigger_size=sizes[25:701:25],
            realizations=settings.pick(64, 4),
            **settings.options,
        )
    return data


def draw(data: Data) -> Figure:
    figure, ax = panels(1, height=3.9)
    for z, (colour, marker) in STYLES.items():
        theory, run = data[f"theory_{z}"], data[f"simulated_{z}"]
        is_past = theory.trigger_size > theory.attrs["critical_trigger"]
        ax.plot(theory.trigger_size, theory.failed, ":", color=colour)
        ax.plot(theory.trigger_size, theory.failed.where(is_past), color=colour)
        label = f"z = {z}: theory, {theory.attrs['regime']}"
        ax.plot(theory.trigger_size, theory.failed.where(~is_past), color=colour, label=label)
        mean, spread = (
            run.failed_fraction.mean("realization"),
            run.failed_fraction.std("realization"),
        )
        style = POINTS | {"color": colour, "fmt": marker, "label": f"z = {z}: simulated, ± s.d."}
        ax.errorbar(run.trigger_size, mean, spread, **style)
    ax.set(xlabel="trigger size, η", ylabel="final failed fraction, ρ", xlim=(0, 1), ylim=(0, 1.03))
    ax.legend(loc="lower right")
    return figure
