"""A model's parameters, and users' sets of nodes, resolved to arrays for one network."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade import model as rule
from jaxcascade._durations import Clock, as_duration
from jaxcascade._errors import InputError
from jaxcascade._responses import Response, tolerated_cdf
from jaxcascade.engines._real_time import rates_from_durations
from jaxcascade.engines._state import SLACK_LIMIT
from jaxcascade.engines._tracing import TracedRule
from jaxcascade.model import Model, Rule, is_keyed, is_labelled
from jaxcascade.networks import Network
from jaxcascade.records import normal_name


def rates(network: Network, model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """λ0 and λ1, each one number or one a node. For a rule, the highest that they can be."""
    trigger, recovery = (_given_rates if model.mttf is None else rates_from_durations)(
        network, model
    )
    if model.protected is not None:
        trigger = np.where(node_mask(network, "protected", model.protected), 0.0, trigger)
    return trigger, recovery


def _given_rates(network: Network, model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    trigger = np.asarray(node_values(network, "trigger_rate", model.trigger_rate), np.float64)
    recovery = None if model.ratio is None else rule.recovery_rate_from(model.ratio, trigger)
    if model.recovery_rate is not None:
        own = node_values(network, "recovery_rate", model.recovery_rate, recovery is not None)
        own = np.asarray(own, np.float64)
        recovery = own if recovery is None else np.where(np.isnan(own), recovery, own)
    return trigger, np.asarray(recovery)


def restart_steps(model: Model) -> int | None:
    """The steps from one restart to the next. A duration needs the model's clock to be settled."""
    if model.scheme == "effective":
        return 1
    if isinstance(period := model.restart_every, int | None):
        return period
    return Clock(as_duration("step", model.step), period).steps_in("restart_every", period)


def tolerated(
    network: Network, model: Model, drawn_for: tuple[int, int] | None = None
) -> NDArray[np.int32]:
    """How many failed neighbours, or how much of their whole-number weight, each node survives.

    Random thresholds are `drawn_for` a seed and a realization.
    """
    totals, scales = network.degrees, np.ones(1)
    if network.weighted:
        weights, scales = whole_weights(network)
        totals = np.bincount(network._targets, weights, network.nodes).astype(np.int64)
    if callable(model.threshold):
        counts = drawn_counts(network, model.threshold, drawn_for)
    else:
        counts = rule.tolerated(node_values(network, "threshold", model.threshold), totals)
    if model.threshold_count is not None:
        own = node_values(network, "threshold_count", model.threshold_count, may_lack=True)
        # A limit on weight is rounded as the weights were, so that equal numbers tie.
        own = np.rint(own * scales) if network.weighted else np.floor(np.asarray(own, np.float64))
        counts = np.where(np.isnan(own), counts, np.minimum(own, totals))
    if model.protected is not None:
        counts = np.where(node_mask(network, "protected", model.protected), totals, counts)
    return counts.astype(np.int32)


def whole_weights(network: Network) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Weights as integers, whose sums are exact in any order, and each node's scale factor.

    A node's weights are multiplied by the largest power of ten that keeps their sum under
    2·10⁸, and rounded, though never to 0. Decimal weights stay exact down to 10⁻⁷ of that sum.
    """
    totals = np.bincount(network._targets, network._weights, network.nodes)
    if not np.all((totals == 0) | ((totals > 1e-290) & (totals < 1e290))):
        raise InputError(f"The weights of {network.name} are beyond 10^±290; rescale them.")
    exponents = np.floor(np.log10(2e8 / np.where(totals > 0, totals, 1)) + 1e-9)
    scales = 10.0**exponents
    scaled = np.asarray(network._weights) * scales[network._targets]
    return np.maximum(np.rint(scaled), scaled > 0).astype(np.int32), scales


def check_degrees(network: Network) -> None:
    if len(network._targets) >= SLACK_LIMIT // 4 and network.degrees.max() >= SLACK_LIMIT // 4:
        raise InputError(
            f"{network.name} has a node of degree {network.degrees.max():,}, which would "
            f"overflow its counter; keep degrees below {SLACK_LIMIT // 4:,}."
        )


def node_values(network: Network, name: str, given: Any, may_lack: bool = False) -> Any:
    """One number, or an array in node order. With `may_lack`, nodes left out are NaN."""
    if isinstance(given, Rule):  # the most that it can give
        constant = TracedRule(network, name, given).constant
        return np.minimum(given.at_most, 1 if constant is None else constant)
    if isinstance(given, str):
        values = _numbers(network, name, attribute(network, name, given))
    elif is_keyed(given):
        rest = given.default_factory if isinstance(given, defaultdict) else None
        values = np.full(network.nodes, np.nan if rest is None else float(rest()))
        values[network.positions(given.keys())] = rule.checked(name, list(dict(given).values()))
    elif np.ndim(given) == 0:
        return given
    else:
        check_length(network, name, np.shape(given))
        return given

    lacking = np.isnan(values)
    if lacking.any() and not may_lack:
        raise InputError(
            f"{name} has no value for node {network.labels[lacking].tolist()[0]!r}; "
            "give one for every node, or use a defaultdict."
        )
    rule.checked(name, np.where(lacking, 0, values))
    return values


def _numbers(network: Network, name: str, values: NDArray[Any]) -> NDArray[np.float64]:
    try:
        return rule.as_floats(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} in {network.name} must hold numbers only: {error}.") from None


# Random thresholds

_THRESHOLD_STREAM = 3  # tells these draws from those of graphs, triggers and shocks


def drawn_counts(
    graph: Network, response: Response, drawn_for: tuple[int, int] | None
) -> NDArray[np.int64]:
    """The failed neighbours that each node survives. A node keeps its rank under any response."""
    if drawn_for is None:
        raise InputError(
            "The thresholds are random, and this runs one set of them; give one value for each "
            "node, or give `prepare` the seed and realization to draw them for."
        )
    if graph.weighted:
        raise InputError(
            f"A response counts failed neighbours, and {graph.name} is weighted; read it without "
            "weights, or give a threshold for each node."
        )
    seed, realization = drawn_for
    stream = np.random.SeedSequence(seed, spawn_key=(realization, _THRESHOLD_STREAM))
    ranks = (np.random.PCG64(stream).random_raw(graph.nodes) >> np.uint64(11)) * 2.0**-53
    by_degree, counts = np.argsort(graph.degrees), np.empty(graph.nodes, np.int64)
    degrees, starts = np.unique(graph.degrees[by_degree], return_index=True)
    chances = tolerated_cdf(response, degrees)
    for degree, nodes in zip(degrees.tolist(), np.split(by_degree, starts[1:]), strict=True):
        counts[nodes] = np.searchsorted(chances[degree], ranks[nodes], side="right")
    return counts


# Sets of nodes and states of nodes, in the many forms in which users hold them

_TRUTHS = {"true": True, "yes": True, "1": True}
_TRUTHS |= dict.fromkeys(("false", "no", "0", "none", "nan", "<na>", ""), False)


def node_mask(network: Network, name: str, given: Any) -> NDArray[np.bool_]:
    """A set of nodes: labels, a mask in node order, truths by label, or an attribute's name."""
    mask = np.zeros(network.nodes, dtype=bool)
    if isinstance(given, str):
        return _truths(name, attribute(network, name, given).tolist())
    if is_labelled(given):
        given = given.to_series()
    if is_keyed(given) and not _is_column_of_labels(network, given):
        mask[network.positions(given.keys())] = _truths(name, list(dict(given).values()))
        return mask
    if not np.iterable(given):
        raise InputError(f"{name} is {given!r}; give a list of labels, such as [{given!r}].")

    chosen = np.asarray(given).tolist() if hasattr(given, "dtype") else list(given)
    if any(isinstance(item, list | set | np.ndarray) for item in chosen):
        raise InputError(f"{name} holds lists; give one list of labels, or one mask.")
    is_boolean = bool(chosen) and all(isinstance(item, bool | np.bool_) for item in chosen)
    # A 0 or 1 for each node is a mask too: as labels they would repeat.
    if is_boolean or (len(chosen) == network.nodes > 2 and set(chosen) <= {0, 1}):
        check_length(network, name, np.shape(chosen))
        return np.asarray(chosen, dtype=bool)
    mask[network.positions(chosen)] = True
    return mask


def node_states(network: Network, given: Any, realizations: int) -> NDArray[np.int8]:
    """A start: one row of states for all realizations, or one for each."""
    if is_labelled(given):
        check_length(network, "start", (given.sizes["node"],))
        order = np.argsort(network.positions(given.node.values.tolist()))
        states = given.transpose(..., "node").values[..., order]
    elif (states := _as_states(given, network.nodes)) is None:
        labels = [given] if isinstance(given, str) else given
        return node_mask(network, "start", labels).astype(np.int8)[None]
    shapes = [(network.nodes,), (1, network.nodes), (realizations, network.nodes)]
    if states.shape not in shapes or not np.isin(states, (0, 1, 2)).all():
        raise InputError(
            f"start has shape {states.shape}; as node states it must hold 0, 1 or 2 for each of "
            f"{network.nodes} nodes, once or for each of {realizations} realizations."
        )
    return np.atleast_2d(states).astype(np.int8)


def check_unprotected(network: Network, failing: Any, protected: Any) -> None:
    if (clash := failing & protected).any():
        label = network.labels[clash].tolist()[0]
        raise InputError(f"Node {label!r} is both protected and told to fail; choose one.")


def attribute(network: Network, name: str, attribute: str) -> NDArray[Any]:
    if attribute not in network.attributes:
        if normal_name(attribute) in network.attributes:  # as a table's header spells it
            return network.attributes[normal_name(attribute)]
        known = ", ".join(map(repr, network.attributes)) or "none"
        raise InputError(
            f"{name} is {attribute!r}, but {network.name} has no such node attribute "
            f"(it has: {known}); name one of those, or give a list."
        )
    return network.attributes[attribute]


def check_length(network: Network, name: str, shape: tuple[int, ...]) -> None:
    if shape != (network.nodes,):
        raise InputError(
            f"{name} has shape {shape}, but {network.name} has {network.nodes} nodes; "
            "give one value a node, in the order of `network.labels`."
        )


def _as_states(given: Any, nodes: int) -> Any:
    """An array of node states, or None if this is a set of nodes."""
    is_numbers = isinstance(given, list) and all(isinstance(item, int | list) for item in given)
    if is_keyed(given) or not (is_numbers or hasattr(given, "dtype")):
        return None
    values = np.asarray(given)
    if values.shape != (nodes,):
        return values if values.ndim > 1 else None
    # As labels, more than three of 0, 1 and 2 would repeat.
    is_clear = nodes > 3 or values.dtype == np.int8
    return values if is_clear and set(values.tolist()) <= {0, 1, 2} else None


def _is_column_of_labels(network: Network, given: Any) -> bool:
    """A pandas Series holds either labels, or a truth for each label in its index."""
    if not hasattr(given, "dtype") or given.dtype.kind == "b":
        return False
    if {_as_word(value) for value in given.tolist()} <= _TRUTHS.keys():
        if given.is_unique and len(given) < network.nodes and 0 in network.labels and len(given):
            raise InputError(f"{given.tolist()} could be labels or truths; give a list of labels.")
        return False
    return given.is_unique or len(given) != network.nodes


def _as_word(value: Any) -> str:
    return str(value).strip().lower().removesuffix(".0")


def _truths(name: str, values: list[Any]) -> NDArray[np.bool_]:
    words = [_as_word(value) for value in values]
    if unknown := set(words) - _TRUTHS.keys():
        raise InputError(f"{name} holds {min(unknown)!r}; write true or false.")
    return np.array([_TRUTHS[word] for word in words], dtype=bool)
