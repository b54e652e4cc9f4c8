"""Both theories in plain SciPy, written from their equations and sharing no code with ours."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import binom

import jaxcascade as jc

HIGHEST = 48


def padded(shares):
    """Degrees 0 to 48, as `poisson(10)` has, so that all cases share compiled code."""
    vector = np.zeros(HIGHEST + 1)
    vector[list(shares)] = list(shares.values())
    return jc.Degrees(tuple(range(HIGHEST + 1)), vector / vector.sum())


def poisson(mean):
    return jc.poisson(mean, max_degree=HIGHEST)


def difference(function, x, step):
    return np.asarray(function(x + step) - function(x - step)) / (2 * step)


def g_and_h(degrees, nu, threshold=0.5):
    k, p = np.array(degrees.support), degrees.probabilities
    survived, nu = np.floor(threshold * k), np.asarray(nu)[..., None]
    g = binom.sf(survived, np.maximum(k - 1, 0), nu) @ (k * p) / (k @ p)
    return g, binom.sf(survived, k, nu) @ p


def iterated_cascade(degrees, trigger, threshold=0.5):
    """Eq. 1 from ν = η, which finds the smallest root by construction."""
    nu = trigger = np.asarray(trigger, dtype=float)
    for _ in range(20_000):
        g, h = g_and_h(degrees, nu, threshold)
        nu, before = trigger + (1 - trigger) * g, nu
        if np.abs(nu - before).max() < 1e-13:
            return trigger + (1 - trigger) * h
    raise RuntimeError("the cascade did not settle")


def master_equations(degrees, ratio, times):
    """ρ at the given τ, on square arrays and in unscaled time, for θ = 1/2."""
    k, m = np.arange(HIGHEST + 1)[:, None], np.arange(HIGHEST + 1)[None]
    safe, edge, spare = m <= k // 2, m == k // 2, np.maximum(k - m, 0)

    def up(flow):
        return np.pad(flow, ((0, 0), (1, 0)))[:, :-1]

    def down(flow):
        return np.pad(flow, ((0, 0), (0, 1)))[:, 1:]

    def share(part, whole):
        return part.sum() / whole.sum() if whole.sum() > 0 else 0

    def field(_, y):
        s, i = y.reshape(2, *safe.shape)
        beta_s = 1 / (1 - share(spare * (spare - 1) * s * edge, spare * s))
        out, rec = s + up(beta_s * spare * s * edge), ratio * i * safe
        beta_i = share(m * out, m * s)
        gamma_s, gamma_i = share(spare * rec, spare * i), share(m * rec, m * i)
        ds = rec - s + beta_s * (up(spare * s) - spare * s) + gamma_s * (down(m * s) - m * s)
        di = out - rec + beta_i * (up(spare * i) - spare * i) + gamma_i * (down(m * i) - m * i)
        return np.ravel([ds * safe, di])

    start = np.zeros((2, *safe.shape))
    start[0, :, 0] = degrees.probabilities
    path = solve_ivp(field, (0, times[-1]), start.ravel(), t_eval=times, rtol=1e-9, atol=1e-13)
    return path.y.reshape(2, -1, len(times))[1].sum(axis=0)
