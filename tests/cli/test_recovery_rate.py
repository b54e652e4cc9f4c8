"""--recovery-rate says what --ratio says, in every command."""

import json

import jax
import pytest
from typer.testing import CliRunner

from jaxcascade.cli import build_app

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning"),
    pytest.mark.usefixtures("unoptimised"),
]

SMALL = "poisson:6 --nodes 100 --steps 50 --realizations 4"


@pytest.fixture
def run():
    yield lambda line: CliRunner().invoke(build_app(), line, catch_exceptions=False)
    jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize(
    ("command", "ratio", "rate"),
    [
        (f"simulate {SMALL}", "6", "0.015"),
        ("theory poisson:10", "6", "0.015"),
        (f"sweep {SMALL}", "6", "0.015"),
        (f"sweep {SMALL}", "4,6", "0.01,0.015"),
    ],
)
def test_it_gives_the_result_of_its_ratio(run, command, ratio, rate):
    expected, found = (
        json.loads(run(f"{command} {option} --json").stdout)
        for option in (f"--ratio {ratio}", f"--recovery-rate {rate}")
    )
    for ours, theirs in zip(*(r.get("points", [r]) for r in (found, expected)), strict=True):
        theirs.pop("seconds", None)
        assert theirs.items() <= ours.items()


@pytest.mark.parametrize("command", ["simulate", "sweep", "protect --budget 1"])
@pytest.mark.parametrize("options", ["", "--ratio 6 --recovery-rate 0.015"])
def test_one_of_the_two_is_needed(run, tmp_path, command, options):
    (graph := tmp_path / "graph.txt").write_text("1 2\n2 3\n")
    result = run(f"{command} {graph} {options}")
    assert result.exit_code == 2
    assert "--ratio" in result.output
    assert "--recovery-rate" in result.output
