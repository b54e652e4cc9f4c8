"""Real processes: killed, sharded over devices, and spread over hosts on the loopback address."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
import xarray as xr

import jaxcascade as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")

# The command itself, but saving often, so that a short job has checkpoints.
EAGER = """
import signal
from jaxcascade.cli import _hosts, main
from jaxcascade.ensemble.running import _worker
_worker.SAVE_SECONDS = _worker._CALL_SECONDS = 0.05
_hosts._SILENT_SECONDS = 6
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
main()
"""
NETWORK = jc.RandomNetwork(jc.poisson(10), 3000)


@pytest.fixture
def start(tmp_path):
    processes = []

    def started(line, **environment):
        process = subprocess.Popen(
            [
                sys.executable,
                "-c",
                EAGER,
                *line.split(),
                "--nodes",
                "3000",
                "--out",
                "run.nc",
                "--json",
            ],
            cwd=tmp_path,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        processes.append(process)
        return process

    yield started
    for process in processes:
        process.kill()
        process.communicate()


def finish(process):
    output, errors = process.communicate(timeout=180)
    assert process.returncode == 0, errors
    return output


def wait_for_checkpoint(folder, process):
    deadline = time.monotonic() + 120
    while not list(folder.glob("run.nc.partial/*.npz")):
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(
    "stop", [signal.SIGKILL, pytest.param(signal.SIGINT, marks=pytest.mark.slow)]
)
def test_one_long_realization_survives_a_kill(tmp_path, start, stop):
    line = "simulate poisson:10 --ratio 6 --steps 300000 --realizations 1"
    line += " --record-every 1000 --time-failed"
    process = start(line)
    wait_for_checkpoint(tmp_path, process)
    process.send_signal(stop)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in errors
    with pytest.raises(jc.InputError, match="unfinished"):
        jc.load(tmp_path / "run.nc")

    finish(start(line))
    options = {"steps": 300_000, "realizations": 1, "record_every": 1000, "time_failed": True}
    xr.testing.assert_identical(
        jc.load(tmp_path / "run.nc"), jc.simulate(NETWORK, jc.Model(6), **options)
    )
    assert [file.name for file in tmp_path.iterdir()] == ["run.nc"]


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["event", "frontier"])
def test_two_virtual_devices(tmp_path, start, engine):
    line = f"sweep poisson:10 --ratio 1,6 --steps 250 --realizations 7 --engine {engine}"
    line += " --record realizations"
    finish(start(f"{line} --stop-at-collapse --devices 2", JAX_NUM_CPU_DEVICES="2"))
    options = {"steps": 250, "realizations": 7, "record": "realizations", "stop_at_collapse": True}
    xr.testing.assert_equal(
        jc.load(tmp_path / "run.nc"), jc.sweep(NETWORK, ratio=[1, 6], devices=1, **options)
    )


@pytest.mark.slow
def test_two_hosts_end_with_an_error_when_one_dies_and_then_resume(tmp_path, start, loopback):
    def both():
        job = "sweep poisson:10 --ratio 3,6 --steps 20000 --realizations 31 --devices 1"
        job += " --record mean --record-every 100 --stop-at-collapse"
        hosts = f"--coordinator {loopback()} --processes 2 --process-id"
        return [start(f"{job} {hosts} {number}") for number in range(2)]

    first, second = both()
    wait_for_checkpoint(tmp_path, second)
    second.kill()
    errors = first.communicate(timeout=120)[1]
    said = [line for line in errors.splitlines() if not line.startswith("Simulating")]
    assert (first.returncode, len(said)) == (1, 1), errors
    assert "Process 1 has died" in said[0]
    assert not (tmp_path / "run.nc").exists()

    outputs = [finish(process) for process in both()]
    assert len(json.loads(outputs[0])["points"]) == 2
    assert outputs[1] == ""
    options = {"steps": 20_000, "realizations": 31, "record": "mean", "record_every": 100}
    alone = jc.sweep(NETWORK, ratio=[3, 6], stop_at_collapse=True, **options)
    xr.testing.assert_identical(jc.load(tmp_path / "run.nc"), alone)
