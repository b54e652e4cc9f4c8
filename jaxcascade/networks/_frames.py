"""pandas tables: edges, whose ends are found as in a file, or a labelled matrix."""

from dataclasses import replace
from typing import Any

from jaxcascade._errors import InputError
from jaxcascade.formats import (
    SAMPLE_ROWS,
    Sample,
    chosen_ends,
    dependence_notes,
    find_ends,
    needs_more_rows,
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

_FIRST_ROWS = 200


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
    if len(names) < 2:
        raise InputError(f"{name} has under two columns; give one of sources and one of targets.")
    sample = Sample(name, names, _as_text(frame.head(_FIRST_ROWS)), is_file=False)
    ends, notes = usual_ends(names), list[str]()
    if len(names) > 2 and sample.rows:
        taken = [index for index, column in enumerate(names) if column == options.weight]
        taken += weight_columns(names)
        if needs_more_rows(names, sample.rows, taken):
            rows = _as_text(frame.iloc[:: max(1, len(frame) // SAMPLE_ROWS)])
            sample = replace(
                sample, rows=rows, share=len(rows) / len(frame), first_rows=sample.rows
            )
        ends, notes = find_ends(sample, taken)
    return ends, notes + dependence_notes(sample, ends, options)


def _as_text(frame: Any) -> list[list[str]]:
    return [list(map(str, row)) for row in frame.itertuples(index=False, name=None)]
