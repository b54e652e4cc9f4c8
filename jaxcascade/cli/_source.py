"""The NETWORK argument: a file with its reading options, or a family of random networks."""

import difflib
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from jaxcascade._errors import InputError

if TYPE_CHECKING:
    from jaxcascade.networks._degrees import Degrees
    from jaxcascade.networks._network import Network
    from jaxcascade.networks._random import RandomNetwork

_FAMILIES = {"poisson": (1,), "regular": (1,), "powerlaw": (2, 3)}
_FORMS = "poisson:Z, regular:K or powerlaw:GAMMA,KMIN[,KMAX]"


@dataclass(frozen=True)
class Source:
    network: Annotated[str, Argument(metavar="NETWORK", help=f"A file, {_FORMS}.")]
    nodes: Annotated[
        str | None, Option(metavar="N", help="Nodes in a random network. [default: 10000]")
    ] = None
    directed: Annotated[
        bool, Option("--directed", help="Read an edge u → v as: v depends on u.")
    ] = False
    weighted: Annotated[bool, Option("--weighted", help="Read the edges' weights.")] = False
    weight: Annotated[
        str | None,
        Option(
            metavar="NAME", help="The column or attribute with the weights. Implies --weighted."
        ),
    ] = None
    format: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="edges, matrix, mtx, gml, graphml, gexf or pajek. [default: detected]",
        ),
    ] = None
    columns: Annotated[
        str | None,
        Option(metavar="A,B", help="The source and target columns, by name or number from 1."),
    ] = None
    header: Annotated[
        bool | None,
        Option("--header/--no-header", help="Whether the first row names the columns."),
    ] = None
    delimiter: Annotated[
        str | None, Option(metavar="CHAR", help="What separates cells: a character, tab or space.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="CHAR", help="The decimal mark: a point or a comma.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The file's text encoding, such as cp1251.")
    ] = None

    @property
    def is_random(self) -> bool:
        family, colon, _ = self.network.partition(":")
        return bool(colon) and family in _FAMILIES

    def load(self) -> "Network | RandomNetwork":
        """The network to simulate."""
        if not self.is_random:
            return self._read()
        from jaxcascade.networks._random import RandomNetwork

        return RandomNetwork(self._family(), self._node_count())

    def degrees(self) -> "Degrees":
        """The degree distribution, for the theory."""
        if not self.is_random:
            return self._read().degree_distribution()
        from jaxcascade.networks._degrees import for_nodes

        return for_nodes(self._family(), self._node_count())

    def _family(self) -> "Degrees":
        from jaxcascade.networks import _degrees

        if self != Source(self.network, self.nodes):
            raise InputError(f"{self.network} is no file; leave out the options that read one.")
        family, _, arguments = self.network.partition(":")
        try:
            numbers = [float(part) for part in arguments.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) not in _FAMILIES[family]:
            raise InputError(f"Cannot read the network {self.network!r}; write {_FORMS}.")
        return getattr(_degrees, family)(*numbers)

    def _node_count(self) -> int:
        from jaxcascade._errors import whole_number
        from jaxcascade.networks._degrees import NODES

        try:
            count = NODES if self.nodes is None else float(self.nodes)
        except ValueError:
            raise InputError(f"--nodes is {self.nodes!r}; give a whole number.") from None
        return whole_number("--nodes", count, 1)

    def _read(self) -> "Network":
        from jaxcascade.networks._convert import as_network

        self._refuse_mistyped_family()
        if self.nodes is not None:
            raise InputError(f"{self.network} has its own size; leave out --nodes.")
        options = asdict(self)
        return as_network(options.pop("network"), **options)

    def _refuse_mistyped_family(self) -> None:
        if "://" in self.network:
            raise InputError(f"{self.network} is an address; download it, and give the file.")
        parts = re.fullmatch(r"([A-Za-z_-]{2,})(?:([:=( ])([\d.,e +-]*)\)?)?", self.network)
        if parts is None or Path(self.network).exists():
            return
        close = difflib.get_close_matches(parts[1].lower(), _FAMILIES, n=1, cutoff=0.7)
        if close or parts[2] == ":":
            guess = f" Did you mean {close[0]}:{parts[3]}?" if close and parts[3] else ""
            raise InputError(
                f"{self.network} is neither a file nor a random network; write {_FORMS}.{guess}"
            )
