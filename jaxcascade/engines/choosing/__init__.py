"""How `auto` chooses on an accelerator: an engine must agree with the host's CPU, and beat it."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
