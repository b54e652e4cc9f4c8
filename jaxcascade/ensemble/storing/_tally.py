"""The results of some runs, as whole numbers, so that the order of adding them never matters."""

import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.ensemble._job import Job

#: Of checkpoints. Format 1 has no digests of graphs.
CHECKPOINT_FORMAT = 2
#: A run has recovered from a shock when only one part in this many of the rise is left.
_RISE_LEFT = 10
Arrays = dict[str, NDArray[Any]]
_BLANKS = {"collapse_time": -1, "curves": -1, "recovery_time": -1}


def row_layout(job: Job) -> dict[str, tuple[tuple[int, ...], Any]]:
    """The shape and type of what is kept for each run."""
    nodes = job.points[0].network.nodes
    layout: dict[str, tuple[tuple[int, ...], Any]] = {
        "step": ((), np.int32),
        "collapse_time": ((), np.int32),
        "quarter_sums": ((2,), np.int64),
        "graph_digest": ((), np.int64),  # of a random graph, where it matters; otherwise 0
    }
    if job.downtime:
        layout["failed_sum"] = ((), np.int64)
    if shocks := len(job.timeline.shocks):
        layout["recovery_time"] = layout["recovery_level"] = ((shocks,), np.int32)
    if job.downtime or shocks:
        layout["last_failed"] = ((), np.int32)
    if job.record == "realizations":
        layout["curves"] = ((2, job.recorded_steps), np.int32)
    if job.final_state:
        layout["final_state"] = ((nodes,), np.int8)
    if job.time_failed:
        layout["steps_failed"] = ((nodes,), np.int32)
    return layout


@dataclass
class Tally:
    """Curves hold the failed and the spontaneously failed counts; −1 marks no value."""

    runs: NDArray[np.int64]
    rows: Arrays
    #: For each point, the sum of its runs' curves, when only their mean is recorded.
    totals: dict[int, NDArray[np.int64]] = field(default_factory=dict)
    #: The node states of each run that is part-way, by its row.
    paused: dict[int, NDArray[np.int8]] = field(default_factory=dict)

    @classmethod
    def blank(cls, job: Job, runs: NDArray[np.int64]) -> "Tally":
        rows = {
            name: np.full((len(runs), *shape), _BLANKS.get(name, 0), dtype)
            for name, (shape, dtype) in row_layout(job).items()
        }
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

    def note_steps(
        self, job: Job, rows: NDArray[Any], first: int, counts: NDArray[Any], collapse_times: Any
    ) -> None:
        """Take in counts[run, kind, i] for steps `first + i` of some runs."""
        is_retired = job.retires & (collapse_times >= 0)
        self.rows["collapse_time"][rows] = collapse_times
        self.rows["step"][rows] = np.where(is_retired, collapse_times, first + counts.shape[2] - 1)
        if first == job.first_step:  # a continued run may have been retired before it
            counts = np.where((is_retired & (collapse_times < first))[:, None, None], -1, counts)
        self._note_curves(job, rows, first - job.first_step, counts)
        self._note_recoveries(job, rows, first, counts[:, 0])
        failed = np.maximum(counts[:, 0], 0) if is_retired.any() else counts[:, 0]
        bounds = [max(0, step + 1 - first) for step in job.quarters]
        for quarter in range(2):
            within = failed[:, bounds[quarter] : bounds[quarter + 1]]
            self.rows["quarter_sums"][rows, quarter] += within.sum(axis=1, dtype=np.int64)
        if job.downtime and first > job.first_step:
            self.rows["failed_sum"][rows] += failed.sum(axis=1, dtype=np.int64)
        if "last_failed" in self.rows:
            self.rows["last_failed"][rows] = failed[:, -1]

    def _note_recoveries(self, job: Job, rows: NDArray[Any], first: int, failed: Any) -> None:
        """A call begins at every shock, so none falls within these steps."""
        for column, step in enumerate(job.timeline.shocks):
            times, levels = (self.rows[f"recovery_{name}"][:, column] for name in ("time", "level"))
            if step == first:
                before = self.rows["last_failed"][rows]
                levels[rows] = before + np.maximum(failed[:, 0] - before, 0) // _RISE_LEFT
            if step <= first and (is_open := times[rows] < 0).any():
                is_back = (failed >= 0) & (failed <= levels[rows, None])
                ends = is_open & is_back.any(axis=1)
                times[rows[ends]] = first - step + is_back[ends].argmax(axis=1)

    def _note_curves(self, job: Job, rows: NDArray[Any], first: int, counts: NDArray[Any]) -> None:
        kept = counts[:, :, -first % job.record_every :: job.record_every]
        columns = slice(start := -(-first // job.record_every), start + kept.shape[2])
        if job.record == "realizations":
            self.rows["curves"][rows, :, columns] = kept
        elif job.record == "mean":
            points = (self.runs[rows] % len(job.points)).tolist()
            curves = np.maximum(np.ascontiguousarray(kept), 0)
            if len(set(points)) == 1:
                points, curves = points[:1], curves.sum(axis=0, keepdims=True)
            for point, curve in zip(points, curves, strict=True):
                if point not in self.totals:
                    self.totals[point] = np.zeros((2, job.recorded_steps), np.int64)
                self.totals[point][:, columns] += curve

    def clear(self) -> None:
        """Forget all that has been run."""
        for name, values in self.rows.items():
            values[:] = _BLANKS.get(name, 0)
        self.totals, self.paused = {}, {}

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {"format_version": CHECKPOINT_FORMAT, "runs": self.runs}
        for kind in ("rows", "totals", "paused"):
            arrays |= {f"{kind}.{key}": value for key, value in getattr(self, kind).items()}
        np.savez(buffer := io.BytesIO(), **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Tally":
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            tally = cls(arrays["runs"], {})
            for name in arrays.files:
                kind, _, key = name.partition(".")
                if key:
                    getattr(tally, kind)[key if kind == "rows" else int(key)] = arrays[name]
        tally.rows.setdefault("graph_digest", np.zeros(len(tally.runs), np.int64))
        return tally
