"""Warnings about settings that do nothing, or that vanish. They come before a job runs."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from jaxcascade._defaults import is_default
from jaxcascade._errors import warn
from jaxcascade.engines import node_mask, node_values, rates, restart_steps
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._timeline import changes_in
from jaxcascade.model import COLLAPSE_LEVEL, MEASURES, REPLACED_BY, Model, covers_all
from jaxcascade.networks import Network, nodes_of

_CARRIED = (
    *("trigger_rate", "threshold", "threshold_count", "recovery_rate", "protected", "scheme"),
    *("restart_every", "crews", "priority", "fixed_repair", *MEASURES),
)


def warn_of_unused_settings(job: Job) -> None:
    """Every argument of a job has an effect, or is named here."""
    graph, timeline = nodes_of(job.points[0].network), job.timeline
    messages = [*_reset_by_continuing(job), *_lost_by_continuing(job), *_unused_in_job(job)]
    has_blows = job.start is not None or bool(timeline.shocks)
    # A value of the first model is not idle if a change may uncover it.
    changed = {name for values in timeline.changes.values() for name in values}
    waiting = {name for name, own in REPLACED_BY.items() if own in changed}
    said: set[str] = set()
    for step, models in zip((0, *timeline.changes), timeline.models, strict=True):
        # Points differ in single numbers only, of which the lowest trigger rate matters most.
        model = min(models, key=lambda each: (not each.ratio, _lowest_trigger_rate(each)))
        names = timeline.named(step) if step else REPLACED_BY.keys() - waiting
        found = [*unused_in_model(graph, model, names)]
        found += _unrepaired(graph, model, has_blows)
        messages += [f"From step {step:,}: " * bool(step) + m for m in found if m not in said]
        said.update(found)
    for message in messages:
        warn(message)


def unused_in_model(
    graph: Network, model: Model, names: Collection[str] = REPLACED_BY
) -> Iterator[str]:
    """Those of the named values that every node replaces with its own."""
    for name, own in REPLACED_BY.items():
        value, by_node = getattr(model, name), getattr(model, own)
        if name not in names or value is None or is_default(value) or by_node is None:
            continue
        if not np.isnan(node_values(graph, own, by_node, may_lack=True)).any():
            yield (
                f"{name} has no effect, since every node has a {own} of its own. Give new values "
                f"of {own}, or set that to None."
            )


def _unused_in_job(job: Job) -> Iterator[str]:
    if job.record == "summary" and job.record_every > 1 and job.clock is None:
        yield "record_every has no effect, since a summary has no curves. Set record to mean."
    for name in job.axes.keys() & job.timeline.changes.get(job.first_step + 1, {}).keys():
        yield f"The swept {name} has no effect, since a change replaces it at the first step."
    if isinstance(job.points[0].model.importance, float):
        yield "importance has no effect, since it is one number. Give a value for each node."
    crews = {model.crews for models in job.timeline.models for model in models if model.crews}
    if crews and min(crews) >= max(point.network.nodes for point in job.points):
        yield "crews has no effect, since there is one for every node. Give fewer, or leave it out."
    if (priority := job.points[0].model.priority) is not None:
        if isinstance(priority, float):
            yield "priority has no effect, since it is one number. Give a value for each node."
        elif not crews:
            yield "priority has no effect, since no node waits for a repair. Give crews."
    periods = {restart_steps(models[0]) for models in job.timeline.models} - {None}
    if periods and all(job.last_step // p == job.first_step // p for p in periods if p):
        yield (
            "restart_every has no effect, since the run ends before the next restart. Give a "
            "shorter period, or run for longer."
        )


def _lowest_trigger_rate(model: Model) -> float:
    return model.trigger_rate if isinstance(model.trigger_rate, float) else 0


def _unrepaired(graph: Network, model: Model, has_blows: bool) -> Iterator[str]:
    """What becomes of the nodes with a trigger rate of 0, once a cascade or a shock fails them."""
    trigger, recovery = rates(graph, replace(model, protected=None))
    is_reliable = np.broadcast_to(trigger == 0, graph.nodes)
    if model.protected is not None:
        is_reliable = is_reliable & ~node_mask(graph, "protected", model.protected)
    is_left = is_reliable & (recovery == 0) & (model.ratio is not None)
    if model.recovery_rate is not None:
        is_left &= np.isnan(node_values(graph, "recovery_rate", model.recovery_rate, True))
    if not trigger.ndim:
        if model.ratio and is_left.any():
            yield (
                "ratio has no effect, since it multiplies a trigger_rate of 0, so failed nodes are "
                "never repaired. Give a recovery_rate."
            )
        return
    is_undone = model.scheme == "effective"  # whose cascade failures need no repair
    if is_left.any() and (has_blows or not is_undone):
        fate = "are never repaired, since the ratio multiplies a rate of 0; give a recovery_rate"
        is_reliable = is_left
    elif is_reliable.any() and not is_undone:
        fate = "stay down until they are repaired, even after the cause is gone"
    else:
        return
    advice = (
        " If they stand for a rule, such as two parts out of three, use the scheme effective, in "
        "which they come back at once."
    )
    yield (
        f"Nodes that never fail by themselves ({is_reliable.sum():,}, such as "
        f"{graph.labels[is_reliable].tolist()[0]!r}) can still fail in a "
        f"{'shock' if is_undone else 'cascade'}, and then {fate}.{advice * (not is_undone)}"
    )


def _reset_by_continuing(job: Job) -> Iterator[str]:
    """The settings with which an earlier run ended, and which this one leaves at their defaults."""
    if not isinstance(job.start, xr.Dataset):
        return
    model, before = job.points[0].model, _last_values(job.start)
    given = {name for name, v in vars(model).items() if v is not None and not is_default(v)}
    given |= job.axes.keys() | job.timeline.named(job.first_step + 1)
    # One way of saying a thing stands for the other, unless the earlier run used both.
    given |= {name for name, own in REPLACED_BY.items() if covers_all(getattr(model, own))}
    for name, own in REPLACED_BY.items():
        if name in given and not before.get(own, "").startswith("per node"):
            given.add(own)
    if "ratio" not in before:
        given.add("recovery_rate")
    now = {name: str(job.parameters.get(name)) for name in _CARRIED if name not in given}
    if job.has_default_level:
        now["collapse_level"] = str(COLLAPSE_LEVEL)
    if reset := [name for name, value in now.items() if before.get(name, "None") != value]:
        pairs = (
            f"{name} was {_in_words(before[name])}, and is {_in_words(now[name])}" for name in reset
        )
        yield (
            f"A continued run takes no settings from the earlier one: {'; '.join(pairs)}. "
            f"Give {'them' if len(reset) > 1 else 'it'} again to go on as before."
        )


def _lost_by_continuing(job: Job) -> Iterator[str]:
    """A rule that is not the earlier run's, and clocks that that run did not keep."""
    if not isinstance(job.start, xr.Dataset):
        return
    for name, before in _last_values(job.start).items():
        now = str(job.parameters.get(name))
        if before.startswith("a rule") and now.startswith("a rule") and now != before:
            yield f"The rule for {name} has changed since the earlier run, or what it reads has."
    if job.keeps_clocks and job.origin.clocks is None:
        yield (
            "The earlier run did not keep how long each node had been in its state, so that counts "
            "from 0 here. To keep it, make one run, with a change at this step."
        )


def _last_values(earlier: xr.Dataset) -> dict[str, str]:
    """The plain values of a run after its last change, as texts."""
    swept: dict[Any, Any] = {
        name: earlier[name].values.tolist() for name in _CARRIED if name in earlier.coords
    }
    values = {str(name): str(value) for name, value in (earlier.attrs | swept).items()}
    for change in changes_in(earlier.attrs):
        for name, own in REPLACED_BY.items():
            if name in change and values.get(own, "")[:1].isdigit():
                del values[own]
        values |= change
    return values


def _in_words(value: str) -> str:
    words = {"None": "unset", "inf": "None", "per node": "set by node", "a response": "a response"}
    words["a rule"] = "a rule"
    return words.get(value.partition(",")[0], value)
