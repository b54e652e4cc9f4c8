"""What the theory covers, stated once. It is here since the simulation cannot import the theory."""

from jaxcascade.model import COLLAPSE_LEVEL, Model, outside_theory


def beyond_theory(
    network: object,
    model: Model,
    *,
    starts_intact: bool = True,
    has_events: bool = False,
    collapse_level: float | None = COLLAPSE_LEVEL,
    method: str | None = None,
) -> list[str]:
    """What a run has that the theory leaves out, as phrases. It covers a run that has none.

    Without a `method`, only what both methods leave out counts.

    >>> beyond_theory(None, Model(6, threshold=[0.4, 0.5], threshold_count={"hub": 3}))
    ['values that differ by node', 'a threshold count']
    """
    left_out = {
        "another collapse level": collapse_level != COLLAPSE_LEVEL,
        **dict.fromkeys(outside_theory(model), True),
        "directed networks": getattr(network, "directed", False),
        "weighted networks": getattr(network, "weighted", False),
        "a start with failed nodes": not starts_intact,
        "changes or shocks": has_events,
        "the effective scheme": method == "ame" and model.scheme == "effective",
    }
    return [phrase for phrase, applies in left_out.items() if applies]
