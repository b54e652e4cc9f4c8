"""What happens at given steps: parameters change, and shocks make nodes fail."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError, whole_number
from jaxcascade.engines import node_mask
from jaxcascade.ensemble._fingerprints import digest
from jaxcascade.model import Model, as_fraction, is_keyed, one_value, with_values
from jaxcascade.networks import Network

CHANGEABLE = ("ratio", "trigger_rate", "threshold", "recovery_rate", "threshold_count", "protected")
_SHOCK_STREAM = 2  # tells these draws from those of graphs, triggers and thresholds


@dataclass(frozen=True)
class Shock:
    """Nodes that fail at the start of a step, as its triggers do."""

    step: int
    size: float  # the share of all nodes that is drawn at random; 0 if they are named
    named: NDArray[np.bool_] | None

    def count(self, nodes: int) -> int:
        return int(as_fraction(self.size) * nodes * 2 + 1) // 2

    def struck(self, protected: NDArray[np.bool_], seed: int, realization: int) -> NDArray[Any]:
        """The positions of its nodes. A larger shock at the same step includes a smaller one."""
        if self.named is not None:
            return np.flatnonzero(self.named)
        stream = np.random.SeedSequence(seed, spawn_key=(realization, _SHOCK_STREAM, self.step))
        nodes = len(protected)
        # The nodes with the smallest keys fail. A node's number in the low bits breaks ties.
        keys = np.random.PCG64(stream).random_raw(nodes) << np.uint64(nodes.bit_length())
        keys |= np.arange(nodes, dtype=np.uint64)
        keys[protected] = np.iinfo(np.uint64).max
        return np.argpartition(keys, self.count(nodes) - 1)[: self.count(nodes)]

    def check(self, graph: Network, protected: NDArray[np.bool_]) -> None:
        where, count = f"The shock at step {self.step}", self.count(graph.nodes)
        exposed = int((~protected).sum())
        if self.named is None and not 0 < count <= exposed:
            raise InputError(
                f"{where} has size {self.size:g}, which is {count:,} of {graph.nodes:,} nodes; "
                f"give a share that strikes from 1 to the {exposed:,} unprotected ones."
            )
        if self.named is None:
            return
        if len(self.named) != graph.nodes:
            raise InputError(f"{where} names nodes, which needs one number of nodes; give a share.")
        if (clash := self.named & protected).any():
            label = graph.labels[clash].tolist()[0]
            raise InputError(f"{where} names node {label!r}, which is protected; choose one.")

    def __str__(self) -> str:
        if self.named is None:
            return f"{self.step}:{self.size!r}"
        return f"{self.step}:{self.named.sum()} named, {digest(self.named)}"


def read_shocks(given: Any, graph: Network, steps: range) -> dict[int, Shock]:
    shocks = {}
    for step, value in _by_step("shocks", given, steps, "{500: 0.1}").items():
        if isinstance(value, Number) or getattr(value, "shape", None) == ():
            try:
                shocks[step] = Shock(step, one_value("size", value), None)
            except InputError:
                raise InputError(
                    f"The shock at step {step} is {value!r}; give a share of the nodes from 0 to "
                    f"1, or a list of their labels, such as [{value!r}]."
                ) from None
        else:
            named = node_mask(graph, "shocks", [value] if isinstance(value, str) else value)
            if not named.any():
                raise InputError(f"The shock at step {step} names no node; name some, or drop it.")
            shocks[step] = Shock(step, 0.0, named)
    return shocks


def read_changes(given: Any, scheme: str, steps: range) -> dict[int, dict[str, Any]]:
    changes = {}
    for step, value in _by_step("changes", given, steps, '{500: {"ratio": 3}}').items():
        if isinstance(value, Model):
            if value.scheme != scheme:
                raise InputError(
                    f"The model at step {step} has the scheme {value.scheme}, and the run has "
                    f"{scheme}; keep one scheme, or continue the run with the other model."
                )
            value = {name: getattr(value, name) for name in CHANGEABLE}
        if not isinstance(value, Mapping) or not value or value.keys() - set(CHANGEABLE):
            raise InputError(
                f"The change at step {step} is {value!r}; give a Model, or new values for some of "
                f'{", ".join(CHANGEABLE)}, such as {{"ratio": 3}}.'
            )
        changes[step] = dict(value)
    return changes


def changed(model: Model, step: int, values: Mapping[str, Any]) -> Model:
    try:
        return with_values(model, values)
    except InputError as error:
        raise InputError(f"At step {step}: {error}") from None


def _by_step(name: str, given: Any, steps: range, example: str) -> dict[int, Any]:
    if given is None:
        return {}
    if not is_keyed(given):
        raise InputError(f"{name} is {given!r}; give a mapping from steps, such as {example}.")
    by_step = {
        whole_number(f"A step in {name}", step, steps[0], steps[-1]): value
        for step, value in given.items()
    }
    return dict(sorted(by_step.items()))
