"""Compiling without optimising, for programs that run for less time than that would take."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_is_hasty = ContextVar("is_hasty", default=False)


@contextmanager
def in_haste(is_hasty: bool = True) -> Iterator[None]:
    """Within this, kept programs compile two to four times as fast and run a few times slower."""
    token = _is_hasty.set(is_hasty)
    try:
        yield
    finally:
        _is_hasty.reset(token)


def compiler_options() -> dict[str, Any]:
    """What XLA:CPU is to be told at present."""
    import jax

    if not _is_hasty.get():
        return {}
    # Later versions have no choice of emitters, and refuse the option.
    emitters = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
    return {"xla_backend_optimization_level": 0, **emitters}
