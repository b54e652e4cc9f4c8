"""Large, regular edge lists through Arrow's CSV parser.

At anything unusual it gives up, and the row-by-row scan reads the file or names the fault.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from jaxcascade.formats.tables._roles import DIRECTIONS, ColumnRoles, RawEdges
from jaxcascade.formats.text import Table, decimal_mark
from jaxcascade.records import ReadOptions, tidy

BLOCK_BYTES = 2**23


class _IrregularError(Exception):
    """The file needs the row-by-row scan."""

    pass


def scan_in_bulk(
    table: Table, roles: ColumnRoles, options: ReadOptions, trim: bool = True
) -> RawEdges | None:
    """Read the rows through Arrow, or return None if the file is irregular."""
    sources, targets, weights, one_way = [], [], [], []
    try:
        for block in _blocks(table):
            columns = _parse(block, table, roles)
            sources.append(_ids(columns[roles.source], trim))
            targets.append(_ids(columns[roles.target], trim))
            if roles.weight is not None:
                weights.append(_weights(columns[roles.weight], table, roles.weight, options))
            if roles.direction is not None:
                one_way.append(_directions(columns[roles.direction]))
        if not sources:
            return None
        ends, texts = _concatenate_ends(sources + targets, table, roles, options)
        return RawEdges(
            ends,
            texts,
            np.concatenate(weights) if weights else None,
            np.concatenate(one_way) if one_way else None,
        )
    except (_IrregularError, pa.ArrowInvalid, pa.ArrowCapacityError):
        return None
    finally:
        del sources, targets, weights
        pa.default_memory_pool().release_unused()


def _blocks(table: Table) -> Iterator[bytes]:
    """Blocks of whole lines, with exactly one delimiter between cells."""
    stream = table.body()
    while block := stream.read(BLOCK_BYTES) + stream.readline():
        if (b"#" in block or b"%" in block) and b'"' not in block:
            block = re.sub(rb"(?m)^[#%] .*", b"", block) or b"\n"
        if table.delimiter == " ":
            if b'"' in block or b"#" in block:
                raise _IrregularError
            block = block.replace(b"\t", b" ")
            gaps = np.frombuffer(block, np.uint8) <= ord(" ")
            if gaps[0] or block.endswith(b" ") or (gaps[1:] & gaps[:-1]).any():
                while b"  " in block:
                    block = block.replace(b"  ", b" ")
                block = block.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")
        if block.count(b'"') % 2:
            raise _IrregularError
        if block.strip():
            yield block


def _parse(block: bytes, table: Table, roles: ColumnRoles) -> dict[int, pa.Array]:
    """The columns of a block that have a role, as text, by their index."""
    names = [str(index) for index in range(len(table.header or ()) or table.width)]
    wanted = sorted({0, *(index for index in roles if index is not None)})
    parsed = csv.read_csv(
        pa.py_buffer(block),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
        csv.ParseOptions(delimiter=table.delimiter),
        csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            include_columns=[names[index] for index in wanted],
        ),
    )
    columns = {index: parsed[names[index]].combine_chunks() for index in wanted}
    if b"#" in block or b"%" in block:
        _give_up_if_any(pc.match_substring_regex(columns[0], r"^\s*[#%]"))
    if b'"' in block:
        # Arrow and the csv module differ on quotes after a space, and on stray ones.
        if table.delimiter.encode() + b' "' in block:
            raise _IrregularError
        if parsed.num_rows != block.strip(b"\n").count(b"\n") + 1:
            raise _IrregularError
    return columns


def _ids(column: pa.Array, trim: bool) -> pa.Array:
    """The column as integers if that loses nothing, as it would for 007; otherwise as text."""
    trimmed = pc.ascii_trim_whitespace(column) if trim else column
    try:
        # A failing cast is slow, since it words an error for every cell.
        pc.cast(trimmed[:16], pa.int64())
        integers = pc.cast(trimmed, pa.int64())
    except pa.ArrowInvalid:
        return column
    return integers if pc.cast(integers, pa.string()).equals(trimmed) else column


def _concatenate_ends(
    parts: list[pa.Array], table: Table, roles: ColumnRoles, options: ReadOptions
) -> tuple[NDArray[Any], list[str] | None]:
    """The `ends` and `texts` of `RawEdges`, from blocks of sources and then of targets."""
    if all(part.type == pa.int64() for part in parts):
        return np.concatenate([part.to_numpy() for part in parts]), None
    encoded = pa.chunked_array([pc.cast(part, pa.string()) for part in parts]).dictionary_encode()
    texts = encoded.chunks[-1].dictionary.to_pylist()
    name = table.header[roles.source] if table.header else None
    refused = {name} if "" in (options.missing or ()) else {name, ""}
    for text in texts:
        label = tidy(text)
        spaced = table.delimiter == " " and text.split() != [text]
        if label in refused or label.startswith('"') or spaced:
            raise _IrregularError
    return np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks]), texts


def _weights(
    column: pa.Array, table: Table, index: int, options: ReadOptions
) -> NDArray[np.float64]:
    """A column as floats, with the decimal mark of the table's first rows."""
    sample = [row[index] for row in table.sample if index < len(row)]
    mark = options.decimal or decimal_mark(sample) or ("," if table.delimiter == ";" else ".")
    column = pc.ascii_trim_whitespace(column)
    if mark == ",":
        _give_up_if_any(pc.match_substring(column, "."))
        column = pc.replace_substring(column, ",", ".")
    column = pc.if_else(pc.is_in(column, pa.array(["", "NA", "\\N"])), "nan", column)
    return pc.cast(column, pa.float64()).to_numpy()


def _directions(column: pa.Array) -> NDArray[np.bool_]:
    encoded = column.dictionary_encode()
    kinds = [DIRECTIONS.get(kind.strip().casefold()) for kind in encoded.dictionary.to_pylist()]
    if None in kinds:
        raise _IrregularError
    return np.array(kinds, dtype=bool)[encoded.indices.to_numpy()]


def _give_up_if_any(found: pa.Array) -> None:
    if pc.any(found).as_py():
        raise _IrregularError
