"""TNTP road networks: a few lines of metadata, a header after ~, and a directed link a line."""

import re
from dataclasses import replace

from jaxcascade._errors import InputError
from jaxcascade.formats.tables import find_roles, read_rows
from jaxcascade.formats.text import SPACE, Text, read_table
from jaxcascade.records import Options, Records, normal_name

_COUNT = re.compile(rb"(?i)<NUMBER OF LINKS>\s*(\d{1,18})")


def read(text: Text, options: Options) -> Records:
    if (count := _COUNT.search(text.data)) is None:
        raise InputError(f"{text.name} is TNTP, but lists no links; give the file named _net.tntp.")
    body = re.sub(rb"(?m)^[ \t]*[<~].*|;", b"", text.data)
    table = read_table(replace(text, data=body, notes=[]), header=False, delimiter=SPACE)
    for line in re.findall(rb"(?m)^[ \t]*~(.*)", text.data[: 2**16]):
        words = line.decode(errors="replace").split("\t" if b"\t" in line else None)
        if len(names := list(filter(None, map(normal_name, words)))) == table.width:
            table.header = names
    if table.width < 2:
        raise InputError(f"{text.name} has no links below its metadata; fetch the whole file.")
    table.header = table.header or [str(number + 1) for number in range(table.width)]
    records = read_rows(table, find_roles(table, options, (0, 1)), options)
    records.one_way, records.notes = True, table.notes + records.notes
    if len(records.sources) != int(count[1]):
        records.notes.append(
            f"found {len(records.sources):,} links where it announces {int(count[1]):,}"
        )
    records.reading = records.reading and replace(records.reading, format="tntp")
    return records
