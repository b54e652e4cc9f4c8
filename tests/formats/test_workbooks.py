"""Excel and OpenDocument workbooks and Parquet files, as networks and as values for nodes."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from pyarrow import parquet

import jaxcascade as jc
from jaxcascade.formats.text import _unpack

LABELS = ["007", 'Zoë, "M"', "#tag"]
TIES = pd.DataFrame(
    {
        "since": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        "From": LABELS,
        "To": [*LABELS[1:], LABELS[0]],
        "weight": [1.234, 2, 1e-05],
    }
)
EXPECTED = dict(zip(zip(TIES["From"], TIES["To"], strict=True), TIES["weight"], strict=True))
VALUES = pd.DataFrame({"id": LABELS[:2], "Threshold": [0.25, None], "protected": [False, True]})
MATRIX = pd.DataFrame([[0, 2, 0], [0, 0, 3], [0, 0, 0]], index=[*"abc"], columns=[*"abc"])


def workbook(sheets, engine="openpyxl", **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine=engine) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, **{"index": False} | options)
    return buffer.getvalue()


def edited(data, part, old, new):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w", 8) as copy:
        for name in source.namelist():
            contents = source.read(name)
            assert name != part or old in contents
            copy.writestr(name, contents.replace(old, new, 1) if name == part else contents)
    return buffer.getvalue()


WRITERS = {
    "xlsx": lambda frame, **options: workbook({"Sheet1": frame}, **options),
    "xlsx from C4": lambda frame, **options: workbook(
        {"S": frame}, startrow=3, startcol=2, **options
    ),
    "ods": lambda frame, **options: workbook({"Sheet1": frame}, "odf", **options),
    "Parquet": lambda frame, **options: frame.to_parquet(**options),
    "gzipped Parquet": lambda frame, **options: gzip.compress(frame.to_parquet(**options)),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_edges_matrices_and_values(read, file, edges, writer):
    write = WRITERS[writer]
    network = read(write(TIES), directed=True, weighted=True)
    assert edges(network) == EXPECTED
    values = network.with_attributes(file(write(VALUES), "values")).attributes
    np.testing.assert_array_equal(values["threshold"], [np.nan, 0.25, np.nan])
    np.testing.assert_array_equal(values["protected"], [np.nan, 0, 1])
    matrix = read(write(MATRIX, index=True), directed=True, weighted=True)
    assert edges(matrix) == {("a", "b"): 2, ("b", "c"): 3}
    ids = pd.DataFrame({"u": [1, 10**12], "v": [10**12, 3.0]}, index=[5, 9])
    assert read(write(ids, index=True)).labels.tolist() == [1, 3, 10**12]


def test_an_old_excel_file(read, edges):
    buffer = io.BytesIO()
    sheet = (book := xlwt.Workbook()).add_sheet("ties")
    for (row, column), value in np.ndenumerate(np.array([["from", "to"], [1, 2]], dtype=object)):
        sheet.write(row, column, value)
    book.save(buffer)
    assert edges(read(buffer.getvalue())) == {(1, 2): 1}


@pytest.mark.parametrize("corner", [(0, 0), (2, 3)])
@pytest.mark.parametrize("place", [(2, 3), (3, 3)])
def test_its_errors_are_not_empty_cells(read, corner, place):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("notes").write(0, 0, "A matrix")
    sheet = book.add_sheet("flows")
    rows = [["", *"abc"], ["a", 0, 1, 0], ["b", 0, 0, 1], ["c", 1, 0, 0]]
    for at, value in np.ndenumerate(np.array(rows, dtype=object)):
        row, column = np.add(at, corner).tolist()
        if at == place:
            sheet.row(row).set_cell_error(column, "#DIV/0!")
        else:
            sheet.write(row, column, value)
    book.save(buffer)
    with pytest.raises(jc.InputError, match=f"row {corner[0] + place[0] + 1}.*#DIV/0!"):
        read(buffer.getvalue())


def test_one_workbook_gives_the_edges_and_the_values(convert, file):
    about = pd.DataFrame({"About": ["Ties of 2020"]})
    path = file(workbook({"About": about, "Banks": VALUES, "Loans": TIES, "Empty": pd.DataFrame()}))
    network = convert(path)
    assert (network.edges, network.notes[0]) == (
        3,
        "read the sheet 'Loans', and not 'About', 'Banks'",
    )
    with pytest.warns(jc.ResultWarning, match="read the sheet 'Banks'"):
        assert network.with_attributes(path).attributes["threshold"][1] == 0.25
    assert network.with_attributes(path, sheet=2).attributes["threshold"][1] == 0.25


def test_similar_sheets_need_a_choice(read, advised):
    book = workbook({"Year 1": TIES, "2": TIES[:2], "1": TIES[:1]})
    with pytest.raises(jc.InputError, match="--sheet 'Year 1' or") as refusal:
        read(book)
    assert [read(book, **offer).edges for offer in advised(refusal.value)] == [3, 2, 1]
    assert [read(book, sheet=sheet).edges for sheet in ("year 1", 3)] == [3, 1]
    with pytest.raises(jc.InputError, match="no sheet 'Loans'; give one of 'Year 1'"):
        read(book, sheet="Loans")
    with pytest.raises(jc.InputError, match="no workbook; leave out --sheet"):
        read("1 2\n", sheet="Loans")
    with pytest.raises(jc.InputError, match="delimiter does not apply to the sheet"):
        read(book, sheet=1, delimiter=";")


def test_faults_are_placed_by_row(read):
    ties = TIES.assign(weight=[1, -1, 1])
    with pytest.raises(jc.InputError, match=r"sheet S, row 6: .*weight -1"):
        read(WRITERS["xlsx from C4"](ties), weighted=True)
    with pytest.raises(jc.InputError, match=r"row 2: .*weight -1"):
        read(ties.to_parquet(), weighted=True)


def test_a_formula_without_a_stored_value_is_not_run(read):
    with pytest.raises(jc.InputError, match="row 3 has a formula with no stored value"):
        read(workbook({"S": pd.DataFrame({"from": [1, 2], "to": [2, "=1+2"]})}))


def test_the_nulls_and_nested_columns_of_parquet(read, edges):
    table = pa.table({"src": ["a", "b", "c"], "dst": ["b", None, "NA"], "path": [[1], [2], []]})
    parquet.write_table(table, buffer := io.BytesIO())
    network = read(buffer.getvalue(), directed=True)
    assert edges(network) == {("a", "b"): 1, ("c", "NA"): 1}
    assert "'path'" in network.notes[0] and "1 row gave no edge" in network.notes[1]


def far_corner():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer)
    return buffer.getvalue()


def with_sheet(old, new):
    return edited(workbook({"S": TIES}), "xl/worksheets/sheet1.xml", old, new)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (far_corner, "1,048,576 rows by 16,384 columns"),
        (
            lambda: edited(
                workbook({"S": TIES}, "odf"),
                "content.xml",
                b"<table:table-row",
                b'<table:table-row table:number-rows-repeated="99999999"',
            ),
            "above the limit",
        ),
        (lambda: with_sheet(b"<sheetData>", b"<a>" * 100), "nests over 64 deep"),
        (lambda: with_sheet(b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'), "entity"),
        (lambda: with_sheet(b"<sheetData>", b"<sheetData>" + b" " * 2**21), "unpacks to more"),
        (lambda: with_sheet(b"</sheetData>", b""), "damaged"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook that can be read"),
        (lambda: workbook({"S": pd.DataFrame()}), "only empty"),
        (lambda: pd.DataFrame({"u": [1] * 10**6, "v": 2}).to_parquet(), "unpacks to more"),
        (
            lambda: pd.DataFrame({"u": ["a" * 10**4] * 999, "v": "b"}).to_parquet(),
            "unpacks to more",
        ),
        (lambda: TIES.to_parquet()[:-20], "not valid Parquet"),
    ],
)
def test_limits_and_damage(read, monkeypatch, make, message):
    monkeypatch.setattr(_unpack, "EXPANSION_ALLOWANCE", 2**16)
    with pytest.raises(jc.InputError, match=message):
        read(make())
