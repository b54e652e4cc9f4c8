"""The public surface as plain data. Run it to print that of the installed jaxcascade."""

import inspect
import json
import typing

import typer

import jaxcascade as jc
from jaxcascade.cli import build_app


def parameters_of(function):
    """Its parameters, with each key of a `**keywords: Unpack[...]` as a keyword of `Model`."""
    of_model = inspect.signature(jc.Model).parameters
    for p in inspect.signature(function).parameters.values():
        if typing.get_origin(p.annotation) is typing.Unpack:
            keys = typing.get_args(p.annotation)[0].__annotations__
            yield from (of_model[key].replace(kind=p.KEYWORD_ONLY) for key in keys)
        yield p


def _parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in parameters_of(function)
        if not p.name.startswith("_")
    ]


def signatures():
    """Each function, class, method and attribute: its parameters, or None if it has none."""
    found = {}
    for module in (jc, jc.analysis, jc.engines, jc.plot, jc.theory):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
                found[path] = None
                continue
            found[path] = _parameters(thing)
            if inspect.isclass(thing):
                for member in {*dir(thing), *thing.__annotations__} - {*dir(tuple)}:
                    if not member.startswith("_"):
                        value = getattr(thing, member, None)
                        is_method = inspect.isfunction(value)
                        found[f"{path}.{member}"] = _parameters(value) if is_method else None
    return found


def flags():
    """Each command's flags and arguments, with their defaults."""
    return {
        f"{name} {flag}": "required" if parameter.required else repr(parameter.default)
        for name, command in typer.main.get_command(build_app()).commands.items()
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    }


if __name__ == "__main__":
    entries = sorted((signatures() | flags()).items())
    print("{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries) + "\n}")
