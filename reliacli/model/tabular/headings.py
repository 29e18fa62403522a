"""Split a heading into what it names and the unit that it gives."""

from __future__ import annotations

import re
from typing import NamedTuple

from reliacli.model.tabular.heading_units import (
    ABBREVIATIONS,
    MULTIPLES,
    PLAIN,
    TIME_WORDS,
    USAGE_WORDS,
    Unit,
    doubt_about,
    read_unit,
)

LONGEST = 200  # characters; the rest of a heading says nothing more
BRACKETS = re.compile(r"[(\[{]\s*(.*?)\s*[)\]}](?!.*[)\]}])")
UNIT_WORDS = {*TIME_WORDS, *USAGE_WORDS, *ABBREVIATIONS, *MULTIPLES} - {"a", "k", "std"}
FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type ASCII
# Brackets that say whose times these are, or give their symbol: 'pump A', 'P-101', 'TTF'.
LABEL = re.compile(r"[^\W\d]{2,} (?:[A-Z]|[0-9]+)|[A-Z]+-[0-9]+[A-Z]?|(?i:t|tt[fr]|tbf)")
NUMBERING = re.compile(r"(?!10*$)[0-9]+")  # a footnote, a year or a sample; only a power of ten is a multiple
NUMBERED = re.compile(r"(?!1 |100+ )([0-9]+) .")  # in 'pump 2 hours' the 2 may be the pump's
LEAST_BARE_MULTIPLE = 100  # 'x2' without a unit is a name, as 'x1' is
DATING = ("last", "this", "next", "first", "model", "calendar", "the")  # 'last year' gives no unit


class Heading(NamedTuple):
    text: str  # as written
    name: str  # in lower case, with single spaces and without its brackets
    stem: str  # the name without a unit at its end
    unit: Unit | None  # None if it is not understood
    unit_text: str

    @property
    def words(self) -> frozenset[str]:
        return frozenset(self.name.split())

    @property
    def doubt(self) -> str:
        """If its unit may mean something else, how it is read and how to write each meaning. Otherwise empty."""
        if self.unit is None:
            return ""
        numbered = NUMBERED.match(self.unit_text)
        if numbered and self.unit_text in self.name:  # and not in brackets
            otherwise = "if not, take the number out" if self.stem else "if it is a value, write the number alone"
            return (
                f"the {numbered[1]} is read as a multiple that scales every cell. If that is meant, write "
                f"({self.unit_text}) in brackets; {otherwise}"
            )
        return doubt_about(self.unit_text)


def _plain(text: str) -> str:
    text = re.sub(r"_|(?<=[^\W\d])[.,:-](?![0-9])|(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    text = re.sub(r"(?<=[^\W\d])\.(?=[0-9])", " ", text)
    return " ".join(text.casefold().replace("/", " / ").split()).strip("#:? ")


def _trailing_unit(words: list[str]) -> int | None:
    """Where a unit starts that runs to the end, as in 'time in days' or 'rate per 1000 h'."""
    for start in range(len(words)):
        tail = words[start:]
        opens = tail[0] in UNIT_WORDS or tail[0] in ("in", "/") or re.match("x?[0-9]|x$|[a-z]+\\^?-1", tail[0])
        unit = read_unit(" ".join(tail)) if opens else None
        if unit is None or (start and words[start - 1] in DATING):
            continue
        is_multiple = tail[-1] in MULTIPLES.keys() - {"k"} or (tail[0][0] == "x" and unit.factor >= LEAST_BARE_MULTIPLE)
        if unit.base or is_multiple:
            return start
    return None


def _unit_in_name(name: str) -> tuple[str, str]:
    """The stem, and the words of the unit."""
    words = name.split()
    start = _trailing_unit(words)
    if start is not None and len(name) > 1:
        written = " ".join(words[start:])
        if start and words[start] == "/" and words[start - 1] != "rate":  # 'time / h' is a time in hours
            written = written.removeprefix("/ ")
        return " ".join(words[:start]), written
    for index, word in enumerate(words):  # 'days until replaced', 'annual rate'
        if word in UNIT_WORDS and len(word) > 1 and word.endswith(("s", "ly", "annual", "km")):
            unit = " ".join(words[index : index + 1] if word not in MULTIPLES else words[index : index + 3])
            return " ".join(words[:index] + words[index + 1 :]), unit
    return name, ""


def _is_label(text: str) -> bool:
    has_unit = read_unit(text) is not None or not UNIT_WORDS.isdisjoint(text.casefold().split())
    return bool(NUMBERING.fullmatch(text) or (LABEL.fullmatch(text) and not has_unit))


def read_heading(text: str) -> Heading:
    short = text[:LONGEST].translate(FULL_WIDTH)
    brackets = BRACKETS.search(short)
    name = _plain(BRACKETS.sub(" ", short))
    stem, in_name = _unit_in_name(name)
    bracketed = brackets[1] if brackets and not _is_label(brackets[1]) else ""
    if bracketed == "A" and in_name:  # 'hours (A)'
        bracketed = ""
    if not bracketed or not in_name:
        written = bracketed or in_name
        return Heading(text, name, stem, read_unit(written) if written else PLAIN, written)
    unit = read_unit(bracketed)
    if unit and unit.base:
        return Heading(text, name, stem, unit, bracketed)
    written = f"{bracketed} {in_name}"  # 'hours (x1000)'
    if unit is None and not re.search("[0-9]", bracketed):  # 'hours (new seal)'
        written = in_name
    return Heading(text, name, stem, read_unit(written), written)
