"""Threshold cascades with recovery on networks: exact ensembles and differentiable theory."""

import lazy_loader

# The public names are listed in __init__.pyi. They load on first use, so `--help` never waits
# for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.3.0"
