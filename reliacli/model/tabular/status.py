"""Which units failed and which were last seen working."""

from __future__ import annotations

import re
from enum import IntEnum

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError, suggest
from reliacli.model.tabular.heading_units import names
from reliacli.model.tabular.sheet import MISSING, Column, Sheet


class Outcome(IntEnum):
    SURVIVED = 0
    FAILED = 1
    FAILED_BEFORE = 2  # left-censored
    FAILED_WITHIN = 3  # interval-censored


# These mean a survivor even among failure modes or remarks.
SURVIVOR_WORDS = names(
    "censored, censor, cens, right censored, rightcensored, r censored, suspended, suspension, susp, survived, "
    "survivor, running, still running, still working, unfailed, not failed, no failure, runout, run out, alive, "
    "in service, in use"
)
FAILED_SPELLINGS = names("failed, failure, fail, f")
WORDS = {
    **dict.fromkeys(FAILED_SPELLINGS | names("dead, died, death, broken, exact, uncensored"), Outcome.FAILED),
    **dict.fromkeys(SURVIVOR_WORDS | names("s, c, right, rc, ok, working, operating"), Outcome.SURVIVED),
    **dict.fromkeys(names("pass, passed"), Outcome.SURVIVED),
    **dict.fromkeys(names("left, left censored, leftcensored, l censored, lc"), Outcome.FAILED_BEFORE),
    **dict.fromkeys(names("interval, interval censored, intervalcensored"), Outcome.FAILED_WITHIN),
}
YES = frozenset(("1", "1.0", "1,0", "true", "yes", "y"))
NO = frozenset(("0", "0.0", "0,0", "false", "no", "n"))
FLAGS = YES | NO
# Headings, by what a 1 under them means.
ONE_FAILED = names(
    "status, state, event, outcome, failed, failure, failures, fail, is failed, has failed, fustat, delta, dead, "
    "died, death, observed, event observed, event indicator, failure indicator, failure flag, failure status, broken, e"
)
ONE_SURVIVED = names(
    "censored, suspended, suspensions, withdrawn, is censored, right censored, suspension, survived, alive, running, "
    "still running, runout"
)
# Under these, words are clear but a 1 means a failure to some authors and a survivor to others.
UNSIGNED = names(
    "c, f / s, s / f, f / c, f or s, state f or s, fs, type, category, result, condition, event type, code, flag"
)
MODE_WORDS = names("mode, cause, mechanism")
NO_MODE = names("none, 0, ok, working, removed, withdrawn, preventive, scheduled, operating")
MOST_MODES = 50  # a column with more different cells is free text
SHOWN = 6  # cells quoted in a message


def _word(cell: str) -> str:
    return re.sub(r"(?<=[a-z])[-_. ]+", " ", cell.casefold()).strip()


def words_of(column: Column) -> set[str]:
    return {_word(cell) for cell in column.filled}


def is_about_censoring(column: Column) -> bool:
    return bool(re.search(r"\bcens(?!us)|censor", column.name)) and not column.heading.words & {"time", "date"}


def _is_mode(column: Column) -> bool:
    return bool(column.heading.words & MODE_WORDS) and len(column.values) <= MOST_MODES


def is_status(column: Column) -> bool:
    """Whether heading and cells together say that this column tells failures from survivors."""
    if not column.filled or len(column.values) > MOST_MODES:
        return False
    words = words_of(column)
    if column.name in ONE_FAILED | ONE_SURVIVED:
        return words <= WORDS.keys() | FLAGS
    if is_about_censoring(column):
        return len(words) <= len(Outcome)
    if column.name in UNSIGNED or "status" in column.heading.words:
        return words <= WORDS.keys() and any(WORDS[word] == Outcome.FAILED for word in words)
    return False


def names_survivors(column: Column) -> bool:
    """A column of failure modes in which some rows say 'censored'."""
    return _is_mode(column) and bool(words_of(column) & SURVIVOR_WORDS)


def how_to_say(column: Column, value: str = "VALUE") -> str:
    setting = f"{column.heading.text}={value}"
    return f"--failed '{setting}' (in a model, failed: '{setting}')"


def warn_not_applied(sheet: Sheet, column: Column, time: Column) -> None:
    sheet.warn(
        f"{column} is taken to be about failures, so every cell of {time} is a finished time. "
        f"If it applies to these times too, add {how_to_say(column)}"
    )


def _listed(column: Column) -> str:
    cells = list(dict.fromkeys(column.cells))
    return ", ".join(f"'{cell}'" for cell in cells[:SHOWN]) + (", ..." if len(cells) > SHOWN else "")


def question(column: Column) -> str:
    """The remedy for a column whose cells could be read either way. It favours neither."""
    return f"It holds {_listed(column)}. Say which of them mean a failure, with commas between: {how_to_say(column)}."


def _by_cell(column: Column, meanings: dict[str, Outcome]) -> Array:
    return np.fromiter(map(meanings.__getitem__, column.cells), np.int8, len(column.cells))


def _sense(cell: str) -> str:
    """The same for 1, 01 and 1.0, and for F and failed."""
    if whole := re.fullmatch(r"0*([0-9]+)(?:[.,]0+)?", cell):
        return whole[1]
    return "failed" if _word(cell) in FAILED_SPELLINGS else _word(cell)


def _warn_of_other_spellings(sheet: Sheet, column: Column, listed: set[str], meanings: dict[str, Outcome]) -> None:
    """Of cells that the user has not listed, and that may not be read as meant."""
    senses = {_sense(value): value for value in sorted(listed)}
    for cell, meaning in meanings.items():
        if cell.casefold() in listed:
            continue
        if _sense(cell) in senses:
            message = f"'{cell}' in {column} is read as a survivor. If it means '{senses[_sense(cell)]}', list it too"
            sheet.warn(message, column.cells.index(cell), column)
        elif meaning == Outcome.FAILED_BEFORE and _word(cell) == "left":
            message = f"'{cell}' in {column} is read as left-censored, a failure. For a survivor, write 'censored'"
            sheet.warn(message, column.cells.index(cell), column)


def stated(sheet: Sheet, column: Column, failing: str) -> Array:
    """The outcomes when the user has listed the cells that mean a failure."""
    values = {value.strip().casefold() for value in failing.split(",")}
    absent = sorted(values - column.values)
    if absent and not values | column.values <= {"0", "1"}:  # a flag may well be the same in every row
        remedy = suggest(absent[0], sorted(set(column.cells)), "cells")
        raise ReliaError(f"no cell of {column} is '{absent[0]}'", sheet.header(column), remedy)
    meanings: dict[str, Outcome] = {}
    for cell in dict.fromkeys(column.cells):
        known = WORDS.get(_word(cell), Outcome.SURVIVED)
        if known in (Outcome.FAILED_BEFORE, Outcome.FAILED_WITHIN):
            meanings[cell] = known
        else:
            meanings[cell] = Outcome.FAILED if cell.casefold() in values else Outcome.SURVIVED
    _warn_of_other_spellings(sheet, column, values, meanings)
    if blank := (column.values & MISSING) - values:
        sheet.warn(f"a row with nothing in {column} is read as a survivor", column.first_row(blank))
    return _by_cell(column, meanings)


def _outcome_of_mode(word: str) -> Outcome:
    """A mode may be called 'left' or 's', but not 'left censored'."""
    return WORDS[word] if word in SURVIVOR_WORDS or (word in WORDS and "censored" in word) else Outcome.FAILED


def _modes(sheet: Sheet, column: Column) -> Array:
    if column.values & MISSING or words_of(column) & NO_MODE:
        raise ReliaError(f"which rows of {column} are failures is not clear", sheet.header(column), question(column))
    meanings = {cell: _outcome_of_mode(_word(cell)) for cell in set(column.cells)}
    modes = ", ".join(sorted(cell for cell, meaning in meanings.items() if meaning == Outcome.FAILED))
    sheet.warn(f"{column} gives the status, with these as failures: {modes}. For only some, use {how_to_say(column)}")
    return _by_cell(column, meanings)


def _flags(sheet: Sheet, column: Column) -> dict[str, Outcome]:
    if column.name == "c" and any(other.name in ("x", "xl") for other in sheet.columns):  # SurPyval's x, c, n
        return {"0": Outcome.FAILED, "1": Outcome.SURVIVED, "-1": Outcome.FAILED_BEFORE, "2": Outcome.FAILED_WITHIN}
    if column.name in ONE_SURVIVED:
        return dict.fromkeys(YES, Outcome.SURVIVED) | dict.fromkeys(NO, Outcome.FAILED)
    if column.name in ONE_FAILED or column.name.endswith(" status") and not is_about_censoring(column):
        return dict.fromkeys(YES, Outcome.FAILED) | dict.fromkeys(NO, Outcome.SURVIVED)
    return {}


def has_plain_meaning(sheet: Sheet, column: Column) -> bool:
    """Whether every cell can be read without asking."""
    return {_word(cell) for cell in column.values} <= (WORDS | _flags(sheet, column)).keys()


def outcomes(sheet: Sheet, column: Column) -> Array:
    if names_survivors(column):
        return _modes(sheet, column)
    flags = _flags(sheet, column)
    meanings = {}
    for cell in dict.fromkeys(column.cells):
        meaning = (WORDS | flags).get(_word(cell))
        if meaning is None:
            row = column.cells.index(cell)
            where = sheet.locate(row, cell)
            if cell.casefold() in FLAGS and not flags:
                raise ReliaError(f"'{cell}' under {column} may mean a failure or a survivor", where, question(column))
            cause = f"'{cell}' is not known" if cell else "is empty"
            remedy = f"Write failed or censored, or F or S. Or explain {column}:\n{question(column)}"
            if cell.isdigit() and column.name in ("failed", "failure", "censored"):
                remedy += " If it counts units, give two columns: 'failures' and 'censored'."
            raise ReliaError(f"the status in row {sheet.lines[row]} {cause}", where, remedy)
        meanings[cell] = meaning
    return _by_cell(column, meanings)


def reconciled(sheet: Sheet, column: Column, found: Array, other: Column) -> Array:
    """A second column that tells the status must tell the same, though it may add that a failure is left-censored."""
    survived = found == Outcome.SURVIVED
    if names_survivors(other):
        differs = ~survived & np.array([_word(cell) in SURVIVOR_WORDS for cell in other.cells])
    elif _flags(sheet, other) or words_of(other) <= WORDS.keys():
        told = outcomes(sheet, other)
        differs = survived != (told == Outcome.SURVIVED)
        found = np.where(told == Outcome.FAILED_BEFORE, told, found)
    else:  # codes of either sign agree if each goes with one outcome
        first: dict[str, bool] = {}
        differs = np.array([first.setdefault(cell, flag) != flag for cell, flag in zip(other.cells, survived)])
    if differs.any():
        row = int(np.argmax(differs))
        message = f"both {column} and {other} give the status, and they differ in row {sheet.lines[row]}"
        raise ReliaError(message, sheet.locate(row), f"Correct the row, or choose one: {how_to_say(column)}.")
    return found
