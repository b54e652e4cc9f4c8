"""Many realizations: what is asked for, how it runs, and how it is stored.

`__init__.pyi` lists what other packages may use. Users reach it through `jaxcascade`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
