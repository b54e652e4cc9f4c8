"""Users' text files: the one place that opens, unpacks and decodes them, and reads tables."""

from jaxcascade.formats.text._cells import (
    dictionary_value,
    from_safe_cell,
    has_inner_formula,
    is_date,
    is_number,
    safe_cell,
    safe_csv,
)
from jaxcascade.formats.text._decode import Text
from jaxcascade.formats.text._delimiter import given_delimiter
from jaxcascade.formats.text._foreign import (
    JSON_ADJACENCY,
    JSON_MAPPING,
    JSON_RECORDS,
    refusal,
    refuse_foreign,
)
from jaxcascade.formats.text._layout import read_table
from jaxcascade.formats.text._numbers import MISSING, decimal_mark, is_missing, parse_numbers
from jaxcascade.formats.text._opening import read_text
from jaxcascade.formats.text._table import SPACE, Table, split
from jaxcascade.formats.text._workbooks import Sheet

__all__ = [
    "JSON_ADJACENCY",
    "JSON_MAPPING",
    "JSON_RECORDS",
    "MISSING",
    "SPACE",
    "Sheet",
    "Table",
    "Text",
    "decimal_mark",
    "dictionary_value",
    "from_safe_cell",
    "given_delimiter",
    "has_inner_formula",
    "is_date",
    "is_missing",
    "is_number",
    "parse_numbers",
    "read_table",
    "read_text",
    "refusal",
    "refuse_foreign",
    "safe_cell",
    "safe_csv",
    "split",
]
