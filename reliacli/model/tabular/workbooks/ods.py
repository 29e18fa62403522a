"""OpenDocument spreadsheets. Calamine gives the values, but not errors, formats or hidden rows: those are read here."""

from __future__ import annotations

import io
import re
from datetime import datetime, timedelta
from itertools import product
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from reliacli import limits
from reliacli.model.tabular.workbooks.worksheet import UNSAVED, Merged, Value, Worksheet
from reliacli.model.tabular.workbooks.xml_events import scan_member

CELL_TAGS = ("table:table-cell", "table:covered-table-cell")
ISO_DURATION = re.compile(r"(-?)P(?:([0-9]+)D)?T?(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9.]+)S)?")
ERROR_TEXT = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:[0-9]+")


def _duration(written: str) -> Value:
    """The format has one type for both a duration and a time of day."""
    if not (match := ISO_DURATION.fullmatch(written)):
        return written
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds) * (-1 if match[1] else 1)
    return length if length.days else (datetime.min + length).time()


class _TableScanner:
    """Handles the events of content.xml, where one element may stand for many rows or cells."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.sheets: dict[str, Worksheet] = {}
        self.sheet = Worksheet(name)
        self.rows = self.columns = range(0)
        self.cell: dict[str, str] = {}
        self.shown = ""
        self.has_paragraph = self.in_comment = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in CELL_TAGS:
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            self.cell = attributes
            self.shown = ""
            self.has_paragraph = False
        elif tag == "text:p" and not self.in_comment:
            self.has_paragraph = True
        elif tag == "table:table-row":
            self.rows = range(self.rows.stop, self.rows.stop + int(attributes.get("table:number-rows-repeated", 1)))
            self.columns = range(0)
            if attributes.get("table:visibility", "visible") != "visible":
                self.sheet.hidden_rows.append(self.rows)
        elif tag == "table:table":
            title = attributes.get("table:name", "")
            self.sheet = self.sheets[title] = Worksheet(f"{self.name}#{title}")
            self.rows = range(0)
        elif tag == "office:annotation":
            self.in_comment = True

    def text(self, text: str) -> None:
        if not self.in_comment:
            self.shown += text

    def end(self, tag: str) -> None:
        if tag == "office:annotation":
            self.in_comment = False
        elif tag in CELL_TAGS:
            self._note_span()
            self._note_contents()

    def _note_span(self) -> None:
        height, width = (int(self.cell.get(f"table:number-{side}-spanned", 1)) for side in ("rows", "columns"))
        if height * width > 1:
            top, left = self.rows.start, self.columns.start
            self.sheet.merged.append(Merged(range(top, top + height), range(left, left + width)))

    def _note_contents(self) -> None:
        sheet = self.sheet
        cell = self.cell
        shown = self.shown.strip()
        kind = cell.get("office:value-type")
        has_formula = "table:formula" in cell
        if not (kind or has_formula or shown):
            return
        sheet.extend_to(self.rows[0], self.columns[0])
        sheet.height = max(sheet.height, self.rows[-1])  # the rows and columns that repeat it are no gap
        sheet.width = max(sheet.width, self.columns[-1])
        sheet.extend_to(self.rows[-1], self.columns[-1])
        places = product(self.rows, self.columns)
        has_value = any(key.startswith("office:") and key.endswith("value") for key in cell)
        if cell.get("calcext:value-type") == "error" or (has_formula and ERROR_TEXT.fullmatch(shown)):
            sheet.faults.update(dict.fromkeys(places, shown or UNSAVED))
        elif has_formula and not (has_value or shown or kind == "string" or self.has_paragraph):
            sheet.faults.update(dict.fromkeys(places, UNSAVED))
        elif kind == "percentage":
            sheet.percentages.update(places)
        elif kind == "time":
            sheet.overrides.update(dict.fromkeys(places, _duration(cell.get("office:time-value", shown))))
        elif not kind:
            sheet.overrides.update(dict.fromkeys(places, shown))


class OdsBook:
    def __init__(self, name: str, archive: ZipFile, data: bytes) -> None:
        scanner = _TableScanner(name)
        scan_member(archive, "content.xml", scanner)
        self.sheets = scanner.sheets
        cells = sum(sheet.height * sheet.width for sheet in self.sheets.values())
        limits.enforce(cells, limits.SHEET_CELLS, f"cells in {name}", remedy="Save the sheet as CSV.")
        self.values = CalamineWorkbook.from_filelike(io.BytesIO(data))  # this reads all the sheets
        self.is_visible = {x.name: x.visible == SheetVisibleEnum.Visible for x in self.values.sheets_metadata}

    def worksheet(self, title: str) -> Worksheet:
        sheet = self.sheets[title]
        if sheet.height:
            sheet.rows = self.values.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return sheet
