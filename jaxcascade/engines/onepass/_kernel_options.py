"""How the pass's kernels are compiled."""

from typing import Any

from numba import extending

from jaxcascade._caching import native

# They allocate nothing, so they need not count references to their arrays.
entry = native(_nrt=False, no_cfunc_wrapper=True)
# Most of a small kernel's compiling goes into the wrapper that lets Python call it.
kernel = native(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)
inlined = native(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)
# Callers leave out an intrinsic's first parameter, which its annotations do not say.
intrinsic: Any = extending.intrinsic
