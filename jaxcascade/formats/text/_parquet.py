"""A Parquet file as CSV text, through Arrow, within the limit on unpacked size."""

import io
import re

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from jaxcascade._errors import InputError
from jaxcascade.formats.text._table import Text
from jaxcascade.formats.text._unpack import Unpacked
from jaxcascade.records import listed

_CELLS_PER_BATCH = 2**20
_NULL = "\\N"
_PANDAS_INDEX = "__index_level_0__"


def read_parquet(file: Unpacked) -> Text:
    try:
        return _as_text(file)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{file.name} is not valid Parquet ({str(error).strip().rstrip('.')}); fetch it again."
        ) from None


def _as_text(file: Unpacked) -> Text:
    """The scalar columns as CSV, below a header of their names."""
    metadata = parquet.read_metadata(pa.BufferReader(file.data))
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    if max(metadata.num_rows, sum(group.total_byte_size for group in groups)) > file.limit:
        raise InputError(file.too_large)
    fields = list(metadata.schema.to_arrow_schema())
    names = [field.name for field in fields if _is_scalar(field.type)]
    # pandas stores its index last, and CSV has it first.
    names.sort(key=lambda name: name != _PANDAS_INDEX)
    if not names or len(set(names)) < len(names):
        raise InputError(f"{file.name} has no plain columns with names of their own; give some.")
    output = io.BytesIO()
    titles = ["" if name == _PANDAS_INDEX else re.sub(r"\s", " ", name) for name in names]
    output.write(
        ",".join('"' + title.replace('"', '""') + '"' for title in titles).encode() + b"\n"
    )
    # As dictionaries, a long text that many rows repeat is measured before it is written out.
    reader = parquet.ParquetFile(pa.BufferReader(file.data), read_dictionary=names)
    for batch in reader.iter_batches(max(1, _CELLS_PER_BATCH // len(names)), columns=names):
        if output.tell() + sum(map(_text_bytes, batch.columns)) > file.limit:
            raise InputError(file.too_large)
        cells = pa.table([_cells(batch[name]) for name in names], names=names)
        csv.write_csv(cells, output, csv.WriteOptions(include_header=False))
    if output.tell() > file.limit:
        raise InputError(file.too_large)
    left_out = [field.name for field in fields if field.name not in names]
    notes = [f"ignored the nested or binary columns {listed(left_out)}"] if left_out else []
    return Text(file.name, output.getvalue(), file.others, notes, "a Parquet file", has_header=True)


def _is_scalar(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_scalar(kind.value_type)
    return not (pa.types.is_nested(kind) or "binary" in str(kind) or "extension" in str(kind))


def _text_bytes(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type) or "string" not in str(column.type.value_type):
        return len(column)
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _cells(column: pa.Array) -> pa.Array:
    if pa.types.is_integer(column.type) and not column.null_count:
        return column
    cells = pc.cast(column, pa.string())
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        cells = pc.replace_substring_regex(cells, r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\10")
    return pc.fill_null(cells, _NULL)
