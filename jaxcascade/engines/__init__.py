"""The pure functions under `simulate`, for your own `jit` and `vmap`.

>>> import jax, jax.numpy as jnp, jaxcascade as jc
>>> graphs = jc.RandomNetwork(jc.poisson(10), nodes=1000)
>>> systems = stack([prepare(graphs.sample(0, i), jc.Model(ratio=6)) for i in range(4)])
>>> def run(system, realization):
...     state, record = advance(system, init(system, 0, realization), steps=100)
...     return record.failed
>>> jax.jit(jax.vmap(run))(systems, jnp.arange(4)).shape
(4, 100)
"""

from jaxcascade.engines._advance import advance, init
from jaxcascade.engines._state import Record, State
from jaxcascade.engines._system import System, prepare, stack

__all__ = ["Record", "State", "System", "advance", "init", "prepare", "stack"]
