import warnings

import pytest
from matplotlib.figure import Figure

import jaxcascade as jc


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def drawn(ax):
    """Finds what was drawn under a label."""
    return lambda label: dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))[label]


@pytest.fixture(scope="session")
def grid():
    """At θ = 0.5, all runs collapse at R = 1, some at R = 4, and none at the higher ratios."""
    network = jc.RandomNetwork(jc.poisson(10), nodes=300)
    values = {"ratio": [1, 4, 9, 12], "threshold": [0.4, 0.5, 0.6]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jc.ResultWarning)
        run = jc.sweep(network, **values, steps=600, realizations=20, record="realizations")
    shares = run.collapsed_fraction.sel(threshold=0.5).values
    assert shares[0] == 1 > shares[1] > shares[2] == shares[3] == 0
    return run.assign(drifting=(run.ratio == 9) & (run.threshold == 0.5)).transpose(
        "threshold", "ratio", ...
    )
