"""What every command shares: groups of options, and how errors and warnings reach people."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import typer

from jaxcascade._caching import fast_compilation, keep_compiled_programs
from jaxcascade._errors import InputError
from jaxcascade._internals import jax_option
from jaxcascade.cli._counts import taking_counts
from jaxcascade.cli._hosts import Hosts
from jaxcascade.cli._output import tell

_FEW_STATES = 10_000  # degrees present × the highest


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Adapt a function for Typer. A dataclass parameter becomes one option for each field.

    A command with the parameter `hosts` runs joined to the other processes, from start to end.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def command(**options: Any) -> None:
        grouped = {
            name: group(**{f.name: options.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            with grouped.get("hosts", Hosts()).joined():
                function(**options, **grouped)
        except InputError as error:
            tell(f"Error: {error}")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            resumable = "The same command resumes the run." * bool(
                getattr(grouped.get("run"), "out", None)
            )
            tell(f"Interrupted. {resumable}".strip())
            raise typer.Exit(130) from None
        except (OSError, MemoryError) as error:
            tell(f"Error: {str(error) or 'out of memory; try a smaller job.'}")
            raise typer.Exit(1) from None

    parameters = [
        p.replace(kind=inspect.Parameter.KEYWORD_ONLY, annotation=taking_counts(p.annotation))
        for p in parameters
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def use_float64() -> None:
    """Set JAX up for a command: the theory in double precision, and compiled programs kept.

    The theory runs on the host's CPU, since it is small and a TPU cannot compile `ame` in float64.
    Simulations name their own devices.
    """
    import jax

    keep_compiled_programs()
    jax.config.update("jax_enable_x64", True)
    if (platforms := jax_option("jax_platforms")) and "cpu" not in platforms.split(","):
        jax.config.update("jax_platforms", f"{platforms},cpu")
    if platforms != "cpu":
        jax.config.update("jax_default_device", "cpu")


def solving_once(degrees: Any) -> AbstractContextManager[None]:
    """A small network's theory is solved in far less time than optimising its code would take."""
    return fast_compilation(len(degrees.support) * degrees.support[-1] <= _FEW_STATES)
