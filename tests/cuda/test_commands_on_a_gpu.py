"""Whole commands through the kernel's build for the CPU."""

import json
import time

import jax
import pytest
from gpu_rig.tools import python_process, run_python, thorough
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade.cli import build_app
from jaxcascade.engines import cuda

pytestmark = thorough

COMMAND = """
import sys
from gpu_rig.host_build import HostGpu, standing_in
from jaxcascade.cli import main
from jaxcascade.ensemble.running import _worker

_worker.SAVE_SECONDS = 0
with standing_in(HostGpu()) as gpu:
    try:
        main()
    finally:
        print(sum(kernel.function == "settle" for kernel, _ in gpu.launches), file=sys.stderr)
"""


def test_simulate_is_killed_and_resumed(tmp_path):
    line = "simulate poisson:6 --nodes 500 --ratio 5 --trigger-rate 0.01 --steps 6000"
    line += " --realizations 2 --final-state --time-failed --engine cuda --devices 1 --out run.nc"
    with python_process(COMMAND, *line.split(), cwd=tmp_path) as process:
        while not list(tmp_path.glob("run.nc.partial/paused-*.npz")):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        process.kill()
    assert not (tmp_path / "run.nc").exists()

    done = run_python(COMMAND, *line.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert int(done.stderr.split()[-1]) >= 1  # only stored node states need that kernel
    found, network = jc.load(tmp_path / "run.nc"), jc.RandomNetwork(jc.poisson(6), 500)
    options = {"steps": 6000, "realizations": 2, "final_state": True, "time_failed": True}
    assert found.engine == "cuda"
    assert found.equals(jc.simulate(network, jc.Model(5, 0.01), **options, engine="event"))


def benchmark(*more):
    line = ["benchmark", "--nodes", "100", "--steps", "30", "--realizations", "2", *more]
    return CliRunner().invoke(build_app(), line)


def test_benchmark_reports_the_machine_and_every_engine(gpu, monkeypatch):
    monkeypatch.setattr(cuda, "driver_version", lambda: "580.1, CUDA 13.0")
    monkeypatch.setattr("jaxcascade.cli._benchmark._PORTABLE_ENGINES", "event")
    report = json.loads(benchmark("--engine", "event", "--json").stdout)
    assert (report["driver"], report["jax_version"]) == ("580.1, CUDA 13.0", jax.__version__)
    assert [engine["engine"] for engine in report["engines"]] == ["event", "cuda"]
    for engine in report["engines"]:
        assert engine["agrees"] is engine["agrees_with_float64"] is True
        assert [batch["realizations"] for batch in engine["batches"]] == [1, 2]
        assert engine["node_steps_per_second"] == pytest.approx(
            6000 / engine["seconds"]["simulate"]
        )


def test_benchmark_finds_a_fault_that_only_float64_shows(gpu, monkeypatch):
    def call(*launch, right=gpu.call):
        *others, spontaneous, cascaded, frontier = right(*launch)
        is_wrong = jax.config.values["jax_enable_x64"]
        return [*others, spontaneous + is_wrong, cascaded, frontier]

    monkeypatch.setattr("jaxcascade.engines.cuda._launch.call", call)
    done = benchmark("--engine", "cuda", "--seed", "1", "--nodes", "101")
    assert done.exit_code == 1
    assert done.stdout.split()[-2:] == ["yes", "NO"]
    assert "cuda engine and the CPU disagree" in done.stderr


def test_benchmark_goes_on_past_an_engine_that_fails(gpu, monkeypatch):
    monkeypatch.setattr("jaxcascade.engines.cuda._launch.call", lambda *_: 1 / 0)
    done = benchmark("--engine", "cuda,event", "--nodes", "102")
    assert done.exit_code == 1
    assert [line.split()[-1] for line in done.stdout.splitlines()[-3:]] == ["FAILED", "yes", "yes"]
    assert "failed on cpu: division by zero" in done.stderr
