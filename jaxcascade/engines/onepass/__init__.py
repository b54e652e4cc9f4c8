"""The `onepass` engine: 1 to 64 scenarios of a realization, in one walk over its graph.

Scenarios that share a graph and its draws change nearly the same nodes at nearly the same times.
So a node holds a vector with its slack in each scenario, and an edge is one vector addition.
It is in Numba, so it is compiled once for graphs of any size. Read `_steps.py` first.
"""

import lazy_loader

# Numba is imported only when a pass is run.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
