"""Sets of nodes and states of nodes, in the many forms in which users hold them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.model import is_keyed, is_labelled
from jaxcascade.networks import Network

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
