"""A model's parameters, resolved to numbers for the nodes and edges of one network."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade import model as rule
from jaxcascade._errors import InputError
from jaxcascade.engines._node_sets import attribute, check_length, node_mask
from jaxcascade.engines._random_thresholds import drawn_counts
from jaxcascade.engines._state import SLACK_LIMIT
from jaxcascade.model import Model, is_keyed
from jaxcascade.networks import Network


def rates(network: Network, model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """λ0 and λ1, each one number or one a node."""
    trigger = np.asarray(node_values(network, "trigger_rate", model.trigger_rate), np.float64)
    recovery = None if model.ratio is None else rule.recovery_rate_from(model.ratio, trigger)
    if model.recovery_rate is not None:
        own = node_values(network, "recovery_rate", model.recovery_rate, recovery is not None)
        own = np.asarray(own, np.float64)
        recovery = own if recovery is None else np.where(np.isnan(own), recovery, own)
    if model.protected is not None:
        trigger = np.where(node_mask(network, "protected", model.protected), 0.0, trigger)
    return trigger, np.asarray(recovery)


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
