"""Prints each dependency of pyproject.toml, pinned to the lowest version that it allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if bound := re.match(r"([\w.-]+).*?>=\s*([\w.]+)", requirement):
        print("{}=={}".format(*bound.groups()))
