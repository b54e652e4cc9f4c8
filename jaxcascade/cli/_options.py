"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxcascade.cli._values import number

Ratio = Annotated[float | None, Option(help="R, the recovery rate over the trigger rate.")]
RecoveryRate = Annotated[
    float | None,
    Option(help="λ1, the chance that a failed node recovers in a step, in place of --ratio."),
]
TriggerRate = Annotated[float, Option(help="λ0, the chance that a node fails by itself in a step.")]
Threshold = Annotated[
    float,
    Option(
        parser=number,
        metavar="FLOAT",
        help="θ, such as 0.5 or 1/3: a node fails when more than this share of its neighbours has.",
    ),
]
Steps = Annotated[int, Option(help="Steps in each realization.")]
Realizations = Annotated[int, Option(help="Independent runs.")]
Seed = Annotated[int, Option(help="The same seed gives the same result on every engine.")]
CollapseLevel = Annotated[float, Option(help="The failed fraction that counts as collapse.")]
Engine = Annotated[
    str, Option(help="auto; event or onepass (CPUs); cuda (NVIDIA GPUs); frontier or dense.")
]
Devices = Annotated[
    int | None, Option(help="How many devices to use; on a CPU, how many cores. [default: all]")
]
Plot = Annotated[Path | None, Option(help="Draw the result into this file (.png, .pdf, .svg).")]
NodeCsv = Annotated[
    Path | None,
    Option(metavar="FILE.csv", help="Write a row for each node, with its share of time failed."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the table.")]
PlotMethod = Annotated[
    str, Option(help="The theory to draw: effective (the paper's), ame (master equations) or none.")
]
Method = Annotated[
    str, Option(help="The theory: effective (the paper's) or ame (master equations, sharper).")
]
