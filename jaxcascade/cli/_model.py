"""The model's options, and the one place where they become a `Model`.

To add an option, give `ModelOptions` a field, use it in `parameters` or `model_from`, and list its
flag in a group of `_help.py`. Then `simulate`, `sweep`, `critical`, `protect` and `report` have it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade.cli._network import NetworkOptions
from jaxcascade.cli._options import Ratio, RecoveryRate, Threshold, TriggerRate, parse_labels
from jaxcascade.cli._output import print_message

if TYPE_CHECKING:
    from jaxcascade.model import Model
    from jaxcascade.networks import Network, RandomNetwork

#: The parameters that a cascade without recovery has.
THRESHOLD_PARAMETERS = ("threshold", "threshold_count", "protected")
#: The parameters that a table or an attribute may give for each node.
BY_NODE = (*THRESHOLD_PARAMETERS, "trigger_rate", "recovery_rate")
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
            help="A CSV, Excel or Parquet table of values by label, in columns named threshold, "
            "threshold_count, trigger_rate, recovery_rate or protected. "
            "Other nodes follow the options.",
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

    def model(self, network_options: NetworkOptions, network: "Network | RandomNetwork") -> "Model":
        """Return the model that these options describe on a network."""
        return self.model_from(self.parameters(network_options, network))

    def model_from(self, parameters: Mapping[str, Any]) -> "Model":
        """Return the model, given the result of `parameters`."""
        from jaxcascade.model import Model

        check_ratio_or_rate(self.ratio, parameters["recovery_rate"])
        return Model(self.ratio, scheme=self.scheme, **parameters)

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

        from jaxcascade.engines import node_mask, node_values
        from jaxcascade.networks import nodes_of

        graph = nodes_of(network)
        values: dict[str, Any] = {name: getattr(self, name, None) for name in names}
        if self.protected is not None:
            values["protected"] = parse_labels(self.protected)
        for name, (holder, attribute) in self._attributes(network_options, graph, names).items():
            if name in _NODE_SETS:
                members = graph.labels[node_mask(holder, name, attribute)].tolist()
                values[name] = (values[name] or []) + members
                continue
            own = node_values(holder, name, attribute, may_lack=True)
            known = ~np.isnan(own)
            if values[name] is not None:
                values[name] = np.where(known, own, values[name])
            else:
                values[name] = dict(zip(graph.labels[known].tolist(), own[known], strict=True))
        return values

    def _attributes(
        self, network_options: NetworkOptions, graph: "Network", names: Sequence[str]
    ) -> dict[str, tuple["Network", str]]:
        """For each parameter given by node, find the network that holds it, and its attribute."""
        found, choices = {}, ", ".join(names)
        if self.node_sheet is not None and self.node_values is None:
            raise InputError("--node-sheet names a sheet of --node-values; give that file too.")
        if self.node_values is not None:
            table = _read_node_table(graph, self.node_values, self.node_sheet, network_options)
            found = {name: (table, name) for name in names if name in table.attributes}
            if not found:
                raise InputError(f"{self.node_values} has no usable column; name one of {choices}.")
            if unused := [name for name in table.attributes if name not in names]:
                print_message(
                    f"Warning: {self.node_values}: ignored the columns {', '.join(unused)}."
                )
        for pair in self.node_attribute or ():
            name, _, attribute = pair.partition("=")
            if (name := name.replace("-", "_")) not in names:
                raise InputError(f"--node-attribute is {pair!r}; start it with one of {choices}.")
            found[name] = (graph, attribute or name)
        return found


def check_ratio_or_rate(ratio: float | None, recovery_rate: object) -> None:
    """Require one of --ratio and --recovery-rate. Rates for only some nodes may join a ratio."""
    if ratio is None and recovery_rate is None:
        raise InputError(
            "Give --ratio, the recovery rate over the trigger rate, such as --ratio 6; "
            "or --recovery-rate."
        )
    if ratio is not None and not isinstance(recovery_rate, dict | None):
        raise InputError("--ratio and --recovery-rate say the same thing; give one of them.")


def _read_node_table(
    graph: "Network", path: Path, sheet: str | None, network_options: NetworkOptions
) -> "Network":
    """Return the graph with the columns of a table as its only attributes."""
    try:
        joined = graph.with_attributes(path, sheet=sheet)
    except InputError:
        # The reading options are the network file's, but they also settle an ambiguous table.
        joined = graph.with_attributes(
            path,
            sheet=sheet,
            delimiter=network_options.delimiter,
            decimal=network_options.decimal,
            encoding=network_options.encoding,
        )
    added = {k: v for k, v in joined.attributes.items() if v is not graph.attributes.get(k)}
    return replace(joined, attributes=added)
