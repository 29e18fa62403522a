"""Read a parameter that is estimated from a file of failure records."""

from __future__ import annotations

import math
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING

from reliacli.errors import ReliaError, suggest
from reliacli.model import text
from reliacli.model.definition import Estimate, Parameter
from reliacli.model.expressions import time_units
from reliacli.model.expressions.tree import Expression, number
from reliacli.model.readers.yaml.document import Entry
from reliacli.model.spellings import spellings
from reliacli.model.tabular.failure_records.logs.log_options import LogOptions

if TYPE_CHECKING:
    from reliacli.model.tabular.failure_records.records import Records
    from reliacli.stats.fitting import Fit

DATA_KEYS = ("data", "column", "failed", "unit", "decimal", *LogOptions._fields, "dist", "fix", "take")


def _size_of_unit(records: Records, fields: dict[str, Entry], time_unit: str, warnings: list[str]) -> float:
    """What a 1 in the file amounts to in the model's unit of time."""
    from reliacli.model.tabular.heading_units import PLAIN, read_unit

    unit = records.measured_in
    if "unit" in fields:
        written = fields["unit"].text("'unit'")
        where = fields["unit"].where
        stated = read_unit(written)
        if stated is None or stated.power != 1:
            raise ReliaError(f"unknown unit of time '{written}'", where, suggest(written, time_units.SECONDS, "units"))
        if unit and not unit.base and stated.factor == 1:  # the heading gives only a multiple
            stated = stated._replace(factor=unit.factor)
        if unit and unit not in (PLAIN, stated) and (unit.base or unit.factor != stated.factor):
            message = f"'unit: {written}' contradicts {records.name}, whose times are in {records.unit_text}"
            raise ReliaError(message, where, "Remove 'unit', or correct the file's heading.")
        unit = stated
    elif unit is None:
        message = f"the times in {records.name} are in '{records.unit_text}', which is not a known unit"
        raise ReliaError(
            message, fields["data"].where, "Say what it is beside 'data', as in 'unit: h' or 'unit: 1000 h'."
        )
    elif unit.base and not unit.is_time:
        warnings.append(
            f"{fields['data'].where}: the lives in {records.name} are in {unit.base}, not in time, so each "
            f"'{time_unit}' of this model stands for one of them. If that is meant, add 'unit: {records.unit_text}'"
        )
    return float(unit.factor * (time_units.size(unit.base, time_unit) if unit.is_time else 1))


def _held(entry: Entry, family: str, time_unit: str) -> dict[str, float]:
    from reliacli.model.tabular.failure_records.held_parameters import Held, held_values

    values = entry.mapping("'fix', such as {shape: 2},")
    written = [Held(name, x.key, x.text(f"the held {name}"), x.where) for name, x in values.items()]
    return held_values(family, written, time_unit)


def estimated(
    name: str, entry: Entry, folder: Path, time_unit: str, fits: dict[Hashable, Fit], warnings: list[str]
) -> Parameter:
    from reliacli.model.tabular.failure_records.records import read_records
    from reliacli.model.tabular.failure_records.trend_notes import trend_notes
    from reliacli.stats import fitting

    fields = entry.fields(f"the parameter {name}", DATA_KEYS)
    words = {key: value.text(f"'{key}'") for key, value in fields.items() if key != "fix"}
    family = words.get("dist", "exponential")
    take = words.pop("take", "rate")
    if family == "power-law":
        remedy = "relia fit --dist power-law gives its shape and scale, and the present rate of failures."
        raise ReliaError("the power law is not a life distribution", fields["dist"].where, remedy)
    if family not in fitting.FITTED:
        raise ReliaError(
            f"cannot fit '{family}'", fields["dist"].where, suggest(family, fitting.FITTED, "distributions")
        )
    held = _held(fields["fix"], family, time_unit) if "fix" in fields else {}
    log = LogOptions(*map(words.get, LogOptions._fields))
    key = (*map(words.get, ("data", "column", "failed", "unit", "decimal")), log, family, *sorted(held.items()))
    if key not in fits:  # parameters of one fit share it, so that they are drawn together
        records = read_records(
            text.beside(folder, words["data"], fields["data"].where),
            words.get("column"),
            words.get("decimal"),
            fields["data"].where,
            words.get("failed"),
            log,
        )
        size = _size_of_unit(records, fields, time_unit, warnings)
        warnings.extend(note for note in [*records.notes, *trend_notes(records)] if note not in warnings)
        try:
            fits[key] = fitting.fit(records.sample_for(family).scaled(size), family, held)
        except ReliaError as problem:
            raise ReliaError(problem.message, fields["data"].where, problem.remedy) from None
    fit = fits[key]
    take = spellings(family).get(take, take)
    if take not in (offered := (*fit.names, "mean")):
        remedy = f"Add 'take:' with one of: {', '.join(offered)}."
        raise ReliaError(f"a {family} distribution has no '{take}'", fields.get("take", entry).where, remedy)
    if math.inf in fit.estimates and fit.sample.failures:
        raise ReliaError("the fitted life is too long to compute", fields["data"].where, "Check the held value.")
    if math.inf in fit.estimates:
        message = f"no failure in {words['data']}, so the {family} life has a lower bound but no estimate"
        remedy = "`relia fit` with --dist and --fix prints the life at that bound; put it in the model."
        raise ReliaError(message, fields["data"].where, remedy)
    if fit.sample.failures == 0 and fit.free:
        warnings.append(f"{entry.key}: no failure in {words['data']}, so {name} rests on a rate of 0; see --interval")
    value = repr(float(fit.take(take, fit.estimates[None])[0]))
    return Parameter(Expression(number(value), value, entry.key, f"the parameter {name}"), Estimate(fit, take))
