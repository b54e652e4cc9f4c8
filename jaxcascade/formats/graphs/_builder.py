"""Builds records for formats that declare their nodes and then refer to them by id."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.text import Text
from jaxcascade.records import (
    ReadOptions,
    Records,
    apply_edge_columns,
    attribute_array,
    node_attributes,
    parse_distinct_labels,
    repeated,
    rows_to_columns,
    shown,
    tidy,
)

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
REPEATED_NODES = "read each node that is declared twice as one"


class GraphBuilder:
    """Collects a file's nodes and edges, in any order.

    `at` turns the `line` of a node or an edge into its place in a message, by default a line of the
    file.
    """

    def __init__(self, text: Text, at: Callable[[int], str] | None = None) -> None:
        self.at = at or text.at
        self.text = text
        self.nodes: dict[str, dict[str, Any]] = {}
        self.edges: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self._links: list[tuple[str, str, bool | None, int]] = []

    def add_node(
        self, line: int, id: object, values: dict[str, Any], may_repeat: bool = False
    ) -> None:
        if id is None:
            raise InputError(f"{self.at(line)} has a node without an id; give it one.")
        if (id := tidy(str(id))) in self.nodes and not may_repeat:
            if any(self.nodes[id].get(name, value) != value for name, value in values.items()):
                raise InputError(
                    f"{self.at(line)} repeats the node id {shown(id)} with other values; remove "
                    "one, or rename it if it is another node."
                )
            self.note(REPEATED_NODES)
        self.nodes[id] = self.nodes.get(id, {}) | values

    def add_edge(
        self,
        line: int,
        source: object,
        target: object,
        one_way: bool | None,
        values: dict[str, Any],
    ) -> None:
        if source is None or target is None:
            raise InputError(f"{self.at(line)} has an edge without both ends; give them.")
        self._links.append((tidy(str(source)), tidy(str(target)), one_way, line))
        self.edges.append(values)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def records(self, options: ReadOptions, one_way: bool, label: str | None = None) -> Records:
        """Build the records.

        `one_way` is the direction of edges that state none. `label` names an attribute that
        replaces the ids, if every node has a different one.
        """
        position = {id: index for index, id in enumerate(self.nodes)}
        ends = np.empty((2, len(self._links)), dtype=np.int32)
        for index, (source, target, _, line) in enumerate(self._links):
            try:
                ends[:, index] = position[source], position[target]
            except KeyError as error:
                raise InputError(
                    f"{self.at(line)} has an edge at {shown(error.args[0])}, which is no "
                    "node's id; declare the node, or remove the edge."
                ) from None
        columns = rows_to_columns(list(self.nodes.values()))
        attributes = node_attributes(columns)
        labels = parse_distinct_labels(list(self.nodes))
        names = names_as_labels(columns[label], self.notes) if label in columns else None
        if label and names is not None:
            del attributes[label]
            attributes.setdefault("id", attribute_array(labels.tolist()))
            labels = names
        records = Records(
            labels,
            ends[0],
            ends[1],
            one_way=np.array([one_way if k[2] is None else k[2] for k in self._links], dtype=bool),
            attributes=attributes,
            notes=self.notes,
            where=lambda index: self.at(self._links[index][3]),
        )
        return apply_edge_columns(records, rows_to_columns(self.edges), options, self.text.name)


def names_as_labels(names: Sequence[object], notes: list[str]) -> NDArray[Any] | None:
    """The nodes' names as labels; or None, with a note, if any is missing or repeated."""
    texts = ["" if name is None else tidy(str(name)) for name in names]
    if all(texts) and not repeated(texts):
        return parse_distinct_labels(texts)
    notes.append("labelled nodes by id, since some names are missing or repeated")
    return None


def parse_typed(value: str, kind: str) -> bool | int | float | str | None:
    """Parse a value as its declared type. If it does not fit, it stays text."""
    value, kind = tidy(value), kind.lower()
    if kind == "boolean":
        return _BOOLEANS.get(value.lower(), value or None)
    if kind in ("int", "integer", "long", "short", "byte", "float", "double", "bigdecimal"):
        # graph-tool writes floats in hexadecimal.
        real = float.fromhex if "0x" in value.lower() else float
        for number in (real,) if kind in ("float", "double") else (int, real):
            try:
                return number(value)
            except (ValueError, OverflowError):
                continue
        return value or None
    return value
