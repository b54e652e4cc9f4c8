"""How far the other update schemes are from the paper's main one, on G(N, p) with z = 10."""

import jax
import numpy as np
import xarray as xr
from _yardstick import print_header, print_row

import jaxcascade as jc

NETWORK = jc.RandomNetwork(jc.poisson(10), 10_000)


def mean_and_error(values: xr.DataArray, digits: int) -> str:
    if values.isnull().any():
        return "no collapse"
    error = values.std(ddof=1) / np.sqrt(values.size)
    return f"{values.mean():.{digits}f} ± {error:.{digits}f}"


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print_header("scheme", "t_c, R = 1", "t_c, R = 3", "ρ̄, R = 6", "ρ̄, R = 8")
    for scheme in ("alternating", "simultaneous", "continuous", "effective"):
        run = jc.sweep(NETWORK, jc.Model(1, scheme=scheme), ratio=[1, 3, 6, 8], realizations=128)
        times = [mean_and_error(values, 1) for values in run.collapse_time[:2]]
        print_row(scheme, *times, *(mean_and_error(v, 5) for v in run.late_failed_fraction[2:]))
    steady = jc.theory.steady_state(NETWORK, np.array([6.0, 8.0]))
    time = jc.theory.collapse_time(NETWORK, 1.0)
    print_row("Eq. 9", f"{time:.1f}", "no collapse", *(f"{value:.5f}" for value in steady))


if __name__ == "__main__":
    main()
