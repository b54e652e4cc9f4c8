"""The options that make nodes differ from each other."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade.cli._output import tell
from jaxcascade.cli._source import Source
from jaxcascade.cli._values import labels

if TYPE_CHECKING:
    from jaxcascade.model import Model

PARAMETERS = ("threshold", "threshold_count", "protected", "trigger_rate", "recovery_rate")
_SETS = ("protected", "candidate")


@dataclass(frozen=True)
class Nodes:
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

    def parameters(
        self, source: Source, network: Any, usable: tuple[str, ...], **uniform: Any
    ) -> dict[str, Any]:
        """Keywords for `Model`: each node's own value where it has one, and otherwise `uniform`."""
        import numpy as np

        from jaxcascade.engines import node_mask, node_values
        from jaxcascade.networks import nodes_of

        graph, values = nodes_of(network), uniform | {"threshold_count": self.threshold_count}
        values["protected"] = None if self.protected is None else labels(self.protected)
        for name, (holder, attribute) in self._sources(source, graph, usable).items():
            if name in _SETS:
                members = graph.labels[node_mask(holder, name, attribute)].tolist()
                values[name] = (values.get(name) or []) + members
                continue
            own = node_values(holder, name, attribute, may_lack=True)
            known = ~np.isnan(own)
            if values.get(name) is not None:
                values[name] = np.where(known, own, values[name])
            else:
                values[name] = dict(zip(graph.labels[known].tolist(), own[known], strict=True))
        return values

    def _sources(
        self, source: Source, graph: Any, usable: tuple[str, ...]
    ) -> dict[str, tuple[Any, str]]:
        sources, choices = {}, ", ".join(usable)
        if self.node_sheet is not None and self.node_values is None:
            raise InputError("--node-sheet names a sheet of --node-values; give that file too.")
        if self.node_values is not None:
            table = _with_table(graph, self.node_values, self.node_sheet, source)
            added = {k: v for k, v in table.attributes.items() if v is not graph.attributes.get(k)}
            table = replace(table, attributes=added)
            sources = {name: (table, name) for name in usable if name in table.attributes}
            if not sources:
                raise InputError(f"{self.node_values} has no usable column; name one of {choices}.")
            if unused := [name for name in table.attributes if name not in usable]:
                tell(f"Warning: {self.node_values}: ignored the columns {', '.join(unused)}.")
        for pair in self.node_attribute or ():
            name, _, attribute = pair.partition("=")
            if (name := name.replace("-", "_")) not in usable:
                raise InputError(f"--node-attribute is {pair!r}; start it with one of {choices}.")
            sources[name] = (graph, attribute or name)
        return sources


def model_of(ratio: float | None, scheme: str, values: dict[str, Any]) -> "Model":
    """The model of --ratio, --scheme and the result of `Nodes.parameters`."""
    from jaxcascade.model import Model

    rate = values.get("recovery_rate")
    if ratio is None and rate is None:
        raise InputError(
            "Give --ratio, the recovery rate over the trigger rate, such as --ratio 6; "
            "or --recovery-rate."
        )
    if ratio is not None and not isinstance(rate, dict | None):  # a mapping may leave nodes out
        raise InputError("--ratio and --recovery-rate say the same thing; give one of them.")
    return Model(ratio, scheme=scheme, **values)


def _with_table(graph: Any, path: Path, sheet: str | None, source: Source) -> Any:
    """The reading options are the network file's, but they also settle an ambiguous table."""
    try:
        return graph.with_attributes(path, sheet=sheet)
    except InputError:
        options = {name: getattr(source, name) for name in ("delimiter", "decimal", "encoding")}
        return graph.with_attributes(path, sheet=sheet, **options)
