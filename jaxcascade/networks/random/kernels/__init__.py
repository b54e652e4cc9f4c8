"""The generators' compiled loops. They load, and Numba with them, when a graph is first drawn.

Nodes and offsets are unsigned here, which spares each access Numba's check for a negative index.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
