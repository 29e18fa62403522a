"""What each column of an equipment list gives, and which may be left unread."""

from __future__ import annotations

import re
from difflib import get_close_matches

from reliacli.errors import ReliaError
from reliacli.model.tabular.heading_units import names, read_unit
from reliacli.model.tabular.headings import Heading
from reliacli.model.tabular.numerals import is_number
from reliacli.model.tabular.sheet import Column, Sheet
from reliacli.model.tabular.vocabulary import IF_NO_BEARING, REMARKS, is_row_names

# Of several such columns, the first in this order names the components.
NAME_HEADINGS = (
    *("tag", "tagno", "tagnumber", "tagname", "tagid", "equipmenttag", "assettag", "instrumenttag"),
    *("name", "component", "componentname", "componentid", "equipmentid", "equipmentno", "equipmentnumber"),
    *("equipment", "equipmentname", "assetid", "asset", "itemname", "subsystem", "id", "item"),
)
# By the key of a component that they give. A key with a dot is one inside another.
KEY_HEADINGS = {
    "count": "count, qty, quantity, n, units installed, number installed, qty installed, number of units, no of units",
    "needed": "needed, required, k, units needed, units required, number needed, number required, qty required, "
    "qty needed, min required, minimum required, no required",
    "vote": "vote, voting, moon, koon",
    "active": "active, units active, active units",
    "reliability": "reliability",
    "unreliability": "unreliability, failure probability, probability of failure",
    "failure_rate": "failure rate, lambda, fail rate, fr, failures, constant failure rate, failure rate lambda",
    "mttf": "mttf, mtbf, mean time to failure, mean time between failures, mean time between failure, mean life",
    "life": "life, life distribution",
    "repair_rate": "repair rate, mu, repair rate mu",
    "mttr": "mttr, repair time, mean time to repair, mean repair time, mean time to restore, mean time to restoration",
    "repair": "repair, repair distribution",
    "crew": "crew, repair crew",
    "standby_failure_rate": "standby failure rate, standby lambda, lambda standby",
    "lambda_dd": "lambda dd, dd, dangerous detected",
    "lambda_du": "lambda du, du, dangerous undetected, hidden failure rate",
    "lambda_s": "lambda s, lambda safe, safe failure rate",
    "beta": "beta, beta factor, ccf beta, common cause factor",
    "beta.du": "beta du",
    "beta.dd": "beta dd, beta d",
    "beta.s": "beta s",
    "tests": "tests, test, test interval, proof test, proof test interval, ti, t1, pti",
    "tests.coverage": "test coverage, proof test coverage, ptc, cpt",
    "tests.first": "first test",
    "tests.stagger": "stagger, staggered",
    "model": "model",
    "set": "set",
}
KEY_BY_HEADING = {word.replace(" ", ""): key for key, words in KEY_HEADINGS.items() for word in names(words)}
GREEK = str.maketrans({"λ": "lambda", "μ": "mu", "β": "beta"})
RATE_UNITS = names("fit, fits, fpmh")  # headings that are a unit and nothing else
VOTE_HEADINGS = names("architecture, configuration, config, redundancy, arrangement")  # if they hold votes
WRITTEN_VOTE = re.compile(r"[0-9]+[ -]*(?:oo|of|out[ -]*of)[ -]*[0-9]+", re.IGNORECASE)
# What a heading ends with, or is, if its column says what or where a thing is.
DESCRIPTIVE = REMARKS | names(
    "desc, descr, service, function, location, area, room, manufacturer, make, vendor, supplier, source, reference, "
    "ref, drawing, p&id, pid, serial, rev, revision, type, class, category, cost, price, weight, mass, owner"
)
LABELS = re.compile(r"(?:serial|part|model|drawing|dwg|order|p&id|sap|item|line|row) ?(?:no|nr|number|#)|s / n|p / n")
ROW_NUMBERS = names("no, nr, , row, line, pos, position, s no, sr no, sl no")
# Words that tell of redundancy, of failures or of rows to leave out, whatever the cells under them hold.
BEARING = re.compile(
    r"redundan|stand ?by|spar(?:e|ing)|parallel|back ?up|duty|\bvot|architect|config|arrangem|status"
    r"|\bin (?:service|use)|includ|exclud|enabled|"
    r"repairable|\bdist|weibull|\bmt[tb][fr]|lambda|[λβ]|\brate\b|\btest|crew|qty|quantit"
)
SPARING = re.compile(
    r"[0-9]+ ?[x×] ?[0-9]+ ?%|n ?\+ ?[0-9]|(?:hot |cold |warm )?(?:stand-?by|spare)|parallel|redundant"
)
MEASURED = re.compile(r"([0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?)\s*(\S.*)")
NEAR_SPELLING = 0.75  # the likeness from which a heading is taken for a misspelt key


def _squeezed(words: str) -> str:
    return re.sub(r"[ .*]", "", words.translate(GREEK))


def role(heading: Heading) -> str:
    """A key of a component, 'name', or nothing."""
    if _squeezed(heading.name) in NAME_HEADINGS:
        return "name"
    if heading.name in RATE_UNITS or heading.name in ("fit rate", "fit value"):
        return "failure_rate"
    key = KEY_BY_HEADING.get(_squeezed(heading.name)) or KEY_BY_HEADING.get(_squeezed(heading.stem), "")
    if _squeezed(heading.stem) == "failures" and not (heading.unit and heading.unit.power < 0):
        return ""  # a tally, unless it is 'failures per year'
    return key


def key_of(column: Column) -> str:
    if column.name in VOTE_HEADINGS and all(WRITTEN_VOTE.fullmatch(cell) for cell in column.filled):
        return "vote"
    return role(column.heading)


def name_column(sheet: Sheet) -> Column | None:
    found = [column for column in sheet.columns if role(column.heading) == "name" and column.filled]
    return min(found, key=lambda x: (x.numbers_the_rows, NAME_HEADINGS.index(_squeezed(x.name))), default=None)


def _tells_redundancy(cell: str) -> bool:
    return bool(WRITTEN_VOTE.fullmatch(cell) or SPARING.fullmatch(cell))


def _is_quantity(cell: str) -> bool:
    """A number, alone or with a unit, but not a date or a code such as 1A."""
    measured = MEASURED.fullmatch(cell)
    unit = read_unit(measured[2]) if measured and measured[2] != "a" else None
    return is_number(cell) or bool(unit and (unit.base or cell.endswith("%")))


def _is_unit(cell: str) -> bool:
    unit = read_unit(cell)
    return bool(unit and unit.is_time) and cell != "a"


def _describes(sheet: Sheet, column: Column) -> bool:
    words = column.name.split() or [""]
    if words[0] in REMARKS or words[-1] in REMARKS or LABELS.fullmatch(column.name):
        return True
    if any(map(_tells_redundancy, column.filled)):
        return False
    if "source" in words and not any(map(_is_quantity, column.filled)):
        return True
    if role(column.heading) == "name":
        return True
    if column.name in ROW_NUMBERS and (column.heading.text or is_row_names(sheet, column)):
        return len(column.values) == len(column.cells) and (column.is_consecutive or column is sheet.columns[0])
    if is_row_names(sheet, column) and column.numbers_the_rows:
        return True
    return words[-1] in DESCRIPTIVE and not BEARING.search(column.name)


def check_unread(sheet: Sheet, column: Column) -> None:
    """A column that gives no key is a remark, or the file is refused."""
    if not column.filled or _describes(sheet, column):
        return
    where = sheet.header(column)
    called = f"the column {column}" if column.heading.text else "a column without a heading"
    if all(map(_is_unit, column.filled)) and not column.filled <= {"d", "s", "y"}:
        remedy = "Put each unit in its heading, as in 'MTTF (yr)', or beside its number, as in '5 yr'."
        raise ReliaError(f"{called} holds units, and it is not clear of what", where, f"{remedy} {IF_NO_BEARING}")
    close = get_close_matches(_squeezed(column.heading.stem), KEY_BY_HEADING, n=1, cutoff=NEAR_SPELLING)
    has_time_unit = bool(column.heading.unit and column.heading.unit.is_time and column.heading.stem)
    if _squeezed(column.heading.stem) in ("lambdasd", "lambdasu"):
        raise ReliaError(
            f"{called} holds a part of the safe failures", where, "Add λSD and λSU in a column 'lambda_s'."
        )
    has_figures = any(_is_quantity(cell) or _tells_redundancy(cell) for cell in column.filled)
    if close or has_time_unit or has_figures or BEARING.search(column.name):
        known = (
            "count, needed, vote, active, mttf, failure_rate, mttr, crew, lambda_du, lambda_dd, lambda_s, beta, tests"
        )
        hint = f"Did you mean '{KEY_BY_HEADING[close[0]]}'?" if close else f"Head it with a key, such as: {known}."
        raise ReliaError(f"{called} is not known, and could change the result", where, f"{hint} {IF_NO_BEARING}")
    sheet.warn(f"{called} is not used. {IF_NO_BEARING}")
