"""Matrix Market files, through SciPy."""

import contextlib
import io
import re

import scipy.io
import scipy.sparse

from jaxcascade._errors import InputError
from jaxcascade.formats.text import Text
from jaxcascade.records import Options, Records, from_entries, matrix_labels

_OPENING = re.compile(
    rb"(?i)\s*%+ ?MatrixMarket[ \t]+(?P<kind>.*)\n(?:[ \t]*(?:%.*)?\n)*+(?P<size>.*)"
)
_ODD_INDEX = re.compile(rb"\n[ \t]*+(?:\d++[ \t]++)?+\d*+[.eE+-].*")


def read(text: Text, options: Options) -> Records:
    opening = _OPENING.match(text.data)
    if opening is None or not re.fullmatch(rb"(?:\s*\d{1,18}\b){2,3}\s*", opening["size"]):
        raise InputError(
            f"{text.name} does not start with a %%MatrixMarket line and a line of sizes; add "
            "them, or give --format edges."
        )
    kind = opening["kind"].lower().split()
    rows, columns, *entries = map(int, opening["size"].split())
    if len(entries) != (b"coordinate" in kind):
        raise InputError(
            f"{text.name} lacks its line of sizes; write the numbers of rows, columns and entries "
            "on a line of their own, with no %."
        )
    if rows == 0:  # SciPy would end the process with a division by zero.
        raise InputError(f"{text.name} has no nodes; give a network with at least one.")
    labels = matrix_labels((rows, columns), None, text.name) + 1
    line = text.data.count(b"\n", 0, opening.start("size")) + 1
    body = text.data[opening.end() :]
    if b"%" in body:
        body = re.sub(rb"(?m)^%.*", b"", body)
    # SciPy allocates what the sizes announce, before it reads an entry.
    if (entries[0] if entries else rows * (rows - 1) // 2) > len(body):
        raise InputError(f"{text.at(line)} announces more entries than follow; fetch it again.")
    if b"pattern" in kind and options.weighted:
        raise InputError(f"{text.name} is a pattern, with no weights; leave out --weighted.")
    # SciPy stops reading a number at a comma or a letter, without a word.
    if stray := body.translate(None, b"0123456789+-.eE \t\n")[:1]:
        line += body.count(b"\n", 0, body.index(stray))
        raise InputError(
            f"{text.at(line)} has {stray.decode('latin-1')!r} among its entries; give finite "
            "numbers with decimal points, separated by spaces."
        )

    if b"coordinate" in kind:
        body = _with_whole_indices(body, text, line)

    # Read as it is stored, so that mirrored entries are not taken for repeats.
    symmetric = b"coordinate" in kind and b"symmetric" in kind
    words = [b"general" if symmetric and word == b"symmetric" else word for word in kind]
    words = [b"real" if word == b"integer" else word for word in words]
    banner = b" ".join([b"%%MatrixMarket", *words]) + b"\n%" * (line - 2) + b"\n"
    try:
        matrix = scipy.io.mmread(
            io.BytesIO(banner + opening["size"] + body + b"\n"), spmatrix=False
        )
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{text.name} is not valid Matrix Market ({str(error).rstrip('.')}); correct it, or "
            "fetch it again."
        ) from None
    matrix = scipy.sparse.coo_array(matrix)
    records = from_entries(labels, matrix.row, matrix.col, matrix.data, options, text.name)
    if symmetric:
        records.one_way = False
    if b"pattern" in kind and any(len(row.split()) > 2 for row in body[:4096].split(b"\n")):
        records.notes.append("ignored the third column, since the file calls itself a pattern")
    return records


def _with_whole_indices(body: bytes, text: Text, line: int) -> bytes:
    """R writes the row 100000 as 1e+05, of which SciPy would read the 1."""

    def rewritten(entry: re.Match[bytes]) -> bytes:
        words = entry[0].split()
        with contextlib.suppress(ValueError):
            indices = [float(word) for word in words[:2]]
            if all(map(float.is_integer, indices)):
                return b"\n" + b" ".join([*(b"%d" % index for index in indices), *words[2:]])
        place = text.at(line + 1 + body.count(b"\n", 0, entry.start()))
        raise InputError(f"{place} has a row or column that is no whole number; correct it.")

    return _ODD_INDEX.sub(rewritten, body)
