"""What counts as a seed, wherever one is taken."""

from typing import Any, SupportsIndex, TypeAlias

import numpy as np

from jaxcascade._errors import InputError, is_traced, whole_number

#: A whole number or a JAX key. Both have `__index__`, and this spares importing JAX.
Seed: TypeAlias = SupportsIndex


def as_seed(seed: Any) -> int:
    """A whole number below 2⁶⁴. A JAX key stands for its 64 bits, so `key(7)` is the seed 7."""
    if is_traced(seed):
        raise InputError(
            "seed is traced, and this function cannot run under jit or vmap; call it outside, "
            "or use jaxcascade.engines.init and advance, which can."
        )
    if is_key(seed) and not seed.ndim:
        import jax

        seed = jax.random.key_data(seed)[-2:]
    if np.shape(seed) == (2,) and getattr(seed, "dtype", None) == np.uint32:  # a raw key
        high, low = seed.tolist()
        return high << 32 | low
    if np.shape(seed):
        raise InputError(
            f"seed holds {len(seed)} values; give one, and ask for several realizations of it."
        )
    return whole_number("seed", seed, 0, 2**64 - 1)


def is_key(value: object) -> bool:
    """Whether this is one of JAX's typed random keys, or an array of them."""
    return str(getattr(value, "dtype", "")).startswith("key<")
