"""An edge list's rows: in bulk if the file is large and regular, and otherwise one at a time."""

from jaxcascade.formats.tables._roles import Roles
from jaxcascade.formats.tables._rows import Scan, scan_rows
from jaxcascade.formats.text import Table
from jaxcascade.records import Options

# Below this size, importing Arrow costs more than it saves.
BULK_BYTES = 2**21


def scan(table: Table, roles: Roles, options: Options, trim: bool = True) -> Scan:
    """Read the rows. Without `trim`, the label " 7" must not be taken for the id 7."""
    if len(table.text.data) >= BULK_BYTES:
        from jaxcascade.formats.tables._bulk import scan_in_bulk

        if (result := scan_in_bulk(table, roles, options, trim)) is not None:
            return result
    return scan_rows(table, roles, options)
