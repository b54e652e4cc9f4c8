"""The `onepass` engine: up to 64 scenarios of one realization, in one walk over its graph.

Scenarios that share a graph and its draws change nearly the same nodes at nearly the same times.
So a node holds a vector with its slack in each scenario, and an edge is one vector addition.
"""

from jaxcascade.engines.onepass._pass import OnePass, Wiring
from jaxcascade.engines.onepass._scenarios import MOST_SCENARIOS, Scenarios, sharing_key

__all__ = ["MOST_SCENARIOS", "OnePass", "Scenarios", "Wiring", "sharing_key"]
