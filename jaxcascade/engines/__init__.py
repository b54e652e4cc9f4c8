"""The pure functions under `simulate`, for your own `jit` and `vmap`.

>>> import jax, jax.numpy as jnp, jaxcascade as jc
>>> from jaxcascade.engines import advance, init, prepare, stack
>>> graphs = jc.RandomNetwork(jc.poisson(10), nodes=1000)
>>> systems = stack([prepare(graphs.sample(0, i), jc.Model(ratio=6)) for i in range(4)])
>>> def run(system, realization):
...     state, record = advance(system, init(system, 0, realization), steps=100)
...     return record.failed
>>> jax.jit(jax.vmap(run))(systems, jnp.arange(4)).shape
(4, 100)
"""

import lazy_loader

# The stub also lists what the neighbouring packages may use. Only these names are public.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["Record", "State", "System", "advance", "init", "prepare", "stack"]
