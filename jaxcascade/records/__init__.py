"""What every reader returns: edges, labels and attributes as their source lists them."""

import lazy_loader

# What other packages may use is listed in __init__.pyi, and loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
