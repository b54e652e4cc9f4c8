"""The results of some runs as whole numbers, so that the order of adding them never matters.

Each `Column` declares one result, once: its type, how it grows as runs advance, what a dataset
shows of it, and how it is read back from one. To measure something new, add one to `COLUMNS`.

Two tallies combine in one way. Every run has a row, which is copied; and a column that keeps no
rows keeps `totals` for each point, which are added.
"""

import functools
import io
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from jaxcascade.ensemble._job import Job
from jaxcascade.ensemble._points import MODEL_AXES, is_user_defined
from jaxcascade.ensemble._start import STORED_CLOCKS
from jaxcascade.ensemble.storing._files import downtime_variables
from jaxcascade.networks import RandomNetwork

#: Of checkpoints. Format 1 lacks `graph_digest`, and formats 1 and 2 lack `failed_sum`. Those two
#: also had the old rules of `_corrections.py`.
CHECKPOINT_FORMAT = 3

Rows = NDArray[np.intp]
Shape = tuple[int, ...] | None
Variables = dict[str, xr.Variable]


class Stretch(NamedTuple):
    """What some runs counted in the steps from `first` to `last`, as in `Counts`."""

    rows: Rows
    first: int
    last: int
    collapse_times: NDArray[np.int32]
    failed_sums: NDArray[np.int64]  # [run, period]
    down: NDArray[np.int64]
    last_failed: NDArray[np.int32]
    curves: NDArray[np.int32]  # [run, kind, step], if the job `needs_each_curve`
    totals: dict[int, NDArray[np.int64]]  # for each point [kind, step], if the mean is recorded


class Pause(NamedTuple):
    """Some runs that have ended or are being saved. What is not asked for is not computed."""

    rows: Rows
    node_states: Callable[[], NDArray[np.int8]]
    steps_failed: Callable[[], NDArray[np.int32]]
    clocks: Callable[[], NDArray[np.int32]]
    graph_digests: Callable[[], NDArray[np.int64]]


@dataclass
class Tally:
    """Some runs, by their numbers in the job."""

    runs: NDArray[np.int64]
    #: Each column's values, with a row for each run.
    rows: dict[str, NDArray[Any]]
    #: For each point, the sum of its runs' curves, when only their mean is recorded.
    totals: dict[int, NDArray[np.int64]] = field(default_factory=dict)
    #: The node states of each run that is part-way, by its row.
    paused: dict[int, NDArray[np.int8]] = field(default_factory=dict)
    #: Likewise their nodes' clocks, if the job keeps those.
    clocks: dict[int, NDArray[np.int32]] = field(default_factory=dict)

    @classmethod
    def blank(cls, job: Job, runs: NDArray[np.int64]) -> "Tally":
        rows = {c.name: np.full((len(runs), *shape), c.blank, c.dtype) for c, shape in _kept(job)}
        return cls(runs, rows)

    @classmethod
    def joined(cls, tallies: list["Tally"]) -> "Tally":
        rows = {name: np.concatenate([t.rows[name] for t in tallies]) for name in tallies[0].rows}
        whole = cls(np.concatenate([tally.runs for tally in tallies]), rows)
        for tally in tallies:
            whole._add_totals(tally)
        return whole

    def add(self, part: "Tally") -> None:
        """Enter finished runs into a tally that has a row for each, in order."""
        rows = np.searchsorted(self.runs, part.runs)
        for name, values in part.rows.items():
            self.rows[name][rows] = values
        self._add_totals(part)

    def _add_totals(self, part: "Tally") -> None:
        for point, total in part.totals.items():
            self.totals[point] = self.totals.get(point, 0) + total

    def finished(self, job: Job) -> NDArray[np.bool_]:
        retired = job.retires & (self.rows["collapse_time"] >= 0)
        return retired | (self.rows["step"] == job.last_step)

    def downtimes(self, job: Job) -> NDArray[np.float64]:
        """Of a tally that holds the whole job, as [realization, point]. NaN for a retired run."""
        sums = self.rows.get("lost_service", self.rows["failed_sum"])
        is_whole = (sums >= 0) & (self.rows["step"] == job.last_step)
        totals = [job.total_weight(point.network) for point in job.points]
        return np.where(is_whole, sums, np.nan).reshape(-1, len(totals)) / np.multiply(
            totals, job.steps, dtype=float
        )

    def note_stretch(self, job: Job, stretch: Stretch) -> None:
        if job.needs_each_curve and job.retires:
            ends = np.where(stretch.collapse_times >= 0, stretch.collapse_times, stretch.last)
            is_past = np.arange(stretch.first, stretch.last + 1) > ends[:, None, None]
            stretch = stretch._replace(curves=np.where(is_past, -1, stretch.curves))
        for column in _columns_of(job):
            column.note_stretch(job, self, stretch)

    def note_recovery(self, job: Job, rows: Rows, step: int, times: NDArray[np.int32]) -> None:
        """Enter the recovery times from the shock at a step."""
        self.rows["recovery_time"][rows, list(job.timeline.shocks).index(step)] = times

    def note_pause(self, job: Job, pause: Pause) -> None:
        """Enter the results for each node, and all that the unfinished runs need to go on."""
        pause = pause._replace(node_states=functools.cache(pause.node_states))
        is_live = ~self.finished(job)[pause.rows]
        for row in pause.rows.tolist() if self.paused else ():
            self.paused.pop(row, None)
            self.clocks.pop(row, None)
        if is_live.any():
            self.paused.update(zip(pause.rows[is_live], pause.node_states()[is_live], strict=True))
            if job.keeps_clocks:
                self.clocks.update(zip(pause.rows[is_live], pause.clocks()[is_live], strict=True))
        for column in _columns_of(job):
            column.note_pause(job, self, pause)

    def clear(self) -> None:
        """Forget all that has been run."""
        for column in COLUMNS:
            if column.name in self.rows:
                self.rows[column.name][:] = column.blank
        self.totals, self.paused, self.clocks = {}, {}, {}

    def to_variables(self, job: Job) -> Variables:
        """Of a tally that holds the whole job."""
        runs = _ByPoint(job, self)
        with np.errstate(invalid="ignore", divide="ignore"):
            return {k: v for c in _columns_of(job) for k, v in c.variables(job, runs).items()}

    @classmethod
    def from_dataset(cls, job: Job, dataset: xr.Dataset) -> "Tally":
        """The whole numbers behind a stored result, so that it can be extended exactly."""
        tally = cls.blank(job, np.arange(dataset.sizes["realization"] * len(job.points)))
        for column in _columns_of(job):
            column.restore(job, tally, dataset)
        return tally

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {"format_version": CHECKPOINT_FORMAT, "runs": self.runs}
        for kind in ("rows", "totals", "paused", "clocks"):
            arrays |= {f"{kind}.{key}": value for key, value in getattr(self, kind).items()}
        np.savez(buffer := io.BytesIO(), **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, job: Job, data: bytes) -> "Tally":
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            tally = cls(arrays["runs"], {})
            for name in arrays.files:
                kind, _, key = name.partition(".")
                if key:
                    getattr(tally, kind)[key if kind == "rows" else int(key)] = arrays[name]
        for column, shape in _kept(job):
            if column.name not in tally.rows and column.unknown is not None:
                size = len(tally.runs), *shape
                tally.rows[column.name] = np.full(size, column.unknown, column.dtype)
        return tally


def row_bytes(job: Job) -> int:
    """What a tally keeps for each run."""
    return sum(math.prod(shape) * np.dtype(column.dtype).itemsize for column, shape in _kept(job))


class Column:
    """One result. A subclass overrides what applies to it."""

    name: str
    dtype: type[np.integer] = np.int32
    #: The value before a run has started.
    blank = 0
    #: The value in a checkpoint of an older format, which lacks the column.
    unknown: int | None = None

    def is_in(self, job: Job) -> bool:
        return True

    def shape(self, job: Job) -> Shape:
        """Of one run's row. None if the column keeps totals for each point instead."""
        return ()

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        """Take in some steps."""

    def note_pause(self, job: Job, tally: Tally, pause: Pause) -> None:
        """Take in what is known only when runs stop."""

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        """What a dataset shows."""
        return {}

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        """Fill in finished runs from what `variables` gave."""


class _CollapseTime(Column):
    name, blank = "collapse_time", -1

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        tally.rows[self.name][stretch.rows] = stretch.collapse_times

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        censored = runs[self.name] < 0
        times = np.where(censored, np.nan, runs[self.name] * job.step_length)
        return {
            "collapse_time": runs.each(times, "first step at the collapse level; NaN if censored"),
            "median_collapse_time": runs.point(
                _median(times, -1), "first step by which half had collapsed; NaN if fewer did"
            ),
            "censored": runs.each(censored, "the realization had not collapsed by the last step"),
            "collapsed_fraction": runs.point(
                (~censored).mean(axis=-1), "share of realizations that collapsed"
            ),
        }

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        tally.rows[self.name][:] = _steps_by_run(job, dataset, self.name)


class _Step(Column):
    """The last step that the run has made."""

    name = "step"

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        tally.rows[self.name][stretch.rows] = self._ends(job, stretch.collapse_times, stretch.last)

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        tally.rows[self.name][:] = self._ends(job, tally.rows["collapse_time"], job.last_step)

    def _ends(self, job: Job, collapse_times: NDArray[np.int32], step: int) -> NDArray[np.int32]:
        return np.where(job.retires & (collapse_times >= 0), collapse_times, step)


class _QuarterSums(Column):
    """Failed nodes, summed over the third quarter of the run and over the fourth."""

    name, dtype = "quarter_sums", np.int64
    _DRIFT_P_VALUE = 1e-3

    def shape(self, job: Job) -> Shape:
        return (2,)

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        tally.rows[self.name][stretch.rows] += stretch.failed_sums[:, 1:]

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        sums, censored, lengths = runs[self.name], runs["collapse_time"] < 0, np.diff(job.quarters)
        late = np.where(censored, sums.sum(axis=-1) / lengths.sum() / runs.nodes, np.nan)
        steady, error = _mean_and_error(late, censored)
        drift, drift_error = _mean_and_error(np.diff(sums / lengths)[..., 0] / runs.nodes, censored)
        drifting = self._is_significant(np.abs(drift) / drift_error, censored.sum(axis=-1))
        return {
            "late_failed_fraction": runs.each(
                late, "mean failed fraction in the second half; NaN after a collapse"
            ),
            "quarter": xr.Variable("quarter", [3, 4]),
            "quarter_sums": runs.each(
                sums, "failed nodes, summed over the steps of a quarter of the run", "quarter"
            ),
            "steady_failed_fraction": runs.point(
                steady, "mean of late_failed_fraction over the censored realizations"
            ),
            "steady_standard_error": runs.point(error, "its standard error across realizations"),
            "drift": runs.point(
                drift, "mean change in failed fraction from the third quarter to the fourth"
            ),
            "drifting": runs.point(drifting, "the drift differs from 0, at p < 0.001"),
        }

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        tally.rows[self.name][:] = _by_run(job, dataset, self.name)

    def _is_significant(self, t_value: NDArray[Any], samples: NDArray[Any]) -> NDArray[np.bool_]:
        if not np.any(t_value > 3):  # spares most runs the import
            return np.zeros(np.shape(t_value), dtype=bool)
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(samples - 1, -t_value) < self._DRIFT_P_VALUE)


class _FailedSum(Column):
    """Failed nodes, summed over all steps after the first record. It gives the downtime."""

    name, dtype, unknown = "failed_sum", np.int64, -1

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        sums = tally.rows[self.name]
        sums[stretch.rows] += stretch.failed_sums.sum(axis=1) * (sums[stretch.rows] >= 0)

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        sums = runs[self.name]
        # Without the runs that were retired, the ensemble would look healthier than it is.
        downtime, error = _mean_and_error(runs.downtimes, np.ones(sums.shape, bool))
        variables = downtime_variables(runs.axes, downtime, error)
        if job.clock:
            variables["availability"] = runs.point(1 - downtime, "1 - downtime")
        meaning = "failed nodes, summed over the steps; -1 if not stored"
        return {"failed_sum": runs.each(sums, meaning), **variables}

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        is_stored = self.name in dataset
        tally.rows[self.name][:] = _by_run(job, dataset, self.name) if is_stored else self.unknown


class _LostService(Column):
    """What replaces that sum in the downtime, where a `Service` says which nodes count as down."""

    name, dtype = "lost_service", np.int64

    def is_in(self, job: Job) -> bool:
        return bool(job.services)

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        tally.rows[self.name][stretch.rows] += stretch.down

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        meaning = "the whole-number weight of the nodes that count as down, summed over the steps"
        return {self.name: runs.each(runs[self.name], meaning)}

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        tally.rows[self.name][:] = _by_run(job, dataset, self.name)


class _RecoveryTime(Column):
    """For each shock. `running/_shocks.py` finds it when the shock strikes."""

    name, blank = "recovery_time", -1

    def is_in(self, job: Job) -> bool:
        return bool(job.timeline.shocks)

    def shape(self, job: Job) -> Shape:
        return (len(job.timeline.shocks),)

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        is_open = runs[self.name] < 0
        waits = np.where(is_open, np.nan, runs[self.name] * job.step_length)
        return {
            "shock": xr.Variable("shock", list(job.timeline.shocks)),
            "recovery_time": runs.each(
                waits,
                "steps until 90% of the excess over the run without the shock were gone, or NaN",
                "shock",
            ),
            "recovery_censored": runs.each(
                is_open,
                "the realization had not recovered from the shock by its last step",
                "shock",
            ),
            "recovered_fraction": runs.point(
                (~is_open).mean(axis=-2),
                "share of realizations that recovered from the shock",
                "shock",
            ),
            "median_recovery_time": runs.point(
                _median(waits, -2), "steps by which half had recovered; NaN if fewer did", "shock"
            ),
        }

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        tally.rows[self.name][:] = _steps_by_run(job, dataset, self.name)


class _LastFailed(Column):
    """Failed nodes after the latest step."""

    name, unknown = "last_failed", -1

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        tally.rows[self.name][stretch.rows] = stretch.last_failed


class _Curves(Column):
    """The failed and the spontaneously failed nodes at each recorded step, or −1."""

    name, blank = "curves", -1
    _STORED = ("failed_fraction", "spontaneous_fraction")

    def is_in(self, job: Job) -> bool:
        return job.record == "realizations"

    def shape(self, job: Job) -> Shape:
        return 2, job.recorded_steps

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        kept, places = self._recorded(job, stretch)
        tally.rows[self.name][stretch.rows, :, places] = stretch.curves[:, :2, kept]

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        counts, dims = runs[self.name], (*runs.axes, "realization", "step")
        return self._fractions(job, dims, counts, runs.nodes[..., None], counts[..., 0, :] < 0)

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        nodes = np.resize([point.network.nodes for point in job.points], len(tally.runs))
        for kind, name in enumerate(self._STORED):
            counts = np.rint(_by_run(job, dataset, name) * nodes[:, None])
            tally.rows[self.name][:, kind] = np.nan_to_num(counts, nan=-1)

    def _recorded(self, job: Job, stretch: Stretch) -> tuple[slice, slice]:
        """Which of a stretch's steps are recorded, and their places in a curve."""
        first, last, every = (
            stretch.first - job.first_step,
            stretch.last - job.first_step,
            job.record_every,
        )
        return slice(-first % every, None, every), slice(-(-first // every), last // every + 1)

    def _fractions(
        self,
        job: Job,
        dims: tuple[str, ...],
        counts: NDArray[np.integer],
        scale: NDArray[np.integer],
        is_missing: NDArray[np.bool_],
    ) -> Variables:
        failed, spontaneous = counts[..., 0, :], counts[..., 1, :]
        parts = {
            "failed_fraction": (failed, "are failed"),
            "spontaneous_fraction": (spontaneous, "are failed by a trigger"),
            "cascade_fraction": (failed - spontaneous, "are failed by the threshold rule"),
        }
        variables = {"step": xr.Variable("step", job.recorded)}
        if job.clock:
            variables["time"] = _described(
                ("step",), job.recorded * job.step_length, "of each step"
            )
        for name, (values, what) in parts.items():
            fractions = values / scale
            fractions[is_missing] = np.nan
            variables[name] = _described(dims, fractions, f"share of nodes that {what}")
        return variables


class _MeanCurves(_Curves):
    """The same, summed over each point's runs."""

    name = "totals"

    def is_in(self, job: Job) -> bool:
        return job.record == "mean"

    def shape(self, job: Job) -> Shape:
        return None

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        kept, places = self._recorded(job, stretch)
        for point, curves in stretch.totals.items():
            if point not in tally.totals:
                tally.totals[point] = np.zeros((2, job.recorded_steps), np.int64)
            tally.totals[point][:, places] += curves[:2, kept]

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        counts = np.stack([runs.totals[point] for point in range(len(job.points))])
        counts = counts.reshape(*runs.nodes.shape[:-1], 2, -1)
        # The mean of only those runs that had not stopped would look healthier than the ensemble.
        is_missing = job.recorded > runs["step"].min(axis=-1)[..., None]
        scale = runs.nodes * job.realizations
        return self._fractions(job, (*runs.axes, "step"), counts, scale, is_missing)

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        scales = np.array([p.network.nodes * dataset.sizes["realization"] for p in job.points])
        means = np.stack([dataset[n].values.reshape(len(scales), -1) for n in self._STORED], axis=1)
        totals = np.rint(np.nan_to_num(means) * scales[:, None, None])
        tally.totals = dict(enumerate(totals.astype(np.int64)))


class _LateCounts(Column):
    """The failed nodes and the cascade's size at each step of the second half. Never stored."""

    name = "late_counts"

    def is_in(self, job: Job) -> bool:
        return job.late_counts

    def shape(self, job: Job) -> Shape:
        return 2, job.last_step - job.quarters[0]

    def note_stretch(self, job: Job, tally: Tally, stretch: Stretch) -> None:
        first, stop = stretch.first - job.quarters[0] - 1, stretch.last - job.quarters[0]
        if stop > 0:
            late = stretch.curves[:, ::2, max(0, -first) :]
            tally.rows[self.name][stretch.rows, :, max(0, first) : stop] = late


class _GraphDigest(Column):
    """Of the run's random graph, where a checkpoint or a user's function makes it matter; or 0."""

    name, dtype, unknown = "graph_digest", np.int64, 0

    def note_pause(self, job: Job, tally: Tally, pause: Pause) -> None:
        network, digests = job.points[0].network, tally.rows[self.name]
        if isinstance(network, RandomNetwork):
            matters = ~tally.finished(job)[pause.rows] | is_user_defined(network)
            if (is_new := matters & (digests[pause.rows] == 0)).any():
                digests[pause.rows[is_new]] = pause.graph_digests()[is_new]

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        if not is_user_defined(job.points[0].network):
            return {}
        meaning = "tells the graph that the run used from any other"
        return {self.name: runs.each(runs[self.name], meaning)}

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        if is_user_defined(job.points[0].network):
            tally.rows[self.name][:] = _by_run(job, dataset, self.name)


class _FinalState(Column):
    name, dtype = "final_state", np.int8

    def is_in(self, job: Job) -> bool:
        return job.final_state

    def shape(self, job: Job) -> Shape:
        return (job.points[0].network.nodes,)

    def note_pause(self, job: Job, tally: Tally, pause: Pause) -> None:
        tally.rows[self.name][pause.rows] = pause.node_states()

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        meaning = "0 active, 1 failed by a trigger, 2 failed by the threshold rule"
        states = runs.each(runs[self.name], meaning, "node")
        # A later run that starts from these states must know which graphs they belong to.
        names = ["seed", "graph_seed", "network_fingerprint"]
        if job.axes.keys() - MODEL_AXES:
            names = names[:-1]  # the fingerprint is that of the first network only
        states.attrs |= {name: job.parameters[name] for name in names if name in job.parameters}
        return {self.name: states}

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        tally.rows[self.name][:] = _by_run(job, dataset, self.name)


class _FinalClocks(Column):
    """What a run under crews, fixed repairs or a rule needs beside its states, to be continued."""

    name = "final_clocks"
    _MEANINGS = (
        "steps since the one in which the node went down or came up",
        "steps of work done on a failed node, if repairs take a fixed time",
        "1 if a crew was at the node in the last step",
    )

    def is_in(self, job: Job) -> bool:
        return job.final_state and job.keeps_clocks

    def shape(self, job: Job) -> Shape:
        return len(STORED_CLOCKS), job.points[0].network.nodes

    def note_pause(self, job: Job, tally: Tally, pause: Pause) -> None:
        tally.rows[self.name][pause.rows] = pause.clocks()[:, -len(STORED_CLOCKS) :]

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        rows = zip(STORED_CLOCKS, np.moveaxis(runs[self.name], -2, 0), self._MEANINGS, strict=True)
        return {name: runs.each(values, meaning, "node") for name, values, meaning in rows}

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        tally.rows[self.name][:] = np.stack([_by_run(job, dataset, n) for n in STORED_CLOCKS], 1)


class _StepsFailed(Column):
    name = "steps_failed"

    def is_in(self, job: Job) -> bool:
        return job.time_failed

    def shape(self, job: Job) -> Shape:
        return (job.points[0].network.nodes,)

    def note_pause(self, job: Job, tally: Tally, pause: Pause) -> None:
        tally.rows[self.name][pause.rows] = pause.steps_failed()

    def variables(self, job: Job, runs: "_ByPoint") -> Variables:
        steps_run = (runs["step"] - job.first_step)[..., None]
        shares = runs[self.name] / np.where(steps_run > 0, steps_run, np.nan)
        meaning = "share of steps after which the node was failed"
        return {"time_failed": runs.each(shares, meaning, "node")}

    def restore(self, job: Job, tally: Tally, dataset: xr.Dataset) -> None:
        shares = np.nan_to_num(_by_run(job, dataset, "time_failed"))
        tally.rows[self.name][:] = np.rint(shares * (tally.rows["step"] - job.first_step)[:, None])


#: A column may read those before it as they are now, and those after it as they were.
COLUMNS = (
    _Curves(),
    _MeanCurves(),
    _LateCounts(),
    _CollapseTime(),
    _Step(),
    _QuarterSums(),
    _FailedSum(),
    _LostService(),
    _RecoveryTime(),
    _LastFailed(),
    _GraphDigest(),
    _FinalState(),
    _FinalClocks(),
    _StepsFailed(),
)


def _columns_of(job: Job) -> list[Column]:
    return [column for column in COLUMNS if column.is_in(job)]


def _kept(job: Job) -> list[tuple[Column, tuple[int, ...]]]:
    """The columns that have rows, with their shapes."""
    return [(c, shape) for c in _columns_of(job) if (shape := c.shape(job)) is not None]


class _ByPoint:
    """A whole job's tally, with each column as [*axes, realization, ...]."""

    def __init__(self, job: Job, tally: Tally) -> None:
        self.axes, self._shape = tuple(job.axes), [len(values) for values in job.axes.values()]
        self._rows, self.totals = tally.rows, tally.totals
        #: Each point's number of nodes, with an axis for the realizations.
        self.nodes = np.reshape([point.network.nodes for point in job.points], (*self._shape, 1))
        self.downtimes = tally.downtimes(job).T.reshape(*self._shape, -1)

    def __getitem__(self, name: str) -> NDArray[Any]:
        values = self._rows[name]
        return np.moveaxis(values.reshape(-1, *self._shape, *values.shape[1:]), 0, len(self.axes))

    def each(self, values: ArrayLike, meaning: str, *dims: str) -> xr.Variable:
        """A variable with values for each run."""
        return _described((*self.axes, "realization", *dims), values, meaning)

    def point(self, values: ArrayLike, meaning: str, *dims: str) -> xr.Variable:
        """A variable with values for each point."""
        return _described((*self.axes, *dims), values, meaning)


def _described(dims: tuple[str, ...], values: ArrayLike, meaning: str) -> xr.Variable:
    return xr.Variable(dims, values, {"description": meaning})


def _by_run(job: Job, dataset: xr.Dataset, name: str) -> NDArray[Any]:
    """A variable with a row for each run, in the job's order."""
    values = dataset[name].transpose("realization", *job.axes, ...).values
    return values.reshape(-1, *values.shape[1 + len(job.axes) :])


def _steps_by_run(job: Job, dataset: xr.Dataset, name: str) -> NDArray[np.float64]:
    """The same for a time, in steps, and −1 for NaN."""
    return np.nan_to_num(np.rint(_by_run(job, dataset, name) / job.step_length), nan=-1)


def _median(times: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
    """The time by which half had come; NaN, which sorts last, if fewer did."""
    return np.sort(times, axis).take((times.shape[axis] - 1) // 2, axis)


def _mean_and_error(
    values: NDArray[np.float64], counted: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Over the last axis. It is summed in one order, so that other points change no digit."""
    count = counted.sum(axis=-1)
    mean = np.ascontiguousarray(np.where(counted, values, 0)).sum(axis=-1) / count
    squares = np.ascontiguousarray(np.where(counted, (values - mean[..., None]) ** 2, 0))
    return mean, np.sqrt(squares.sum(axis=-1) / (count * (count - 1)))
