"""XML elements through expat, with line numbers, within limits, and with no entities."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from jaxcascade._errors import InputError
from jaxcascade.formats.text import Text
from jaxcascade.records import MAX_NESTING, tidy

_BLOCK_BYTES = 2**20
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default)

    def find(self, tag: str) -> Iterator["Element"]:
        """The elements with this tag, at any depth below."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.find(tag)


def elements(text: Text, tags: Collection[str]) -> Iterator[Element]:
    """The elements with these tags, each as it closes. The tree does not keep them."""
    parser = expat.ParserCreate("utf-8")
    data = text.data.lstrip()
    skipped = text.data.count(b"\n", 0, len(text.data) - len(data))
    stack = [Element("", {}, 0, None)]
    closed: list[Element] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) > MAX_NESTING:
            raise InputError(f"{text.at(line)} nests over {MAX_NESTING} deep; flatten the file.")
        # Namespaces differ between versions of a format, but the tags do not.
        stack.append(Element(tag.rpartition(":")[2], attributes, line, stack[-1]))

    def end(_: str) -> None:
        element = stack.pop()
        (closed if element.tag in tags else stack[-1].children).append(element)

    def refuse_entity(name: str, *_: Any) -> None:
        raise InputError(
            f"{text.at(parser.CurrentLineNumber + skipped)} has the XML entity {name!r}, which "
            "could expand without bound or read other files; write out its value."
        )

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: stack[-1].pieces.append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    for offset in range(0, len(data), _BLOCK_BYTES):
        try:
            parser.Parse(data[offset : offset + _BLOCK_BYTES], offset + _BLOCK_BYTES >= len(data))
        except expat.ExpatError as error:
            raise InputError(
                f"{text.at(error.lineno + skipped)} is not valid XML "
                f"({expat.ErrorString(error.code)}); correct it, or fetch the whole file."
            ) from None
        yield from closed
        closed.clear()


def typed(value: str, kind: str) -> Any:
    """A value as its declared type. One that does not fit stays text, for its user to refuse."""
    value, kind = tidy(value), kind.lower()
    if kind == "boolean":
        return _BOOLEANS.get(value.lower(), value or None)
    if kind in ("int", "integer", "long", "short", "byte", "float", "double", "bigdecimal"):
        for number in (float,) if kind in ("float", "double") else (int, float):
            try:
                return number(value)
            except ValueError:
                continue
        return value or None
    return value
