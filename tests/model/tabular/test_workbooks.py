import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from reliacli import limits
from reliacli.errors import ReliaError, cell_name
from reliacli.model.tabular.delimited import Expected
from reliacli.model.tabular.table_files import read_table

SAMPLES = Path(__file__).parent / "workbooks"
LIVES = [["time", "status"], [1.125, "F"], [6.875, "S"]]  # one failure in 8
CHAIN = "initial: ok\ndown: [bad]\ntransitions: b.xlsx\n"
ANY_TABLE = Expected(lambda heading: "time" if heading.stem == "time" else "", [("time",)])


def save(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    book.save("b.xlsx")


def fit(relia, name="b.xlsx", options=""):
    return relia(f"fit {name} --dist exponential {options}")


def hide_sheet(sheet):
    sheet.sheet_state = "hidden"


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_cells_keep_their_meaning(kind):
    sheet = read_table(f"{SAMPLES}/cells.{kind}#Kinds", ANY_TABLE)
    assert {column.heading.text: column.cells for column in sheet.columns} == {
        "time": ["0.1", "1e-30"],
        "share": ["0.07", "0.5"],
        "share (%)": ["7", "50"],
        "failed": ["2020-01-02", "2020-03-04 05:06:00"],
        "outage": ["36.5", "2"],
        "outage (d)": ["1.5", "2"],
        "size": ['6" pipe', "TRUE"],
    }
    assert sheet.columns[4].heading.unit.base == "h"


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize(
    "title, message",
    [
        ("Error", "Error:B3: .*#DIV/0!"),
        ("Formula", "Formula:B3: .*no saved value"),
        ("Hidden", "Hidden:A3: row 3 is hidden"),
        ("Merged", "Merged:A2: the cells A2:A3 are merged"),
    ],
)
def test_cells_without_a_clear_value_are_refused(kind, title, message):
    with pytest.raises(ReliaError, match=message):
        read_table(f"{SAMPLES}/cells.{kind}#{title}", ANY_TABLE)


@pytest.mark.parametrize(
    "rows, change, options",
    [
        (LIVES, None, "--decimal comma"),
        ([*LIVES[:2], ["6,8750", "S"]], None, ""),
        ([["Pumps"], [], *([None, None, *row] for row in LIVES)], lambda sheet: sheet.merge_cells("A1:D1"), ""),
        ([[], [None, 7], [None, 9]], None, ""),
        ([*LIVES[:2], [6, "S"], [0.875]], lambda sheet: sheet.merge_cells("B3:B4"), ""),
        ([["time", "remark"], [8, "#N/A"]], None, ""),
        ([["time"], [timedelta(hours=8)]], None, ""),
    ],
)
def test_layouts_give_the_same_rate(relia, rows, change, options):
    save(change, Notes=[["See the next sheet"]], Lives=rows)
    assert fit(relia, options=options)["estimate"] == [pytest.approx(1 / 8, rel=1e-12, abs=0)]


@pytest.mark.parametrize(
    "rows, change, words",
    [
        ([[None, "time", "count"], [None, 1, 1], [None, 1, None]], None, ["b.xlsx#S:C3", "empty"]),
        ([*LIVES, ["1,200", "F"]], None, ["b.xlsx#S:A4", "--decimal"]),
        ([["#N/A"], [3]], None, ["b.xlsx#S:A1", "#N/A"]),
        ([[None, 5], [3, 7]], None, ["no header"]),
        ([["time"], [timedelta(hours=30)], [2]], None, ["b.xlsx#S:A3", "no unit"]),
        ([["Age (days)"], ["start", "end"], [1, 2]], lambda sheet: sheet.merge_cells("A1:B1"), ["'start (days)'"]),
        (LIVES, lambda sheet: sheet.cell(1_000_000, 16_000, "x"), ["b.xlsx#S:WQJ1000000", "far from"]),
        ([], None, ["empty"]),
    ],
)
def test_doubtful_sheets_are_refused_by_cell(relia, rows, change, words):
    save(change, S=rows)
    assert fit(relia).refused(*words)


def test_the_sheet_is_asked_for_when_several_could_be_meant(relia):
    save(Pumps=LIVES, Fans=[[4]])
    assert fit(relia).refused("'Pumps', 'Fans'", "b.xlsx#Pumps")
    assert fit(relia, "b.xlsx#fans")["estimate"] == [0.25]
    assert fit(relia, "b.xlsx#Fan").refused("Did you mean 'Fans'?")
    save(hide_sheet, Pumps=LIVES, Fans=[[4]])
    assert fit(relia)["estimate"] == [0.125]
    save(hide_sheet, Notes=[["none"]], Fans=[[4]])
    assert fit(relia).refused("hidden", "b.xlsx#Fans")


@pytest.mark.parametrize("moment", [date(2020, 1, 2), datetime(2020, 1, 2, 3)])
def test_a_date_is_not_subtracted_into_a_rate(relia, moment):
    save(S=[["from", "to", "rate"], ["ok", "bad", 0.1], ["bad", "ok", moment]])
    assert relia("solve", CHAIN).refused("b.xlsx#S:C3", "date")


def test_transitions_come_from_the_sheet_with_their_headings(relia):
    save(Lives=LIVES + LIVES[1:], S=[["from", "to", "rate"], ["ok", "bad", 0.1], ["bad", "ok", "9/10"]])
    assert relia("solve", CHAIN, "-m unavailability")["unavailability"] == [pytest.approx(0.1, rel=1e-14, abs=0)]


def test_output_does_not_replace_a_workbook_that_was_read(relia):
    save(S=LIVES)
    before = Path("b.xlsx").read_bytes()
    Path("out.csv").hardlink_to("b.xlsx")
    assert fit(relia, "b.xlsx#S", "-o out.csv").refused("is the input b.xlsx")
    assert fit(relia, "b.xlsx#S", "-o b.xlsx").refused("b.xlsx")
    assert fit(relia, "b.xlsx#S", "-o b.xlsx#S").refused("workbook")
    assert Path("b.xlsx").read_bytes() == before


def test_files_that_are_no_usable_workbooks(relia, monkeypatch):
    save(S=LIVES)
    whole = Path("b.xlsx").read_bytes()
    locked = b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le")
    for data, word in [(whole[:900], "damaged"), (locked, "encrypted"), (b"<html><table>", "HTML")]:
        Path("b.xlsx").write_bytes(data)
        assert fit(relia).refused("b.xlsx", word)
    with zipfile.ZipFile("b.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("word/document.xml", " " * 2000)
    assert fit(relia).refused("not a workbook")
    monkeypatch.setattr(limits, "DATA_BYTES", 1000)
    assert fit(relia).refused("when unpacked")


def test_cell_names():
    assert [cell_name(6, column) for column in (2, 25, 26, 701, 702)] == ["C7", "Z7", "AA7", "ZZ7", "AAA7"]


@pytest.mark.parametrize("headings", [("Failure time", "Restored time"), ("Time", "Time")])
def test_a_time_of_day_may_be_formatted_as_a_duration(relia, headings):
    outage = [date(2020, 3, 4), timedelta(hours=22), date(2020, 3, 6), timedelta(hours=6, minutes=30)]
    save(Log=[["Failure date", headings[0], "Restored date", headings[1]], outage])
    assert fit(relia, options="--times repair")["estimate"][0] == pytest.approx(1 / 32.5, abs=0)


def test_the_sheet_that_is_suggested_is_not_a_cover(relia):
    save(Cover=[["Revision", 2]], Lives=LIVES)
    assert '"b.xlsx#Lives"' in relia.raw(["fit", "b.xlsx"]).err


def test_a_long_duration_shown_as_a_time_of_day_is_told_its_format(relia):
    save(Lives=[["time (h)"], [2], [datetime(1900, 1, 1, 12, 30)]])
    assert "as [h]:mm" in relia.raw(["fit", "b.xlsx"]).err


def in_percent(sheet):
    sheet["C2"].number_format = "0%"


@pytest.mark.parametrize(
    "corner, rate, change, mttf",
    [("state", 1.125, None, 1 / 1.125), ("state (%/h)", 0.05, in_percent, 20), ("state", 0.05, in_percent, 20)],
)
def test_the_numbers_of_a_matrix_keep_their_values(relia, corner, rate, change, mttf):
    save(change, Q=[[corner, "ok", "bad"], ["ok", 0, rate], ["bad", "0,5", 0]])
    assert relia("solve", CHAIN, "-m mttf")["mttf"] == pytest.approx([mttf], rel=1e-12, abs=0)


def test_text_with_a_comma_beside_a_number_with_decimals_has_thousands(relia):
    save(Q=[["state", "ok", "bad"], ["ok", 0, "1,250"], ["bad", 0.5, 0]])
    result = relia("solve", CHAIN, "-m mttf")
    assert result["mttf"] == pytest.approx([1 / 1250], rel=1e-12, abs=0)
    assert "C2: '1,250' is read as 1250" in result.err


def test_a_doubtful_mark_in_a_matrix_is_refused_at_its_cell(relia):
    save(Q=[["state", "ok", "bad"], ["ok", 0, "1,250"], ["bad", 5, 0]])
    assert relia("solve", CHAIN, "-m mttf").refused("C2", "decimals or thousands")
