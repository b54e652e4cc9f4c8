"""The public names are kept for good, and imports follow the layers."""

import ast
import re
from pathlib import Path

import pytest

import jaxcascade as jc

ROOT = Path(__file__).parents[1]
PUBLIC = {
    "jaxcascade": (
        "Degrees InputError Model Network RandomNetwork ResultWarning analysis as_network "
        "cascade degree_distribution engines load plot poisson powerlaw regular simulate "
        "sweep theory"
    ),
    "theory": (
        "CriticalPoint Fit Solution cascade_size collapse_time critical_point critical_ratio "
        "design fit g gaussian_thresholds h solve steady_state trajectory"
    ),
    "analysis": (
        "critical_ratio fit_sizes fluctuations lifetime node_table protect steady_gradient "
        "steady_state survival"
    ),
    "plot": (
        "activity cascade_size cascades critical_ratio fit_sizes fluctuations network protect "
        "steady_state survival sweep trajectory"
    ),
    "engines": ("Record State System advance init prepare stack"),
}
LAYERS = [
    *("cli", "report", "plot", "analysis", "ensemble", "engines", "theory"),
    *("networks", "formats", "records", "model"),
]


@pytest.mark.parametrize("module", PUBLIC)
def test_public_names_are_deliberate_and_documented(module):
    owner, names = getattr(jc, module, jc), PUBLIC[module].split()
    assert sorted(owner.__all__) == sorted(names)
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in names:
        assert getattr(owner, name).__doc__, name
        assert re.search(rf"`{name}\b", reference), name


def imported_layers(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".")[:2] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".")[:2] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_down(layer):
    forbidden = LAYERS[: LAYERS.index(layer)] + ["theory"] * (layer in ("ensemble", "engines"))
    files = list((ROOT / "jaxcascade" / layer).rglob("*.py"))
    assert files
    for file in files:
        upward = [
            path
            for path in imported_layers(file)
            if path[0] == "jaxcascade" and path[-1] in forbidden
        ]
        assert not upward, file
