"""Hosts that are late, uneven or failing. Real processes meet on the loopback address only."""

import json
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest
from later_versions import RENAMING
from typer.testing import CliRunner

import jaxcascade as jc
from jaxcascade import _internals
from jaxcascade.cli import _aborts, _hosts, build_app

JOB = {"ratio": [3, 6], "trigger_rate": 0.02, "steps": 60, "realizations": 9}

# A user's program. Process 1 has two devices, and JAX would give up a second after the first exit.
PROGRAM = f"""
import contextlib, json, sys, time, unittest.mock as mock
import jax
import jaxcascade as jc
from jaxcascade.ensemble.running import _driver, _hosts, _worker

address, me = sys.argv[1], int(sys.argv[2])
jax.config.update("jax_cpu_collectives_implementation", None)
jax.config.update("jax_num_cpu_devices", 1 + me)
jax.distributed.initialize(
    address, 2, me, cluster_detection_method="deactivate", coordinator_bind_address=address,
    shutdown_timeout_seconds=1,
)
_hosts._PIECE_BYTES = 500

def attempt(name, victim=None, fault=None, **changes):
    options = {JOB} | dict(devices=1, engine="event", progress=False) | changes
    try:
        with fault if me == victim else contextlib.nullcontext():
            run = jc.sweep(jc.RandomNetwork(jc.poisson(10), 200), **options)
        outcome = run.quarter_sums.values.tolist()
    except BaseException as error:
        outcome = f"{{type(error).__name__}}: {{error}}"
    print(json.dumps({{name: outcome}}), flush=True)

def failing(owner, name, error):
    return mock.patch.object(owner, name, side_effect=error)

endless = dict(ratio=[30, 40], steps=2 * 10**9)
attempt("memory", 1, failing(_worker.Worker, "finish", MemoryError()), **endless)
attempt("interrupt", 0, failing(_worker.Worker, "finish", KeyboardInterrupt()), **endless)
attempt("bug", 0, failing(_driver, "to_dataset", KeyError("x")))
attempt("input", steps=60 + me)
attempt("devices", devices=None)
with _hosts.failing_together():
    print(json.dumps(dict(neighbours=str(len(_hosts.neighbours())))))
late = jc.Rule(lambda nodes: 0.2 * (nodes.steps_in_state > 2), 0.2)
attempt("rule", ratio=None, recovery_rate=late, crews=[30, 90], shocks={{20: 0.1}})
other = jc.Rule(lambda nodes: 0.2 * (nodes.steps_in_state > 2 + me), 0.2)
attempt("two rules", ratio=None, recovery_rate=other, crews=[30, 90])
time.sleep(me)
attempt("late")
if me == 0:
    attempt("alone")
    time.sleep(2.5)
"""


@pytest.fixture
def outcomes(loopback):
    """What came of each attempt, in both processes."""
    address = loopback()
    processes = [
        subprocess.Popen([sys.executable, "-c", PROGRAM, address, n], stdout=subprocess.PIPE)
        for n in "01"
    ]
    found = {}
    try:
        for process in processes:
            for line in process.communicate(timeout=180)[0].splitlines():
                [(name, outcome)] = json.loads(line).items()
                found.setdefault(name, []).append(outcome)
    finally:
        for process in processes:
            process.kill()
    return found | {"exit": [process.returncode for process in processes]}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
def test_one_hosts_fault_ends_the_job_on_both_and_the_next_job_runs(outcomes):
    openings = {
        "memory": ["MemoryError: Process 1: out of memory", "MemoryError"],
        "interrupt": ["KeyboardInterrupt", "OSError: Process 0: interrupted"],
        "bug": ["KeyError", "OSError: Process 0: KeyError: 'x'"],
        "input": ["InputError: The processes disagree"] * 2,
        "two rules": ["InputError: The processes disagree"] * 2,
        "devices": ["InputError: The processes have different numbers of devices, [1, 2]"] * 2,
        "neighbours": ["1", "1"],
        "alone": ["OSError: Process 1 has ended early"],
    }
    for name, expected in openings.items():
        assert [o[: len(e)] for o, e in zip(outcomes[name], expected, strict=True)] == expected
    alone = jc.sweep(jc.RandomNetwork(jc.poisson(10), 200), **JOB)
    assert outcomes["late"] == [alone.quarter_sums.values.tolist()] * 2
    late = jc.Rule(lambda nodes: 0.2 * (nodes.steps_in_state > 2), 0.2)
    ruled = JOB | {"ratio": None, "recovery_rate": late, "crews": [30, 90], "shocks": {20: 0.1}}
    alone = jc.sweep(jc.RandomNetwork(jc.poisson(10), 200), **ruled)
    assert outcomes["rule"] == [alone.quarter_sums.values.tolist()] * 2
    assert outcomes["exit"] == [0, 0]


@pytest.fixture
def joined_commands(loopback, tmp_path):
    """Runs a small job in some processes, after changes to JAX, and gives how each ended."""

    def run(changes, count):
        script = f"{RENAMING}\n{changes}\nfrom jaxcascade.cli import main\nmain()"
        line = "simulate regular:4 --nodes 60 --ratio 4 --steps 30 --realizations 4 --engine event"
        line += f" --json --out run.nc --coordinator {loopback()} --processes {count}"
        line += " --process-id"
        options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes = [
            subprocess.Popen([sys.executable, "-c", script, *line.split(), n], text=True, **options)
            for n in map(str, range(count))
        ]
        try:
            return [(*p.communicate(timeout=180), p.returncode) for p in processes]
        finally:
            for process in processes:
                process.kill()

    return run


def test_hosts_that_cannot_gather_their_results_give_none(joined_commands, tmp_path):
    for output, errors, status in joined_commands('rename("jax", "global_state")', 2):
        assert (output, status) == ("", 1)
        assert "Error: The processes cannot gather their results" in errors
        assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())


def test_a_scheduler_can_end_a_job_without_jaxs_option_for_that(joined_commands):
    terminated_once_joined = """
rename("jax", "jax_enable_preemption_service")
import signal
from jaxcascade.ensemble.running import _hosts
_hosts._connect = lambda: signal.raise_signal(signal.SIGTERM) or sys.exit(0)
"""
    [(_, errors, status)] = joined_commands(terminated_once_joined, 1)
    assert status == -signal.SIGTERM, errors


STATE, CLIENT = (
    _internals.ATTRIBUTES[k][0].split() for k in ("coordinator", "coordinator's client")
)


@pytest.mark.parametrize("lost", [*STATE, *CLIENT, "arguments"])
def test_a_coordinator_that_has_changed_is_an_error(lost, monkeypatch):
    client = type("Client", (), {name: lambda self: None for name in CLIENT if name != lost})()
    state = {"client": client, "process_id": 0, "num_processes": 2}
    state.pop(lost, None)
    monkeypatch.setattr("jax._src.distributed.global_state", SimpleNamespace(**state))
    monkeypatch.setattr("atexit.register", lambda function: function)
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    monkeypatch.setattr(jax.distributed, "is_initialized", lambda: True)
    with pytest.raises(OSError, match=r"cannot gather their results.* in one process"):
        jc.simulate([(0, 1)], ratio=4, engine="event")


def test_processes_without_a_coordinator_are_refused(monkeypatch):
    """On a TPU pod, JAX counts the other hosts even if `initialize` was never called."""
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    with pytest.raises(jc.InputError, match="2 processes and no coordinator"):
        jc.simulate([(0, 1)], ratio=4, engine="event")


@pytest.fixture
def joins(monkeypatch):
    """Runs a command up to `jax.distributed.initialize`, which finds no cluster."""
    calls = []

    def initialize(*given, **options):
        calls.append(options)
        raise ValueError("none here")

    monkeypatch.setattr(jax.distributed, "initialize", initialize)
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    monkeypatch.setattr(_hosts, "explain_aborts", lambda: None)

    def run(options):
        result = CliRunner().invoke(build_app(), f"simulate poisson:4 --ratio 6 {options}")
        assert result.exit_code == 2
        return result.output, calls

    return run


def test_only_distributed_detects_a_cluster(joins, loopback):
    address = loopback()
    joins(f"--coordinator {address} --processes 2 --process-id 1")
    output, (explicit, detected) = joins("--distributed")
    assert explicit["cluster_detection_method"] == "deactivate"
    assert explicit["coordinator_bind_address"] == address
    assert detected["cluster_detection_method"] is None
    assert "Found no cluster" in output


@pytest.mark.parametrize(
    "options",
    ["--processes 2", "--coordinator 127.0.0.1:70000 --processes 2 --process-id 0"],
)
def test_hosts_that_are_badly_described(joins, options):
    output, calls = joins(options)
    assert "give --coordinator HOST:PORT" in output
    assert not calls


def test_a_port_that_is_taken(joins):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        output, calls = joins(f"--coordinator 127.0.0.1:{port} --processes 2 --process-id 0")
    assert f"Cannot listen on port {port}" in output
    assert not calls


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (b"UNAVAILABLE: Failed to send RPC to coordination service.", b"Error: Process 0, the"),
        (b"DEADLINE_EXCEEDED: Deadline Exceeded", b"Error: Not all processes answered"),
        (b"ABORTED: task 1 tried to connect again", b"Error: The processes have lost touch (ABO"),
    ],
)
def test_native_messages_pass_but_for_the_last(status, words):
    others = [b"E1220 06:07:31.6 23 cuda_dnn.cc:8] Unable to register\n", b"plain\n"]
    last = b"F1220 06:07:31.6 23 client.h:80] Terminating process because. absl::Status: " + status
    *passed, said = _aborts.filter_log([*others, last, b"*** Check failure stack trace\n"])
    assert passed == others
    assert said.startswith(words)
