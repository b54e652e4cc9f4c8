"""The options of the commands that simulate, and what they mean."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade._writing import check_writable
from jaxcascade.cli import _events
from jaxcascade.cli._hosts import is_first_process
from jaxcascade.cli._options import Devices, Engine, Plot, Realizations, Seed, Steps
from jaxcascade.cli._values import labels

if TYPE_CHECKING:
    from jaxcascade.ensemble import Outcome, Point

Scheme = Annotated[
    str, Option(help="The order of updates: alternating, simultaneous, continuous or effective.")
]
Csv = Annotated[Path | None, Option(help="Write the summary to this CSV file.")]


def _level(text: str | float) -> float:
    return math.inf if str(text).lower() in ("none", "off") else float(text)


@dataclass(frozen=True)
class Run:
    steps: Steps = 2000
    realizations: Realizations = 32
    seed: Seed = 0
    start: Annotated[
        str | None, Option(metavar="A,B", help="Labels of the nodes that are failed at first.")
    ] = None
    earlier: Annotated[
        Path | None,
        Option(
            "--continue",
            metavar="FILE.nc",
            help="Go on from the end of a stored run with final states, on its graphs and draws.",
        ),
    ] = None
    change: Annotated[
        list[str] | None,
        Option(
            metavar="STEP:NAME=VALUE", help="Such as 500:ratio=3, from that step on. Repeatable."
        ),
    ] = None
    shock: Annotated[
        list[str] | None,
        Option(
            metavar="STEP:SIZE",
            help="Fail a share of the nodes (500:0.1), or named ones (500:fail=A,B). Repeatable.",
        ),
    ] = None
    record: Annotated[
        str | None, Option(help="Keep curves for all realizations, only their mean, or a summary.")
    ] = None
    record_every: Annotated[int, Option(metavar="K", help="Keep every K-th step.")] = 1
    collapse_level: Annotated[
        float,
        Option(
            parser=_level,
            metavar="FLOAT",
            help="The failed fraction that counts as collapse, or none to turn that off.",
        ),
    ] = 0.8
    stop_at_collapse: Annotated[
        bool, Option("--stop-at-collapse", help="End each realization at its collapse.")
    ] = False
    final_state: Annotated[bool, Option("--final-state", help="Keep each node's last state.")] = (
        False
    )
    time_failed: Annotated[
        bool, Option("--time-failed", help="Keep each node's share of time failed.")
    ] = False
    engine: Engine = "auto"
    devices: Devices = None
    memory_gb: Annotated[
        float | None, Option(help="The memory budget. [default: 80% of what is free]")
    ] = None
    out: Annotated[
        Path | None,
        Option(metavar="FILE.nc", help="Store the result, and resume or extend what is there."),
    ] = None
    overwrite: Annotated[bool, Option("--overwrite", help="Replace another job's file.")] = False
    csv: Csv = None
    plot: Plot = None

    def check_outputs(self, *inputs: str | Path | None) -> None:
        if (self.final_state or self.time_failed) and not self.out:
            raise InputError("Results for each node go into a file only; add --out FILE.nc.")
        check_outputs(self.csv, self.plot, self.out, self.earlier, *inputs)

    def execute(self, points: "list[Point]", axes: Any, default_record: str) -> "Outcome":
        """Run the job, and write what was asked for but the picture."""
        from jaxcascade.ensemble import Job, caution, run_job

        passed_on = (
            "record_every",
            "stop_at_collapse",
            "final_state",
            "time_failed",
        )
        job = Job(
            points,
            self.steps,
            axes=axes,
            record=self.record or default_record,
            changes=_events.changes(self.change),
            shocks=_events.shocks(self.shock),
            collapse_level=None if self.collapse_level == math.inf else self.collapse_level,
            **self._beginning(),
            **{name: getattr(self, name) for name in passed_on},
        )
        outcome = run_job(job, self.engine, self.devices, self.memory_gb, self.out, self.overwrite)
        if is_first_process():
            caution(job, outcome.dataset)
            if self.csv:
                from jaxcascade.ensemble import write_csv

                write_csv(outcome.dataset, self.csv)
        return outcome

    def _beginning(self) -> dict[str, Any]:
        from jaxcascade.ensemble import load
        from jaxcascade.model import REALIZATIONS, SEED

        if self.earlier is None:
            start = None if self.start is None else labels(self.start)
            return {"start": start, "seed": self.seed, "realizations": self.realizations}
        if self.start is not None:
            raise InputError("--start and --continue both say where to begin; give one of them.")
        # An option left at its default gives way to the earlier run's own value.
        return {
            "start": load(self.earlier),
            "seed": self.seed or SEED,
            "realizations": REALIZATIONS
            if self.realizations == REALIZATIONS
            else self.realizations,
        }


def check_outputs(csv: Path | None, plot: Path | None, *others: str | Path | None) -> None:
    """Refuse files that could not be written, before the work that they would hold."""
    paths = [os.path.realpath(path) for path in (csv, plot, *others) if path]
    if len(set(paths)) < len(paths):
        raise InputError(
            f"{max(paths, key=paths.count)} is named twice; give each file its own name."
        )
    if csv and csv.suffix == ".nc":
        raise InputError(f"{csv} is a name for a stored result; end the CSV file's name in .csv.")
    if csv:
        check_writable(csv)
    if plot:
        from jaxcascade.plot import check_path

        check_path(plot)
