"""Excel's workbooks. Calamine gives the values, but not errors, formats or hidden rows: those are read here."""

from __future__ import annotations

import posixpath
import re
from functools import cache
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from reliacli.model.tabular.workbooks.worksheet import UNSAVED, Merged, Place, Worksheet, is_percent_format
from reliacli.model.tabular.workbooks.xml_events import scan_member

BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}  # the others are no percentages
REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]+)")


@cache
def _column_index(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def _place(reference: str) -> Place:
    if not (match := REFERENCE.fullmatch(reference)):
        raise ValueError(f"'{reference[:20]}' is not a cell")
    return int(match[2]) - 1, _column_index(match[1])


class _CellScanner:
    """Handles the events of a sheet's XML."""

    def __init__(self, sheet: Worksheet, percent_styles: set[str], is_uncalculated: bool) -> None:
        self.sheet = sheet
        self.percent_styles = percent_styles
        self.is_uncalculated = is_uncalculated
        self.row = self.column = -1
        self.cell: dict[str, str] = {}
        self.has_formula = self.in_value = False
        self.value = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.in_value = tag in ("v", "t")
        if tag == "c":
            self.row, self.column = _place(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
            self.cell = attributes
            self.has_formula = False
            self.value = ""
        elif tag == "f":
            self.has_formula = True
        elif tag == "row":
            self.row = int(attributes.get("r", self.row + 2)) - 1
            self.column = -1
            if attributes.get("hidden") in ("1", "true") or float(attributes.get("ht", 1)) == 0:
                self.sheet.hidden_rows.append(range(self.row, self.row + 1))
        elif tag == "mergeCell":
            corners = attributes["ref"].split(":")
            (top, left), (bottom, right) = _place(corners[0]), _place(corners[-1])
            self.sheet.merged.append(Merged(range(top, bottom + 1), range(left, right + 1)))

    def text(self, text: str) -> None:
        if self.in_value:
            self.value += text

    def end(self, tag: str) -> None:
        self.in_value = False
        if tag.rpartition(":")[2] != "c":
            return
        kind = self.cell.get("t")
        if not (self.value or self.has_formula or kind in ("inlineStr", "str")):
            return
        place = self.row, self.column
        self.sheet.extend_to(*place)
        if kind == "e":
            self.sheet.faults[place] = self.value or UNSAVED
        elif self.has_formula and self._lacks_result(kind):
            self.sheet.faults[place] = UNSAVED
        elif self.cell.get("s", "0") in self.percent_styles:
            self.sheet.percentages.add(place)

    def _lacks_result(self, kind: str | None) -> bool:
        """A program that writes formulas and cannot calculate them leaves nothing, or a 0."""
        if self.is_uncalculated:
            return self.value in ("", "0")
        return not self.value and kind != "str"


class XlsxBook:
    def __init__(self, name: str, archive: ZipFile, values: CalamineWorkbook) -> None:
        self.name = name
        self.archive = archive
        self.values = values
        sheets = (sheet for sheet in values.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
        self.is_visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}
        self.members = {member.casefold().replace("\\", "/"): member for member in archive.namelist()}
        self.workbook = self._xml("xl/workbook.xml")
        self.percent_styles = self._percent_styles() if "xl/styles.xml" in self.members else set()

    def _xml(self, member: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.archive.read(self.members[member]))

    def _percent_styles(self) -> set[str]:
        styles = self._xml("xl/styles.xml")
        custom = {x.get("numFmtId", ""): x.get("formatCode", "") for x in styles.iterfind("{*}numFmts/{*}numFmt")}
        codes = BUILT_IN_FORMATS | custom
        used = (codes.get(style.get("numFmtId", "0"), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(index) for index, code in enumerate(used) if is_percent_format(code)}

    def _member(self, title: str) -> str:
        entries = {entry.get("name"): entry.attrib for entry in self.workbook.iterfind("{*}sheets/{*}sheet")}
        [link] = (value for key, value in entries[title].items() if key.endswith("}id"))
        targets = {each.get("Id"): each.attrib["Target"] for each in self._xml("xl/_rels/workbook.xml.rels")}
        return self.members[posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/").casefold()]

    def worksheet(self, title: str) -> Worksheet:
        sheet = Worksheet(f"{self.name}#{title}")
        is_uncalculated = any(x.get("fullCalcOnLoad") in ("1", "true") for x in self.workbook.iterfind("{*}calcPr"))
        scan_member(self.archive, self._member(title), _CellScanner(sheet, self.percent_styles, is_uncalculated))
        if sheet.height:
            sheet.rows = self.values.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return sheet
