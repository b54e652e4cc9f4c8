"""The `jaxcascade` command. Commands import JAX inside their bodies, so `--help` is instant."""

import gc
import importlib
import io
import os
import sys
import threading
from collections.abc import Sequence

import typer

from jaxcascade._caching import skip_tracing
from jaxcascade.cli._command import as_command
from jaxcascade.cli._help import GroupedHelp

# Each is the function of that name in the module of that name.
_COMMANDS = (
    *("simulate", "sweep", "critical", "protect", "report", "cascade", "theory", "fit"),
    *("info", "plot", "export", "benchmark"),
)
_START_UP_SECONDS = 3


def build_app(commands: Sequence[str] = _COMMANDS) -> typer.Typer:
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
        module = importlib.import_module(f"jaxcascade.cli._{name}")
        app.command(name, cls=GroupedHelp)(as_command(getattr(module, name)))
    return app


def main() -> None:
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
    """Imports make many objects and no garbage. Searching them costs a fifth of start-up."""
    gc.disable()
    resume = threading.Timer(_START_UP_SECONDS, gc.enable)
    resume.daemon = True
    resume.start()
