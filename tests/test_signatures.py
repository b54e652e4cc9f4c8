"""Type checkers can read the public functions, and their docstrings document them."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxcascade as jc
from jaxcascade.model import ModelKeywords

FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (jc, jc.analysis, jc.theory, jc.plot, jc.engines)
    for name in module.__all__
    if callable(getattr(module, name)) and not inspect.isclass(getattr(module, name))
}


def test_mypy_passes_right_calls_and_refuses_wrong_ones():
    options = ["--warn-unused-ignores", "--follow-imports=silent", "--cache-dir=.mypy_cache/calls"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "tests/typed_calls.py"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_entry_points_take_every_keyword_of_a_model():
    keywords = inspect.signature(jc.Model).parameters.keys()
    assert ModelKeywords.__annotations__.keys() == keywords
    listed = jc.simulate.__doc__.partition("**keywords:")[2].partition("Returns:")[0]
    assert not [name for name in keywords if f"`{name}`" not in listed]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_gives_each_parameter_the_result_and_an_example(name):
    function = FUNCTIONS[name]
    text = inspect.getdoc(function)
    arguments = re.search(r"^Args:\n((?:    .*\n)+)", text, re.M)[1]
    entries = re.findall(r"^    \**(\w+(?:, \w+)*):", arguments, re.M)
    assert sorted(", ".join(entries).split(", ")) == sorted(inspect.signature(function).parameters)
    assert "\nReturns:\n" in text
    assert ">>> " in text
    assert "__signature__" not in vars(function)
