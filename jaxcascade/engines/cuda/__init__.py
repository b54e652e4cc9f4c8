"""The `cuda` engine: one block for each realization, and all of a call's steps in one launch.

The kernel is in `kernel/`; read `advance.cuh` first. NVRTC compiles it on first use.
"""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
