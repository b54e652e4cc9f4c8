"""The model's options, and the one place where they become a `Model`.

To add an option, give `ModelOptions` a field, use it in `parameters` or `model_from`, and list its
flag in a group of `_help.py`. Then `simulate`, `sweep`, `critical`, `protect` and `report` have it.
"""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.cli._options import (
    Ratio,
    RecoveryRate,
    Threshold,
    TriggerRate,
    parse_labels,
    parse_number,
)
from jaxcascade.cli._output import print_message

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from jaxcascade._durations import SecondsByNode
    from jaxcascade.model import Model
    from jaxcascade.networks import Network, RandomNetwork

#: The parameters that a cascade without recovery has.
THRESHOLD_PARAMETERS = ("threshold", "threshold_count", "protected")
#: The parameters that a table or an attribute may give for each node.
BY_NODE = (*THRESHOLD_PARAMETERS, "trigger_rate", "recovery_rate", "mttf", "mttr")
#: The options that name such a table or attribute.
NODE_OPTIONS = ("node_values", "node_sheet", "node_attribute")
_NODE_SETS = ("protected", "candidate")  # these are true or false, and the others are numbers


@dataclass(frozen=True)
class ModelOptions:
    """The rates, the threshold, the scheme, and the values that differ by node."""

    ratio: Ratio = None
    recovery_rate: RecoveryRate = None
    trigger_rate: TriggerRate = 0.0025
    threshold: Threshold = 0.5
    scheme: Annotated[
        str,
        Option(help="The order of updates: alternating, simultaneous, continuous or effective."),
    ] = "alternating"
    mttf: Annotated[
        str | None,
        Option(metavar="T", help="The mean time to failure, such as 400d, in place of the rates."),
    ] = None
    mttr: Annotated[
        str | None,
        Option(metavar="T", help="The mean time to repair. Units are s, min, h, d, w and y."),
    ] = None
    horizon: Annotated[
        str | None,
        Option(
            metavar="T",
            help="The time to simulate, in place of --steps. "
            "[default: 5 × mttf, or 200 × mttr if longer]",
        ),
    ] = None
    step: Annotated[
        str | None, Option(metavar="T", help="The time that a step stands for. [default: chosen]")
    ] = None
    restart_every: Annotated[
        str | None,
        Option(metavar="T", help="So often, restart all that failed in a cascade: 30d, or steps."),
    ] = None
    crews: Annotated[
        str | None, Option(metavar="M", help="At most so many nodes are under repair at once.")
    ] = None
    priority: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Crews take the highest first. [default: first failed]"),
    ] = None
    fixed_repair: Annotated[
        bool,
        Option(
            "--fixed-repair",
            help="Every repair takes just its mean time, and stays done, which frees stuck groups.",
        ),
    ] = False
    importance: Annotated[
        str | None, Option(metavar="COLUMN", help="Weigh each node by this in the downtime.")
    ] = None
    sources: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="Count a node as down if it is cut off from these; or COLUMN=VALUE,VALUE.",
        ),
    ] = None
    largest_component: Annotated[
        bool,
        Option("--largest-component", help="Likewise, if it is not in the largest working part."),
    ] = False
    threshold_count: Annotated[
        float | None, Option(help="How many failed neighbours a node survives, in place of θ.")
    ] = None
    protected: Annotated[
        str | None, Option(metavar="A,B", help="Labels of nodes that never fail.")
    ] = None
    node_values: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A CSV, Excel or Parquet table of nodes. Its columns become attributes, such as "
            "names and coordinates. Those named threshold, threshold_count, trigger_rate, "
            "recovery_rate, mttf, mttr or protected replace the options.",
        ),
    ] = None
    node_sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet that has them, by name or number.")
    ] = None
    node_attribute: Annotated[
        list[str] | None,
        Option(
            metavar="PARAMETER=NAME", help="Take one of those from a node attribute. Repeatable."
        ),
    ] = None

    def load(self, network_options: NetworkOptions) -> "Network | RandomNetwork":
        """Return a command's network. A file's has the columns of --node-values as attributes."""
        network = network_options.load()
        return network if network_options.is_random else self.nodes(network_options, network)

    def nodes(
        self, network_options: NetworkOptions, network: "Network | RandomNetwork"
    ) -> "Network":
        """Return a graph with the network's nodes, and the columns of --node-values on them."""
        from jaxcascade.networks import nodes_of

        graph = nodes_of(network)
        if self.node_sheet is not None and self.node_values is None:
            raise InputError("--node-sheet names a sheet of --node-values; give that file too.")
        if self.node_values is None or graph._node_table is not None:
            return graph
        return _with_node_table(graph, self.node_values, self.node_sheet, network_options)

    def is_timed(self, graph: "Network | RandomNetwork") -> bool:
        """Return whether an option or a column gives durations in place of rates."""
        table = getattr(graph, "_node_table", None)
        named = [pair.partition("=")[0] for pair in self.node_attribute or ()]
        return self.mttf is not None or "mttf" in (*named, *(table.columns if table else ()))

    def model(self, network_options: NetworkOptions, network: "Network | RandomNetwork") -> "Model":
        """Return the model that these options describe on a network."""
        return self.model_from(self.parameters(network_options, network))

    def model_from(self, parameters: Mapping[str, Any]) -> "Model":
        """Return the model, given the result of `parameters`."""
        from jaxcascade.model import Model

        if parameters["mttf"] is None and parameters["mttr"] is None:
            check_ratio_or_rate(self.ratio, parameters["recovery_rate"])
        names_column = self.sources is None or "=" in self.sources
        return Model(
            self.ratio,
            scheme=self.scheme,
            restart_every=self.restart_every,
            horizon=self.horizon,
            step=self.step,
            importance=self.importance,
            sources=self.sources if names_column else parse_labels(str(self.sources)),
            largest_component=self.largest_component,
            crews=None if self.crews is None else _count_of_crews(self.crews),
            priority=self.priority,
            fixed_repair=self.fixed_repair,
            **parameters,
        )

    def parameters(
        self,
        network_options: NetworkOptions,
        network: "Network | RandomNetwork",
        names: Sequence[str] = BY_NODE,
    ) -> dict[str, Any]:
        """Return each named parameter: a node's own value if it has one, or else the option's.

        A name with no option, such as `cost`, is None unless a table or an attribute gives it.
        """
        import numpy as np

        from jaxcascade.engines import node_mask

        graph = self.nodes(network_options, network)
        values: dict[str, Any] = {name: getattr(self, name, None) for name in names}
        if self.protected is not None:
            values["protected"] = parse_labels(self.protected)
        for name, attribute in self._attributes(graph, names).items():
            if name in _NODE_SETS:
                members = graph.labels[node_mask(graph, name, attribute)].tolist()
                values[name] = (values[name] or []) + members
                continue
            if name in ("mttf", "mttr"):
                values[name] = _durations_by_node(graph, name, attribute, values[name])
                continue
            own = _numbers_by_node(graph, name, attribute)
            known = ~np.isnan(own)
            if values[name] is not None:
                values[name] = np.where(known, own, values[name])
            else:
                values[name] = dict(zip(graph.labels[known].tolist(), own[known], strict=True))
        return values

    def _attributes(self, graph: "Network", names: Sequence[str]) -> dict[str, str]:
        """Return the attribute of each parameter that is given by node."""
        from jaxcascade.records import normal_name

        columns = graph._node_table.columns if graph._node_table else ()
        found, choices = {name: name for name in names if name in columns}, ", ".join(names)
        for pair in self.node_attribute or ():
            name, _, attribute = pair.partition("=")
            if (name := name.replace("-", "_")) not in names:
                raise InputError(f"--node-attribute is {pair!r}; start it with one of {choices}.")
            found[name] = attribute or name
        used = {*found, *map(normal_name, found.values())}
        for column in columns:
            if column not in used and (meant := _resembled(column, names)):
                print_message(
                    f"Warning: {self.node_values}: the column {column} sets no parameter. "
                    f"If it should, name it {meant}, or give --node-attribute {meant}={column}."
                )
        return found


def check_ratio_or_rate(ratio: float | None, recovery_rate: object) -> None:
    """Require one of --ratio and --recovery-rate. Rates for only some nodes may join a ratio."""
    if ratio is None and recovery_rate is None:
        raise InputError(
            "Give --ratio, the recovery rate over the trigger rate, such as --ratio 6; "
            "or --recovery-rate; or --mttf and --mttr."
        )
    if ratio is not None and not isinstance(recovery_rate, dict | None):
        raise InputError("--ratio and --recovery-rate say the same thing; give one of them.")


def _count_of_crews(text: str) -> Any:
    try:
        number = parse_number(text)
    except ValueError:
        raise InputError(
            f"--crews is {text!r}; give one whole number. sweep also takes a list, and critical "
            "takes fewest."
        ) from None
    return int(number) if float(number).is_integer() else number


def _resembled(column: str, names: Sequence[str]) -> str | None:
    """Return the parameter of which a column's name may be a misspelling, or a part."""
    if column in BY_NODE:
        return None
    close = difflib.get_close_matches(column, names, n=1, cutoff=0.8)
    parts = [n for n in names if n in column or (len(column) > 4 and n.startswith(column))]
    return next(iter(close + parts), None)


def _with_node_table(
    graph: "Network", path: Path, sheet: str | None, network_options: NetworkOptions
) -> "Network":
    """Return the graph with the columns of a table among its attributes."""
    try:
        return graph.with_attributes(path, sheet=sheet)
    except InputError:
        # The reading options are the network file's, but they also settle an ambiguous table.
        return graph.with_attributes(
            path,
            sheet=sheet,
            delimiter=network_options.delimiter,
            decimal=network_options.decimal,
            encoding=network_options.encoding,
        )


def _durations_by_node(
    graph: "Network", name: str, attribute: str, option: str | None
) -> "SecondsByNode":
    """Return an attribute as durations, with the option's where a node has none."""
    import numpy as np

    from jaxcascade._durations import SecondsByNode, as_duration
    from jaxcascade.engines import seconds

    own = seconds(graph, name, attribute, may_lack=True)
    if option is not None:
        own[np.isnan(own)] = float(as_duration(name, option, may_be_never=True).seconds)
    return SecondsByNode(own)


def _numbers_by_node(graph: "Network", name: str, attribute: str) -> "NDArray[np.float64]":
    """Return an attribute as a parameter's values. A bad one from a table is named by its cell."""
    import numpy as np

    from jaxcascade.engines import node_values
    from jaxcascade.model import checked
    from jaxcascade.records import normal_name

    try:
        return np.asarray(node_values(graph, name, attribute, may_lack=True))
    except InputError:
        table, column = graph._node_table, normal_name(attribute)
        if table is None or column not in table.columns:
            raise
        if column in table.faults:
            raise InputError(table.faults[column]) from None
        for line, value in zip(table.lines, graph.attributes[column].astype(float), strict=True):
            try:
                checked(name, 0 if np.isnan(value) else float(value))
            except InputError as error:
                raise InputError(f"{table.place} {line}, column {column}: {error}") from None
        raise
