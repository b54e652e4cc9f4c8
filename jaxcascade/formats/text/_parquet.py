"""A Parquet file as CSV text, through Arrow, within the limit on unpacked size."""

import contextlib
import hashlib
import io
import re
import uuid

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
_GEOMETRY = re.compile(r"(?i)geom|wkb|shape")
_END = re.compile(r"(?i)source|target|src|dst|from|to")
_LONGEST_BYTES = 256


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
    fields = metadata.schema.to_arrow_schema()
    names = [field.name for field in fields if _is_scalar(field.type, field.name)]
    left_out = [field.name for field in fields if field.name not in names]
    if len(ends := list(filter(_END.fullmatch, left_out))) > 1 and not any(
        map(_END.fullmatch, names)
    ):
        raise InputError(f"{file.name} has nested values in {listed(ends)}; give one label a cell.")
    # pandas stores its index last, and CSV has it first.
    index, ranges = _pandas_index(fields, metadata.num_rows)
    names.sort(key=lambda name: name not in index)
    if not names or len(set(names)) < len(names):
        raise InputError(f"{file.name} has no plain columns with names of their own; give some.")
    output = io.BytesIO()
    titles = [
        "" if name == _PANDAS_INDEX else re.sub(r"\s", " ", name) for name in [*ranges, *names]
    ]
    output.write(
        ",".join('"' + title.replace('"', '""') + '"' for title in titles).encode() + b"\n"
    )
    # As dictionaries, a long text that many rows repeat is measured before it is written out.
    reader = parquet.ParquetFile(pa.BufferReader(file.data), read_dictionary=names)
    done = 0
    for batch in reader.iter_batches(max(1, _CELLS_PER_BATCH // len(names)), columns=names):
        if output.tell() + sum(map(_text_bytes, batch.columns)) > file.limit:
            raise InputError(file.too_large)
        counted = [pa.array(ids[done : done + len(batch)], pa.int64()) for ids in ranges.values()]
        cells = pa.table(counted + [_cells(batch[name]) for name in names], names=titles)
        done += len(batch)
        csv.write_csv(cells, output, csv.WriteOptions(include_header=False))
    if output.tell() > file.limit:
        raise InputError(file.too_large)
    notes = [f"ignored the nested or geometric columns {listed(left_out)}"] if left_out else []
    return Text(file.name, output.getvalue(), file.others, notes, "a Parquet file", has_header=True)


def _pandas_index(schema: pa.Schema, rows: int) -> tuple[list[str], dict[str, range]]:
    """The columns that were a DataFrame's index, and any named one that is stored as a range."""
    columns, ranges = [_PANDAS_INDEX], {}
    with contextlib.suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
        for level in schema.pandas_metadata["index_columns"]:
            if isinstance(level, str):
                columns.append(level)
            elif level["name"] is not None and level["name"] not in schema.names:
                ids = range(level["start"], level["stop"], level["step"])
                if len(ids) == rows and max(abs(ids.start), abs(ids.stop)) < 2**63:
                    ranges[str(level["name"])] = ids
    return columns, ranges


def _is_scalar(kind: pa.DataType, name: str) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_scalar(kind.value_type, name)
    if isinstance(kind, pa.BaseExtensionType):
        return _is_scalar(kind.storage_type, name)
    return not (pa.types.is_nested(kind) or ("binary" in str(kind) and _GEOMETRY.search(name)))


def _text_bytes(column: pa.Array) -> int:
    if not pa.types.is_dictionary(column.type) or "string" not in str(column.type.value_type):
        return len(column)
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _cells(column: pa.Array) -> pa.Array:
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_integer(column.type) and not column.null_count:
        return column
    if "binary" in str(column.type):
        coded = column.dictionary_encode()
        texts = pa.array(map(_as_label, coded.dictionary.to_pylist()), pa.string())
        column = texts.take(coded.indices)
    cells = pc.cast(column, pa.string())
    if pa.types.is_decimal(column.type):
        cells = pc.replace_substring_regex(cells, r"^(0)E-\d+$|\.0+$", r"\1")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        cells = pc.replace_substring_regex(cells, r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\10")
    return pc.fill_null(cells, _NULL)


def _as_label(value: bytes) -> str:
    """Bytes as the text that they spell, or else as a UUID or in hexadecimal."""
    if len(value) > _LONGEST_BYTES:
        return hashlib.sha256(value).hexdigest()
    with contextlib.suppress(UnicodeError):
        if (text := value.decode()).isprintable():
            return text
    return str(uuid.UUID(bytes=value)) if len(value) == 16 else f"0x{value.hex()}"
