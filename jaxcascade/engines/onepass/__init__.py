"""The `onepass` engine: 1 to 64 scenarios of a realization, in one walk over its graph.

A scenario is one point of a sweep, or one set of protected nodes. Scenarios that share a graph and
its draws change nearly the same nodes at nearly the same times. So a node holds a vector with its
slack (how many more failed neighbours it survives) in each scenario, and an edge is one vector
addition. It is in Numba, so it is compiled once for graphs of any size.

`_pass.py` holds the arrays and is the way in. `_steps.py` is the kernel, `_draws.py` its random
numbers, and `_vectors.py` its vector instructions. `_credit.py` traces what differs between
scenarios back to the nodes that were changed.
"""

import lazy_loader

# Numba is imported only when a pass is run.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
