"""What happens at given steps: parameters change, and shocks make nodes fail.

These events cut a job's steps into eras. An era has one model and no shock after its first step.
"""

import itertools
import re
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxcascade._defaults import is_default
from jaxcascade._durations import Clock
from jaxcascade._errors import InputError, whole_number
from jaxcascade.engines import Dynamics, dynamics_of, node_mask, tolerated
from jaxcascade.ensemble._points import Point, digest
from jaxcascade.model import (
    REPLACED_BY,
    Model,
    as_fraction,
    clock_of,
    covers_all,
    is_keyed,
    one_value,
    with_values,
)
from jaxcascade.networks import Network, RandomNetwork, nodes_of


@dataclass(frozen=True, eq=False)
class Setting:
    """A model, and the arrays made from it."""

    model: Model
    dynamics: Dynamics
    #: The positions of further nodes that never fail, for `protect`.
    also_protected: tuple[int, ...] | None = None

    @cached_property
    def without_draws(self) -> "Setting":
        """The same with no triggers and no repairs. Tables of zeros need no new compiling."""
        rates = self.dynamics.trigger, self.dynamics.recovery
        trigger, recovery = jax.tree.map(lambda table: table ^ table, rates)
        dynamics = replace(self.dynamics, trigger=trigger, recovery=recovery, feedback=None)
        return replace(self, dynamics=dynamics)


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
        model = points[0].model
        changes, shocks = (_in_steps(given, clock_of(model)) for given in (changes, shocks))
        self.changes = read_changes(changes, model, steps)
        self.shocks = read_shocks(shocks, graph, steps)
        self.events = sorted({*self.changes, *self.shocks})
        #: Whether a step's repairs come before its first cascade. A shock is then an era by itself.
        self.repairs_first = model.scheme in ("simultaneous", "effective")
        alone = self.shocks if self.repairs_first else ()
        self._ends = sorted({*(step - 1 for step in self.events), *alone, steps[-1]})
        #: Each point's model at first, and after each change.
        self.models = [[point.model for point in points]]
        for step, values in self.changes.items():
            by_point = zip(*self.models, strict=True)
            self.models.append([changed(so_far, step, values) for so_far in by_point])
        for (step, shock), network in itertools.product(self.shocks.items(), self._networks):
            shock.check(nodes_of(network), self.protected(step, network))

    @cached_property
    def settings(self) -> list[list[Setting]]:
        """A `Setting` for each of `models`. Making them checks every model against the network."""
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
        """The last step of this step's era."""
        return self._ends[bisect_left(self._ends, step)]

    def named(self, step: int) -> set[str]:
        """The parameters to which a change at this step gives a value."""
        values = self.changes.get(step, {})
        return {name for name, v in values.items() if v is not None and not is_default(v)}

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
        return [
            Setting(m, dynamics_of(graphs[point.network], m, *self.ending)) for point, m in pairs
        ]


# Shocks and changes, as users give them

CHANGEABLE = (
    "ratio",
    "trigger_rate",
    "threshold",
    "recovery_rate",
    "threshold_count",
    "protected",
    "restart_every",
    "mttf",
    "mttr",
    "crews",
)
#: A run has recovered when only one part in this many of a shock's damage is left.
DAMAGE_LEFT = 10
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

    def masks(
        self, protected: NDArray[np.bool_], seed: int, realizations: NDArray[np.int64]
    ) -> NDArray[np.bool_]:
        """Its nodes as [realization, 1, node], which suits any number of points."""
        masks = np.zeros((len(realizations), 1, len(protected)), bool)
        for number, mask in zip(realizations.tolist(), masks, strict=True):
            mask[:, self.struck(protected, seed, number)] = True
        return masks

    def check(self, graph: Network, protected: NDArray[np.bool_]) -> None:
        where = f"The shock at step {self.step}" if self.step else "start"
        count, exposed = self.count(graph.nodes), int((~protected).sum())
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


def is_share(value: object) -> bool:
    """Whether this is one number, which stands for so many random nodes."""
    return isinstance(value, Number) or getattr(value, "shape", None) == ()


def read_shocks(given: Any, graph: Network, steps: range) -> dict[int, Shock]:
    shocks = {}
    for step, value in _by_step("shocks", given, steps, "{500: 0.1}").items():
        if is_share(value):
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


def read_changes(given: Any, model: Model, steps: range) -> dict[int, dict[str, Any]]:
    changes = {}
    # A stored run lists the names in a change, so the later ones are named only once they are used.
    used = {*CHANGEABLE[:6], *(name for name in CHANGEABLE if getattr(model, name) is not None)}
    for step, value in _by_step("changes", given, steps, '{500: {"ratio": 3}}').items():
        if isinstance(value, Model):
            _check_same_frame(model, value, step)
            value = {n: v for n in CHANGEABLE if (v := getattr(value, n)) is not None or n in used}
        if not isinstance(value, Mapping) or not value or value.keys() - set(CHANGEABLE):
            raise InputError(
                f"The change at step {step} is {value!r}; give a Model, or new values for some of "
                f'{", ".join(CHANGEABLE)}, such as {{"ratio": 3}}.'
            )
        changes[step] = dict(value)
        used.update(value)
    return changes


def _check_same_frame(model: Model, new: Model, step: int) -> None:
    """Refuse a whole model that differs in what no change can alter."""
    if new.scheme != model.scheme:
        raise InputError(
            f"The model at step {step} has the scheme {new.scheme}, and the run has "
            f"{model.scheme}; keep one scheme, or continue the run with the other model."
        )
    for name, value in vars(new).items():
        own = getattr(model, name)
        if name not in CHANGEABLE and value is not None and not np.array_equal(value, own):
            raise InputError(
                f"The model at step {step} would change {name}, which holds for a whole run; give "
                "it in the first model only, or continue the run with the other model."
            )


def changed(so_far: Sequence[Model], step: int, values: Mapping[str, Any]) -> Model:
    """The next of a point's models. A value that was replaced at every node comes back."""
    restored: dict[str, Any] = {}
    for name, own in REPLACED_BY.items():
        if own in values and not covers_all(values[own]):
            in_force = (m for m in reversed(so_far) if not covers_all(getattr(m, own)))
            restored[name] = getattr(next(in_force, so_far[-1]), name)
    try:
        return with_values(so_far[-1], {**restored, **values})
    except InputError as error:
        raise InputError(f"At step {step}: {error}") from None


def changes_in(about: Mapping[Any, Any]) -> list[dict[str, str]]:
    """The changes of a stored run in their order, read back from `Timeline.plain_values`."""
    by_step: dict[str, dict[str, str]] = {}
    for step, name, value in re.findall(r"(\d+):(\w+)=([^;]*)", about.get("changes", "")):
        by_step.setdefault(step, {})[name] = value
    return list(by_step.values())


def _in_steps(events: Any, clock: Clock | None) -> Any:
    """Events by step. In a model with durations, they are given by their time."""
    if clock is None or not is_keyed(events):
        return events
    by_step = {clock.steps_in("The time of an event", time): v for time, v in events.items()}
    if len(by_step) < len(events):
        raise InputError(f"Two of {list(events.keys())} are the same time; join them into one.")
    return by_step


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
