"""`simulate` and `sweep`."""

from collections.abc import Mapping
from inspect import signature
from os import PathLike
from typing import Any, TypeAlias

import xarray as xr
from numpy.typing import ArrayLike

from jaxcascade._keywords import check_keywords, with_shared_keywords
from jaxcascade.ensemble._cautions import warn_if_misleading
from jaxcascade.ensemble._grid import grid
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import Point
from jaxcascade.ensemble.running._driver import run_job
from jaxcascade.model import COLLAPSE_LEVEL, REALIZATIONS, SEED, STEPS, Model
from jaxcascade.networks import as_networks

Values: TypeAlias = ArrayLike | None


@with_shared_keywords
def simulate(
    network: Any,
    model: Model,
    *,
    steps: int = STEPS,
    realizations: int = REALIZATIONS,
    seed: int = SEED,
    start: Any = None,
    changes: Mapping[int, Mapping[str, Any] | Model] | None = None,
    shocks: Mapping[int, Any] | None = None,
    record: str = "realizations",
    record_every: int = 1,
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
) -> xr.Dataset:
    """Simulate an ensemble. Realization i depends only on the network, the model, the seed and i.

    Args:
        network: a `RandomNetwork`, drawn afresh for each realization; or one graph for all, as
            anything that `as_network` takes.
        start: an earlier result with final states, which this run continues on the same graphs
            and draws. Or the nodes that are failed at first, as labels, a mask or a
            `final_state`; their cascade runs before step 0 is recorded.
        changes: new values from given steps on, such as `{500: {"ratio": 3}}`.
        shocks: nodes that fail at given steps: a share, drawn at random, or a list of labels,
            such as `{500: 0.1, 900: ["a", "b"]}`. The result then has `recovery_time`.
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

    Returns:
        A dataset with `failed_fraction`, `collapse_time` (NaN if censored),
        `steady_failed_fraction`, `steady_standard_error` and more; docs/api.md lists them all.

    The cost follows the changes: about 2·N·λ0·z edge updates a step.

    >>> import jaxcascade as jc
    >>> network = jc.RandomNetwork(jc.poisson(10), nodes=1000)
    >>> run = simulate(network, jc.Model(ratio=1), steps=400, realizations=3)
    >>> run.failed_fraction.dims, float(run.collapsed_fraction)
    (('realization', 'step'), 1.0)
    """
    job = Job(
        [Point(as_networks(network), model)],
        steps,
        realizations,
        seed,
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
    return dataset


@with_shared_keywords
def sweep(
    network: Any,
    model: Model | None = None,
    *,
    ratio: Values = None,
    trigger_rate: Values = None,
    threshold: Values = None,
    recovery_rate: Values = None,
    nodes: Values = None,
    mean_degree: Values = None,
    exponent: Values = None,
    min_degree: Values = None,
    max_degree: Values = None,
    steps: int = STEPS,
    realizations: int = REALIZATIONS,
    seed: int = SEED,
    record: str = "summary",
    engine: str = "auto",
    devices: int | None = None,
    memory_gb: float | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """`simulate` at every combination of some values, into one dataset with a dimension for each.

    A list of values makes a dimension, and a single number just replaces the model's or the
    network's own. All points share their seed, and so their draws and, where they can, their
    networks: curves over R are smooth, but neighbouring points' errors are not independent.

    All options of `simulate` apply. By default only summaries are recorded, and a run that has
    collapsed is retired at once.

    >>> import jaxcascade as jc
    >>> network = jc.RandomNetwork(jc.poisson(10), nodes=1000)
    >>> sweep(network, ratio=[1, 9], realizations=4).collapsed_fraction.values.tolist()
    [1.0, 0.0]
    """
    check_keywords("sweep", options, signature(sweep).parameters | signature(simulate).parameters)
    values = {"ratio": ratio, "trigger_rate": trigger_rate, "threshold": threshold, "nodes": nodes}
    values |= {"mean_degree": mean_degree, "exponent": exponent}
    values |= {"min_degree": min_degree, "max_degree": max_degree, "recovery_rate": recovery_rate}
    points, axes = grid(as_networks(network), model, values)
    job = Job(points, steps, realizations, seed, axes, record, **options)
    dataset = run_job(job, engine, devices, memory_gb, out, overwrite, progress).dataset
    warn_if_misleading(job, dataset)
    return dataset
