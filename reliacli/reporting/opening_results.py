"""The opening of a report: a few figures in large type and their tables, or several designs side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from reliacli.analysis.comparison.common_units import in_time_unit
from reliacli.reporting.findings import Results, last_time
from reliacli.reporting.markup import element, escaped, grid, remark
from reliacli.reporting.replayed_tables import first_rows

HEADLINE_FIGURES = 4  # fit on one line
SAFETY_HEADLINES = ("sil", "pfd_avg", "pfh", "spurious_trip_rate")
USUAL_HEADLINES = ("availability", "mean_availability", "annual_downtime", "reliability", "unreliability", "mttf")
MISSION_HEADLINES = ("reliability", "unreliability", "availability")


def moment(results: Results) -> str:
    """What the figures of the last row are of."""
    question = results.question
    if question.model.is_timeless:
        return ""
    if question.asked_times is None:
        return "at the end of the mission" if results.end else "in the long run"
    if question.times[-1] == float("inf"):
        return "in the long run"
    return f"{'from 0 to' if results.is_safety_function else 'at t ='} {last_time(question)}"


def _cards(results: Results) -> str:
    model = results.question.model
    figures = {column.name: (column.unit, text) for column, text in results.figures()}
    wanted = (*model.measures, *(MISSION_HEADLINES if model.phases else USUAL_HEADLINES))
    if results.is_safety_function:
        wanted = SAFETY_HEADLINES
    cards = []
    for name in [name for name in dict.fromkeys(wanted) if name in figures][:HEADLINE_FIGURES]:
        unit, text = figures[name]
        cards.append(f"<div>{element('small', name)}<b>{escaped(text)} {element('small', unit)}</b></div>")
    if not cards:
        return ""
    when = remark(f"The whole system, {moment(results)}.") if moment(results) else ""
    return f'{when}<div class="cards">{"".join(cards)}</div>\n'


def of_one(results: Results, with_cards: bool) -> str:
    tables = "".join(first_rows(table, results.question.digits) for table in results.tables)
    return (_cards(results) if with_cards else "") + tables


def side_by_side(designs: Mapping[str, Results], time_unit: str) -> str:
    """A row for each figure. A model's own measures with different units are kept apart."""
    rows: dict[str, dict[str, str]] = {}
    conversions: dict[str, None] = {}
    for label, results in designs.items():
        tables = [in_time_unit(replace(x, notes=[]), results.question.model, time_unit) for x in results.tables]
        conversions |= dict.fromkeys(f"{label}: {note}." for table in tables for note in table.notes)
        for column, text in replace(results, tables=tables).figures():
            rows.setdefault(column.heading, {})[label] = text
    cells = [[name, *(texts.get(label, "") for label in designs)] for name, texts in rows.items()]
    headings = [[""], *([label, moment(results)] for label, results in designs.items())]
    return grid(headings, cells, [True, *[False] * len(designs)]) + "".join(map(remark, conversions))
