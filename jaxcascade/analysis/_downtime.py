"""The simulated downtime as a JAX value, with a derivative by every node's rates."""

from functools import partial
from typing import Any, NoReturn, Unpack
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxcascade._errors import InputError, is_traced
from jaxcascade._keywords import checks_keywords, model_from
from jaxcascade._seeds import Seed, is_key
from jaxcascade.analysis._jobs import outcomes
from jaxcascade.analysis._sensitivity import KINDS, Derivatives
from jaxcascade.analysis._trials import job_on_one_graph
from jaxcascade.model import STEPS, Model, ModelKeywords
from jaxcascade.networks import Network, NetworkSource

_REALIZATIONS = 16  # an optimiser averages over its own steps
# An optimiser would otherwise repeat each warning at every step.
_TOLD: WeakKeyDictionary[Network, set[str]] = WeakKeyDictionary()


@checks_keywords
def downtime(
    network: NetworkSource,
    model: Model | None = None,
    *,
    nodes_per_scenario: int | None = None,
    steps: int = STEPS,
    realizations: int = _REALIZATIONS,
    seed: Seed = 0,
    devices: int | None = None,
    **keywords: Unpack[ModelKeywords],
) -> Array:
    """The downtime of `simulate` as a JAX value, with the derivatives of `sensitivity`.

    The keywords `recovery_rate` and `trigger_rate` may be traced, as one number or one a node, and
    so may `seed`. It works under `grad`, `jvp`, `jit` and `vmap`, and has only first derivatives.
    The simulation itself runs on the host's CPU. Each kind of warning comes once for a `Network`.

    Args:
        network: one graph, as anything that `as_network` takes.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        nodes_per_scenario: as for `sensitivity`.
        steps: the time over which downtime is averaged.
        realizations: how many runs measure the value and each derivative.
        seed: a whole number below 2⁶⁴, or a JAX key. Give an optimiser a new one at each step, or
            it will fit the noise.
        devices: how many local devices to use, or cores of a CPU; by default all.
        **keywords: those of `Model`, such as `recovery_rate=rates`. They replace the values of
            `model`. With a `ratio`, the recovery rates follow the trigger rates.

    Returns:
        The downtime, as a scalar.

    >>> def loss(rates):  # b, c and d depend on a
    ...     return downtime(supply, recovery_rate=rates, realizations=64)
    >>> import jaxcascade as jc
    >>> supply = jc.as_network([("a", "b"), ("a", "c"), ("a", "d"), ("e", "f")], directed=True)
    >>> supply.labels[int(jax.grad(loss)(jnp.full(6, 0.05)).argmin())]
    'a'
    """
    given: dict[str, Any] = dict(keywords)
    traced = {k: given[f"{k}_rate"] for k in KINDS if is_traced(given.get(f"{k}_rate"))}
    # Stand-ins let the model be checked now, since an error under `jit` would be hard to read.
    given |= {f"{k}_rate": np.full(each.shape, 1e-9) for k, each in traced.items()}
    model = model_from(model, given)
    if "trigger" in traced and model.ratio is not None:
        if model.recovery_rate is not None:
            raise InputError(
                "trigger_rate is traced, and some nodes' repair follows it through ratio; give "
                "recovery_rate for every node, or for none."
            )
        traced["recovery"] = model.ratio * traced["trigger"]
    seeds: list[Any] = [seed] * is_traced(seed)
    seeds = [jax.random.key_data(each)[..., -2:] if is_key(each) else each for each in seeds]
    stand_in: Any = np.zeros(seeds[0].shape, seeds[0].dtype) if seeds else seed
    graph, job = job_on_one_graph(network, model, steps, realizations, stand_in)
    Derivatives(graph, job, devices, False, nodes_per_scenario)  # for its checks
    dtype = jnp.result_type(*traced.values()) if traced else jnp.result_type(float)

    def measure(kinds: list[str], rates: dict[str, Any], seeds: list[Any]) -> Any:
        rates = {kind: np.asarray(each) for kind, each in rates.items()}
        own = model_from(model, {f"{kind}_rate": each for kind, each in rates.items()})
        drawn = np.asarray(seeds[0])[()] if seeds else seed
        _, job = job_on_one_graph(graph, own, steps, realizations, drawn)
        if kinds:
            told = _TOLD.setdefault(graph, set())
            derivatives = Derivatives(graph, job, devices, False, nodes_per_scenario, told)
            found = _measured(derivatives, kinds, rates)
        else:
            found = [outcomes(job, [own], "onepass", devices, False).downtime.mean()]
        return jax.tree.map(lambda each: np.asarray(each, dtype), found)

    def on_the_host(kinds: list[str], rates: dict[str, Array], seeds: list[Any]) -> Any:
        if not any(map(is_traced, [*rates.values(), *seeds])):
            return measure(kinds, rates, seeds)  # so that errors and Ctrl-C come through unwrapped
        types = [jax.ShapeDtypeStruct(s, dtype) for s in ((), *(rates[k].shape for k in kinds))]
        call = jax.custom_jvp(
            partial(jax.pure_callback, partial(measure, kinds), types, vmap_method="sequential")
        )
        call.defjvp(_no_second_derivative)
        return call(rates, seeds)

    @jax.custom_jvp
    def value(rates: dict[str, Array], seeds: list[Any]) -> Array:
        return jnp.asarray(on_the_host([], rates, seeds)[0])

    def with_slopes(primals: Any, tangents: Any) -> tuple[Array, Array]:
        moved = {k: each for k, each in tangents[0].items() if not isinstance(each, SymbolicZero)}
        found, *slopes = on_the_host(list(moved), *primals)
        changes = map(jnp.vdot, slopes, moved.values())
        return jnp.asarray(found), sum(changes, jnp.zeros((), dtype))

    value.defjvp(with_slopes, symbolic_zeros=True)
    return value(traced, seeds)


def _no_second_derivative(primals: Any, tangents: Any) -> NoReturn:
    raise InputError("downtime has only first derivatives; use an optimiser that needs no others.")


def _measured(derivatives: Derivatives, kinds: list[str], rates: dict[str, Any]) -> list[Any]:
    """The downtime, and then its derivatives by these kinds of rate: not by their logarithms."""
    for kind in (kind for kind in kinds if not rates[kind].all()):
        raise InputError(
            f"{kind}_rate is 0 somewhere, and derivatives come from scaling each rate; keep rates "
            "above 0, as by optimising their logarithms. Use protected for a node that never fails."
        )
    overall, nodes = derivatives.overall(), np.arange(derivatives.graph.nodes)
    slopes = dict(zip(KINDS, overall.by_common_factor.mean(axis=1), strict=True))
    if by_node := [kind for kind in kinds if rates[kind].ndim]:
        trials, _ = derivatives.layout(nodes, len(by_node))
        for kind in by_node:
            slopes[kind] = sum(derivatives.slopes(kind, nodes, trials)) / len(overall.downtime)
    return [overall.downtime.mean(), *(slopes[kind] / rates[kind] for kind in kinds)]
