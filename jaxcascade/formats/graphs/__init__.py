"""Readers for the formats that are made for graphs. Each is `read_NAME(text, options)`."""

import lazy_loader

# The readers are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
