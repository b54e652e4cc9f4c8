"""A tally as labelled arrays."""

import functools
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from jaxcascade import __version__
from jaxcascade._errors import InputError
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._own_graphs import is_own, read_from_each_graph
from jaxcascade.ensemble._points import MODEL_AXES, node_coordinate
from jaxcascade.ensemble.storing._files import FORMAT_VERSION
from jaxcascade.ensemble.storing._tally import Tally
from jaxcascade.networks import nodes_of

_version = functools.cache(metadata.version)  # which parses a long file
_DRIFT_P_VALUE = 1e-3
_MOST_DISTRIBUTIONS = 100  # more would outweigh the result, and no picture shows their theory
_MEANINGS = {
    "failed_fraction": "share of nodes that are failed",
    "spontaneous_fraction": "share of nodes that are failed by a trigger",
    "cascade_fraction": "share of nodes that are failed by the threshold rule",
    "collapse_time": "first step at the collapse level; NaN if censored",
    "censored": "the realization had not collapsed by the last step",
    "collapsed_fraction": "share of realizations that collapsed",
    "median_collapse_time": "first step by which half had collapsed; NaN if fewer did",
    "degree_probability": "the degree distribution; present if the theory covers the run",
    "late_failed_fraction": "mean failed fraction in the second half; NaN after a collapse",
    "quarter_sums": "failed nodes, summed over the steps of a quarter of the run",
    "steady_failed_fraction": "mean of late_failed_fraction over the censored realizations",
    "steady_standard_error": "its standard error across realizations",
    "drift": "mean change in failed fraction from the third quarter to the fourth",
    "drifting": "the drift differs from 0, at p < 0.001",
    "recovery_time": "steps after a shock until 90% of its rise were gone; NaN if censored",
    "recovery_censored": "the realization had not recovered from the shock by its last step",
    "recovered_fraction": "share of realizations that recovered from the shock",
    "median_recovery_time": "steps by which half had recovered; NaN if fewer did",
    "graph_digest": "tells the graph that the run used from any other",
    "final_state": "0 active, 1 failed by a trigger, 2 failed by the threshold rule",
    "time_failed": "share of steps after which the node was failed",
}


def to_dataset(job: Job, tally: Tally, engine: str) -> xr.Dataset:
    axes, shape = tuple(job.axes), [len(values) for values in job.axes.values()]
    nodes = np.reshape([point.network.nodes for point in job.points], shape)[..., None]
    rows = {
        name: np.moveaxis(values.reshape(job.realizations, *shape, *values.shape[1:]), 0, len(axes))
        for name, values in tally.rows.items()
    }
    each = (*axes, "realization")
    coords: dict[str, Any] = {**job.axes, "realization": np.arange(job.realizations)}
    variables = _curves(job, tally, rows, nodes, coords)

    censored = rows["collapse_time"] < 0
    lengths = np.diff(job.quarters)
    with np.errstate(invalid="ignore", divide="ignore"):
        late = np.where(censored, rows["quarter_sums"].sum(axis=-1) / lengths.sum() / nodes, np.nan)
        change = np.diff(rows["quarter_sums"] / lengths)[..., 0] / nodes
        steady, error = _mean_and_error(late, censored)
        drift, drift_error = _mean_and_error(change, censored)
        drifting = _is_significant(np.abs(drift) / drift_error, censored.sum(axis=-1))
    coords["quarter"] = [3, 4]
    times = np.where(censored, np.nan, rows["collapse_time"])
    median = _median(times, axis=-1)
    variables |= {
        "collapse_time": (each, times),
        "median_collapse_time": (axes, median),
        "censored": (each, censored),
        "late_failed_fraction": (each, late),
        "quarter_sums": ((*each, "quarter"), rows["quarter_sums"]),
        "collapsed_fraction": (axes, (~censored).mean(axis=-1)),
        "steady_failed_fraction": (axes, steady),
        "steady_standard_error": (axes, error),
        "drift": (axes, drift),
        "drifting": (axes, drifting),
    }
    if job.timeline.shocks:
        coords["shock"], is_open = list(job.timeline.shocks), rows["recovery_time"] < 0
        waits = np.where(is_open, np.nan, rows["recovery_time"])
        variables |= {
            "recovery_time": ((*each, "shock"), waits),
            "recovery_censored": ((*each, "shock"), is_open),
            "recovered_fraction": ((*axes, "shock"), (~is_open).mean(axis=-2)),
            "median_recovery_time": ((*axes, "shock"), _median(waits, axis=-2)),
        }
    if job.is_covered_by_theory:
        variables |= _degrees(job, coords)
    first = job.points[0]
    if is_own(first.network):
        variables["graph_digest"] = (each, rows["graph_digest"])
    if job.final_state:
        names = ["seed", "graph_seed", "network_fingerprint"]
        if job.axes.keys() - MODEL_AXES:
            names = names[:-1]  # the fingerprint is that of the first network only
        origin = {name: job.parameters[name] for name in names if name in job.parameters}
        variables["final_state"] = ((*each, "node"), rows["final_state"], origin)
    if job.time_failed:
        steps_run = (rows["step"] - job.first_step)[..., None]
        steps_run = np.where(steps_run > 0, steps_run, np.nan)
        variables["time_failed"] = ((*each, "node"), rows["steps_failed"] / steps_run)
    if "nodes" not in job.axes:
        shared = job.node_parameters.keys() - read_from_each_graph(first.network, first.model)
        variables |= {
            f"node_{name}": ("node", job.node_parameters[name]) for name in sorted(shared)
        }
        if job.has_node_results or job.node_parameters:
            coords["node"] = node_coordinate(nodes_of(job.points[0].network))

    attributes = {name: value for name, value in job.parameters.items() if name not in job.axes}
    network = job.points[0].network.name
    if job.axes.keys() - {"nodes", *MODEL_AXES}:
        network = network.partition(":")[0]  # the family, since its parameters vary
    attributes |= {"network": network, "realizations": job.realizations}
    if (ratios := job.implied_ratios) is not None:
        if np.ptp(ratios):
            coords["ratio"] = (axes, ratios.reshape(median.shape))
        else:
            attributes["ratio"] = float(ratios[0])
    dataset = xr.Dataset(variables, coords, attributes | provenance(engine))
    for name in _MEANINGS.keys() & variables.keys():
        dataset[name].attrs["description"] = _MEANINGS[name]
    return dataset


def provenance(engine: str) -> dict[str, Any]:
    packages = {f"{name}_version": _version(name) for name in ("jax", "jaxlib", "numpy", "xarray")}
    made_by = {"format_version": FORMAT_VERSION, "jaxcascade_version": __version__}
    return {"engine": engine} | made_by | packages


def check_is_ensemble(run: Any) -> None:
    if not (isinstance(run, xr.Dataset) and "collapsed_fraction" in run):
        raise InputError("This is not a whole result of simulate or sweep; give one of those.")


def last_step(run: xr.Dataset) -> int:
    return int(run.attrs.get("first_step", 0) + run.attrs["steps"])


def _curves(
    job: Job, tally: Tally, rows: Any, nodes: Any, coords: dict[str, Any]
) -> dict[str, Any]:
    if job.record == "summary":
        return {}
    coords["step"] = steps = np.arange(job.first_step, job.last_step + 1, job.record_every)
    if job.record == "realizations":
        dims, counts = (*job.axes, "realization", "step"), rows["curves"]
        scale, is_missing = nodes[..., None], counts[..., 0, :] < 0
    else:
        dims = (*job.axes, "step")
        counts = np.stack([tally.totals[point] for point in range(len(job.points))])
        counts = counts.reshape(*nodes.shape[:-1], 2, -1)
        # The mean of only those runs that had not stopped would look healthier than the ensemble.
        scale, is_missing = nodes * job.realizations, steps > rows["step"].min(axis=-1)[..., None]
    failed, spontaneous = counts[..., 0, :], counts[..., 1, :]
    parts = {"failed": failed, "spontaneous": spontaneous, "cascade": failed - spontaneous}
    curves = {f"{name}_fraction": values / scale for name, values in parts.items()}
    for values in curves.values():
        values[is_missing] = np.nan
    return {name: (dims, values) for name, values in curves.items()}


def _degrees(job: Job, coords: dict[str, Any]) -> dict[str, Any]:
    networks = dict.fromkeys(point.network for point in job.points)
    if len(networks) > _MOST_DISTRIBUTIONS:
        return {}
    distributions = [network.degree_distribution() for network in networks]
    coords["degree"] = present = sorted({k for each in distributions for k in each.support})
    shares = np.zeros((len(networks), len(present)))
    for row, each in zip(shares, distributions, strict=True):
        row[np.searchsorted(present, each.support)] = each.probabilities
    sizes = {name: len(values) for name, values in job.axes.items() if name not in MODEL_AXES}
    sizes = sizes if len(networks) > 1 else {}
    return {"degree_probability": ((*sizes, "degree"), shares.reshape(*sizes.values(), -1))}


def _median(times: NDArray[Any], axis: int) -> Any:
    """The time by which half had come; NaN, which sorts last, if fewer did."""
    return np.sort(times, axis).take((times.shape[axis] - 1) // 2, axis)


def _mean_and_error(values: NDArray[Any], counted: NDArray[np.bool_]) -> tuple[Any, Any]:
    count = counted.sum(axis=-1)
    mean = np.ascontiguousarray(np.where(counted, values, 0)).sum(axis=-1) / count
    squares = np.ascontiguousarray(np.where(counted, (values - mean[..., None]) ** 2, 0))
    return mean, np.sqrt(squares.sum(axis=-1) / (count * (count - 1)))


def _is_significant(t_value: NDArray[Any], samples: NDArray[Any]) -> NDArray[np.bool_]:
    if not np.any(t_value > 3):  # spares most runs the import
        return np.zeros(np.shape(t_value), dtype=bool)
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(samples - 1, -t_value) < _DRIFT_P_VALUE)
