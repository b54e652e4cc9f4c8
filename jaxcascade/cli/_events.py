"""`--change` and `--shock`, as the mappings that `simulate` takes."""

from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.cli._values import labels, number

_CHANGE = "STEP:NAME=VALUE, such as 500:ratio=3 or 500:ratio=3,threshold=0.4"
_SHOCK = "STEP:SIZE with a share from 0 to 1, such as 500:0.1, or STEP:fail=A,B with labels"
_NUMBERS = ("ratio", "trigger_rate", "threshold", "recovery_rate", "threshold_count")


def changes(texts: list[str] | None) -> dict[float, dict[str, float]]:
    found: dict[float, dict[str, float]] = {}
    for text in texts or ():
        try:
            step, rest = _split(text)
            pairs = [
                (n.strip().replace("-", "_"), number(v)) for n, v in map(_pair, rest.split(","))
            ]
        except ValueError:
            raise InputError(f"--change is {text!r}; write {_CHANGE}.") from None
        for name, value in pairs:
            if name not in _NUMBERS:
                raise InputError(f"--change is {text!r}; change one of {', '.join(_NUMBERS)}.")
            if name in found.setdefault(step, {}):
                raise InputError(f"--change sets {name} twice at step {step:.0f}; give one value.")
            found[step][name] = value
    return found


def shocks(texts: list[str] | None) -> dict[float, Any]:
    found: dict[float, Any] = {}
    for text in texts or ():
        try:
            step, rest = _split(text)
            shock: Any = labels(rest[len("fail=") :]) if rest.startswith("fail=") else number(rest)
        except ValueError:
            raise InputError(f"--shock is {text!r}; write {_SHOCK}.") from None
        if isinstance(shock, float) and shock > 1:
            raise InputError(
                f"--shock is {text!r}; give a share from 0 to 1, or name a node with fail={rest}."
            )
        if step in found:
            if not (isinstance(shock, list) and isinstance(found[step], list)):
                raise InputError(f"--shock is given twice for step {step:.0f}; join them into one.")
            shock += found[step]
        found[step] = shock
    return found


def _split(text: str) -> tuple[float, str]:
    step, rest = text.split(":", 1)
    return float(step), rest.strip()


def _pair(text: str) -> list[str]:
    return text.split("=")
