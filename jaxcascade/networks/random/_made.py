"""A user's function from a seed to a graph."""

import functools
import inspect
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.networks._network import Network, plain_attributes
from jaxcascade.networks.random._family import Family
from jaxcascade.networks.random._own import Own, structure

_SWEEPABLE = ("nodes", "mean_degree", "exponent", "min_degree", "max_degree")
_EXAMPLE = "lambda seed: networkx.barabasi_albert_graph(1000, 3, seed=seed)"
_SEEDS = 2**31  # what every library takes
_STRIDE = 1_327_217_885  # odd, so no seed comes twice, and long, so that `seed + 1` is no other's
_KEPT_BYTES = 10**8
_NETWORKX_BYTES = 600, 250  # for a node and an arc, with their conversion

# Many generators seed a global stream, or return one object again and again.
_one_call_at_a_time = threading.RLock()


@dataclass
class _Shelf:
    """Graphs that a job will want again: searches run each realization many times."""

    room: float
    graphs: dict[Any, Network] = field(default_factory=dict)


class Made(Own):
    """`settings` are keywords for the function, such as `nodes`."""

    def __init__(
        self,
        function: Callable[..., Any],
        settings: Mapping[str, Any],
        shelf: _Shelf | None = None,
    ) -> None:
        super().__init__(f"the graphs of {_name_of(function)}")
        self._function, self._settings, self._shelf = function, dict(settings), shelf
        try:
            self._signature: inspect.Signature | None = inspect.signature(function)
        except ValueError:  # some compiled functions have none
            self._signature = None
        parameters = self._signature.parameters if self._signature else {}
        self.sweepable = tuple(name for name in _SWEEPABLE if name in parameters)
        self._takes_keyword = (
            "seed" in parameters and parameters["seed"].kind != inspect.Parameter.POSITIONAL_ONLY
        )

    def graph(self, seed: int, realization: int) -> Network:
        start = int(np.random.SeedSequence(seed).generate_state(1)[0])
        own_seed = (start + _STRIDE * realization) % _SEEDS
        key, shelf = (own_seed, *self._settings.items()), self._shelf
        if shelf and key in shelf.graphs:
            return shelf.graphs[key]
        graph = self._fitted(self._called(own_seed))
        with _one_call_at_a_time:
            if shelf and (size := _bytes_of(graph)) <= shelf.room:
                shelf.graphs[key], shelf.room = graph, shelf.room - size
        return graph

    def varied(self, changes: Mapping[str, Any]) -> Family:
        # A sweep's values are floats, and most generators want a whole degree as an int.
        whole = {n: int(v) for n, v in changes.items() if n != "exponent" and v % 1 == 0}
        return Made(self._function, {**self._settings, **changes, **whole}, self._shelf)

    def for_a_job(self) -> Family:
        return self if self._shelf else Made(self._function, self._settings, _Shelf(_KEPT_BYTES))

    @property
    def generating_bytes(self) -> float:
        return self.nodes * (_NETWORKX_BYTES[0] + _NETWORKX_BYTES[1] * self.mean_degree)

    @property
    def kept_bytes(self) -> float:  # type: ignore[override]
        return _KEPT_BYTES + _bytes_of(self.template)

    def _first(self) -> Network:
        first, again = self._called(0), self._called(0)
        one, other = ((g.labels, *structure(g), *plain_attributes(g)) for g in (first, again))
        if len(one) != len(other) or not all(map(np.array_equal, one, other)):
            raise InputError(
                f"{_name_of(self._function)} gave two different graphs for one seed, so no run "
                "could be repeated or resumed; let the seed decide all, node attributes too, "
                f"as in {_EXAMPLE}."
            )
        if self._settings.get("nodes", first.nodes) != first.nodes:
            raise InputError(
                f"nodes is {self._settings['nodes']:,}, but {self.name} have {first.nodes:,}; "
                "let the function take nodes as an argument, and make graphs of exactly that size."
            )
        return first

    def _called(self, seed: int) -> Network:
        keywords = {name: v for name, v in self._settings.items() if name in self.sweepable}
        arguments = [seed]
        if self._takes_keyword:
            keywords["seed"] = arguments.pop()
        try:
            if self._signature:
                self._signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise InputError(
                f"Cannot call {_name_of(self._function)} with a seed ({error}); give a function "
                f"such as {_EXAMPLE}. If it takes nodes too, give RandomNetwork(function, nodes)."
            ) from None
        with _one_call_at_a_time:
            try:
                source = self._function(*arguments, **keywords)
            except Exception as error:
                error.add_note(f"This happened while making the graph for the seed {seed}.")
                raise
            return self._converted(source, f"the graph of {_name_of(self._function)}({seed})")


def _name_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def _bytes_of(graph: Network) -> int:
    """With its degrees, its labels and an index of them, and attributes that may be objects."""
    node, arc = 120 + 60 * len(graph.attributes), 4 + 8 * graph.weighted
    return graph.nodes * node + len(graph._targets) * arc
