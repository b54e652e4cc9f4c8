"""The `jaxcascade` command. Commands import JAX inside their bodies, so `--help` is instant."""

import importlib
import io
import sys

import typer

from jaxcascade.cli._command import as_command

# Each is the function of that name in the module of that name.
_COMMANDS = (
    *("simulate", "sweep", "critical", "cascade", "theory", "fit"),
    *("info", "plot", "export", "benchmark"),
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Will this network collapse, when, and how much repair prevents it?",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 100},
    )
    for name in _COMMANDS:
        module = importlib.import_module(f"jaxcascade.cli._{name}")
        app.command(name)(as_command(getattr(module, name)))
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every code page has λ
    build_app()(prog_name="jaxcascade")
