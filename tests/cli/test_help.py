"""`--help` shows every option once, the main ones first, and examples that work."""

import re
import shlex

import jax
import networkx as nx
import pytest
import typer
from typer.testing import CliRunner

from jaxcascade.cli import build_app

pytestmark = pytest.mark.usefixtures("unoptimised")

COMMANDS = typer.main.get_command(build_app()).commands
# Options that make an example quick. The others would compile for long, so they are only parsed.
SHRUNK = {
    "info": "",
    "cascade": "--realizations 2",
    "simulate": "--steps 20 --realizations 2",
    "plot": "",
    "export": "",
}


def sections(name):
    text = CliRunner().invoke(build_app([name]), [name, "--help"]).stdout
    return dict(re.findall(r"^(\w[\w ,]+):\n((?:  .*\n)+)", text, re.M))


def examples(name):
    lines = re.findall(r"^  (jaxcascade .*)", sections(name)["Examples"], re.M)
    return [shlex.split(line)[1:] for line in lines]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_stands_once_and_few_are_main(name):
    shown = {title: re.findall(r"^  (--\S+)", text, re.M) for title, text in sections(name).items()}
    options = [p for p in COMMANDS[name].params if p.param_type_name == "option"]
    flags = [flag for group in shown.values() for flag in group]
    assert sorted(flags) == sorted(p.opts[0] for p in options if not p.hidden)
    assert len(shown.get("Main options", ())) <= 5, "put the new option in a group of _help.py"


def test_the_ratio_comes_first_and_files_late():
    found = sections("simulate")
    assert list(found)[:3] == ["Examples", "Arguments", "Main options"]
    assert found["Main options"].split()[0] == "--ratio"
    assert "--delimiter" in found["Reading a network file"]


def test_the_list_of_commands_cuts_no_summary_short():
    listed = CliRunner().invoke(build_app(), ["--help"]).stdout.partition("Commands:")[2]
    assert re.findall(r"^  (\w+) ", listed, re.M) == list(COMMANDS)
    assert "..." not in listed


@pytest.mark.parametrize("name", COMMANDS)
def test_examples_parse(name):
    assert examples(name)
    for command, *arguments in examples(name):
        assert command == name
        with COMMANDS[name].make_context(name, arguments) as context:
            assert not context.args


def test_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_edgelist(nx.wheel_graph("abcdefgh"), "network.csv", delimiter=",", data=False)
    for name, options in SHRUNK.items():
        for line in (line for line in examples(name) if "poisson:10" not in line):
            result = CliRunner().invoke(build_app([name]), line + options.split())
            jax.config.update("jax_enable_x64", False)
            assert result.exit_code == 0, (line, result.stderr)
    assert {"run.png", "run.pdf", "runs.csv"} <= {path.name for path in tmp_path.iterdir()}
