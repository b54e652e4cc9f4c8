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
_TRIFLING_BYTES = 0.01 * GB  # quicker to fill than it is to read the limits on memory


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
    # Slack, thresholds as they are gathered, and node states on their way into a checkpoint.
    column = _slack_bytes(network) + 5 * ("threshold" in job.axes) + 4 + 12 * job.time_failed
    every = [setting.rules for era in job.timeline.settings for setting in era]
    rates = [rate for rules in every for rate in (rules.trigger, rules.recovery)]
    column += 16 * any(rate.acceptance is not None for rate in rates)
    candidates = 40 * max(int(rate.fewest) for rate in rates)
    return float(columns_for(scenarios) * (column * network.nodes + 16 * chunk) + candidates)


def copy_bytes(graph: Network | RandomNetwork, engine: str, leg: int) -> float:
    """What each copy of a run needs in `lifetime`."""
    if engine == "onepass":
        return columns_for(1) * (_slack_bytes(graph) + 1) * graph.nodes
    return 12 * graph.nodes if engine == "event" else working_bytes(graph, engine, leg)[2]


def _slack_bytes(network: Network | RandomNetwork) -> int:
    """Of one node in one scenario of a pass."""
    highest = (
        network.degrees.max() if isinstance(network, Network) else network._family.highest_degree
    )
    return 4 if nodes_of(network).weighted or highest >= 2**15 else 1 + int(highest >= 2**7)


def spare_bytes(memory_gb: float | None, results: float, working: float, remedy: str) -> float:
    """What is left of the budget after the least that a job needs; an error if nothing is."""
    budget, needed = _budget(memory_gb), _PROGRAM_BYTES + results + working
    if needed > budget:
        remedy = remedy if results > working else "use fewer nodes or edges"
        parts = f"{results / GB:,.2f} for results, {working / GB:,.2f} for one realization"
        raise _refusal(needed, f"{parts}, {_PROGRAM_BYTES / GB} for the program", memory_gb, remedy)
    return budget - needed


def check_counts(job: Job, memory_gb: float | None) -> None:
    """Refuse too many points or runs at once, before a table is made for each."""
    tables = table_bytes(job, max(point.network.nodes for point in job.points))
    summaries = 0 if job.recorded_steps or job.has_node_results else result_bytes(job)
    if max(tables, summaries) < _TRIFLING_BYTES:
        return
    budget = _budget(memory_gb)
    if len(job.points) * len(job.timeline.models) > 1 and tables > max(summaries, budget):
        cause = f"for the tables of rates at {len(job.points):,} points"
        raise _refusal(tables, cause, memory_gb, "sweep fewer points, or make fewer changes")
    if summaries > budget:
        cause = f"for the summaries of {job.realizations:,} realizations"
        raise _refusal(summaries, cause, memory_gb, "ask for fewer realizations")


def _budget(memory_gb: float | None) -> float:
    if memory_gb is not None and not 0 < memory_gb < math.inf:
        raise InputError(f"memory_gb is {memory_gb!r}; give a number of gigabytes above 0.")
    return 0.8 * free_bytes() + _PROGRAM_BYTES if memory_gb is None else memory_gb * GB


def _refusal(needed: float, parts: str, memory_gb: float | None, remedy: str) -> InputError:
    more = "free some memory" if memory_gb is None else "raise memory_gb"
    return InputError(
        f"This job needs about {needed / GB:,.2f} GB ({parts}), and the budget is "
        f"{_budget(memory_gb) / GB:,.2f} GB; {remedy}, or {more}."
    )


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
    return len(job.points) * len(job.timeline.models) * _point_bytes(nodes, is_even)


def check_points(points: float, nodes: int) -> None:
    """Refuse a sweep that free memory cannot hold, before it takes seconds to make its points."""
    if (tables := points * _point_bytes(nodes, is_even=True)) > GB and tables > free_bytes():
        cause = f"for the tables of rates at {points:,.0f} points"
        raise _refusal(tables, cause, None, "sweep fewer points")


def _point_bytes(nodes: int, is_even: bool) -> float:
    return 32.0 * (24 * math.sqrt(nodes) + 128 + (0 if is_even else nodes))
