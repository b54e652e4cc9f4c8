"""Rules that have been corrected since runs were stored under them.

A stored run that such a rule touched still opens, and is never joined with new runs. Each test here
reads a job's plain values, which are also its result's attributes.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jaxcascade.ensemble._timeline import changes_in
from jaxcascade.model import THRESHOLD

Values = Mapping[Any, Any]


class Correction(NamedTuple):
    #: The first formats of a result and of a checkpoint that have the present rule.
    result_format: int
    checkpoint_format: int
    applies: Callable[[Values], bool]
    alters_states: bool  # and not only what is measured of them
    old_rule: str


def _has_shocks(about: Values) -> bool:
    return bool(about.get("shocks"))


def _repairs_shocks_first(about: Values) -> bool:
    return _has_shocks(about) and about.get("scheme") in ("simultaneous", "effective")


def _lifts_threshold_count(about: Values) -> bool:
    """Whether a change may give nodes back a threshold other than the default."""
    threshold, is_replaced = str(about.get("threshold")), False
    for values in changes_in(about):
        count = values.get("threshold_count")
        if "threshold" in values:
            threshold, is_replaced = values["threshold"], False
        elif count and is_replaced and not count[0].isdigit() and threshold != str(THRESHOLD):
            return True
        is_replaced |= count not in (None, "None")
    return False


CORRECTIONS = (
    Correction(
        2, 3, _repairs_shocks_first, True, "a shock's nodes could be repaired before they cascaded"
    ),
    Correction(
        2,
        3,
        _has_shocks,
        False,
        "recovery times were taken from the run's own curve, so noise or a collapse could pass for "
        "a recovery",
    ),
    Correction(
        2, 3, _lifts_threshold_count, True, "lifting threshold_count set the threshold back to 0.5"
    ),
)


def result_format(about: Values) -> int:
    """The oldest format that fits a new result, so that releases with other rules refuse it."""
    return max((each.result_format for each in CORRECTIONS if each.applies(about)), default=1)


def old_rules(about: Values, *, is_checkpoint: bool = False, of_states: bool = False) -> str:
    """The corrected rules under which a stored run was made, as a phrase. Empty if none."""
    found = [
        each.old_rule
        for each in CORRECTIONS
        if int(about.get("format_version", 0))
        < (each.checkpoint_format if is_checkpoint else each.result_format)
        and each.applies(about)
        and (each.alters_states or not of_states)
    ]
    return f"was made under a rule that has been corrected ({'; '.join(found)})" * bool(found)
