"""What a table's numbers are measured in: '1000 h', 'per year', 'FIT', 'km'."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import NamedTuple

from reliacli.model.expressions import time_units


def names(text: str) -> frozenset[str]:
    """A vocabulary, written as a list with commas."""
    return frozenset(text.split(", "))


TIME_WORDS = {spelling: unit for spelling, unit in time_units.SPELLINGS.items() if unit in time_units.SECONDS} | {
    spelling: unit
    for unit, spellings in {
        "h": "std stunden heures horas ore uur fh",
        "d": "tage jours dias días giorni",
        "mo": "mos mth mths monate mois meses",
        "yr": "y a annum jahr jahre ans années años anni",
    }.items()
    for spelling in spellings.split()
}
# Measures of a life that no factor turns into time.
USAGE_WORDS = names(
    "km, kms, kilometers, kilometres, mi, mile, miles, mileage, distance, odometer, cycle, cycles, kcycles, "
    "kilocycles, megacycles, rev, revs, revolutions, demands, operations, actuations, starts, landings, flights, "
    "rounds, shots, copies, pages"
)
# Of those, the ones that measure the same in different sizes, with the spellings of each size.
SIZES_OF_USAGE = (
    (names("km, kms, kilometers, kilometres"), names("mi, mile, miles")),
    (names("cycle, cycles"), names("kcycles, kilocycles"), names("megacycles")),
)
MULTIPLES = {
    "%": "0.01",
    "percent": "0.01",
    "hundred": "100",
    "hundreds": "100",
    "k": "1000",
    "thousand": "1000",
    "thousands": "1000",
    "million": "1e6",
    "millions": "1e6",
    "billion": "1e9",
}
ABBREVIATIONS = {
    **dict.fromkeys(("fit", "fits"), "1 / 1e9 h"),
    "fpmh": "1 / 1e6 h",
    **dict.fromkeys(("kh", "khr", "khrs", "khours", "kilohours"), "1000 h"),
    **dict.fromkeys(("ms", "msec", "milliseconds"), "0.001 s"),
    **dict.fromkeys(("μs", "microseconds"), "1e-6 s"),
    **dict.fromkeys(("fortnight", "fortnights"), "2 wk"),
    "quarters": "3 mo",
    "decades": "10 yr",
    **dict.fromkeys(("annual", "yearly"), "/ yr"),
    "monthly": "/ mo",
    "weekly": "/ wk",
    "daily": "/ d",
    "hourly": "/ h",
    "per": "/",
}
# Words that may stand beside a unit and leave it as it is.
FILLERS = names(
    "x, in, of, to, the, failure, failures, events, repairs, transitions, operating, operation, running, run, service, "
    "flight, engine, calendar, elapsed, observed, measured, estimated, total, approx, time, unit, units, step, constant"
)
RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
TOKEN = re.compile(r"[0-9]{1,12}(?:\.[0-9]{1,12})?(?:e[-+]?[0-9]{1,2})?|[^\W\d]+|[^\s.,*×·()'-]")
# Digits that may or may not be one number: 1,5 and 2,500; 2 100; 1.000; .5; 1-2. But 1e-6 1/h is a product.
UNCLEAR_MULTIPLE = re.compile(
    r"(?<![0-9e])(?<!e[-+])[0-9]+[-,' ]+(?!1e|1 ?/)[0-9]|\.000(?![0-9]|e[-+]?[0-9])|(?<!\w)[.,][0-9]"
)
LOST_POWER = re.compile(r"(?<![0-9.])10([369])(?![0-9.])")  # 106 may be 10⁶, copied from a page
# Brackets without any of this, as in 'rate (λ)', hold a remark rather than a unit.
SIGN_OF_UNIT = re.compile(r"[/^%⁻‰]|-[0-9]|\b(per|pro|par|por|each|every|10+)\b|[0-9]e")
IN_PERCENT = re.compile(r"%|\bper ?cent|\bpct\b", re.IGNORECASE)


class Unit(NamedTuple):
    """`factor` times `base` to the `power`. The base is a unit of time, a measure of use, or empty."""

    factor: Decimal
    base: str
    power: int

    @property
    def is_time(self) -> bool:
        return self.base in time_units.SECONDS

    @property
    def is_duration(self) -> bool:
        return self.is_time and self.power == 1

    def __str__(self) -> str:
        factor = f"{self.factor.normalize():f}"
        if self.power < 0:
            return f"{factor}/{self.base}"
        return self.base if self.factor == 1 else f"{factor} {self.base}".strip()


PLAIN = Unit(Decimal(1), "", 0)
HOURS = Unit(Decimal(1), "h", 1)


def _in_one_spelling(text: str) -> str:
    """With powers of ten as 1e6, 'h-1' as '/ h', and thousands not grouped."""
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda raised: "^" + raised[0].translate(RAISED), text.casefold())
    text = re.sub(r"(?<![0-9])10(?:(?:\^|\*\*)\+?|(?=-[0-9]))(-?[0-9]+)", r"1e\1", text)
    text = re.sub(r"(?<![0-9.])\b(?=e[-+]?[0-9])", "1", text)
    text = re.sub(r"([^\W\d]+)(?<![0-9]e)\^?-1\b", r"/ \1", text)
    text = re.sub(r"(?<=[0-9])[, '](?=000)", "", text)
    return re.sub(r"(?<![0-9])(?<![0-9]\.)'?000s?\b|\b1000s\b", "1000", text)


def read_unit(text: str) -> Unit | None:
    """None unless every word is understood."""
    spelt = _in_one_spelling(text)
    if UNCLEAR_MULTIPLE.search(spelt):
        return None
    tokens = [piece for token in TOKEN.findall(spelt) for piece in ABBREVIATIONS.get(token, token).split()]
    factor, base, power = PLAIN
    side = 1  # -1 below the stroke
    for token in tokens:
        if token == "/" and side == 1:
            side = -1
        elif token in MULTIPLES or token[0] in "0123456789":
            multiple = Decimal(MULTIPLES.get(token, token))
            if not multiple or (base and multiple.log10() % 1):  # '24 h' is a multiple, and 'h 24' a label
                return None
            factor *= multiple**side
        elif (token in TIME_WORDS or token in USAGE_WORDS) and not base:
            base = TIME_WORDS.get(token, token)
            power = side
        elif token not in FILLERS:
            return None
    return Unit(factor, base, power)


def may_be_unit(written: str) -> bool:
    """Of text that `read_unit` does not understand."""
    words = set(written.casefold().split()) - {"a"}
    return bool(SIGN_OF_UNIT.search(written.casefold()) or words & (TIME_WORDS.keys() | ABBREVIATIONS.keys()))


def doubt_about(text: str) -> str:
    """Of a unit that `read_unit` understands and that may mean something else: both readings. Otherwise empty."""
    if text == "A":
        return "'A' is read as years. If that is meant, write 'yr'; if not, take it out"
    if found := LOST_POWER.search(_in_one_spelling(text)):
        plain = found[0]
        return f"'{plain}' is read as that number. If it means 10^{found[1]}, write that; if not, write {plain}.0"
    return ""


def differ_in_size(*bases: str) -> bool:
    """Whether they measure the same and cannot be equal, as a day and an hour or a kilometre and a mile."""
    if len(time_units.SECONDS.keys() & bases) > 1:
        return True
    return any(sum(not spellings.isdisjoint(bases) for spellings in sizes) > 1 for sizes in SIZES_OF_USAGE)
