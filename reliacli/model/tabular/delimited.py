"""CSV as spreadsheets and statistics programs save it: any common separator, a title, blank rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from reliacli.errors import Location, ReliaError, Source
from reliacli.model.tabular.heading_units import names
from reliacli.model.tabular.headings import Heading, read_heading
from reliacli.model.tabular.numerals import NUMERAL
from reliacli.model.tabular.sheet import Column, Sheet

SEPARATORS = ("\t", ";", ",", "|", " ")
HEADER_SEARCH = 200  # lines; no title is longer
ROWS_SAMPLED = 5  # below a line, to see whether it is their header
WIDEST_HEADER = 300  # cells looked at in a line that may be the header
# Beside a unit, other words make a line a title: 'Test of 3 days' gives no unit of the times.
HEADING_WORDS = names(
    "time, times, life, lives, lifetime, lifetimes, age, duration, ttf, failure, failures, repair, to, of, in, at, "
    "until, between, service, operating, operation, run, running"
)
FIGURES = re.compile(r"[-+.,]?[0-9][-+0-9.,:/eE ]*h?")  # a number, a date or a duration
BOUND = re.compile(r"[<>≤≥]=? ?[0-9][0-9.,]*|[0-9][0-9.,]* ?[+*]")  # such as >100 or 100+: a record, and no title
SEPARATOR_LINE = r'"?sep=."?'  # by which a file tells Excel its separator
PADDING = ' \t;,|"'
EMPTY_CELL = '""'  # a line as pandas writes a gap in a single column
IF_DECIMAL = "If ,5 means 0.5, write that"
SHOWN_TITLE = 60  # characters; enough to know the line by


class NoHeader(ReliaError):
    """The text is not the table that was expected. It may be a table of another kind."""


class Expected(NamedTuple):
    """How to tell a table's header from a title."""

    role: Callable[[Heading], str]  # empty for an unknown heading
    forms: Sequence[Collection[str]]  # a header has all the roles of one of these
    bare: str = ""  # the heading of a single column that has none


class _Header(NamedTuple):
    at: int  # the index of its line
    separator: str
    cells: list[str]


def likely_decimal(separator: str) -> str:
    """Spreadsheets separate with semicolons where the comma marks decimals."""
    return "," if separator == ";" else "."


def title_note(where: Location, title: str) -> str:
    place = where if where.source.is_sheet else f"{where.source.name}:{where.line}"
    return f"{place}: read as a title, not as data: {title[:SHOWN_TITLE]}"


def split_line(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _has_number(cells: list[str]) -> bool:
    return any(NUMERAL.fullmatch(cell) for cell in cells)


def _is_data(line: str) -> bool:
    """Whether a line starts with a number."""
    pieces = [piece.strip('" ') for piece in re.split(r"[\t;,|]", line) if piece.strip('" ')]
    return bool(pieces and NUMERAL.fullmatch(pieces[0]))


def _below(lines: list[str], index: int) -> list[str]:
    return [line for line in lines[index + 1 : index + HEADER_SEARCH] if line.strip(PADDING)][:ROWS_SAMPLED]


def _roles(cells: list[str], expected: Expected) -> list[str]:
    return [expected.role(read_heading(cell)) for cell in cells[:WIDEST_HEADER]]


def _header_by_names(lines: list[str], expected: Expected, separators: Sequence[str]) -> _Header | None:
    """The line that names the most known columns. A title may name one too."""
    best = None
    most = 0
    for index, line in enumerate(lines[:HEADER_SEARCH]):
        if best and _has_number(split_line(line, best.separator)):
            break
        if line.strip() == EMPTY_CELL:
            continue
        below = "".join(_below(lines, index)[:1])
        for separator in reversed(separators):
            cells = split_line(line, separator)
            roles = _roles(cells, expected)
            known = len(set(roles) - {""})
            if separator == " " and "\t" in line.strip():
                continue
            if separator == " " and not (len(cells) > 1 and all(roles) and len(below.split()) == len(cells)):
                continue
            if _has_number(cells) and (known < 2 or _is_data(line)):
                continue
            if best and best.at == index and known == most and len(cells) < len(best.cells):
                continue  # 'time (h),repair (h)' is two headings, not one with a long unit
            if known >= most and any(set(form) <= set(roles) for form in expected.forms):
                best = _Header(index, separator, cells)
                most = known
    return best


def _header_by_shape(lines: list[str], expected: Expected, decimal: str, separators: Sequence[str]) -> _Header | None:
    """The first line of words that stands above rows of as many cells, with numbers in them."""
    for index, line in enumerate(lines[:HEADER_SEARCH]):
        if _is_data(line):
            break
        for separator in separators:
            cells = split_line(line, separator)
            if len(cells) < 2 or not any(cells) or _has_number(cells) or (separator == decimal == ","):
                continue
            rows = [split_line(row, separator) for row in _below(lines, index)]
            if not rows or not _has_number(rows[0]) or min(map(len, rows)) < 2 or not any(any(x[1:]) for x in rows):
                continue
            aligned = len(rows[0]) - len(cells) in (0, 1) and any(_roles(cells, expected))
            if separator != " " or aligned:
                return _Header(index, separator, cells)
    return None


def _find_header(lines: list[str], expected: Expected, decimal: str, separators: Sequence[str]) -> _Header | None:
    if expected.bare and lines[0] == ",0" and "".join(lines[1:2]).startswith("0,"):  # a pandas Series with no name
        return _Header(0, ",", ["", expected.bare])
    named = _header_by_names(lines, expected, separators)
    if named and sum(map(bool, named.cells)) > 1:
        return named
    shaped = _header_by_shape(lines, expected, decimal, separators)
    return shaped if shaped and (not named or shaped.at > named.at) else named


def no_header(where: Location, expected: Expected) -> NoHeader:
    forms = ", or ".join(",".join(form) for form in expected.forms)
    return NoHeader("no header row with known columns", where, f"Name the columns in a row above the data: {forms}.")


def _heads_times(heading: Heading) -> bool:
    return bool(heading.unit_text and heading.name) and set(heading.stem.split()) <= HEADING_WORDS


def _single_column(source: Source, lines: list[str], expected: Expected, decimal: str) -> tuple[_Header, int]:
    """A column of numbers, and its first line. A line above it that gives a unit is its heading."""
    first = next((index for index, line in enumerate(lines[:HEADER_SEARCH]) if _is_data(line)), -1)
    if not expected.bare or first < 0 or re.search(r"[\t;|].*\w|,\s*[^\s\d,]|\d +\w", lines[first].strip()):
        raise no_header(Location(source, max(first, 1)), expected)
    while first and BOUND.fullmatch(lines[first - 1].strip(PADDING)):
        first -= 1
    rows = (line.strip(' ";') for line in lines[first:] if line.strip(PADDING))
    # With no header, 12,1 could be a time and a status. With 12,75 and 13 in one column it could not.
    if not decimal and not source.is_sheet and all(re.search(r",[0-9]+$", row) for row in rows):
        remedy = "Put a header such as 'time' or 'time,status' above the data."
        raise ReliaError("the comma may mark decimals or separate columns", Location(source, first + 1), remedy)
    indent = [""] * (len(lines[first]) - len(lines[first].lstrip("\t"))) if source.is_sheet else []
    if indent and any(line[: len(indent)].strip() for line in lines[first:]):
        raise no_header(Location(source, first + 1, len(indent) + 1), expected)
    for index in reversed(range(first)):
        heading = read_heading(lines[index].strip(PADDING))
        if expected.role(heading) or _heads_times(heading):
            return _Header(index, "\t", [*indent, heading.text]), first
    return _Header(first, "\t", [*indent, expected.bare]), first


def _separators(source: Source) -> Sequence[str]:
    return ("\t",) if source.is_sheet else SEPARATORS


def has_header(source: Source, expected: Expected) -> bool:
    lines = source.text.split("\n", 2 * HEADER_SEARCH)[: 2 * HEADER_SEARCH]
    return _header_by_names(lines, expected, _separators(source)) is not None


def could_hold(source: Source, expected: Expected) -> bool:
    """Whether a workbook's sheet may be the table. Where that needs no header, any number will do."""
    if not expected.bare:
        return has_header(source, expected)
    lines = source.text.split("\n", HEADER_SEARCH)[:HEADER_SEARCH]
    return any(FIGURES.fullmatch(cell) for line in lines for cell in line.split("\t"))


def _title_notes(source: Source, above: list[str], header: _Header) -> Iterator[str]:
    """`above` are the lines before the first row."""
    for index, line in enumerate(above):
        if index == header.at or (source.is_sheet and index < header.at < len(above) and line == above[header.at]):
            continue  # the header, which may be merged over several rows
        if _is_data(line):
            raise ReliaError("data above the header", Location(source, index + 1), "Move the row below the header.")
        if line.strip(PADDING) and not re.fullmatch(SEPARATOR_LINE, line):
            title = " ".join(line.split()) if source.is_sheet else line.strip()
            yield title_note(Location(source, index + 1, len(line) - len(line.lstrip()) + 1), title)


def _without_padding(sheet: Sheet, body: list[str], top: str, decimal: str) -> list[str]:
    """Of a single column. A comma before a number is a margin, or else its decimal mark."""
    stripped = [line.strip(" ;,") for line in body]
    indented = sum(line.lstrip(" ;").startswith(",") for line, cell in zip(body, stripped) if cell)
    if not indented:
        return stripped
    is_in_every_row = indented == sum(bool(line.strip(PADDING)) for line in body)
    has_commas = decimal == "," or any("," in cell for cell in stripped)
    if any("." in cell for cell in stripped) and (is_in_every_row or not has_commas):
        return stripped
    if is_in_every_row and decimal != ",":
        if not top.lstrip().startswith(","):
            sheet.warn(f"the comma before each number is read as a margin. {IF_DECIMAL}; if not, remove them")
        return stripped
    if not has_commas:
        sheet.warn(f"a comma before a number is read as its decimal mark. {IF_DECIMAL}; if not, remove it")
    return [line.rstrip(" ;,").lstrip(" ;") for line in body]


def read_csv(source: Source, expected: Expected, decimal: str) -> Sheet:
    lines = source.text.split("\n")
    header = _find_header(lines, expected, decimal, _separators(source))
    if header:
        first = header.at + 1
    else:
        header, first = _single_column(source, lines, expected, decimal)
    sheet = Sheet(source, header.at + 1, [], [], likely_decimal(header.separator))
    sheet.notes.extend(_title_notes(source, lines[:first], header))
    headings = ["", *header.cells] if _has_row_names(header, _below(lines, first - 1)) else header.cells
    body = lines[first:] if len(headings) > 1 else _without_padding(sheet, lines[first:], lines[header.at], decimal)
    cells = _cells(sheet, body, first, header.separator, len(headings))
    for index, heading in enumerate(headings):
        column = [cell.strip() for cell in cells[index :: len(headings)]]
        if heading or any(column):
            sheet.columns.append(Column(read_heading(heading), column, index))
    return sheet


def _has_row_names(header: _Header, rows: list[str]) -> bool:
    """R's write.table gives its quoted row names no heading."""
    for row in rows:
        cells = split_line(row, header.separator)
        if not re.match(r'"[0-9]+"', row) or len(cells) != len(header.cells) + 1 or not cells[-1]:
            return False
    return bool(rows)


def _is_well_quoted(line: str, separator: str) -> bool:
    try:
        next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _rejoined(sheet: Sheet, spanned: list[str], where: Location, separator: str, width: int) -> list[str]:
    """A row of several lines. A quoted cell may hold a line break, but a stray quotation mark swallows rows."""
    line = " ".join(spanned).rstrip()
    is_well_quoted = _is_well_quoted(line, separator)
    as_rows = [each.replace('"', "").split(separator) for each in spanned if each.strip()]
    are_rows = len(as_rows) > 1 and all(len(cells) == width and _has_number(cells) for cells in as_rows)
    if not is_well_quoted and (are_rows or sheet.source.text.count('"') % 2):
        raise ReliaError("a quotation mark is not closed", where, "Close it or remove it.")
    if len(as_rows) > 1 and (are_rows or not is_well_quoted):
        sheet.notes.append(
            f"{where.source.name}:{where.line}: quotation marks join this line and the next {len(spanned) - 1} "
            "into one row. If each is a row, remove the marks"
        )
    return split_line(line, separator)


def _too_wide(where: Location) -> ReliaError:
    remedy = (
        "If the comma marks decimals, separate the columns with semicolons. "
        "Put quotation marks round a date or a text that has a comma."
    )
    if where.source.is_sheet:
        remedy = "Give every column a heading."
    return ReliaError(f"row {where.line} has more cells than the header", where, remedy)


def _cells(sheet: Sheet, body: list[str], first: int, separator: str, width: int) -> list[str]:
    """All cells, row after row. The line of each row goes into the sheet."""
    source = sheet.source
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=False)
    cells: list[str] = []
    end = 0  # of the lines that have been read
    try:
        for row in reader:
            start, end = end, reader.line_num
            if end - start > 1:
                row = _rejoined(sheet, body[start:end], Location(source, first + start + 1), separator, width)
            if not (row and row[0].strip()) and not "".join(row).strip():
                continue
            sheet.lines.append(first + end)
            if len(row) != width:
                if "".join(row[width:]).strip():
                    raise _too_wide(Location(source, first + end))
                row = (row + [""] * width)[:width]
            cells += row
    except csv.Error as problem:
        raise ReliaError(f"not a table: {problem}", Location(source, first + reader.line_num)) from None
    if not sheet.lines:
        raise ReliaError("no rows below the header", sheet.header())
    return cells
