"""Estimates of memory, and the refusal of a job that cannot fit."""

import math
from numbers import Real

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.engines.onepass import columns_for
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble.running._limits import free_bytes
from jaxcascade.ensemble.storing._tally import row_layout
from jaxcascade.networks import Network, RandomNetwork, nodes_of

GB = 1e9
_PROGRAM_BYTES = 0.45 * GB  # Python, JAX and the compiler


def working_bytes(network: Network | RandomNetwork, engine: str, chunk: int) -> tuple[float, ...]:
    """Bytes needed once, for each worker, and for each realization in a call."""
    arcs = network.nodes * network.mean_degree
    graph = 16 * network.nodes + arcs * (20 if nodes_of(network).weighted else 9)
    lane = 40 * network.nodes + 64 * chunk + (16 * arcs if engine == "dense" else 0)
    if isinstance(network, Network):
        return 2 * graph, 0, lane
    return network._family.kept_bytes, network._family.generating_bytes, lane + graph + 4 * arcs


def pass_bytes(job: Job, network: Network | RandomNetwork, scenarios: int, chunk: int) -> float:
    """What a worker needs for one pass, beside its graph."""
    highest = (
        network.degrees.max() if isinstance(network, Network) else network._family.highest_degree
    )
    slack = 4 if nodes_of(network).weighted or highest >= 2**15 else 1 + (highest >= 2**7)
    # Slack, thresholds as they are gathered, and node states on their way into a checkpoint.
    column = slack + 5 * ("threshold" in job.axes) + 4 + 12 * job.time_failed
    every = [setting.rules for era in job.timeline.settings for setting in era]
    rates = [rate for rules in every for rate in (rules.trigger, rules.recovery)]
    column += 16 * any(rate.acceptance is not None for rate in rates)
    candidates = 40 * max(int(rate.fewest) for rate in rates)
    return float(columns_for(scenarios) * (column * network.nodes + 16 * chunk) + candidates)


def spare_bytes(memory_gb: float | None, results: float, working: float, remedy: str) -> float:
    """What is left of the budget after the least that a job needs; an error if nothing is."""
    if memory_gb is not None and not 0 < memory_gb < math.inf:
        raise InputError(f"memory_gb is {memory_gb!r}; give a number of gigabytes above 0.")
    budget = 0.8 * free_bytes() + _PROGRAM_BYTES if memory_gb is None else memory_gb * GB
    needed = _PROGRAM_BYTES + results + working
    if needed > budget:
        remedy = remedy if results > working else "use fewer nodes"
        raise InputError(
            f"This job needs about {needed / GB:,.2f} GB ({results / GB:,.2f} for results, "
            f"{working / GB:,.2f} for one realization, {_PROGRAM_BYTES / GB} for the program), and "
            f"the budget is {budget / GB:,.2f} GB; {remedy}, or raise memory_gb."
        )
    return budget - needed


def row_bytes(job: Job) -> int:
    return sum(
        math.prod(shape) * np.dtype(kind).itemsize for shape, kind in row_layout(job).values()
    )


def result_bytes(job: Job) -> float:
    """The tally, the dataset of floats made from it, and that dataset's file."""
    means = len(job.points) * job.recorded_steps * 16 * (job.record == "mean")
    return 7.0 * (job.runs * row_bytes(job) + means)


def table_bytes(job: Job, nodes: int) -> float:
    """Each point's tables of rates, on the host and on the device."""
    model = job.points[0].model
    is_even = model.protected is None and all(
        isinstance(rate, Real | None) for rate in (model.trigger_rate, model.recovery_rate)
    )
    return (
        32.0
        * len(job.points)
        * len(job.timeline.models)
        * (24 * math.sqrt(nodes) + 128 + (0 if is_even else nodes))
    )
