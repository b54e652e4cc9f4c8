"""The `jaxcascade` command. Commands import JAX inside their bodies, so `--help` is instant."""

import importlib.util

import typer

from jaxcascade.cli._command import as_command

_COMMANDS = (
    "simulate",
    "sweep",
    "critical",
    "cascade",
    "theory",
    "fit",
    "info",
    "plot",
    "export",
    "benchmark",
)


def main() -> None:
    app = typer.Typer(
        help="Will this network collapse, when, and how much repair prevents it?",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in _COMMANDS:
        if importlib.util.find_spec(f"jaxcascade.cli._{name}") is None:
            continue
        module = importlib.import_module(f"jaxcascade.cli._{name}")
        app.command(name)(as_command(getattr(module, name)))
    app.callback()(lambda: None)
    app(prog_name="jaxcascade")
