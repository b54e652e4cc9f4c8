"""The site's pages that are not in this folder: the README, the docstrings and `--help`."""

import contextlib
import inspect
import io
import pkgutil
import re
import textwrap
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files

import jaxcascade as jc
from jaxcascade.cli import build_app

MODULES = (jc, jc.analysis, jc.theory, jc.plot, jc.engines)


def on_files(files: Files, config: Any) -> Files:
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    pages = {"index.md": re.sub(r'(?<=[("])docs/', "", readme), "reference/commands.md": commands()}
    for module in MODULES:
        pages[f"reference/{module.__name__.rpartition('.')[2]}.md"] = reference(module)
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))
    return files


def public_paths(module: Any) -> list[str]:
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    return [f"{module.__name__}.{name}" for name in sorted(names, key=str.swapcase)]


def reference(module: Any) -> str:
    entries = [f"::: {path}" for path in public_paths(module)]
    return "\n\n".join([f"# {module.__name__}", as_markdown(module.__doc__), *entries])


def commands() -> str:
    app, parts = build_app(), ["# Commands"]
    for name in (str(command.name) for command in app.registered_commands):
        with contextlib.redirect_stdout(io.StringIO()) as text:
            app([name, "--help"], prog_name="jaxcascade", standalone_mode=False, terminal_width=90)
        parts += [f"## {name}", f"```text\n{text.getvalue()}```"]
    return "\n\n".join(parts)


def as_markdown(docstring: str) -> str:
    """Examples would be read as quotations, and a result's text up to any colon as its type."""
    text = re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", docstring, flags=re.M)
    return re.sub(
        r"^Returns:\n((?:    .*\n?)+)",
        lambda found: f"**Returns:** {textwrap.dedent(found[1])}",
        text,
        flags=re.M,
    )


class AsImported(griffe.Extension):
    """Show defaults by their values, leave out private parameters, and mark up the docstrings."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for path in (path for module in MODULES for path in public_paths(module)):
            found = pkg[path.partition(".")[2]]
            self._update(
                found.final_target if found.is_alias else found, pkgutil.resolve_name(path)
            )

    def _update(self, described: Any, real: Any) -> None:
        if described.is_function:
            described.parameters = griffe.Parameters(*map(_parameter, _parameters(real)))
        if described.docstring:
            described.docstring.value = as_markdown(inspect.getdoc(real) or "")
        for name, member in described.members.items() if described.is_class else ():
            if member.is_function and not name.startswith("_"):
                self._update(member, getattr(real, name))
            elif name == "__init__":
                member.parameters = griffe.Parameters(*map(_parameter, _parameters(real.__init__)))


def _parameters(function: Any) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]


def _parameter(real: inspect.Parameter) -> griffe.Parameter:
    default = None if real.default is real.empty else repr(real.default)
    kind = griffe.ParameterKind(real.kind.description)
    return griffe.Parameter(real.name, kind=kind, default=default)
