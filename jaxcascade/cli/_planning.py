"""What `protect` and `report` share: their options, and a plan as JSON."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade.cli._nodes import PARAMETERS, Nodes, model_of
from jaxcascade.cli._options import (
    Devices,
    Ratio,
    RecoveryRate,
    Seed,
    Steps,
    Threshold,
    TriggerRate,
)
from jaxcascade.cli._runs import Scheme
from jaxcascade.cli._source import Source
from jaxcascade.cli._values import labels

if TYPE_CHECKING:
    import xarray as xr

    from jaxcascade.model import Model


@dataclass(frozen=True)
class Planning:
    ratio: Ratio = None
    recovery_rate: RecoveryRate = None
    candidates: Annotated[
        str | None, Option(metavar="A,B", help="The nodes to choose from. [default: all]")
    ] = None
    trigger_rate: TriggerRate = 0.0025
    threshold: Threshold = 0.5
    scheme: Scheme = "alternating"
    steps: Steps = 2000
    realizations: Annotated[
        int | None,
        Option(
            help="Runs that measure the result; the search's work grows in proportion. "
            "[default: 512 on small graphs, down to 64]"
        ),
    ] = None
    seed: Seed = 0
    devices: Devices = None

    def graph(self, source: Source) -> Any:
        if source.is_random:
            raise InputError(
                f"{source.network} is a random ensemble, with another graph in each realization, "
                "so no node is the same in two; give a file. In Python, "
                "RandomNetwork(...).sample().write_edges(path) writes one."
            )
        return source.load()

    def arguments(
        self, source: Source, network: Any, nodes: Nodes
    ) -> "tuple[Model, dict[str, Any]]":
        """The model, and the keywords of `analysis.protect`."""
        uniform = {n: getattr(self, n) for n in ("trigger_rate", "threshold", "recovery_rate")}
        values = nodes.parameters(source, network, (*PARAMETERS, "cost", "candidate"), **uniform)
        options = {
            name: getattr(self, name) for name in ("steps", "realizations", "seed", "devices")
        }
        options["costs"], options["candidates"] = (
            values.pop("cost", None),
            values.pop("candidate", None),
        )
        if self.candidates is not None:
            options["candidates"] = (options["candidates"] or []) + labels(self.candidates)
        return model_of(self.ratio, self.scheme, values), options


def plan_summary(plan: "xr.Dataset") -> dict[str, Any]:
    """All of a plan that is not given by node, with labels as text."""
    keys = {name: plan.attrs[name] for name in ("engine", "budget", "candidates")}
    keys |= {str(name): each.values for name, each in plan.items() if "node" not in each.dims}
    keys["value_alone"] = plan.value.sel(node=plan.protected.values).values
    for name in ("protected", "protected_by_degree"):
        keys[name] = [str(label) for label in keys[name].tolist()]
    return keys
