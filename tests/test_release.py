"""Every call and every command line that worked with the release still means the same."""

import json
from pathlib import Path

import surface

RELEASED = json.loads((Path(__file__).parent / "fixtures" / "released-surface.json").read_text())

# Where the release had `**parameters`, these were all the keywords that it let through.
for name in (
    "critical_ratio",
    "steady_gradient",
):
    RELEASED[f"jaxcascade.analysis.{name}"][-1:] = [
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


def test_released_signatures():
    now = surface.signatures()
    names = [name for name in RELEASED if name.startswith("jaxcascade.")]
    assert len(names) > 100
    assert not set(names) - now.keys()
    assert not [n for n in names if RELEASED[n] and not accepts_every_call(now[n], RELEASED[n])]


def test_released_flags():
    now, flags = surface.flags(), {k: v for k, v in RELEASED.items() if " " in k}
    assert len(flags) > 200
    assert not flags.keys() - now.keys()
    assert not {k: now[k] for k, default in flags.items() if default not in ("required", now[k])}
    commands = {flag.split()[0] for flag in flags}
    added = {k: v for k, v in now.items() if k not in flags and k.split()[0] in commands}
    assert "required" not in added.values()
