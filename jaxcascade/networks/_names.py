"""Finding a node by its label, or by the name that its file gives it beside the label."""

import difflib
from collections import defaultdict
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcascade.records import listed, normal_name, shown, tidy

_NAMING_ATTRIBUTES = ("label", "name")
_MOST_COMPARED = 200_000  # texts searched for a misspelling, which takes about a second
_SIMILAR = 0.7


class Directory:
    """A network's labels and names. A label always wins over a name."""

    def __init__(self, labels: NDArray[Any], attributes: Mapping[str, NDArray[Any]]) -> None:
        self._labels, self._attributes = labels, attributes

    def find(self, wanted: Hashable) -> int | None:
        """The position of the node with this label, or of the only one with this name."""
        position = self._by_label.get(wanted)
        if position is None:
            position = self._by_text.get(text := tidy(str(wanted)))
            if position is None and len(owners := self._by_name.get(text, [])) == 1:
                return owners[0]
        return position

    def remedy(self, wanted: Hashable) -> str:
        """What to write in place of something that `find` does not find."""
        text = tidy(str(wanted))
        if owners := self._by_name.get(text):
            labels = listed(self._labels[owners])
            return f"{len(owners):,} nodes have that name, so use one of their labels: {labels}."
        for key, values in self._attributes.items():
            texts = _texts(values) if normal_name(key) in (*_NAMING_ATTRIBUTES, "id") else []
            if text and text in texts:
                owner = shown(self._labels[texts.index(text)])
                return f"that is the {key} attribute of the node {owner}, so use {owner}."
        if nearest := self._nearest(text):
            return f"did you mean {' or '.join(map(shown, nearest))}?"
        return f"use its labels, such as {listed(self._labels[:3])}."

    def title(self, position: int) -> str:
        """A node as people know it: `Paris (183)`, or its label if it has no other name."""
        label, name = str(self._labels[position]), self._first_names[position]
        return f"{name} ({label})" if name and name != label else label

    def _nearest(self, text: str) -> list[str]:
        # One number is no misspelling of another.
        labels = () if self._labels.dtype.kind in "iu" else self._by_text
        known = {t.casefold(): t for t in (*labels, *self._by_name) if not t.isdigit()}
        text = text.casefold()
        if text in known:
            return [known[text]]
        close = []
        if len(known) <= _MOST_COMPARED:
            close = difflib.get_close_matches(text, known, n=1, cutoff=_SIMILAR)
        containing = sorted((t for t in known if len(text) > 2 and text in t), key=len)
        return [known[t] for t in dict.fromkeys(containing[:2] + close)]

    @cached_property
    def _by_label(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self._labels.tolist())}

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {tidy(str(label)): position for label, position in self._by_label.items()}

    @cached_property
    def _name_columns(self) -> list[list[str]]:
        return [
            _texts(values)
            for wanted in _NAMING_ATTRIBUTES
            for key, values in self._attributes.items()
            if normal_name(key) == wanted
        ]

    @cached_property
    def _first_names(self) -> list[str]:
        names = [next(filter(None, row), "") for row in zip(*self._name_columns, strict=True)]
        return names or [""] * len(self._labels)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        owners = defaultdict(set)
        for names in self._name_columns:
            # If names run from 1 and labels from 0, a list of names would find the wrong nodes.
            if all(self._by_text.get(name, at) == at for at, name in enumerate(names) if name):
                for position, name in enumerate(names):
                    owners[name].add(position)
        return {name: sorted(positions) for name, positions in owners.items() if name}


def _texts(values: NDArray[Any]) -> list[str]:
    """An attribute as text, which is empty where a node lacks it."""
    if values.dtype.kind == "f":
        return ["" if np.isnan(value) else f"{value:.15g}" for value in values.tolist()]
    return ["" if value is None else tidy(str(value)) for value in values.tolist()]
