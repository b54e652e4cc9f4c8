"""Families of random graphs: one class for each, with its degrees, graphs, size and identity."""

import lazy_loader

# What other packages may use is listed in __init__.pyi, and loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
