"""Where runs take off from, and what a pause must note so that they can take off again."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import warn
from jaxcascade.engines import ACTIVE, SPONTANEOUS
from jaxcascade.ensemble._fingerprints import graph_digest
from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._own_graphs import is_own
from jaxcascade.ensemble._start import of_runs
from jaxcascade.ensemble.running._graphs import Graphs
from jaxcascade.ensemble.running._runner import Group, Position
from jaxcascade.ensemble.storing._tally import Tally
from jaxcascade.networks import Network


def position_of(job: Job, tally: Tally, rows: NDArray[Any]) -> Position:
    """Of some unfinished runs, all at one step and on one network."""
    steps_failed = tally.rows["steps_failed"][rows] if job.time_failed else None
    realizations, points = np.divmod(tally.runs[rows], len(job.points))
    if rows[0] not in tally.paused:
        origin = job.origin
        states, times = (
            of_runs(a, realizations, points) for a in (origin.states, origin.collapse_times)
        )
        return Position(origin.step, states, steps_failed, times)

    step, states = int(tally.rows["step"][rows[0]]), np.stack([tally.paused[row] for row in rows])
    if shock := job.timeline.shocks.get(step + 1):
        protected = job.timeline.protected(step + 1, job.points[points[0]].network)
        for number in np.unique(realizations).tolist():
            struck = np.ix_(realizations == number, shock.struck(protected, job.seed, number))
            states[struck] = np.where(states[struck] == ACTIVE, SPONTANEOUS, states[struck])
    return Position(step, states, steps_failed, tally.rows["collapse_time"][rows])


def note_nodes(job: Job, tally: Tally, rows: NDArray[Any], group: Group, graphs: Graphs) -> None:
    """Enter a group's results for each node, and all that its unfinished runs need to go on."""
    is_live = ~tally.finished(job)[rows]
    for row in rows:
        tally.paused.pop(row, None)
    if is_live.any() or job.final_state:
        states = group.node_states()
        tally.paused.update(zip(rows[is_live], states[is_live], strict=True))
        if job.final_state:
            tally.rows["final_state"][rows] = states
    if job.time_failed:
        tally.rows["steps_failed"][rows] = group.steps_failed()
    unknown = rows[(is_live | is_own(graphs.network)) & (tally.rows["graph_digest"][rows] == 0)]
    if graphs.is_random and len(unknown):
        drawn = graphs.of(tally.runs[unknown] // len(job.points))
        digests = {graph: graph_digest(graph) for graph in set(drawn)}
        tally.rows["graph_digest"][unknown] = [digests[graph] for graph in drawn]


def restart_if_redrawn(job: Job, tally: Tally) -> None:
    """Start a batch again if a paused run's graph may not be the one that is drawn here."""
    realizations, points = np.divmod(tally.runs, len(job.points))
    paused = {
        (job.points[points[row]].network, int(realizations[row]), tally.rows["graph_digest"][row])
        for row in tally.paused
    }
    seed = job.origin.graph_seed
    for network, realization, digest in paused:
        if isinstance(network, Network):
            continue  # the job's fingerprint covers a given graph
        if digest:
            may_differ = graph_digest(network.sample(seed, realization)) != digest
        else:  # a checkpoint of format 1
            may_differ = network._family.had_near_tie(seed, realization)
        if may_differ:
            message = (
                f"Realization {realization} was paused on a graph that may differ from the one "
                "drawn here, so its batch starts again. The result is not affected."
            )
            warn(message)
            tally.clear()
            return
