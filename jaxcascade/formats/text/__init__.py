"""Users' text files: the one place that opens, unpacks and decodes them, and reads tables."""

from jaxcascade.formats.text._cells import (
    MISSING,
    decimal_mark,
    dictionary_value_pattern,
    from_safe_cell,
    has_inner_formula,
    is_date,
    is_missing,
    is_number,
    parse_numbers,
    safe_cell,
    safe_csv,
)
from jaxcascade.formats.text._layout import given_delimiter, read_table
from jaxcascade.formats.text._opening import read_text
from jaxcascade.formats.text._table import SPACE, Table, Text, split_line
from jaxcascade.formats.text._unsupported import (
    JSON_ADJACENCY,
    JSON_MAPPING,
    JSON_RECORDS,
    refuse_unsupported,
    unsupported_error,
)
from jaxcascade.formats.text._workbooks import SheetChoice

__all__ = [
    "JSON_ADJACENCY",
    "JSON_MAPPING",
    "JSON_RECORDS",
    "MISSING",
    "SPACE",
    "SheetChoice",
    "Table",
    "Text",
    "decimal_mark",
    "dictionary_value_pattern",
    "from_safe_cell",
    "given_delimiter",
    "has_inner_formula",
    "is_date",
    "is_missing",
    "is_number",
    "parse_numbers",
    "read_table",
    "read_text",
    "refuse_unsupported",
    "safe_cell",
    "safe_csv",
    "split_line",
    "unsupported_error",
]
