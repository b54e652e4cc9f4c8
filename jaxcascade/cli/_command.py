"""How a function runs as a command: its groups of options, its errors, and JAX's settings."""

import copy
import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer
from typer import Option

from jaxcascade._caching import fast_compilation, keep_compiled_programs
from jaxcascade._defaults import as_default
from jaxcascade._errors import InputError
from jaxcascade.cli._hosts import HostOptions
from jaxcascade.cli._options import parse_integer
from jaxcascade.cli._output import print_message

if TYPE_CHECKING:
    from jaxcascade.networks import Degrees

# Options whose defaults give way to durations or to an earlier run, unlike the same value typed.
_GIVING_WAY = {
    *("steps", "record_every", "seed", "realizations", "collapse_level"),
    *("trigger_rate", "threshold", "scheme"),
}
_FEW_STATES = 10_000  # degrees present × the highest

# From a function to a command


class Only(frozenset[str]):
    """In `Annotated[Group, Only(names)]`: offer just these options of the group."""


class Without(frozenset[str]):
    """In `Annotated[Group, Without(names)]`: offer all options of the group but these."""


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Adapt a function for Typer.

    A parameter whose type is a dataclass is a group: it becomes one option for each field. Fields
    that `Only` or `Without` leave out keep their defaults. A command that has the group `hosts`
    runs joined to the other processes, from start to end.
    """
    groups: dict[str, tuple[type, list[str]]] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        kind, selection = _split_annotation(parameter.annotation)
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            offered = _offered_options(kind, selection)
            groups[name] = kind, [option.name for option in offered]
            parameters += offered
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def command(context: typer.Context, **options: Any) -> None:
        for name in _GIVING_WAY & options.keys():
            source = context.get_parameter_source(name)
            if source and source.name == "DEFAULT" and options[name] is not None:
                options[name] = as_default(options[name])
        grouped = {
            name: group(**{member: options.pop(member) for member in members})
            for name, (group, members) in groups.items()
        }
        can_resume = bool(getattr(grouped.get("run_options"), "out", None))
        with _plain_errors(can_resume), grouped.get("hosts", HostOptions()).joined():
            function(**options, **grouped)

    parameters = [
        p.replace(
            kind=inspect.Parameter.KEYWORD_ONLY, annotation=_with_integer_parser(p.annotation)
        )
        for p in parameters
    ]
    parameters.insert(
        0, inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    )
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def _split_annotation(annotation: Any) -> tuple[Any, Any]:
    """Return T and x for `Annotated[T, x]`, and T and None for a bare T."""
    return get_args(annotation) if get_origin(annotation) is Annotated else (annotation, None)


def _offered_options(group: type, selection: Only | Without | None) -> list[inspect.Parameter]:
    """Return the fields of a group that a command offers as options."""
    options = inspect.signature(group).parameters
    if selection is None:
        return list(options.values())
    names = selection if isinstance(selection, Only) else options.keys() - selection
    return [option for name, option in options.items() if name in names]


def _with_integer_parser(annotation: Any) -> Any:
    """Let an option for integers also take 1e4. Return any other annotation as it is."""
    kind, option = _split_annotation(annotation)
    option = copy.copy(option or Option())
    if kind not in (int, int | None) or option.parser:
        return annotation
    option.parser, option.metavar = parse_integer, option.metavar or "INTEGER"
    return Annotated[kind, option]


@contextmanager
def _plain_errors(can_resume: bool) -> Iterator[None]:
    """Print warnings and expected errors as one line each, and exit with the error's status."""
    warnings.showwarning = lambda message, *_, **__: print_message(f"Warning: {message}")
    try:
        yield
    except InputError as error:
        print_message(f"Error: {error}")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        print_message(
            "Interrupted. The same command resumes the run." if can_resume else "Interrupted."
        )
        raise typer.Exit(130) from None
    except (OSError, MemoryError) as error:
        print_message(f"Error: {str(error) or 'out of memory; try a smaller job.'}")
        raise typer.Exit(1) from None


# JAX's settings


def configure_jax() -> None:
    """Set JAX up for a command: the theory in double precision, and compiled programs kept.

    The theory runs on the host's CPU, since it is small and a TPU cannot compile `ame` in float64.
    Simulations name their own devices.
    """
    import jax

    from jaxcascade._internals import jax_option

    keep_compiled_programs()
    jax.config.update("jax_enable_x64", True)
    if (platforms := jax_option("jax_platforms")) and "cpu" not in platforms.split(","):
        jax.config.update("jax_platforms", f"{platforms},cpu")
    if platforms != "cpu":
        jax.config.update("jax_default_device", "cpu")


def theory_compilation(degrees: "Degrees") -> AbstractContextManager[None]:
    """Compile a small network's theory unoptimised: optimising would take longer than solving."""
    return fast_compilation(len(degrees.support) * degrees.support[-1] <= _FEW_STATES)
