"""The public names are kept for good, and imports follow the layers."""

import ast
import re
from pathlib import Path

import networkx as nx
import pytest

import jaxcascade as jc

ROOT = Path(__file__).parents[1]
PUBLIC = {
    "jaxcascade": (
        "Degrees InputError Model Network RandomNetwork ResultWarning Rule analysis as_network "
        "cascade degree_distribution engines load plot poisson powerlaw regular simulate "
        "sweep theory"
    ),
    "theory": (
        "CriticalPoint Fit Solution cascade_size collapse_time critical_point critical_ratio "
        "design fit g gaussian_thresholds h solve steady_state trajectory"
    ),
    "analysis": (
        "critical_ratio downtime fewest_crews fit_sizes fluctuations lifetime node_table protect "
        "sensitivity steady_gradient steady_state survival"
    ),
    "plot": (
        "activity cascade_size cascades critical_ratio fewest_crews fit_sizes fluctuations "
        "network protect steady_state survival sweep trajectory"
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


def imports(file):
    """What a file imports from the package, in functions too, as paths below it."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (tuple(n.split(".")[1:]) for n in names if n.startswith("jaxcascade."))


PACKAGE = ROOT / "jaxcascade"
IMPORTS = {
    file.relative_to(PACKAGE).with_suffix("").parts: set(imports(file))
    for file in PACKAGE.rglob("*.py")
}


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_down(layer):
    forbidden = LAYERS[: LAYERS.index(layer)] + ["theory"] * (layer in ("ensemble", "engines"))
    modules = [module for module in IMPORTS if module[0] == layer]
    assert modules
    assert not [(m, path) for m in modules for path in IMPORTS[m] if path[0] in forbidden]


def test_packages_use_only_what_their_neighbours_name():
    trespasses = [
        (module, path)
        for module, paths in IMPORTS.items()
        for path in paths
        if path[0] != module[0] and any(part.startswith("_") for part in path[1:])
    ]
    assert not trespasses


def test_no_modules_import_each_other_in_a_circle():
    graph = nx.DiGraph(
        (module, target)
        for module, paths in IMPORTS.items()
        for path in paths
        for target in (path, path[:-1])
        if target in IMPORTS
    )
    assert graph.number_of_edges() > 300
    assert not [group for group in nx.strongly_connected_components(graph) if len(group) > 1]
