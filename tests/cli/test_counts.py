from typing import get_type_hints

import pytest
from typer.testing import CliRunner

from jaxcascade.cli import build_app
from jaxcascade.cli._options import parse_integer


@pytest.mark.parametrize(
    ("text", "number"),
    [("1e4", 10**4), ("2.5E3", 2500), ("1_000", 1000), ("-1", -1), (str(2**64 - 1), 2**64 - 1)],
)
def test_counts_are_exact(text, number):
    assert parse_integer(text) == number


@pytest.mark.parametrize("text", ["1.5", "1e-1", "nan", "inf", "", "ten", "1e999999999"])
def test_what_is_no_count(text):
    result = CliRunner().invoke(build_app(), ["simulate", "poisson:4", "--steps", text])
    assert result.exit_code == 2
    assert "--steps" in result.output
    assert "write one as 10000 or 1e4" in result.output


def test_every_option_for_integers_is_read_as_a_count():
    app = build_app()
    lines = [
        f"{command.name} --{name.replace('_', '-')} 1e-1"
        for command in app.registered_commands
        for name, kind in get_type_hints(command.callback).items()
        if kind in (int, int | None)
    ]
    assert len(lines) > 25
    for line in lines:
        assert "write one as 10000 or 1e4" in CliRunner().invoke(app, line).output, line
