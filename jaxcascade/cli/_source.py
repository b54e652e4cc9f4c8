"""The NETWORK argument: a file with its reading options, or a family of random networks."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from jaxcascade._errors import InputError
from jaxcascade.cli import _random_networks

if TYPE_CHECKING:
    from jaxcascade.networks import Degrees, Network, RandomNetwork


@dataclass(frozen=True)
class Source:
    network: Annotated[str, Argument(metavar="NETWORK", help=f"A file, {_random_networks.FORMS}.")]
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
            help="edges, matrix, bipartite, adjlist, metis, json, mtx, gml, graphml, gexf, pajek, "
            "gdf, tgf, sif, dimacs, tntp or multiline-adjlist. [default: detected]",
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
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet, by name or number from 1.")
    ] = None
    missing: Annotated[
        str | None,
        Option(
            metavar="A,B", help="Cells that stand for no node, such as NULL; '' for empty ones."
        ),
    ] = None

    @property
    def is_random(self) -> bool:
        return _random_networks.is_form(self.network)

    def load(self) -> "Network | RandomNetwork":
        """The network to simulate."""
        if not self.is_random:
            return self._read()
        self._refuse_reading_options()
        return _random_networks.network(self.network, self.nodes)

    def degrees(self) -> "Degrees":
        """The degree distribution, for the theory."""
        if not self.is_random:
            return self._read().degree_distribution()
        self._refuse_reading_options()
        return _random_networks.degrees(self.network, self.nodes)

    def _refuse_reading_options(self) -> None:
        if self != Source(self.network, self.nodes):
            raise InputError(f"{self.network} is no file; leave out the options that read one.")

    def _read(self) -> "Network":
        from jaxcascade.networks import as_network

        if "://" in self.network:
            raise InputError(f"{self.network} is an address; download it, and give the file.")
        _random_networks.refuse_mistyped(self.network)
        if self.nodes is not None:
            raise InputError(f"{self.network} has its own size; leave out --nodes.")
        options = asdict(self)
        return as_network(options.pop("network"), **options)
