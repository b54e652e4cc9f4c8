"""Every call and every command line that worked with a release still means the same."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import surface

TESTS = Path(__file__).parent
SURFACES = {
    version: json.loads((TESTS / "fixtures" / f"surface-{version}.json").read_text())
    for version in ("0.1", "0.2")
}

# Where 0.1 had `**parameters`, these were all the keywords that it let through.
for name in (
    "critical_ratio",
    "steady_gradient",
):
    SURFACES["0.1"][f"jaxcascade.analysis.{name}"][-1:] = [
        [keyword, "KEYWORD_ONLY", "required"]
        for keyword in ("recovery_rate", "threshold_count", "protected", "scheme")
    ]


def accepts_every_call(now, released):
    positional = [p for p in now if p[1].startswith("POSITIONAL")]
    was_positional = [p for p in released if p[1].startswith("POSITIONAL")]
    defaults = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    was = {name: default for name, kind, default in released if not kind.startswith("VAR")}
    kinds, was_kinds = ({p[1] for p in each if p[1].startswith("VAR")} for each in (now, released))
    return (
        [p[0] for p in positional[: len(was_positional)]] == [p[0] for p in was_positional]
        and was_kinds <= kinds
        and all(
            name in defaults and old in ("required", defaults[name]) for name, old in was.items()
        )
        and all(name in was for name, default in defaults.items() if default == "required")
    )


def test_the_comparison_notices_breaks():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts_every_call([a, b, ["c", "KEYWORD_ONLY", "0"]], [a, b])
    for now in ([a], [b, a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", "required"]]):
        assert not accepts_every_call(now, [a, b])


@pytest.mark.parametrize("version", SURFACES)
def test_released_signatures(version):
    now, released = surface.signatures(), SURFACES[version]
    names = [name for name in released if name.startswith("jaxcascade.")]
    assert len(names) > 100
    assert not set(names) - now.keys()
    assert not [n for n in names if released[n] and not accepts_every_call(now[n], released[n])]


@pytest.mark.parametrize("version", SURFACES)
def test_released_flags(version):
    now, flags = surface.flags(), {k: v for k, v in SURFACES[version].items() if " " in k}
    assert len(flags) > 200
    assert not flags.keys() - now.keys()
    assert not {k: now[k] for k, default in flags.items() if default not in ("required", now[k])}
    commands = {flag.split()[0] for flag in flags}
    added = {k: v for k, v in now.items() if k not in flags and k.split()[0] in commands}
    assert "required" not in added.values()


@pytest.mark.slow
def test_released_json_keys():
    """In a process of its own, since commands turn on float64."""
    done = subprocess.run([sys.executable, TESTS / "json_keys.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    now = json.loads(done.stdout)
    released = json.loads((TESTS / "fixtures" / "json-keys-0.2.json").read_text())
    assert sum(map(len, released.values())) > 300
    changed = {
        (line, path): now[line].get(path)
        for line, keys in released.items()
        for path, kind in keys.items()
        if path not in now[line] or kind not in ("null", now[line][path])
    }
    assert not changed
