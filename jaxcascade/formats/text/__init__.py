"""Users' text files: the one place that opens, unpacks and decodes them, and reads tables."""

from jaxcascade.formats.text._cells import from_safe_cell, is_number, safe_cell
from jaxcascade.formats.text._decode import Text, read_text
from jaxcascade.formats.text._layout import read_table
from jaxcascade.formats.text._numbers import decimal_mark, is_missing, parse_numbers
from jaxcascade.formats.text._table import Table, split

__all__ = [
    "Table",
    "Text",
    "decimal_mark",
    "from_safe_cell",
    "is_missing",
    "is_number",
    "parse_numbers",
    "read_table",
    "read_text",
    "safe_cell",
    "split",
]
