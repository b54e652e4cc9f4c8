"""The table "The paper in the code", in docs/architecture.md, leads where it says."""

import inspect
import pkgutil
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| ((?:Section|Eq\.) .*?) \| .* \| `(\S+)\.py` \| `(\S+)` \|$", PAGE, re.M)


def test_the_table_has_the_step_and_every_equation():
    listed = [part for parts, _, _ in ROWS for part in parts.split(", ")]
    assert sorted(listed) == sorted(["Section 2", *(f"Eq. {n}" for n in range(1, 12))])


@pytest.mark.parametrize(("parts", "file", "name"), ROWS)
def test_the_function_is_in_that_file_and_names_its_part(parts, file, name):
    module = f"jaxcascade.{file.replace('/', '.')}"
    function = pkgutil.resolve_name(f"{module}:{name}")
    assert function.__module__ == module
    for part in parts.split(", "):
        assert re.search(rf"{re.escape(part)}\b", inspect.getdoc(function))
