import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

from xtidal import XtidalError
from xtidal.io.decoding import limits
from xtidal.io.decoding.text.encodings import head_text
from xtidal.io.decoding.text.tables import read_table, read_tables
from xtidal.messages.notes import Notes

CLEAN = "site,time,speed\nBaie Sainte-Marié,2024-01-13 13:30:00,0.5\nb,2024-02-01 00:00:00,-1.234\n"
TIMES = np.array(["2024-01-13T13:30", "2024-02-01"], "M8[ns]")


def table_of(text, encoding="utf-8", **keywords):
    return read_table("a.csv", Notes("test"), data=text.encode(encoding), **keywords)


def column_of(*cells, **keywords):
    return table_of("\n".join(f"{cell};x" for cell in cells), **keywords)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *((CLEAN.replace("\n", end), "utf-8") for end in ("\r", "\r\n", "\r\r\n", ",,\n\n")),
        *((CLEAN.replace(",", mark), "utf-8") for mark in ("\t", ";", "|", " , ")),
        ("Survey, part 1\nBy us, for you\n\n" + CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "utf-8"),
        (CLEAN.replace("0.5", '"0,5"').replace("-1.234", '"\u22121,234"'), "utf-8"),
    ],
)
def test_a_table_saved_another_way_reads_the_same(text, encoding):
    table = table_of(text, encoding)
    body = table.below(table.find(lambda row: "speed" in row))
    assert body.column(0) == ["Baie Sainte-Marié", "b"]
    np.testing.assert_array_equal(body.dates(1)[0], TIMES)
    np.testing.assert_array_equal(body.numbers(2), [0.5, -1.234])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("13/01/2024 13:30", "01/02/2024 00:00"),
        ("1/13/24 1:30 PM", "2/1/24 12:00 AM"),
        ("13.01.2024 13.30.00", "31.01.2024 24:00"),
        ("13-Jan-2024 13:30:00.000", "01-FEB-2024"),
        ("January 13, 2024 1:30 pm", "Thu, 1 Feb 2024 00:00"),
        ("20240113T133000", "20240201"),
        ("2024-01-13T14:30:00+01:00", "2024-01-31 20:00 UTC-4"),
    ],
)
def test_spellings_of_dates(first, second):
    time, zoned = column_of(first, second).dates(0)
    np.testing.assert_array_equal(time, TIMES)
    assert zoned == ("+" in first)


def test_what_is_ambiguous_is_named_and_can_be_settled():
    with pytest.raises(XtidalError, match="row 2, column 1: '01/02/2024'.*day_first"):
        column_of("01/01/2024", "01/02/2024").dates(0)
    assert column_of("01/02/2024", day_first=True).dates(0)[0][0] == TIMES[1]
    with pytest.raises(XtidalError, match="may be 1.234 or 1234"):
        column_of("1,234", "12").numbers(0)
    with pytest.raises(XtidalError, match="may be 1.234 or 1234"):
        column_of("1.234", "0,5").numbers(0)
    assert column_of("1,234", decimal=",").number(0, 0) == 1.234
    assert column_of("1,234", decimal=".").number(0, 0) == 1234
    assert list(column_of("1.234", "1.234,5", "1 234,5").numbers(0)) == [1234, 1234.5, 1234.5]


@pytest.mark.parametrize(
    ("cells", "read", "message"),
    [
        (["1", "", "l.5"], "numbers", "row 3, column 1: 'l.5' is not a number"),
        (["1_0"], "numbers", "not a number"),
        (["2024-02-30"], "dates", "not a date"),
        (["45321.5"], "dates", "epoch"),
        (["2024-01-01 00:00Z", "2024-01-01 01:00"], "dates", "row 2.*no time zone"),
        (["1", '"2', "3"], "numbers", "row 2: a quotation mark"),
    ],
)
def test_a_bad_cell_is_named(cells, read, message):
    with pytest.raises(XtidalError, match=message):
        getattr(column_of(*cells), read)(0)


def test_a_guessed_code_page_is_noted_and_binary_is_no_text():
    notes = Notes("test")
    read_table("a.csv", notes, data=CLEAN.encode("cp1252"))
    assert "Windows-1252" in notes.lines[0]
    assert head_text(bytes(range(256))) == ""


def test_sheets_keep_their_rows_dates_and_numbers(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("data")
    for row in ([], [datetime.datetime(2024, 1, 13, 13, 30), 1.234], ["2024-02-01", "0,5"]):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    ((name, table),) = read_tables(tmp_path / "a.xlsx", Notes("test")).items()
    assert (name, table.lines, list(table.numbers(1))) == ("data", [2, 3], [1.234, 0.5])
    np.testing.assert_array_equal(table.dates(0)[0], TIMES)
    sheet["C3"] = "=B2*2"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(XtidalError, match="C3 has no stored result"):
        read_table(tmp_path / "a.xlsx", Notes("test"))


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 8)
    with pytest.raises(XtidalError, match="more than 8 cells"):
        table_of(CLEAN)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(3 * 10**6))
    with pytest.raises(XtidalError, match="unpacks to 3 MB; the limit is 1 MB"):
        read_table(tmp_path / "a.xlsx", Notes("test"))
