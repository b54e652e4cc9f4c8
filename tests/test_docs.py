"""Runs the examples of the README and the docs, a page at a time, in an empty folder.

`python` blocks must run. `pycon` blocks, and `console` blocks of jaxcascade commands, must also
print what they show.
"""

import doctest
import re
import shlex
import shutil
import warnings
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from jaxcascade.cli import build_app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("theory", "analysis", "recipes")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(r"^```(python|pycon|console)\n(.*?)^```", page.read_text(), re.M | re.S)


def run_command(line):
    was_float64 = jax.config.jax_enable_x64
    result = CliRunner().invoke(build_app(), shlex.split(line)[1:], catch_exceptions=False)
    jax.config.update("jax_enable_x64", was_float64)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        yield
    jax.config.update("jax_enable_x64", False)
    plt.close("all")


@pytest.mark.filterwarnings("ignore::jaxcascade.ResultWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem in SLOW))
        for page in PAGES
        if blocks(page)
    ],
)
def test_examples(page, empty_folder, request):
    if page.stem == "theory":
        request.getfixturevalue("unoptimised")
    names = {}
    for kind, text in blocks(page):
        if kind == "python":
            exec(compile(text, str(page), "exec"), names)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        else:
            for example in re.split(r"^\$ ", text, flags=re.M)[1:]:
                line, _, shown = example.partition("\n")
                printed = run_command(line)
                assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed


def test_the_plan_in_the_readme(real_networks, empty_folder):
    shutil.copy(real_networks / "Cogentco.graphml", ".")
    line, shown = re.findall(r"```text\n\$ (.*?)\n(.*?)```", PAGES[0].read_text(), re.S)[0]
    assert doctest.OutputChecker().check_output(shown, run_command(line), FLAGS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
