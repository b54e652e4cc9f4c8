"""The commands, run in this process so that they reuse what other tests compiled."""

import json
from unittest.mock import Mock

import numpy as np
import pytest

import jaxcascade as jc
from jaxcascade.cli import _fit, _theory
from jaxcascade.cli._network import NetworkOptions


@pytest.fixture(autouse=True)
def local_precision(float64, monkeypatch):
    for module in (_fit, _theory):
        monkeypatch.setattr(module, "configure_jax", lambda: None)


@pytest.mark.slow
def test_theory_from_a_cold_start(command):
    done = command("theory", "poisson:10", "--ratio", 5, "--json")
    result = json.loads(done.stdout)
    assert (result["regime"], result["phase"], result["collapse_time"]) == (
        "quasi-robust",
        "active",
        None,
    )
    assert result["critical_ratio"] == pytest.approx(1.7247119576, abs=1e-9)
    assert result["steady_gradient"] == pytest.approx(-0.03077086, abs=1e-8)
    assert "lower bound" in done.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ratio": 1.0}, ["1.72471 (a lower bound)", "no active steady state", "206.764 steps"]),
        ({"ratio": 1.0, "threshold": 1.0}, ["there is no fold", "none: no collapse"]),
        ({"ratio": 9.0, "threshold": 0.0}, ["fragile", "at any R"]),
        ({"ratio": 3.0, "method": "ame"}, ["4.65076", "collapsing"]),
    ],
)
def test_missing_answers_are_put_in_words(capsys, options, words):
    _theory.theory(NetworkOptions("poisson:10"), **options)
    table = capsys.readouterr().out
    assert all(phrase in table for phrase in words)
    assert "nan" not in table


def test_each_panel_of_the_picture_holds_its_theory(tmp_path, monkeypatch):
    monkeypatch.setattr(jc.plot, "save", save := Mock(wraps=jc.plot.save))
    _theory.theory(NetworkOptions("poisson:10"), ratio=1.0, plot=tmp_path / "theory.svg")
    assert "0.3099" in (tmp_path / "theory.svg").read_text()
    cascade, steady, path = save.call_args.args[0].axes
    assert "$η_c$ = 0.3099" in cascade.get_legend_handles_labels()[1]
    assert steady.lines[0].get_xydata()[0] == pytest.approx([1.72471, 0.46547], abs=1e-4)
    assert "lower bound" in steady.lines[1].get_label()
    assert path.lines[1].get_xdata() == pytest.approx([206.76] * 2, abs=0.2)


@pytest.mark.slow
def test_fit_reads_an_activity_file(tmp_path, capsys):
    run = jc.simulate(
        jc.RandomNetwork(jc.poisson(10)),
        jc.Model(2.0),
        steps=1200,
        realizations=24,
        devices=1,
        progress=False,
    )
    rows = np.column_stack([run.step, 1 - run.failed_fraction[0]])
    np.savetxt(tmp_path / "curve.csv", rows, delimiter=",", header="step,activity", comments="")
    _fit.fit(NetworkOptions("poisson:10"), tmp_path / "curve.csv", confidence=0.999, json=True)
    low, high = json.loads(capsys.readouterr().out)["ratio_interval"]
    assert 1 < low < 2 < high < 3
