"""Rows and columns: edge lists, adjacency matrices and values for nodes."""

import lazy_loader

# What the other formats may use is listed in __init__.pyi, and loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
