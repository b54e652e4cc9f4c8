"""What a plan is worth, on draws that had no part in choosing it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from jaxcascade.analysis._intervals import standard_error, student_factor
from jaxcascade.analysis.protection._budget import Budget
from jaxcascade.analysis.protection._search import Found, by_degree
from jaxcascade.analysis.protection._trials import Trials
from jaxcascade.ensemble import node_coordinate
from jaxcascade.networks import Network

_MEANINGS = {
    "protected": "the chosen nodes, in the order chosen",
    "spent": "the cost of the picks so far",
    "downtime_after": "downtime with the picks so far",
    "gain_standard_error": "of the fall in downtime at this pick",
    "downtime_after_by_degree": "downtime if as much is spent on nodes of highest degree",
    "advantage_standard_error": "of downtime_by_degree - downtime, which share their draws",
    "saving_standard_error": "of downtime_unprotected - downtime, which share their draws",
    "time_failed": "share of time failed",
    "value": "downtime saved by protecting this node alone",
}


def measuring_passes(trials: Trials, graph: Network, budget: Budget) -> int:
    """About how many passes `measure` makes for each realization."""
    return 1 + trials.passes_for(2 + 2 * len(by_degree(graph, budget)) + _leaders(trials))


def measure(
    trials: Trials, graph: Network, budget: Budget, found: Found, realizations: range
) -> xr.Dataset:
    plan, values, errors, behind = found
    spent, hubs = budget.costs[plan].cumsum(), by_degree(graph, budget)
    # The highest values are the likeliest to have been lucky, so they are measured anew.
    leaders = np.argsort(-values, kind="stable")[: min(_leaders(trials), np.isfinite(values).sum())]
    groups = [
        [plan[:count] for count in range(len(plan) + 1)],
        [*(by_degree(graph, replace(budget, total=total)) for total in spent), hubs],
        [[node] for node in leaders],
    ]
    downtimes = trials.downtimes([each for group in groups for each in group], realizations)
    ours, theirs, single = np.split(downtimes, np.cumsum([len(group) for group in groups[:-1]]))
    values[leaders], errors[leaders] = _mean_and_error(ours[0] - single)
    behind[leaders] = len(realizations)
    time_failed, time_error = trials.time_failed(realizations)

    labels = node_coordinate(graph)
    variables: dict[str, Any] = {
        "protected": ("pick", labels[plan]),
        "spent": ("pick", spent),
        "downtime_after": ("pick", ours[1:].mean(axis=1)),
        "gain_standard_error": ("pick", _mean_and_error(np.diff(ours, axis=0))[1]),
        "downtime_after_by_degree": ("pick", theirs[:-1].mean(axis=1)),
        "protected_by_degree": ("hub", labels[hubs]),
        "saving_standard_error": standard_error(ours[0] - ours[-1]),
        "advantage_standard_error": standard_error(theirs[-1] - ours[-1]),
        "time_failed": ("node", time_failed),
        "time_failed_standard_error": ("node", time_error),
        "value": ("node", values),
        "value_standard_error": ("node", errors),
        "value_realizations": ("node", behind),
    }
    for suffix, runs in {"": ours[-1], "_unprotected": ours[0], "_by_degree": theirs[-1]}.items():
        name = f"downtime{suffix}"
        variables[name], variables[f"{name}_standard_error"] = _mean_and_error(runs)
    result = xr.Dataset(variables, {"pick": np.arange(1, len(plan) + 1), "node": labels})
    for name, meaning in _MEANINGS.items():
        result[name].attrs["description"] = meaning
    return result


def doubts(result: xr.Dataset) -> Iterator[str]:
    """Where the noise hides a difference that the plan seems to show."""
    if not (picks := result.sizes["pick"]):
        return
    factor, downtime = student_factor(result.attrs["realizations"]), float(result.downtime)
    saving, error = float(result.downtime_unprotected) - downtime, result.saving_standard_error
    if saving <= factor * error:
        yield (
            f"Protection saves nothing that can be told from noise ({saving:.2g} ± {error:.2g}), "
            "so the choice of nodes means little. Raise the budget or the realizations."
        )
        return
    lead, error = float(result.downtime_by_degree) - downtime, result.advantage_standard_error
    if lead < -factor * error:
        yield (
            f"Protecting by degree does better than this plan, by {-lead:.2g} ± {error:.2g}: the "
            "search was too noisy. Use protected_by_degree, or raise the realizations."
        )
    elif lead <= factor * error and {*result.protected.values} != {
        *result.protected_by_degree.values
    }:
        yield (
            f"The noise hides any difference from protecting by degree ({lead:.2g} ± {error:.2g} "
            "in this plan's favour). Either plan will do; more realizations may tell them apart."
        )
    gains = -np.diff(result.downtime_after, prepend=float(result.downtime_unprotected))
    if len(hidden := result.pick.values[gains <= factor * result.gain_standard_error.values]):
        yield (
            f"The noise hides the gain of {len(hidden)} of the {picks} picks, first of pick "
            f"{hidden[0]}, so other nodes may do as well there. More realizations can tell."
        )


def _leaders(trials: Trials) -> int:
    return max(trials.width // 4, 4)


def _mean_and_error(runs: Any) -> tuple[Any, Any]:
    return runs.mean(axis=-1), standard_error(runs.T)
