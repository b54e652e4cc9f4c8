"""The one place where a job's graphs are drawn, and meet the model."""

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcascade import engines
from jaxcascade.ensemble._own_graphs import check_shared_values, is_own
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
        """One for each realization, or the given graph alone. Those drawn before are let go."""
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
        self, model: Model, realizations: Iterable[int], each: Map = map
    ) -> NDArray[np.int32]:
        """A row for each realization, or one for all unless they `vary`."""
        numbers = [int(number) for number in realizations]
        graphs = self.of(numbers, each)
        for graph in graphs if is_own(self.network) else ():
            check_shared_values(self.network, graph, model)
        pairs = zip(itertools.cycle(graphs), numbers if self.vary(model) else [0])

        def row(pair: tuple[Network, int]) -> NDArray[np.int32]:
            return engines.tolerated(pair[0], model, (self.seed, pair[1]))

        return np.stack(list(each(row, pairs)))

    def vary(self, model: Model | None = None) -> bool:
        """Whether realizations differ in their graphs, or with a model, in their thresholds."""
        return self.is_random or (model is not None and callable(model.threshold))

    def key(self, realizations: Iterable[int], model: Model | None = None) -> Hashable:
        """Equal keys mean equal graphs; and with a model, equal thresholds on them."""
        numbers = tuple(map(int, realizations)) if self.vary(model) else ()
        return numbers if model is None else (numbers, thresholds_of(model))

    def kept(self, name: str, key: Hashable, make: Callable[[], Form]) -> Form:
        """An engine's own form of the graphs. Only the latest of each name is kept."""
        if (form := self._forms.get(name)) is None or form[0] != key:
            form = None
            self._forms.pop(name, None)  # before the next takes memory
            form = self._forms[name] = key, make()
        return form[1]


def thresholds_of(model: Model) -> Hashable:
    """Equal for models that are known to tolerate the same."""
    given = (model.threshold, model.threshold_count, model.protected)
    return tuple(value if isinstance(value, float) else id(value) for value in given)
