from types import SimpleNamespace

from jaxcascade.ensemble.running import _threads


def test_a_log_gets_few_lines_whose_estimate_leaves_out_the_start(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(_threads, "time", clock)
    now = 0
    with _threads.progress_bar(100, shown=True) as report:
        for now in range(131):  # 30 s of compiling, and then one part a second
            report(max(0, now - 30))
    assert capsys.readouterr().err.splitlines() == [
        *["Simulating: 0% done, still setting up the first runs"] * 3,
        "Simulating: 15% done, about 0:01:25 left",
        "Simulating: 38% done, about 0:01:02 left",
        "Simulating: 72% done, about 0:00:28 left",
    ]
