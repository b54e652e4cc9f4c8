"""The `jaxcascade` command.

A command is a function whose parameters are its options. `_command.py` adapts it for Typer, and
expands a dataclass parameter, such as `NetworkOptions` or `ModelOptions`, into a group of options.
Commands import JAX and NumPy inside their bodies, so `--help` is instant.
"""

import gc
import importlib
import io
import os
import sys
import threading
from collections.abc import Iterable

import typer

from jaxcascade._caching import skip_tracing
from jaxcascade.cli._command import as_command
from jaxcascade.cli._help import GroupedHelp

# Each command is the function of that name in this module.
_COMMANDS = {
    "simulate": "_simulate",
    "sweep": "_simulate",
    "critical": "_critical",
    "protect": "_protect",
    "sensitivity": "_protect",
    "report": "_protect",
    "cascade": "_cascade",
    "theory": "_theory",
    "fit": "_fit",
    "info": "_info",
    "plot": "_stored",
    "export": "_stored",
    "benchmark": "_benchmark",
}
_START_UP_SECONDS = 3


def build_app(commands: Iterable[str] = _COMMANDS) -> typer.Typer:
    """Make the Typer application, importing only the modules of these commands."""
    app = typer.Typer(
        help="Will this network collapse, when, and how much repair prevents it?",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"max_content_width": 100},
    )
    app.callback()(lambda: None)  # or Typer would take a lone command for the whole program
    for name in commands:
        module = importlib.import_module(f"jaxcascade.cli.{_COMMANDS[name]}")
        app.command(name, cls=GroupedHelp)(as_command(getattr(module, name)))
    return app


def main() -> None:
    """Run the command that `sys.argv` names."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every code page has λ
    _postpone_garbage_collection()
    skip_tracing()
    # Diffrax's checks would call back into Python, and such a program cannot be kept.
    os.environ.setdefault("EQX_ON_ERROR", "nan")
    named = [name for name in sys.argv[1:2] if name in _COMMANDS]
    try:
        build_app(named or _COMMANDS)(prog_name="jaxcascade")
    finally:
        gc.freeze()  # or the interpreter would search every module for garbage as it exits


def _postpone_garbage_collection() -> None:
    """Turn the collector off during the imports, where it would cost a fifth of start-up."""
    gc.disable()
    resume = threading.Timer(_START_UP_SECONDS, gc.enable)
    resume.daemon = True
    resume.start()
