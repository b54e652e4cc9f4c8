"""A job's steps, cut into eras at its events. Within an era nothing happens but the model."""

import itertools
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.engines import Rules, node_mask, rules_of, tolerated
from jaxcascade.ensemble._events import changed, read_changes, read_shocks
from jaxcascade.ensemble._points import Point
from jaxcascade.model import Model
from jaxcascade.networks import Network, RandomNetwork, nodes_of


@dataclass(frozen=True, eq=False)
class Setting:
    """A model, and the rules made from it."""

    model: Model
    rules: Rules


class Timeline:
    """An event at a step takes effect before that step runs."""

    def __init__(
        self,
        points: Sequence[Point],
        steps: range,
        changes: Any,
        shocks: Any,
        collapse_level: float | None,
        retires: bool,
    ) -> None:
        self.points, self.ending = points, (collapse_level, retires)
        self._networks = {point.network for point in points}
        graph = nodes_of(points[0].network)
        self.changes = read_changes(changes, points[0].model.scheme, steps)
        self.shocks = read_shocks(shocks, graph, steps)
        self.events = sorted({*self.changes, *self.shocks})
        self._ends = [step - 1 for step in self.events] + [steps[-1]]
        #: Each point's model at first, and after each change.
        self.models = [[point.model for point in points]]
        for step, values in self.changes.items():
            self.models.append([changed(model, step, values) for model in self.models[-1]])
        for (step, shock), network in itertools.product(self.shocks.items(), self._networks):
            shock.check(nodes_of(network), self.protected(step, network))

    @cached_property
    def settings(self) -> list[list[Setting]]:
        """As `models`. Making them checks every model against the network."""
        graphs = {network: nodes_of(network) for network in self._networks}
        settings = []
        for step, models in zip((None, *self.changes), self.models, strict=True):
            try:
                settings.append(self._settings(graphs, models))
            except InputError as error:
                raise (error if step is None else InputError(f"At step {step}: {error}")) from None
        return settings

    def settings_at(self, step: int) -> list[Setting]:
        return self.settings[self._changes_by(step)]

    def era_end(self, step: int) -> int:
        """The last step before the next event after this step."""
        return self._ends[bisect_right(self.events, step)]

    def protected(self, step: int, network: Network | RandomNetwork) -> NDArray[np.bool_]:
        given = self.models[self._changes_by(step)][0].protected
        return node_mask(nodes_of(network), "protected", [] if given is None else given)

    def plain_values(self) -> dict[str, str]:
        """The events as texts, which tell them from any others."""
        changes = []
        for (step, names), models in zip(self.changes.items(), self.models[1:], strict=True):
            values = Point(self.points[0].network, models[0]).plain_values()
            changes += [f"{step}:{name}={values.get(name)}" for name in sorted(names)]
        texts = {"changes": "; ".join(changes), "shocks": "; ".join(map(str, self.shocks.values()))}
        return {name: text for name, text in texts.items() if text}

    def _changes_by(self, step: int) -> int:
        return bisect_right(list(self.changes), step)

    def _settings(self, graphs: dict[Any, Network], models: list[Model]) -> list[Setting]:
        for graph in graphs.values():
            tolerated(graph, models[0], drawn_for=(0, 0))
        pairs = zip(self.points, models, strict=True)
        return [Setting(m, rules_of(graphs[point.network], m, *self.ending)) for point, m in pairs]
