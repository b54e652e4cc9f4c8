"""Fig. 4: the steady state as the crossing of ρ(η) with 1 − Rη, and where real runs go."""

import numpy as np
import xarray as xr
from harness import BLUE, GREEN, VERMILION, Data, Settings, panels
from matplotlib.figure import Figure

import jaxcascade as jc

RATIO = 3.5


def measure(settings: Settings) -> Data:
    degrees, sizes = jc.poisson(10, max_degree=48), np.linspace(0, 0.4, 1001)
    theory = xr.Dataset(
        {"failed": ("trigger_size", np.asarray(jc.theory.cascade_size(degrees, sizes)))},
        {"trigger_size": sizes},
        {
            "steady": float(jc.theory.steady_state(degrees, RATIO)),
            "critical_trigger": float(jc.theory.critical_point(degrees).critical_trigger),
        },
    )
    options = settings.options | {"realizations": settings.pick(32, 4), "stop_at_collapse": True}
    runs = {
        scheme: jc.simulate(settings.random(degrees), jc.Model(RATIO, scheme=scheme), **options)
        for scheme in ("alternating", "effective")
    }
    return {"theory": theory} | runs


def draw(data: Data) -> Figure:
    figure, ax = panels(1, height=4.3)
    theory, model, effective = data["theory"], data["alternating"], data["effective"]
    sizes, steady = theory.trigger_size, theory.attrs["steady"]
    is_past = sizes > theory.attrs["critical_trigger"]
    ax.plot(sizes, theory.failed, ":", color=BLUE)
    ax.plot(sizes, theory.failed.where(is_past), color=BLUE)
    ax.plot(sizes, theory.failed.where(~is_past), color=BLUE, label="ρ(η), the paper's theory")
    ax.plot(sizes, 1 - RATIO * sizes, "--", color=VERMILION, label=f"1 − Rη, R = {RATIO}")
    label = f"their crossing: {steady:.4f}"
    ax.plot(
        (1 - steady) / RATIO,
        steady,
        "o",
        color="black",
        fillstyle="none",
        markersize=10,
        label=label,
    )

    late = effective.sel(step=slice(effective.attrs["steps"] // 2 + 1, None))
    mean, error = float(effective.steady_failed_fraction), float(effective.steady_standard_error)
    label = f"effective process, simulated: {mean:.4f} ± {error:.4f}"
    ax.plot(late.spontaneous_fraction.mean(), mean, "D", color=GREEN, markersize=4, label=label)
    first = model.isel(realization=slice(5))
    lines = ax.plot(
        first.spontaneous_fraction.T, first.failed_fraction.T, color="0.5", linewidth=0.6
    )
    lines[0].set_label(f"the model, five runs ({float(model.collapsed_fraction):.0%} collapse)")
    ax.set(xlabel="spontaneously failed fraction, η", ylabel="failed fraction, ρ")
    ax.set(xlim=(0, 0.4), ylim=(0, 1.03))
    figure.legend(loc="outside lower center")
    figure.set_figheight(5)
    return figure
