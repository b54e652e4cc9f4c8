"""A path to text. Workbooks and Parquet files become CSV, so that one rule reads all tables."""

import os

from jaxcascade._errors import InputError
from jaxcascade.formats.text._decode import Text, decode
from jaxcascade.formats.text._foreign import refuse_binary
from jaxcascade.formats.text._unpack import Chooser, unpack
from jaxcascade.formats.text._workbooks import Sheet, is_workbook, read_sheet

_ANY_SHEET = Sheet()


def read_text(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    choose: Chooser = list,
    sheet: Sheet = _ANY_SHEET,
) -> Text:
    """Open, unpack and decode a file. `choose` narrows down the files of an archive."""
    file = unpack(path, choose)
    refuse_binary(file.name, file.data)
    if is_workbook(file.data):
        return read_sheet(file, sheet)
    if sheet.name is not None:
        raise InputError(f"{file.name} is no workbook; leave out {sheet.option}.")
    if file.data.startswith(b"PAR1\x15"):
        from jaxcascade.formats.text._parquet import read_parquet

        return read_parquet(file)
    return decode(file, encoding)
