"""Random networks as the command line writes them, such as poisson:10."""

import difflib
import re
from pathlib import Path
from typing import TYPE_CHECKING

from jaxcascade import networks
from jaxcascade._errors import InputError, whole_number
from jaxcascade.networks import random

if TYPE_CHECKING:
    from jaxcascade.networks import Degrees, RandomNetwork

#: Written out, since asking the families would make `--help` wait for JAX. A test compares them.
FORMS = "poisson:Z, regular:K or powerlaw:GAMMA,KMIN[,KMAX]"


def is_form(text: str) -> bool:
    keyword, colon, _ = text.partition(":")
    return bool(colon) and keyword in random.NAMED


def network(text: str, nodes: str | None) -> "RandomNetwork":
    return networks.RandomNetwork(_distribution(text), _node_count(nodes))


def degrees(text: str, nodes: str | None) -> "Degrees":
    return random.for_nodes(_distribution(text), _node_count(nodes))


def refuse_mistyped(text: str) -> None:
    """For a NETWORK that is no family, so that a near miss is not reported as a missing file."""
    parts = re.fullmatch(r"([A-Za-z_-]{2,})(?:([:=( ])([\d.,e +-]*)\)?)?", text)
    if parts is None or Path(text).exists():
        return
    close = difflib.get_close_matches(parts[1].lower(), random.NAMED, n=1, cutoff=0.7)
    if close or parts[2] == ":":
        guess = f" Did you mean {close[0]}:{parts[3]}?" if close and parts[3] else ""
        raise InputError(f"{text} is neither a file nor a random network; write {FORMS}.{guess}")


def _distribution(text: str) -> "Degrees":
    keyword, _, arguments = text.partition(":")
    family = random.NAMED[keyword]
    try:
        numbers = [float(part) for part in arguments.split(",")]
    except ValueError:
        numbers = []
    if not 0 <= len(family.parameters) - len(numbers) <= family.optional_parameters:
        raise InputError(f"Cannot read the network {text!r}; write {FORMS}.")
    return family.distribution(*numbers)


def _node_count(text: str | None) -> int:
    try:
        count = networks.NODES if text is None else float(text)
    except ValueError:
        raise InputError(f"--nodes is {text!r}; give a whole number.") from None
    return whole_number("--nodes", count, 1)
