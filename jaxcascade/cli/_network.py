"""The NETWORK argument: a file with its reading options, or a random network such as poisson:10."""

import difflib
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from jaxcascade import networks
from jaxcascade._errors import InputError, whole_number
from jaxcascade.cli._options import parse_each
from jaxcascade.cli._output import print_message
from jaxcascade.networks import random

if TYPE_CHECKING:
    from jaxcascade.networks import Degrees, Network, RandomNetwork

#: Written out, since asking the families would make `--help` wait for JAX. A test compares them.
FORMS = "poisson:Z, regular:K or powerlaw:GAMMA,KMIN[,KMAX]"


@dataclass(frozen=True)
class NetworkOptions:
    """NETWORK and the options for reading it, which are keywords of `as_network`."""

    network: Annotated[str, Argument(metavar="NETWORK", help=f"A file, {FORMS}.")]
    nodes: Annotated[
        str | None, Option(metavar="N", help="Nodes in a random network. [default: 10000]")
    ] = None
    directed: Annotated[
        bool, Option("--directed", help="Read an edge u → v as: v depends on u.")
    ] = False
    reverse: Annotated[
        bool, Option("--reverse", help="Read u → v as: u depends on v. Implies --directed.")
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
            "gdf, tgf, sif, dimacs, tntp, multiline-adjlist or input-output. "
            "[default: detected]",
        ),
    ] = None
    columns: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="The source and target columns, by name or number from 1. "
            "LAYER+ID joins two into a label.",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=VALUE",
            help="Keep only the edges with this value, or with one of A,B. Repeatable.",
        ),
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
        """Whether NETWORK names a family of random networks, and not a file."""
        keyword, colon, _ = self.network.partition(":")
        return bool(colon) and keyword in random.NAMED

    def load(self) -> "Network | RandomNetwork":
        """Read the file, or make the random network."""
        if not self.is_random:
            return self.read_file()
        self._refuse_reading_options()
        return networks.RandomNetwork(_parse_distribution(self.network), _parse_size(self.nodes))

    def degrees(self) -> "Degrees":
        """Return the degree distribution, for the theory."""
        if not self.is_random:
            return self.read_file().degree_distribution()
        self._refuse_reading_options()
        return random.for_nodes(_parse_distribution(self.network), _parse_size(self.nodes))

    def _refuse_reading_options(self) -> None:
        if self != NetworkOptions(self.network, self.nodes):
            raise InputError(f"{self.network} is no file; leave out the options that read one.")

    def read_file(self) -> "Network":
        """Read NETWORK as a file. If it is directed, say who depends on whom."""
        network = self.read_quietly()
        if network.directed:
            print_message(
                f"Note: in {network.name}, {dependence_in_words(network)}. If it is the other way "
                f"round, {'replace --reverse by --directed' if self.reverse else 'give --reverse'}."
            )
        return network

    def read_quietly(self) -> "Network":
        """Read NETWORK as a file, with no note on its direction."""
        if "://" in self.network:
            raise InputError(f"{self.network} is an address; download it, and give the file.")
        _refuse_mistyped_family(self.network)
        if self.nodes is not None:
            raise InputError(f"{self.network} has its own size; leave out --nodes.")
        options = asdict(self)
        return networks.as_network(options.pop("network"), **options)


@dataclass(frozen=True)
class NetworkAxes:
    """The options that vary a random network, for the commands that try several."""

    mean_degree: Annotated[str | None, Option(metavar="VALUES", help="Replaces Z or K.")] = None
    exponent: Annotated[str | None, Option(metavar="VALUES", help="Replaces GAMMA.")] = None
    min_degree: Annotated[str | None, Option(metavar="VALUES", help="Replaces KMIN.")] = None
    max_degree: Annotated[str | None, Option(metavar="VALUES", help="Replaces KMAX.")] = None

    def split(
        self, network_options: NetworkOptions
    ) -> tuple[NetworkOptions, dict[str, float | list[float]]]:
        """Return the options of the first size, and the values of these options and --nodes."""
        values = parse_each(asdict(self) | {"nodes": network_options.nodes})
        if isinstance(sizes := values.get("nodes"), list):
            network_options = replace(network_options, nodes=str(sizes[0]))
        return network_options, values


def _parse_distribution(text: str) -> "Degrees":
    """Read a degree distribution in one of the `FORMS`."""
    keyword, _, arguments = text.partition(":")
    family = random.NAMED[keyword]
    try:
        numbers = [float(part) for part in arguments.split(",")]
    except ValueError:
        numbers = []
    if not 0 <= len(family.parameters) - len(numbers) <= family.optional_parameters:
        raise InputError(f"Cannot read the network {text!r}; write {FORMS}.")
    return family.distribution(*numbers)


def _parse_size(text: str | None) -> int:
    """Read --nodes, which may be written as 1e4."""
    try:
        count = networks.NODES if text is None else float(text)
    except ValueError:
        raise InputError(f"--nodes is {text!r}; give a whole number.") from None
    return whole_number("--nodes", count, 1)


def _refuse_mistyped_family(text: str) -> None:
    """Refuse a near miss such as poison:10, which would be reported as a missing file."""
    parts = re.fullmatch(r"([A-Za-z_-]{2,})(?:([:=( ])([\d.,e +-]*)\)?)?", text)
    if parts is None or Path(text).exists():
        return
    close = difflib.get_close_matches(parts[1].lower(), random.NAMED, n=1, cutoff=0.7)
    if close or parts[2] == ":":
        guess = f" Did you mean {close[0]}:{parts[3]}?" if close and parts[3] else ""
        raise InputError(f"{text} is neither a file nor a random network; write {FORMS}.{guess}")


def reading_in_words(network: "Network") -> list[tuple[str, str]]:
    """Return table rows that say in which format, and from which columns, a file was read."""
    if (reading := network._reading) is None:
        return []
    from jaxcascade.formats import format_title

    inside = f", in {reading.container}" if reading.container else ""
    rows = [("format", f"{reading.format} ({format_title(reading.format)}{inside})")]
    if reading.ends is not None:
        roles = zip(("source", "target", "weight"), (*reading.ends, reading.weight), strict=True)
        rows.append(("columns", ", ".join(f"{role} = {c!r}" for role, c in roles if c is not None)))
    return [*rows, ("dependence", dependence_in_words(network))] if network.directed else rows


def dependence_in_words(network: "Network") -> str:
    """Say who depends on whom, with one of the network's own edges as the example."""
    if not network.directed:
        return "both ends of an edge depend on each other"
    reading = network._reading
    order = -1 if reading and reading.is_reversed else 1
    if reading and reading.ends:
        rule = "column {1!r} depends on column {0!r}".format(*reading.ends)
    elif reading and reading.format in ("matrix", "bipartite", "input-output", "mtx"):
        rule = "an entry's {} depends on its {}".format(*("column", "row")[::order])
    else:
        rule = "an edge's {} depends on its {}".format(*("target", "source")[::order])
    if not network.edges:
        return rule
    source = network._offsets.searchsorted(0, side="right") - 1
    supplier, dependant = network.labels[[source, network._targets[0]]].tolist()
    return f"{rule}: {dependant!r} can fail when {supplier!r} does"
