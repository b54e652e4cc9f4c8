"""A user's `Rule` on one network: traced once, checked, and known by a digest of what it does."""

import hashlib
import re
from collections.abc import Iterator
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcascade._errors import InputError, is_traced
from jaxcascade._fractions import as_floats
from jaxcascade._rule import Nodes, Rule
from jaxcascade.engines._loops import largest
from jaxcascade.networks import Network
from jaxcascade.records import normal_name

#: How far a chance may pass `at_most`, relative to it, through the rounding of 32-bit floats.
_ROUNDING = 1e-6
_ELEMENTWISE = {
    *("abs", "add", "div", "exp", "integer_pow", "log", "max", "min", "mul", "neg", "pow", "rem"),
    *("sqrt", "sub", "ceil", "floor", "and", "not", "or", "xor", "eq", "ge", "gt", "le", "lt"),
    *("ne", "broadcast_in_dim", "convert_element_type", "jit", "select_n"),
}


class TracedRule:
    """Two are equal if they compute the same, so a rule is compiled again just when it changes.

    That includes a change to a value that its function reads from outside.
    """

    def __init__(self, network: Network, name: str, rule: Rule) -> None:
        self.name, self.at_most = name, rule.at_most
        attributes = _Attributes(network.attributes)
        load = np.float32 if network.weighted else np.int32
        types = np.int32, np.bool_, load, load, np.int32
        fields = [np.zeros((), np.int32), *(np.zeros(network.nodes, each) for each in types)]

        def chances(*fields: Array) -> Array:
            found = jnp.asarray(rule.function(Nodes._make((*fields, attributes))))
            if found.shape not in ((), (network.nodes,)) or jnp.iscomplexobj(found):
                raise InputError(
                    f"The rule for {name} returns {found.dtype} of shape {found.shape}; return one "
                    f"chance for each of the {network.nodes:,} nodes, or one for all."
                )
            return jnp.broadcast_to(found.astype(np.float32), network.nodes)

        try:
            traced = jax.make_jaxpr(chances)(*fields)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0].rstrip('.')}"
            raise InputError(
                f"The rule for {name} cannot be traced by JAX ({cause}). Return an array, and use "
                "jax.numpy in place of numpy, and jnp.where in place of if. Its argument has "
                f"{', '.join(Nodes._fields)}."
            ) from error

        self.digest = _digest(name, traced, rule.at_most)
        self._traced = traced
        operations = {name for kind, name in _parts(traced) if kind == "operation"}
        if operations & {"pure_callback", "io_callback"}:
            raise InputError(
                f"The rule for {name} calls back into Python, so a change to it could not be "
                "noticed; write it with jax.numpy."
            )
        self.is_elementwise = operations <= _ELEMENTWISE
        jaxpr = traced.jaxpr
        read = set(map(id, [*jaxpr.outvars, *(v for step in jaxpr.eqns for v in step.invars)]))
        #: The names of the arrays of `Nodes` that it reads.
        self.reads = {n for n, v in zip(Nodes._fields, jaxpr.invars, strict=False) if id(v) in read}
        #: If it reads none, its rates, which are then run as any rates by node are.
        self.constant: NDArray[np.float64] | None = None
        if not self.reads:
            given = rule.function(Nodes._make((*map(jnp.asarray, fields), attributes)))
            self.constant = as_floats(given)
            rates = np.broadcast_to(self.constant, network.nodes)
            if (is_wrong := ~self.are_chances(rates / rule.at_most)).any():
                label = network.labels[is_wrong].item(0)
                raise self.wrong_chance(f"node {label!r}", float(rates[is_wrong][0]))

    def shares(self, *fields: Array) -> Array:
        """Each node's chance over `at_most`, from the arrays of `Nodes`."""
        from jax.extend.core import jaxpr_as_fun  # here, so that only rules depend on it

        if _digest(self.name, self._traced, self.at_most) != self.digest:
            raise InputError(
                f"An array that the rule for {self.name} reads has been changed in place; call "
                "`prepare` again, or give each rule a copy of its own."
            )
        (chances,) = jaxpr_as_fun(self._traced)(*fields)
        # Rounded up, so that a chance of `at_most` keeps every candidate.
        return chances * np.nextafter(1 / np.float32(self.at_most), np.float32(np.inf))

    @staticmethod
    def are_chances(shares: Any) -> Any:
        return (shares >= 0) & (shares <= 1 + _ROUNDING)

    def all_are_chances(self, shares: Any) -> Array:
        """Floats order as their bits do, and only integers are compared in vectors."""
        signed, unsigned = largest(*(shares.view(kind) for kind in (np.int32, np.uint32)))
        return (signed <= np.float32(1 + _ROUNDING).view(np.int32)) & (unsigned <= np.uint32(2**31))

    def wrong_chance(self, where: str, chance: float) -> InputError:
        remedy = "Raise at_most" if 0 < chance <= 1 else "Keep it in that range, as with jnp.clip"
        if np.isnan(chance):
            remedy = "Look for 0 / 0, as where a node has no neighbours"
        return InputError(
            f"The rule for {self.name} gives {where} a chance of {chance:.6g}, and must give every "
            f"node one from 0 to at_most, which is {self.at_most:g}. {remedy}."
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TracedRule) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> NoReturn:
        raise TypeError("A rule is traced anew in each process, so no cache may skip that.")


@jax.tree_util.register_static  # so that a rule's function may be under `jit`
class _Attributes(dict[str, NDArray[Any]]):
    """A network's node attributes, also under the names that a table's header gave them."""

    __eq__, __hash__ = object.__eq__, object.__hash__  # type: ignore[assignment]

    def __missing__(self, name: str) -> NDArray[Any]:
        if normal_name(name) not in self:
            raise KeyError(f"no node attribute {name!r}; the network has {list(self) or 'none'}")
        return self[normal_name(name)]


def _digest(name: str, traced: Any, at_most: float) -> str:
    text = re.sub(" at 0x[0-9a-f]+", "", str(traced))
    hashed = hashlib.sha256(f"{name} {text} {at_most!r}".encode())
    for constant in (value for kind, value in _parts(traced) if kind == "constant"):
        if is_traced(constant):
            raise InputError(
                f"The rule for {name} reads a traced value. `prepare` a system outside jit and "
                "vmap; the rule's own numbers are compiled into it."
            )
        is_key = jax.dtypes.issubdtype(getattr(constant, "dtype", float), jax.dtypes.prng_key)
        hashed.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
    return hashed.hexdigest()[:32]


def _parts(value: Any) -> Iterator[tuple[str, Any]]:
    """Each "operation" and each "constant" of traced code, whose text leaves out arrays."""
    if hasattr(value, "val"):  # a literal
        yield "constant", value.val
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _parts(item)
    elif hasattr(value, "eqns"):
        yield from (("constant", each) for each in getattr(value, "consts", ()))
        yield from (("operation", step.primitive.name) for step in value.eqns)
        steps = [(step.invars, tuple(step.params.values())) for step in value.eqns]
        yield from _parts((steps, getattr(value, "jaxpr", value).outvars))
