"""The critical ratio against size or degree."""

import json

import jax
import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.analysis import _critical, critical_ratio
from jaxcascade.cli import build_app

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
SMALL = {"trigger_rate": 0.02, "steps": 100, "realizations": 8, "engine": "onepass"}


@pytest.fixture(scope="module")
def series():
    return critical_ratio(jc.poisson(3), nodes=[100, 200], mean_degree=[8, 10, 12], **SMALL)


def test_each_point_is_a_search_of_its_own(series, tmp_path):
    assert series.interval.dims == ("nodes", "mean_degree", "bound")
    assert (series.attrs["network"], series.attrs["swept"]) == ("poisson", "nodes,mean_degree")
    for nodes, degree in [(100, 12), (200, 8)]:
        alone = critical_ratio(jc.RandomNetwork(jc.poisson(degree), nodes), **SMALL)
        point = series.sel(nodes=nodes, mean_degree=degree, drop=True)
        point = point.isel(trial=np.isfinite(point.ratio.values)).swap_dims(trial="ratio")
        xr.testing.assert_equal(point, alone)
    series.to_netcdf(tmp_path / "series.nc")


def test_the_command_gives_the_same(series):
    line = "critical poisson:3 --nodes 100,200 --mean-degree 8:12:3 --trigger-rate 0.02 --steps 100"
    line += " --realizations 8 --engine onepass --no-theory"
    was_float64 = jax.config.jax_enable_x64
    as_json, table = (CliRunner().invoke(build_app(), line + end).stdout for end in (" --json", ""))
    jax.config.update("jax_enable_x64", was_float64)
    points = json.loads(as_json)["points"]
    assert [(p["nodes"], p["mean_degree"]) for p in points[2:4]] == [(100, 12), (200, 8)]
    assert [p["critical_ratio"] for p in points] == series.critical_ratio.values.ravel().tolist()
    assert table.splitlines()[-1].split()[:3] == [
        "200",
        "12",
        f"{points[-1]['critical_ratio']:.4g}",
    ]


def test_a_warning_says_where_it_holds():
    with pytest.warns(
        jc.ResultWarning, match="At nodes = 100; nodes = 200: The risk is met with no"
    ):
        found = critical_ratio(jc.powerlaw(3, 5), nodes=[100, 200], **SMALL | {"steps": 2})
    assert found.attrs["network"] == "powerlaw:3,5"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"nodes": [100, 5]}, "No simple graph on 5 nodes"),
        ({"exponent": [2, 3]}, "no exponent to vary"),
        ({"nodes": [100, 200], "realizations": 4e9}, "fewer realizations"),
    ],
)
def test_every_point_is_checked_before_any_runs(monkeypatch, values, message):
    monkeypatch.delattr(_critical, "_search")
    with pytest.raises(jc.InputError, match=message):
        critical_ratio(jc.poisson(10), **SMALL | values)
