"""pandas tables: edges, whose ends are found as in a file, or a labelled matrix."""

from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.formats import (
    SAMPLE_ROWS,
    Sample,
    chosen_ends,
    dependence_notes,
    find_ends,
    usual_ends,
    weight_columns,
)
from jaxcascade.networks._arrays import from_array, from_ends
from jaxcascade.records import (
    Options,
    Records,
    from_dense,
    given_labels,
    listed,
    shown,
    weight_name,
)


def from_frame(frame: Any, options: Options, name: str) -> Records:
    """An edge table, or a matrix whose index and columns hold the same labels."""
    options.allow_only("a DataFrame", "nodes", "format", "columns", "weight")
    names = list(frame.columns)
    labelled = len(names) == len(frame) and set(names) == set(frame.index)
    numbered = names == list(range(len(names)))
    if options.columns is None and (labelled or options.format == "matrix"):
        if labelled and not numbered and options.format != "edges":
            options.allow_only("a labelled matrix", "format")
            matrix = frame[list(frame.index)].to_numpy()
            return from_dense(matrix, given_labels(frame.index), options, name)
        return from_array(frame.to_numpy(), options, name)

    notes: list[str] = []
    if options.columns is not None:
        ends = chosen_ends(options.columns, names, name)
    else:
        ends, notes = _found_ends(frame, options, name)
    others = {key: frame.iloc[:, i].to_numpy() for i, key in enumerate(names) if i not in ends}
    if numbered and len(names) == 3 and options.weight is None:
        others = {"weight": others.popitem()[1]}
    pair = frame.iloc[:, list(ends)]
    if (missing := pair.isna().any(axis=1)).any():
        raise InputError(
            f"{name} lacks a source or target in row {shown(missing.idxmax())}; drop the row, and "
            "list isolated nodes in nodes. If the label is NA, read with keep_default_na=False."
        )
    sources, targets = (pair.iloc[:, end].to_numpy() for end in (0, 1))
    records = from_ends(sources, targets, others, options, name)
    records.notes[:0] = notes
    if len(frame) and (unused := [k for k in others if k != weight_name(others, options, name)]):
        records.notes.append(f"ignored the columns {listed(unused)}")
    return records


def _found_ends(frame: Any, options: Options, name: str) -> tuple[tuple[int, int], list[str]]:
    """By the rule for files, except that any two columns are ends."""
    names = [str(column) for column in frame.columns]
    part = frame.iloc[:: max(1, len(frame) // SAMPLE_ROWS) if len(names) > 2 else len(frame) + 1]
    rows = [[str(cell) for cell in row] for row in part.itertuples(index=False, name=None)]
    sample = Sample(name, names, rows, len(rows) / max(1, len(frame)), is_file=False)
    if len(names) == 2 or (len(names) > 2 and not rows):
        ends, notes = usual_ends(names), list[str]()
    else:
        taken = [index for index, column in enumerate(names) if column == options.weight]
        ends, notes = find_ends(sample, taken + weight_columns(names))
    return ends, notes + dependence_notes(sample, ends, options)
