"""Compiles Numba's kernels and JAX's programs, and keeps them on disk for later processes."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
