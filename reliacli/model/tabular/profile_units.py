"""Whether the unit in the heading of a profile's values is applied to them, or is a label."""

from __future__ import annotations

import re

from reliacli.model.tabular.heading_units import PLAIN, Unit, names, read_unit
from reliacli.model.tabular.headings import Heading
from reliacli.model.tabular.sheet import Column, Sheet

# What is a rate or a time whatever its unit is, as a load or a flow is not.
RATE_OR_TIME = re.compile(r"^rate$|\b(failures?|repair|hazard|lambda|mu|mt[tb][fr])\b|[λμ]")
RELATIVE = names("factor, multiplier, ratio, share, index, crews")  # with one of these it is a plain number
# A unit of time that tells which steps are listed: 'hourly load', 'load_15min', 'day 1'.
SPACING = re.compile(r".*(ly|annual|[0-9])|[0-9]+ ?[a-z]+")
PER = re.compile(r"/|\bper\b")


def _is_written_out(heading: Heading) -> bool:
    """Whether its unit can be nothing else. A 'daily peak' is no rate, and 'degree days' are no time."""
    return heading.text.rstrip()[-1:] in ")]}" or not heading.words.isdisjoint({"rate", "per", "in", "/"})


def _names_rate_or_time(heading: Heading) -> bool:
    return bool(RATE_OR_TIME.search(heading.name)) and heading.words.isdisjoint(RELATIVE)


def _may_be_rate_or_time(heading: Heading) -> bool:
    """Of a heading whose unit is not known: 'per shift' may be a rate's, and 'm/s' is not."""
    above, *below = PER.split(heading.unit_text.casefold())
    numerator = read_unit(above) if below else None
    return _names_rate_or_time(heading) or bool(numerator and not numerator.base)


def unit_of_values(sheet: Sheet, column: Column, time_unit: str) -> Unit:
    """A time, a rate or a multiple. Any other unit, such as MW, kelvin or amperes, is a label."""
    heading = column.heading
    unit = heading.unit
    unapplied = f"'{heading.unit_text}' in the heading {column} is not applied to the values"
    if heading.unit_text == "K" or (heading.unit_text == "A" and not _names_rate_or_time(heading)):
        return PLAIN
    if unit is None:
        if _may_be_rate_or_time(heading):
            sheet.warn(f"{unapplied}: it is not a known unit. Write one such as (1/yr), or none for the model's own")
        return PLAIN
    if _is_written_out(heading):
        sheet.warn_of_doubtful_unit(column)
    if unit.base and not unit.is_time:
        if unit.power < 0 or _names_rate_or_time(heading):
            sheet.warn(
                f"{column} is in terms of {unit.base}, so each '{time_unit}' of this model means that, unless the "
                "model converts it. If that is meant, take it out of the heading"
            )
        return PLAIN._replace(factor=unit.factor) if _is_written_out(heading) else PLAIN
    if _is_written_out(heading):
        return unit
    is_name = (SPACING.fullmatch(heading.unit_text) or "degree" in heading.words) and not _names_rate_or_time(heading)
    if not is_name and (unit.factor != 1 or unit.base not in ("", time_unit)):
        sheet.warn(f"{unapplied}. If it is their unit, put it in brackets; if not, take it out")
    return PLAIN
