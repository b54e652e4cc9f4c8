"""The points of a sweep."""

import itertools
import operator
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._durations import UNITS, Duration, as_duration
from jaxcascade._errors import InputError, whole_number
from jaxcascade.engines import node_values, with_clock
from jaxcascade.ensemble._points import MODEL_AXES, Point, is_user_defined
from jaxcascade.ensemble.running._plan import check_points
from jaxcascade.model import Model, Rule, as_floats, check_is_model, with_values
from jaxcascade.networks import Network, RandomNetwork, nodes_of

_NETWORK_AXES = ("nodes", "mean_degree", "exponent", "min_degree", "max_degree")
_MOST_POINTS = 10**5
_MOST_DEGREES = 3 * 10**7  # in all networks' distributions together: about a gigabyte
_PROBES = 8


def grid(
    network: Network | RandomNetwork, model: Model | None, values: Mapping[str, Any]
) -> tuple[list[Point], dict[str, NDArray[Any]]]:
    """All combinations of the values. A list makes an axis, and a single number is just set."""
    model, values, times = _on_one_clock(network, model, values)
    given = {
        n: _numbers(n, values[n]) for n in _NETWORK_AXES + MODEL_AXES if values.get(n) is not None
    }
    axes = {name: numbers for name, numbers in given.items() if numbers.ndim}
    if not axes:
        raise InputError(
            "There is nothing to sweep; give a list of values, such as ratio=[3, 4, 5]."
        )
    if (count := np.prod([float(len(axis)) for axis in axes.values()])) > _MOST_POINTS:
        raise InputError(f"The sweep has {count:,.0f} points; keep to {_MOST_POINTS:,}.")
    if not is_user_defined(
        network
    ):  # whose function may need this sweep's values to make a graph at all
        check_points(float(count), int(given["nodes"].min()) if "nodes" in given else network.nodes)

    if model is not None:
        check_is_model(model)

    def combinations(names: tuple[str, ...]) -> list[dict[str, Any]]:
        lists = {name: given[name].ravel().tolist() for name in names if name in given}
        return [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]

    networks = _networks(network, combinations(_NETWORK_AXES))
    if model is not None:
        _check_that_values_matter(nodes_of(networks[0]), model, given)
    settings: list[dict[str, Any]] = [
        {n: times.get(n, {}).get(v, v) for n, v in c.items()} for c in combinations(MODEL_AXES)
    ]
    models = [with_values(model, c) if model else Model(**c) for c in settings]
    return [Point(*pair) for pair in itertools.product(networks, models)], axes


def _on_one_clock(
    network: Network | RandomNetwork, model: Model | None, values: Mapping[str, Any]
) -> tuple[Model | None, dict[str, Any], dict[str, dict[float, Duration]]]:
    """Settle one step and one horizon for all points, if durations are swept.

    Returns that model, the values with durations as numbers in the horizon's unit, and those
    numbers' durations.
    """
    swept = {n: [as_duration(n, v) for v in values[n]] for n in ("mttf", "mttr") if n in values}
    if model is None or not swept:
        return model, dict(values), {}
    length = operator.attrgetter("seconds")
    longest = with_values(model, {name: max(each, key=length) for name, each in swept.items()})
    shortest = min(float(time.seconds) for each in swept.values() for time in each)
    model = with_clock(nodes_of(network), longest, shortest)
    unit = UNITS[as_duration("horizon", model.horizon).unit]
    numbers = {name: [float(time.seconds / unit) for time in each] for name, each in swept.items()}
    times = {name: dict(zip(numbers[name], swept[name], strict=True)) for name in swept}
    return model, {**values, **numbers}, times


def _check_that_values_matter(graph: Network, model: Model, names: Iterable[str]) -> None:
    overriding = {"threshold": "threshold_count", "ratio": "recovery_rate"}
    for name in set(names) & set(MODEL_AXES):
        if not isinstance(getattr(model, name), int | float | Duration | None):
            how = "by a rule" if isinstance(getattr(model, name), Rule) else "for each node"
            raise InputError(f"{name} is given {how}, so it cannot be swept; choose one.")
        if name in overriding and (own := getattr(model, other := overriding[name])) is not None:
            has_own = ~np.isnan(node_values(graph, other, own, may_lack=True))
            if has_own.all():
                raise InputError(f"{other} replaces {name} at every node; leave one of them out.")


def _numbers(name: str, values: Any) -> NDArray[Any]:
    try:
        numbers = as_floats(values)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim > 1 or not numbers.size or len(np.unique(numbers)) < numbers.size:
        raise InputError(f"{name} is {values!r}; give a list of different numbers.")
    if name in ("nodes", "min_degree", "max_degree", "crews"):
        whole = [whole_number(name, number, 1, 2**62) for number in numbers.ravel().tolist()]
        return np.reshape(whole, numbers.shape)
    return numbers


def _networks(
    network: Network | RandomNetwork, settings: list[dict[str, Any]]
) -> list[Network | RandomNetwork]:
    if not (names := settings[0].keys()):
        return [network]
    allowed = network._family.sweepable if isinstance(network, RandomNetwork) else ()
    if isinstance(network, Network) or names - allowed:
        raise InputError(
            f"There is no {min(names - allowed)} to vary in {network.name}; sweep "
            f"{', '.join((*allowed, *MODEL_AXES))}, or use a random network that has one, or a "
            "function with an argument of that name."
        )
    family = network._family
    if len(settings) > _PROBES and not family.may_change:
        places = np.linspace(0, len(settings) - 1, _PROBES).astype(int)
        each = np.mean([len(family.varied(settings[place]).degrees.support) for place in places])
        if each * len(settings) > _MOST_DEGREES:
            raise InputError(
                f"The sweep has {len(settings):,} networks with about {each:,.0f} degrees each, "
                f"too many to hold; keep to {_MOST_DEGREES // each:,.0f} such networks."
            )
    networks: list[Any] = [RandomNetwork(family.varied(changes)) for changes in settings]
    if family.may_change and len({changes.get("nodes") for changes in settings}) == 1:
        first, *others = (nodes_of(each).labels for each in networks)
        if not all(np.array_equal(first, labels) for labels in others):
            raise InputError(
                f"The nodes of {network.name} change with {' or '.join(names)}; give all the same "
                "labels in the same order, or simulate each value by itself."
            )
    return networks
