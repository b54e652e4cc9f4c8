"""The keywords that entry points share: those of `Model`, and groups of options."""

import dataclasses
import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from inspect import Parameter
from typing import Any, TypeVar

from jaxcascade._errors import InputError
from jaxcascade.model import Model, check_is_model, is_keyed, is_labelled, with_values

Result = TypeVar("Result")

_OF_MODEL = inspect.signature(Model).parameters
_MODEL_HELP = "Give a `Model`, or its keywords (`ratio=6`), or both: keywords replace its values."
_SYMBOLS = {
    "ratio": "r",
    "threshold": "theta θ phi",
    "trigger_rate": "lambda0 lambda_0 λ0 failure_rate",
    "recovery_rate": "lambda1 lambda_1 λ1 repair_rate",
    "realizations": "runs samples trials repeats replicas",
    "steps": "t horizon iterations time",
    "seed": "key rng random_state",
    "devices": "cores threads workers n_jobs",
}
_ELSEWHERE = {
    "give the network as RandomNetwork(degrees, nodes=...)": "n nodes size",
    "convert the network first, with as_network(source, {}=...)": (
        "directed weighted weight format columns header delimiter decimal encoding sheet"
    ),
    "call .to_netcdf(path) on its result": "out",
}


class UnknownKeyword(InputError, TypeError):
    """Bad input, and also what Python raises for a keyword that a function lacks."""


def with_shared_keywords(
    function: Callable[..., Result], varies_ratio: bool = False
) -> Callable[..., Result]:
    """Widen a function's signature, and explain the keywords that it still does not take.

    Its parameter `model` can be given by the keywords of `Model`, except those that the function
    names itself, to vary them. A keyword-only parameter whose type is a dataclass becomes one
    keyword for each field, and that class's docstring joins the function's.
    """
    own = inspect.signature(function)
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in own.parameters.items()
        if name != "model" and dataclasses.is_dataclass(parameter.annotation)
    }
    public = _widened(own, groups, varies_ratio)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in own.parameters.values())

    @functools.wraps(function)
    def called(*values: Any, **keywords: Any) -> Result:
        if not takes_any:
            check_keywords(function.__name__, keywords, public.parameters)
        # A model may stand second even where the signature has it later.
        if "model" in own.parameters and len(values) == 2 and isinstance(values[-1], Model):
            values, keywords = values[:1], dict(**keywords, model=values[-1])
        for name, group in groups.items():
            fields = {field.name for field in dataclasses.fields(group)} & keywords.keys()
            keywords[name] = group(**{field: keywords.pop(field) for field in fields})
        if "model" not in own.parameters:
            return function(*values, **keywords)
        if "ratio" not in keywords and "recovery_ratio" in keywords:
            keywords["ratio"] = keywords.pop("recovery_ratio")
        changes = {
            name: keywords.pop(name)
            for name in _OF_MODEL.keys() & keywords.keys()
            if name not in own.parameters or _is_by_node(keywords[name])
        }
        given = own.bind_partial(*values, **keywords)
        is_varied = varies_ratio or any(
            given.arguments.get(name) is not None for name in ("ratio", "recovery_rate")
        )
        if changes or own.parameters["model"].default is not None:
            given.arguments["model"] = _model(given.arguments.get("model"), changes, is_varied)
        return function(*given.args, **given.kwargs)

    notes = [_MODEL_HELP] * ("model" in own.parameters) + [g.__doc__ or "" for g in groups.values()]
    called.__doc__ = _with_notes(function.__doc__ or "", notes)
    called.__signature__ = public  # type: ignore[attr-defined]
    return called


def varying_the_ratio(function: Callable[..., Result]) -> Callable[..., Result]:
    """`with_shared_keywords`, for a function that tries ratios of its own."""
    return with_shared_keywords(function, varies_ratio=True)


def check_keywords(function: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            problem = f"{function}() got an unexpected keyword argument {name!r}"
            raise UnknownKeyword(f"{problem}; {_remedy(name, known)}.")


def _remedy(name: str, known: Collection[str]) -> str:
    word = name.lower()
    if name in ("ratio", "recovery_ratio") and "model" in known:
        return "leave it out, since this function varies the ratio itself"
    for remedy, words in _ELSEWHERE.items():
        if word in words.split() and not (word in ("n", "size") and "nodes" in known):
            return remedy.format(word)
    meant = [meant for meant, words in _SYMBOLS.items() if word in words.split() and meant in known]
    if meant := meant or difflib.get_close_matches(word, known, 1, 0.75):
        return f"write {meant[0]} if you mean that"
    return f"it takes {', '.join(known)}"


def _model(model: Any, changes: dict[str, Any], is_ratio_varied: bool) -> Model:
    if model is not None:
        check_is_model(model)
        return with_values(model, changes) if changes else model
    # The function will set the ratio, or say why a recovery rate leaves it nothing to do.
    rate = changes.get("recovery_rate")
    needs_ratio = is_ratio_varied and (rate is None or _is_by_node(rate))
    placeholder: dict[str, Any] = {"ratio": 0} if needs_ratio else {}
    return Model(**placeholder | changes)


def _is_by_node(value: Any) -> bool:
    """What cannot be a list of values to try. A pandas Series is often such a list."""
    is_mapping = is_keyed(value) and not hasattr(value, "dtype")
    return isinstance(value, str) or is_mapping or is_labelled(value) or callable(value)


def _widened(own: inspect.Signature, groups: dict[str, Any], no_ratio: bool) -> inspect.Signature:
    parameters = {name: p for name, p in own.parameters.items() if name not in groups}
    added = [p for group in groups.values() for p in inspect.signature(group).parameters.values()]
    if "model" in parameters:
        later = list(parameters.values())[list(parameters).index("model") + 1 :]
        if not any(p.kind is p.POSITIONAL_OR_KEYWORD and p.default is p.empty for p in later):
            parameters["model"] = parameters["model"].replace(default=None, annotation=Model | None)
        left_out = ("ratio", "recovery_ratio") if no_ratio else ()
        added += [p for name, p in _OF_MODEL.items() if name not in (*parameters, *left_out)]
    every = [*parameters.values(), *(p.replace(kind=Parameter.KEYWORD_ONLY) for p in added)]
    return own.replace(parameters=sorted(every, key=lambda parameter: parameter.kind))


def _with_notes(docstring: str, notes: list[str]) -> str:
    """Paragraphs added before the examples."""
    text, prompt, examples = inspect.cleandoc(docstring).partition(">>>")
    paragraphs = [text.strip(), *map(inspect.cleandoc, notes), prompt + examples]
    return "\n\n".join(filter(None, paragraphs))
