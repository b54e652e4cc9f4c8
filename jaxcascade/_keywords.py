"""How the entry points take a model by its keywords, and explain a keyword that they lack."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, ParamSpec, TypeVar, get_args

from jaxcascade._errors import InputError
from jaxcascade.model import Model, Rule, check_is_model, is_keyed, is_labelled, with_values

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_SYMBOLS = {
    "ratio": "r",
    "threshold": "theta θ phi",
    "trigger_rate": "lambda0 lambda_0 λ0 failure_rate",
    "recovery_rate": "lambda1 lambda_1 λ1 repair_rate",
    "realizations": "runs samples trials repeats replicas",
    "steps": "t iterations time",
    "mttf": "mtbf",
    "step": "dt",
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


def checks_keywords(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Refuse, with a remedy, any keyword that is not in the signature or its `Unpack[...]`."""
    known: list[str] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            known += get_args(parameter.annotation)[0].__annotations__
        else:
            known.append(name)

    @functools.wraps(function)
    def checked(*values: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        for name in keywords:
            if name not in known:
                problem = f"{function.__name__}() got an unexpected keyword argument {name!r}"
                raise UnknownKeyword(f"{problem}; {_remedy(name, known)}.")
        return function(*values, **keywords)

    return checked


def _remedy(name: str, known: Collection[str]) -> str:
    word = name.lower()
    if name in ("ratio", "recovery_ratio") and "model" in known:
        return "leave it out, since this function varies the ratio itself"
    for remedy, words in _ELSEWHERE.items():
        if word in words.split() and not (word in ("n", "size") and "nodes" in known):
            return remedy.format(word)
    meant = [meant for meant, words in _SYMBOLS.items() if word in words.split() and meant in known]
    close = difflib.get_close_matches(word, known, 2, 0.75)
    if meant := meant or [name for name in known if name in close]:
        return f"write {' or '.join(meant)} if you mean that"
    return f"it takes {', '.join(known)}"


def model_from(
    model: Model | None, keywords: Mapping[str, object], varies_ratio: bool = False
) -> Model:
    """The model that a call gives as a `Model`, as keywords, or as both.

    If the caller `varies_ratio`, the keywords need no ratio, and 0 stands in for it.
    """
    values: dict[str, Any] = dict(keywords)
    if "recovery_ratio" in values and "ratio" not in values:
        values["ratio"] = values.pop("recovery_ratio")
    if model is not None:
        check_is_model(model)
        return with_values(model, values) if values else model
    # One recovery rate for all leaves no ratio to vary, which the caller explains.
    rate = values.get("recovery_rate")
    if varies_ratio and values.get("mttf") is None and (rate is None or is_by_node(rate)):
        has_no_ratio = isinstance(values.get("trigger_rate"), Rule) or isinstance(rate, Rule)
        values.setdefault("recovery_rate" if has_no_ratio else "ratio", 0)
    return Model(**values)


def either_spelling(ratio: Result | None, recovery_ratio: Result | None) -> Result | None:
    """The ratio, for a function that names it in its own signature."""
    if ratio is not None and recovery_ratio is not None:
        raise InputError("ratio and recovery_ratio are the same parameter; give one of them.")
    return recovery_ratio if ratio is None else ratio


def is_by_node(value: object) -> bool:
    """Whether a value sets each node's own, and cannot be a list to sweep, as a Series can."""
    is_mapping = is_keyed(value) and not hasattr(value, "dtype")
    return isinstance(value, str | Rule) or is_mapping or is_labelled(value) or callable(value)
