"""Options that vary a random network, for the commands that try several."""

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from jaxcascade.cli._source import Source
from jaxcascade.cli._values import option_values

if TYPE_CHECKING:
    from jaxcascade.networks import Network, RandomNetwork


@dataclass(frozen=True)
class Varied:
    mean_degree: Annotated[str | None, Option(metavar="VALUES", help="Replaces Z or K.")] = None
    exponent: Annotated[str | None, Option(metavar="VALUES", help="Replaces GAMMA.")] = None
    min_degree: Annotated[str | None, Option(metavar="VALUES", help="Replaces KMIN.")] = None
    max_degree: Annotated[str | None, Option(metavar="VALUES", help="Replaces KMAX.")] = None

    def load(
        self, source: Source
    ) -> "tuple[Network | RandomNetwork, dict[str, float | list[float]]]":
        """The network at the first of its sizes, and the values of these options and --nodes."""
        values = option_values(asdict(self) | {"nodes": source.nodes})
        if isinstance(sizes := values.get("nodes"), list):
            source = replace(source, nodes=str(sizes[0]))
        return source.load(), values
