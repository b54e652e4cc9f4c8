"""`simulate` and `sweep`. Each describes its work as a `Job`, and hands that to `run_job`."""

from os import PathLike
from typing import Any, Unpack, cast

import xarray as xr
from numpy.typing import ArrayLike

from jaxcascade._keywords import checks_keywords, either_spelling, is_by_node, model_from
from jaxcascade._responses import Response
from jaxcascade._seeds import Seed
from jaxcascade.ensemble._cautions import warn_if_misleading
from jaxcascade.ensemble._grid import grid
from jaxcascade.ensemble._job import Changes, Job, Shocks, StartLike
from jaxcascade.ensemble._points import Point
from jaxcascade.ensemble._stuck import warn_if_step_matters
from jaxcascade.ensemble.running._driver import run_job
from jaxcascade.model import (
    COLLAPSE_LEVEL,
    REALIZATIONS,
    RECORD_EVERY,
    SEED,
    STEPS,
    Model,
    ModelKeywords,
    NodeValues,
    Rule,
    UnsweptKeywords,
)
from jaxcascade.networks import NetworkLike, as_networks


@checks_keywords
def simulate(
    network: NetworkLike,
    model: Model | None = None,
    *,
    steps: int = STEPS,
    realizations: int = REALIZATIONS,
    seed: Seed = SEED,
    start: StartLike | None = None,
    changes: Changes | None = None,
    shocks: Shocks | None = None,
    record: str = "realizations",
    record_every: int = RECORD_EVERY,
    collapse_level: float | None = COLLAPSE_LEVEL,
    stop_at_collapse: bool = False,
    final_state: bool = False,
    time_failed: bool = False,
    engine: str = "auto",
    devices: int | None = None,
    memory_gb: float | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **keywords: Unpack[ModelKeywords],
) -> xr.Dataset:
    """Simulate an ensemble. Realization i depends only on the network, the model, the seed and i.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        steps: the length of each run.
        realizations: how many independent runs to make.
        seed: a whole number below 2⁶⁴, or a JAX key.
        start: an earlier result with final states, which this run continues on the same graphs
            and draws. Or the nodes that are failed at first, as labels, a mask, a
            `final_state`, or a share such as 0.1, drawn at random; their cascade runs before step
            0 is recorded.
        changes: new values from given steps on, such as `{500: {"ratio": 3}}`.
        shocks: nodes that fail at given steps: a share, drawn at random, or a list of labels,
            such as `{500: 0.1, 900: ["a", "b"]}`. The result then has `recovery_time`, which is
            measured against the same run without that shock.
        record: keep curves for all `realizations`, only their `mean`, or none (`summary`).
        record_every: keep every k-th step. Collapse times and ρ̄ still use every step.
        collapse_level: a run has collapsed at the first step with this failed fraction. With
            None, no run ever counts as collapsed.
        stop_at_collapse: end each run at its collapse. Its curves are NaN from then on.
        final_state: also return every node's last state.
        time_failed: also return every node's share of time failed.
        engine: `auto`, `event`, `onepass`, `cuda`, `frontier` or `dense`. All give the same result.
        devices: how many local devices to use, or cores of a CPU; by default all.
        memory_gb: the memory budget; by default 80% of what is free.
        out: a NetCDF file for the result. The run then saves checkpoints beside it, resumes
            from them, and extends a finished file when more realizations are asked for.
        overwrite: replace a file of another job.
        progress: whether to show progress on a long run.
        **keywords: those of `Model`, which replace the values of `model`: `ratio` (or
            `recovery_ratio`), `trigger_rate`, `threshold`, `recovery_rate`, `threshold_count`,
            `protected`, `scheme` and `restart_every`; for real time `mttf`, `mttr`, `horizon` and
            `step`; for repair `crews`, `priority` and `fixed_repair`; and for the downtime
            `importance`, `sources` and `largest_component`.

    Returns:
        A dataset with `failed_fraction`, `collapse_time` (NaN if censored), `downtime` (the
        failed fraction, averaged over all steps and runs) and `steady_failed_fraction`, the last
        two with standard errors. docs/api.md lists all its variables.

    The cost follows the nodes that change: about 2·N·λ0·z edge updates a step, on N nodes of
    mean degree z.

    >>> import jaxcascade as jc
    >>> network = jc.RandomNetwork(jc.poisson(10), nodes=1000)
    >>> run = simulate(network, jc.Model(ratio=1), steps=400, realizations=3)
    >>> run.failed_fraction.dims, float(run.collapsed_fraction)
    (('realization', 'step'), 1.0)
    """
    job = Job(
        [Point(as_networks(network), model_from(model, keywords))],
        steps,
        realizations,
        cast(int, seed),  # the job converts a key
        record=record,
        record_every=record_every,
        start=start,
        changes=changes,
        shocks=shocks,
        collapse_level=collapse_level,
        stop_at_collapse=stop_at_collapse,
        final_state=final_state,
        time_failed=time_failed,
    )
    dataset = run_job(job, engine, devices, memory_gb, out, overwrite, progress).dataset
    warn_if_misleading(job, dataset)
    warn_if_step_matters(job, devices)
    return dataset


@checks_keywords
def sweep(
    network: NetworkLike,
    model: Model | None = None,
    *,
    ratio: ArrayLike | None = None,
    trigger_rate: NodeValues | Rule | None = None,
    threshold: NodeValues | Response | None = None,
    recovery_rate: NodeValues | Rule | None = None,
    crews: ArrayLike | None = None,
    nodes: ArrayLike | None = None,
    mean_degree: ArrayLike | None = None,
    exponent: ArrayLike | None = None,
    min_degree: ArrayLike | None = None,
    max_degree: ArrayLike | None = None,
    steps: int = STEPS,
    realizations: int = REALIZATIONS,
    seed: Seed = SEED,
    start: StartLike | None = None,
    changes: Changes | None = None,
    shocks: Shocks | None = None,
    record: str = "summary",
    record_every: int = RECORD_EVERY,
    collapse_level: float | None = COLLAPSE_LEVEL,
    stop_at_collapse: bool = False,
    final_state: bool = False,
    time_failed: bool = False,
    engine: str = "auto",
    devices: int | None = None,
    memory_gb: float | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    recovery_ratio: ArrayLike | None = None,
    **keywords: Unpack[UnsweptKeywords],
) -> xr.Dataset:
    """`simulate` at every combination of some values, into one dataset with a dimension for each.

    A list of values makes a dimension, and a single number just replaces the model's or the
    network's own. All points share their seed, and so their draws and, where they can, their
    networks: curves over R are smooth, but neighbouring points' errors are not independent.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        model: the model's parameters. Give a `Model`, or its keywords, or both.
        ratio: values of R.
        trigger_rate: values of λ0. A mapping from labels, or an attribute's name, is not swept:
            it gives each node its own value, as in `Model`. The same holds for the next two.
        threshold: values of θ.
        recovery_rate: values of λ1, in place of `ratio`. Either rate may instead be a `Rule`.
        crews: numbers of crews.
        nodes: numbers of nodes, for a random network.
        mean_degree: mean degrees, for a Poisson or regular network.
        exponent: exponents γ, for a power-law network.
        min_degree: lowest degrees, for a power-law network.
        max_degree: highest degrees, for a power-law network.
        steps: the length of each run.
        realizations: how many independent runs to make at each point.
        seed: a whole number below 2⁶⁴, or a JAX key.
        start: an earlier result to continue, or the nodes that are failed at first.
        changes: new values from given steps on, such as `{500: {"threshold": 0.4}}`.
        shocks: nodes that fail at given steps, as a share or a list of labels: `{500: 0.1}`.
        record: keep curves for all `realizations`, only their `mean`, or none (`summary`).
        record_every: keep every k-th step of the curves.
        collapse_level: a run has collapsed at the first step with this failed fraction.
        stop_at_collapse: end each run at its collapse, even if curves are kept.
        final_state: also return every node's last state.
        time_failed: also return every node's share of time failed.
        engine: `auto`, or one of the engines that `simulate` lists.
        devices: how many local devices to use, or cores of a CPU; by default all.
        memory_gb: the memory budget; by default 80% of what is free.
        out: a NetCDF file for the result, with checkpoints beside it, as in `simulate`.
        overwrite: replace a file of another job.
        progress: whether to show progress on a long run.
        recovery_ratio: the long spelling of `ratio`.
        **keywords: the other keywords of `Model`, such as `scheme`. Of these, `mttf` and `mttr`
            take a list of durations, whose dimension is in the unit of the horizon.

    Returns:
        The dataset of `simulate`, with a further dimension for each list of values. By default it
        has only summaries, such as `collapsed_fraction` and `steady_failed_fraction`. A run then
        ends at its collapse, which leaves `downtime` NaN at that point.

    >>> import jaxcascade as jc
    >>> network = jc.RandomNetwork(jc.poisson(10), nodes=1000)
    >>> sweep(network, ratio=[1, 9], realizations=4).collapsed_fraction.values.tolist()
    [1.0, 0.0]
    """
    values: dict[str, Any] = {
        "ratio": either_spelling(ratio, recovery_ratio),
        "trigger_rate": trigger_rate,
        "threshold": threshold,
        "recovery_rate": recovery_rate,
        "crews": crews,
    }
    by_node = {name: values.pop(name) for name in list(values) if is_by_node(values[name])}
    others: dict[str, Any] = dict(keywords)
    for name in ("mttf", "mttr"):
        if isinstance(times := others.get(name), list | tuple) and times:
            values[name], others[name] = times, times[0]
    if others or by_node:
        varies_ratio = any(values.get(name) is not None for name in ("ratio", "recovery_rate"))
        model = model_from(model, others | by_node, varies_ratio)
    values |= {"nodes": nodes, "mean_degree": mean_degree, "exponent": exponent}
    values |= {"min_degree": min_degree, "max_degree": max_degree}
    points, axes = grid(as_networks(network), model, values)
    job = Job(
        points,
        steps,
        realizations,
        cast(int, seed),  # the job converts a key
        axes,
        record=record,
        record_every=record_every,
        start=start,
        changes=changes,
        shocks=shocks,
        collapse_level=collapse_level,
        stop_at_collapse=stop_at_collapse,
        final_state=final_state,
        time_failed=time_failed,
    )
    dataset = run_job(job, engine, devices, memory_gb, out, overwrite, progress).dataset
    warn_if_misleading(job, dataset)
    warn_if_step_matters(job, devices)
    return dataset
