"""A model that is given in durations, on one network: its step, its horizon and its rates."""

import functools
import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._durations import NEVER, Duration, SecondsByNode, as_duration, choose_step
from jaxcascade._errors import InputError
from jaxcascade.model import Model, is_keyed
from jaxcascade.networks import Network
from jaxcascade.records import normal_name

# Without a horizon, a run lasts for so many failures of a node, and at least so many repairs. Then
# its start, with all nodes working, takes under 1% off the downtime.
_FAILURES, _REPAIRS = 5, 200


def with_clock(network: Network, model: Model, repair: float | None = None) -> Model:
    """The model with its step and horizon settled, and its durations by node read.

    `repair` is a further repair time, in seconds, that the step must suit.
    """
    if model.mttf is None:
        return model
    by_node = {
        name: SecondsByNode(seconds(network, name, given, may_lack=name == "mttr"))
        for name, given in (("mttf", model.mttf), ("mttr", model.mttr))
        if not isinstance(given, Duration | SecondsByNode | None)
    }
    model = replace(model, **by_node) if by_node else model  # type: ignore[arg-type]
    if model.horizon and model.step:
        return model
    lives, repairs = (
        _finite(seconds(network, n, getattr(model, n), True)) for n in ("mttf", "mttr")
    )
    if not len(lives):
        raise InputError("mttf is never at every node, so nothing fails; give a duration.")
    horizon = model.horizon
    if horizon is None:
        length = max(_FAILURES * mean_life(network, model), _REPAIRS * np.median([*repairs] or [0]))
        unit = Duration.of(Fraction(86400 if length > 86400 * 5 else 60 if length > 300 else 1))
        horizon = replace(unit, seconds=unit.seconds * math.ceil(length / unit.seconds - 1e-9))
    restart = model.restart_every if isinstance(model.restart_every, Duration) else None
    shortest = Fraction(min(*lives, *repairs, repair or math.inf))
    return replace(
        model, horizon=horizon, step=model.step or choose_step(shortest, restart, horizon)
    )


def rates_from_durations(
    network: Network, model: Model
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The step over each mean time. A node is then up, and down, for just that long on average."""
    if model.mttr is None:
        raise InputError("mttf needs mttr, the mean time to repair, such as 20d; give that too.")
    step = as_duration("step", with_clock(network, model).step)
    found = []
    for name, what in (("mttf", "the time to failure"), ("mttr", "a repair")):
        times = seconds(network, name, getattr(model, name))
        if (shortest := float(times.min())) < step.seconds * (1 - 1e-12):
            raise InputError(
                f"step is {step}, which is longer than {what} ({name} is "
                f"{Duration.of(Fraction(shortest))}); give a shorter step, or leave it out."
            )
        found.append(np.minimum(float(step.seconds) / times, 1))
    return found[0], found[1]


def mean_life(network: Network, model: Model) -> float:
    """The seconds to failure of the nodes that can fail, as 1 over their mean rate."""
    return float(1 / np.mean(1 / _finite(seconds(network, "mttf", model.mttf))))


def seconds(network: Network, name: str, given: Any, may_lack: bool = False) -> NDArray[np.float64]:
    """One duration, or one for each node. `never` is ∞; with `may_lack`, none is NaN."""
    if isinstance(given, Duration | None):
        return np.asarray(math.nan if given is None else float(given.seconds))
    found = given.values if isinstance(given, SecondsByNode) else _read(network, name, given)
    if found.shape != (network.nodes,):
        raise InputError(
            f"{name} has {len(found):,} values, but {network.name} has {network.nodes:,} nodes; "
            "give one duration a node, in the order of `network.labels`."
        )
    if not may_lack and np.isnan(found).any():
        raise InputError(
            f"{name} has no value for node {network.labels[np.isnan(found)].tolist()[0]!r}; "
            "give one for every node."
        )
    return found


def _read(network: Network, name: str, given: Any) -> NDArray[np.float64]:
    if isinstance(given, str):
        column = network.attributes.get(given, network.attributes.get(normal_name(given)))
        if column is None:
            raise InputError(
                f"{name} is {given!r}, which is neither a duration, such as 36h or 400d, nor a "
                f"node attribute of {network.name}; give one of those."
            )
        cells = list(column)
    elif is_keyed(given):
        rest = given.default_factory if isinstance(given, defaultdict) else None
        cells = [rest and rest()] * network.nodes
        for position, value in zip(
            network.positions(given.keys()), dict(given).values(), strict=True
        ):
            cells[position] = value
    else:
        cells = list(given)

    @functools.cache
    def in_seconds(cell: Any) -> float:
        if cell is None or str(cell).strip().lower() in ("", "nan", "nat", "<na>"):
            return math.nan
        return float(as_duration(name, cell, may_be_never=True).seconds)

    found = np.empty(len(cells))
    for position, cell in enumerate(cells):
        try:
            found[position] = in_seconds(cell)
        except InputError as error:
            label = network.labels[position : position + 1].tolist() or [position]
            raise InputError(f"At node {label[0]!r}: {error}") from None
    return found


def with_repair_time(model: Model, time: float) -> Model:
    """The model with so many seconds for the repair of each node that has no time of its own."""
    if isinstance(model.mttr, SecondsByNode):
        own = model.mttr.values
        return replace(model, mttr=SecondsByNode(np.where(np.isnan(own), time, own)))
    return replace(model, mttr=Duration.of(Fraction(time)) if time < math.inf else NEVER)


def _finite(times: NDArray[np.float64]) -> NDArray[np.float64]:
    return times[np.isfinite(times)]
