"""The options that the analyses share."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.ensemble import Job, Point
from jaxcascade.model import Model


@dataclass(frozen=True)
class Options:
    """The options of `simulate` that the analyses also take."""

    seed: int
    collapse_level: float | None
    engine: str
    devices: int | None
    progress: bool

    def job(self, points: list[Point], steps: int, realizations: int, **others: Any) -> Job:
        return Job(
            points, steps, realizations, self.seed, collapse_level=self.collapse_level, **others
        )


def with_free_ratio(model: Model) -> Model:
    """The model of an analysis that tries ratios of its own."""
    if isinstance(model.recovery_rate, float | np.ndarray):
        raise InputError(
            "recovery_rate fixes every node's repair, and this analysis varies it through the "
            "ratio; leave recovery_rate out, or give it for some nodes only, as a mapping."
        )
    return replace(model, ratio=0)
