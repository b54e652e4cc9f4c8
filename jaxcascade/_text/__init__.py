"""Users' text files: the one place that opens, unpacks and decodes them, and reads tables."""

from jaxcascade._text._cells import from_safe_cell, is_number, normal_name, safe_cell, tidy
from jaxcascade._text._decode import Text, read_text
from jaxcascade._text._layout import read_table
from jaxcascade._text._numbers import decimal_mark, is_missing, parse_numbers
from jaxcascade._text._table import Table, split

__all__ = [
    "Table",
    "Text",
    "decimal_mark",
    "from_safe_cell",
    "is_missing",
    "is_number",
    "normal_name",
    "parse_numbers",
    "read_table",
    "read_text",
    "safe_cell",
    "split",
    "tidy",
]
