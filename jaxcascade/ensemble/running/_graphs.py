"""The one place where a job's graphs are drawn, and meet the model."""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from types import MethodType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcascade import engines
from jaxcascade.ensemble._points import check_shared_values, is_user_defined
from jaxcascade.model import Model
from jaxcascade.networks import Network, RandomNetwork

Form = TypeVar("Form")
#: `map`, or one that shares the work among threads.
Map = Callable[..., Iterable[Any]]


class Graphs:
    """The graphs of some realizations, each drawn once. A given graph stands for all of them."""

    def __init__(self, network: Network | RandomNetwork, seed: int) -> None:
        self.network, self.seed = network, seed
        self.is_random = isinstance(network, RandomNetwork)
        self._drawn: dict[int, Network] = {}
        self._forms: dict[str, tuple[Hashable, Any]] = {}

    def of(self, realizations: Iterable[int], each: Map = map) -> list[Network]:
        """Each realization's graph, or the given graph alone. Drawing new ones frees the rest."""
        if isinstance(self.network, Network):
            return [self.network]
        numbers = [int(number) for number in realizations]
        if not self._drawn.keys() >= set(numbers):
            self._forms.clear()
            self._drawn = {n: graph for n, graph in self._drawn.items() if n in numbers}
            new = sorted(set(numbers) - self._drawn.keys())
            drawn = each(functools.partial(self.network.sample, self.seed), new)
            self._drawn.update(zip(new, drawn, strict=True))
        return [self._drawn[number] for number in numbers]

    def tolerated(
        self, models: Sequence[Model], realizations: Iterable[int], each: Map = map
    ) -> NDArray[np.int32]:
        """How many failed neighbours each node survives, as [realization, model, node].

        An axis along which nothing differs has length 1.
        """
        numbers = [int(number) for number in realizations]
        graphs, keys = self.of(numbers, each), _threshold_keys(models)
        distinct = dict(zip(keys, models, strict=False))
        for graph, model in itertools.product(
            graphs if is_user_defined(self.network) else (), models
        ):
            check_shared_values(self.network, graph, model)

        def rows(pair: tuple[Network, int]) -> list[NDArray[np.int32]]:
            graph, drawn_for = pair[0], (self.seed, pair[1])
            found = {k: engines.tolerated(graph, model, drawn_for) for k, model in distinct.items()}
            return [found[key] for key in keys]

        pairs = zip(itertools.cycle(graphs), numbers if self.vary(models) else [0])
        return np.array(list(each(rows, pairs)))

    def vary(self, models: Sequence[Model] = ()) -> bool:
        """Whether realizations differ in their graphs, or in these models' thresholds."""
        return self.is_random or any(callable(model.threshold) for model in models)

    def key(self, realizations: Iterable[int], models: Sequence[Model] = ()) -> Hashable:
        """Equal keys mean equal graphs, with equal thresholds under these models."""
        numbers = tuple(map(int, realizations)) if self.vary(models) else ()
        return numbers, _threshold_keys(models)

    def kept(self, name: str, key: Hashable, make: Callable[[], Form]) -> Form:
        """Cache an engine's own form of the graphs under `name`, until `key` changes."""
        if (entry := self._forms.get(name)) is None or entry[0] != key:
            entry = None
            self._forms.pop(name, None)  # before the next takes memory
            entry = self._forms[name] = key, make()
        return entry[1]


def _threshold_keys(models: Sequence[Model]) -> tuple[Hashable, ...]:
    """A key for each model, equal where thresholds are known to be; just one if all are equal."""
    given = ((model.threshold, model.threshold_count, model.protected) for model in models)
    keys = tuple(tuple(map(_key_of, values)) for values in given)
    return keys if len(set(keys)) > 1 else keys[:1]


def _key_of(value: object) -> Hashable:
    # A bound method is compared by the identity of its object, and keeps that object alive.
    return value if isinstance(value, float | None) else MethodType(id, value)
