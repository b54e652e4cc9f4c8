"""Formats that declare their nodes and then refer to them by id, such as GML and GraphML."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade._errors import InputError
from jaxcascade.formats.text import Text
from jaxcascade.records import (
    Options,
    Records,
    attribute_array,
    by_name,
    distinct_labels,
    node_attributes,
    repeated,
    shown,
    take_weights,
    tidy,
)


class Declared:
    """Collects a file's nodes and edges, in any order. `at` names a place, if not by its line."""

    def __init__(self, text: Text, at: Callable[[int], str] | None = None) -> None:
        self.at = at or text.at
        self.text = text
        self.nodes: dict[str, dict[str, Any]] = {}
        self.edges: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self._links: list[tuple[str, str, bool | None, int]] = []

    def add_node(
        self, line: int, id: Any, values: dict[str, Any], may_repeat: bool = False
    ) -> None:
        if id is None:
            raise InputError(f"{self.at(line)} has a node without an id; give it one.")
        if (id := tidy(str(id))) in self.nodes and not may_repeat:
            raise InputError(f"{self.at(line)} repeats the node id {shown(id)}; rename one.")
        self.nodes[id] = self.nodes.get(id, {}) | values

    def add_edge(
        self, line: int, source: Any, target: Any, one_way: bool | None, values: dict[str, Any]
    ) -> None:
        if source is None or target is None:
            raise InputError(f"{self.at(line)} has an edge without both ends; give them.")
        self._links.append((tidy(str(source)), tidy(str(target)), one_way, line))
        self.edges.append(values)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def records(self, options: Options, one_way: bool, label: str | None = None) -> Records:
        """`one_way` holds for edges that do not say; `label` is an attribute that replaces ids."""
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
        columns = by_name(list(self.nodes.values()))
        attributes = node_attributes(columns)
        labels = distinct_labels(list(self.nodes))
        names = usable_names(columns[label], self.notes) if label in columns else None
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
        return take_weights(records, by_name(self.edges), options, self.text.name)


def usable_names(names: Sequence[Any], notes: list[str]) -> NDArray[Any] | None:
    """The nodes' names as labels, unless that would merge two nodes or leave one without."""
    texts = ["" if name is None else tidy(str(name)) for name in names]
    if all(texts) and not repeated(texts):
        return distinct_labels(texts)
    notes.append("labelled nodes by id, since some names are missing or repeated")
    return None
