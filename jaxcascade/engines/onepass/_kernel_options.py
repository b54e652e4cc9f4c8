"""How the pass's kernels are compiled."""

from typing import Any

from numba import extending

from jaxcascade._caching import native

# They allocate nothing, so they need not count references to their arrays. They are inlined, since
# a call passes a board as 80 words, which took a fifth of a small graph's step.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}
entry = native(**_OPTIONS)
# Most of a small kernel's compiling goes into the wrapper that lets Python call it.
kernel = native(**_OPTIONS, no_cpython_wrapper=True)
# Callers leave out an intrinsic's first parameter, which its annotations do not say.
intrinsic: Any = extending.intrinsic
