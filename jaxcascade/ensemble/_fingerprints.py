"""Short digests that tell networks and arrays apart, the same on every machine."""

import hashlib
from typing import Any

import numpy as np

from jaxcascade.networks import Network, RandomNetwork, plain_attributes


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
    return digest(*network._family.identity)


def graph_digest(graph: Network) -> int:
    """A number from 1 to 2⁶³ − 1 that tells a graph, with its node attributes, from any other."""
    return int(digest(fingerprint(graph), *plain_attributes(graph)), 16) % (2**63 - 1) + 1
