"""`Rule`: a rate that follows from the state of the nodes. `engines/_rules.py` runs it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade._fractions import as_floats

if TYPE_CHECKING:
    from jax import Array
    from jax.typing import ArrayLike


class Nodes(NamedTuple):
    """What a rule's function is given. `Rule` describes the fields."""

    step: "Array"
    state: "Array"
    failed: "Array"
    failed_neighbours: "Array"
    degree: "Array"
    steps_in_state: "Array"
    attributes: Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Rule:
    """A `trigger_rate` or `recovery_rate` that is computed at each step, by your JAX function.

    The function is compiled into the simulation's loop. Its argument has `step`, the number of the
    step that is about to run, from 1; and these arrays in node order, as after the step before:

    - `state`: 0 if working, 1 if failed by a trigger, 2 if failed in a cascade.
    - `failed`: whether `state` is not 0.
    - `failed_neighbours` and `degree`: of the nodes that it depends on. In a weighted network both
      are sums of weights.
    - `steps_in_state`: the steps that have passed since the one in which it went down or came up.
    - `attributes`: the network's node attributes, as NumPy arrays by name.

    Args:
        function: gives each node's chance in this step, or one chance for all.
        at_most: the highest chance that it can give. A higher one, a negative one or a NaN is an
            error. A step draws nodes at this rate, so the lower it is, the faster the run.

    >>> import jaxcascade as jc
    >>> slower = Rule(lambda nodes: 0.02 / (1 + nodes.failed_neighbours), at_most=0.02)
    >>> network = jc.RandomNetwork(jc.poisson(10), nodes=1000)
    >>> float(jc.simulate(network, recovery_rate=slower, realizations=4).collapsed_fraction)
    1.0
    """

    function: Callable[[Nodes], "ArrayLike"]
    at_most: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"The function of a Rule is {self.function!r}; give one that takes the nodes and "
                "returns their chances, such as lambda nodes: 0.02 / (1 + nodes.failed_neighbours)."
            )
        bound: Any = self.at_most
        is_number = isinstance(bound, Real) or getattr(bound, "shape", None) == ()
        if not (is_number and 0 < bound <= 1):
            raise InputError(f"at_most is {bound!r}; give one number above 0 and up to 1.")
        vars(self)["at_most"] = float(as_floats(bound))
