"""`advance` and `settle`: hands a system and a state to the kernel, and unpacks what it wrote."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array, ShapeDtypeStruct
from jax.typing import ArrayLike, DTypeLike

from jaxcascade.engines._draws import Rate
from jaxcascade.engines._state import Record, Settled, State
from jaxcascade.engines._system import System
from jaxcascade.engines.cuda import _device
from jaxcascade.engines.cuda._launch import launch
from jaxcascade.engines.cuda._source import Kernel, Layout, choose_layout


def advance(steps: int, system: System, state: State, until: Array) -> tuple[State, Record]:
    """Run `steps` steps of one realization in one launch, or stop early at step `until`."""
    dynamics = system._dynamics
    kernel = Kernel(
        "advance",
        layout_of(system),
        weighted=system._edges.weights is not None,
        scheme=dynamics.scheme,
        steps=steps,
        restarts=dynamics.restart_every is not None,
        uneven_triggers=dynamics.trigger.acceptance is not None,
        uneven_recoveries=dynamics.recovery.acceptance is not None,
        counts_steps_failed=state.steps_failed is not None,
    )
    carried = {
        "step": state.step,
        "collapse_time": state.collapse_time,
        "steps_failed": state.steps_failed,
        "words": state._words,
    }
    inputs = (
        _graph_fields(system)
        | _rate_fields("system.trigger", dynamics.trigger)
        | _rate_fields("system.recovery", dynamics.recovery)
        | _fields("system", np.int32, collapse_count=dynamics.collapse_count)
        | _fields("system", np.bool_, stop_at_collapse=dynamics.stop_at_collapse)
        | _fields("system", np.uint32, restart_every=dynamics.restart_every)
        | _fields("before", np.int32, **carried)
        | _fields("before", np.uint32, keys=state._keys)
        | {"until": until}
    )
    shapes = {name: array.shape for name, array in _fields("after", np.int32, **carried).items()}
    shapes |= {f"record.{name}": (steps,) for name in Record._fields}
    found = _run(kernel, inputs, shapes)
    after = replace(
        state,
        step=found["after.step"],
        collapse_time=found["after.collapse_time"],
        steps_failed=found.get("after.steps_failed"),
        _words=found["after.words"],
    )
    return after, Record(*(found[f"record.{name}"] for name in Record._fields))


def settle(with_rounds: bool, system: System, status: Array) -> Settled:
    """Run one cascade from the given statuses to its fixed point, in one launch."""
    weighted = system._edges.weights is not None
    kernel = Kernel("settle", layout_of(system), weighted, counts_rounds=with_rounds)
    shapes: dict[str, tuple[int, ...]] = {"failed": (), "after.words": (system.nodes,)}
    shapes |= {"rounds": (system.nodes,)} if with_rounds else {}
    found = _run(kernel, _graph_fields(system) | {"start": status.astype(np.int32)}, shapes)
    return Settled(found["failed"], found["after.words"], found.get("rounds"))


def layout_of(system: System) -> Layout:
    """The layout that suits this system on this process's GPUs."""
    edges = system._edges
    arcs, weighted = edges.targets.shape[-1], edges.weights is not None
    return choose_layout(system.nodes, arcs, weighted, _device.shared_limit())


def _run(
    kernel: Kernel, inputs: dict[str, Array], shapes: dict[str, tuple[int, ...]]
) -> dict[str, Array]:
    """Launch with int32 outputs of these shapes, and scratch space for the frontier."""
    shapes = shapes | {"frontier": (2 * kernel.layout.nodes,)}
    return launch(kernel, inputs, {n: ShapeDtypeStruct(s, np.int32) for n, s in shapes.items()})


def _graph_fields(system: System) -> dict[str, Array]:
    edges = system._edges
    return _fields("system", np.uint32, offsets=edges.offsets, targets=edges.targets) | _fields(
        "system", np.int32, weights=edges.weights, tolerated=system._tolerated
    )


def _rate_fields(path: str, rate: Rate) -> dict[str, Array]:
    arrays = _fields(path, np.uint32, fewest=rate.fewest, stride=rate.stride)
    arrays |= _fields(path, np.bool_, everyone=rate.everyone)
    for name, table in (("survival", rate.survival), ("acceptance", rate.acceptance)):
        if table is not None:
            high, low = table
            arrays |= _fields(f"{path}.{name}", np.uint32, high=high, low=low)
    return arrays


def _fields(path: str, dtype: DTypeLike, **arrays: ArrayLike | None) -> dict[str, Array]:
    """Name arrays as fields of `path` in `Arrays`, and cast them: the kernel sees only bytes."""
    return {f"{path}.{name}": jnp.asarray(a, dtype) for name, a in arrays.items() if a is not None}
