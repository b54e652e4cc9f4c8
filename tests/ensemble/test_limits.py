"""Limits on memory and cores, read from folders laid out as the kernel lays them out."""

import os
import resource
from types import SimpleNamespace

import psutil
import pytest

import jaxcascade as jc
from jaxcascade.ensemble.running import _hosts, _limits

GB = 10**9
TASK = "slurm/job_7/step_0/task_0"
V1 = f"5:memory:/{TASK}\n3:cpuacct,cpu:/{TASK}\n1:name=systemd:/other\n0::/other\n"
V2 = f"0::/{TASK}\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and 100 GB, with whatever groups a test lays out."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(_limits, "_PROCESSES", tmp_path / "proc")
    monkeypatch.setattr(_limits, "_GROUPS", tmp_path)

    def lay_out(membership, files):
        for name, text in (files | {"proc/self/cgroup": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}".rstrip() + "\n" * bool(text))

    return lay_out


@pytest.mark.parametrize(
    ("membership", "files", "gigabytes", "cores"),
    [
        ("", {}, 100, 64),
        (V2, {f"{TASK}/memory.max": "max", f"{TASK}/cpu.max": "max 100000"}, 100, 64),
        ("0::/\n", {"memory.max": 4 * GB, "memory.current": GB, "cpu.max": "150000 100000"}, 3, 2),
        ("0::/../other\n", {"memory.high": 4 * GB, "cpu.max": "1000 100000"}, 4, 1),
        (V2, {"slurm/memory.max": GB, "slurm/memory.current": 2 * GB}, 0, 64),
        (
            V2,
            {
                f"{TASK}/memory.max": 7 * GB,
                "slurm/job_7/memory.max": 8 * GB,
                "slurm/job_7/memory.current": 5 * GB,
                "slurm/job_7/memory.stat": f"anon 9\nactive_file {GB}\ninactive_file {2 * GB}",
                "slurm/job_8/memory.max": GB,
                "slurm/cpu.max": "400000 100000",
                f"{TASK}/cpu.max": "800000 100000",
            },
            6,
            4,
        ),
        (
            V1,
            {
                f"memory/{TASK}/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job_7/memory.limit_in_bytes": 8 * GB,
                "memory/slurm/job_7/memory.usage_in_bytes": 5 * GB,
                "memory/slurm/job_7/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
                "memory/other/memory.limit_in_bytes": GB,
                f"cpu/{TASK}/cpu.cfs_quota_us": -1,
                f"cpu/{TASK}/cpu.cfs_period_us": 100000,
                "cpu/slurm/cpu.cfs_quota_us": 150000,
                "cpu/slurm/cpu.cfs_period_us": 50000,
            },
            4,
            3,
        ),
        ("5:memory:/docker/abc\n", {"memory/memory.limit_in_bytes": 2 * GB}, 2, 64),
    ],
)
def test_the_tightest_group_counts(machine, membership, files, gigabytes, cores):
    machine(membership, files)
    assert (_limits.free_bytes(), _limits.cores()) == (gigabytes * GB, cores)


@pytest.mark.parametrize(
    ("limits", "gigabytes"),
    [({}, 50), ({"slurm/job_7/memory.max": 8 * GB}, 4), ({f"{TASK}/memory.max": 8 * GB}, 8)],
)
def test_processes_on_one_host_split_what_they_share(machine, monkeypatch, limits, gigabytes):
    machine(V2, limits | {"proc/99/cgroup": V2.replace("task_0", "task_1")})
    monkeypatch.setattr(_hosts, "neighbours", lambda: [99])
    assert _limits.free_bytes() == gigabytes * GB


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces it")
def test_the_limit_on_addresses(machine):
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + GB, before[1]))
    try:
        assert _limits.free_bytes() == pytest.approx(GB, rel=0.1)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_a_job_beyond_its_group_is_refused(machine):
    machine(V2, {"slurm/job_7/memory.max": GB})
    with pytest.raises(jc.InputError, match="GB"):
        jc.simulate(jc.RandomNetwork(jc.poisson(10), 10**7), jc.Model(6))
