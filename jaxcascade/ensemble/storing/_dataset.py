"""A tally as a dataset: labelled arrays, with all that describes the job."""

import functools
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from jaxcascade import __version__
from jaxcascade._errors import InputError
from jaxcascade.ensemble._corrections import result_format
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import MODEL_AXES, node_coordinate, read_from_each_graph
from jaxcascade.ensemble.storing._files import FORMAT_VERSION
from jaxcascade.ensemble.storing._tally import Tally
from jaxcascade.networks import nodes_of

_version = functools.cache(metadata.version)  # which parses a long file
_MOST_DISTRIBUTIONS = 100  # more would outweigh the result, and no picture shows their theory


def to_dataset(job: Job, tally: Tally, engine: str) -> xr.Dataset:
    """A whole job's columns, with the parameters that made them."""
    coords: dict[str, Any] = {**job.axes, "realization": np.arange(job.realizations)}
    variables: dict[str, Any] = {**tally.to_variables(job)}
    if "time" in variables:
        coords["time"] = variables.pop("time")
    if job.is_covered_by_theory:
        variables |= _degrees(job, coords)
    if "failed_fraction" in variables and job.left_out_by_theory:
        # On the curves themselves, since `theory.fit` may be given only those.
        variables["failed_fraction"].attrs["beyond_theory"] = ", ".join(job.left_out_by_theory)
    first = job.points[0]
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
            coords["ratio"] = (tuple(job.axes), ratios.reshape([*map(len, job.axes.values())]))
        else:
            attributes["ratio"] = float(ratios[0])
    made_by = provenance(engine)
    made_by["format_version"] = max(FORMAT_VERSION, result_format(attributes))
    return xr.Dataset(variables, coords, attributes | made_by)


def provenance(engine: str) -> dict[str, Any]:
    packages = {f"{name}_version": _version(name) for name in ("jax", "jaxlib", "numpy", "xarray")}
    made_by = {"format_version": FORMAT_VERSION, "jaxcascade_version": __version__}
    return {"engine": engine} | made_by | packages


def check_is_ensemble(run: Any) -> None:
    if not (isinstance(run, xr.Dataset) and "collapsed_fraction" in run):
        raise InputError("This is not a whole result of simulate or sweep; give one of those.")


def last_step(run: xr.Dataset) -> int:
    return int(run.attrs.get("first_step", 0) + run.attrs["steps"])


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
    about = {"description": "the degree distribution; present if the theory covers the run"}
    return {"degree_probability": ((*sizes, "degree"), shares.reshape(*sizes.values(), -1), about)}
