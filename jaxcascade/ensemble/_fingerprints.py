"""Short digests that tell networks and arrays apart, the same on every machine."""

import hashlib
from typing import Any

import numpy as np

from jaxcascade.networks._network import Network
from jaxcascade.networks._random import RandomNetwork


def digest(*parts: Any) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        hashed.update(np.ascontiguousarray(part).data if is_array else repr(part).encode())
    return hashed.hexdigest()[:32]


def fingerprint(network: Network | RandomNetwork) -> str:
    if isinstance(network, Network):
        weights = None if network._weights is None else network._weights.astype(np.float64)
        offsets, targets = (
            a.astype(np.int32, copy=False) for a in (network._offsets, network._targets)
        )
        return digest(offsets, targets, weights, bool(network.directed))
    degrees = network._requested
    if degrees._family != "given":
        return digest(repr(degrees), network.nodes)
    probabilities = np.asarray(degrees.probabilities, np.float64)
    return digest(degrees.support, probabilities, network._sequence, network.nodes)
