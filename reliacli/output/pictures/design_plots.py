"""Designs side by side: as curves along whatever varies within each, or else as bars."""

from __future__ import annotations

from typing import Any

import numpy as np

from reliacli.output.digits import human_cells
from reliacli.output.pictures.bar_plots import BAR_INCHES, bar_name
from reliacli.output.pictures.curve_plots import draw_along
from reliacli.output.pictures.panels import DISTINCT_COLOURS, add_panels
from reliacli.output.pictures.plotted_columns import (
    axis_label,
    description,
    distinct_values,
    drawn_figures,
    finite_values,
    is_near_one,
    literal,
    row_groups,
    with_constants,
)
from reliacli.table import Column, Table

BAR_DIGITS = 4  # beside a bar, where the table is at hand for more
BAR_MARKS = 4  # along a bar, so that labels such as 2.5e-05 do not touch
BARS_ALIKE = 0.1  # closer to 1 than this, bars from zero would all look the same


def _draw_panel(axes: Any, names: list[str], colours: list[str], family: list[Column], accuracy: float) -> None:
    """A value that is infinite or missing has no bar, and says so."""
    places = np.arange(len(names))
    lengths, *ends = (np.nan_to_num(finite_values(column)) for column in family)
    axes.barh(places, lengths, color=colours)
    if ends:
        axes.hlines(places, *ends, color="black", linewidth=1)
    tips = np.max([lengths, *ends, np.zeros(len(names))], axis=0)
    for place, cell, tip in zip(places, human_cells(family[0], BAR_DIGITS, accuracy), tips):
        axes.annotate(cell or "no value", (tip, place), (3, 0), textcoords="offset points", va="center", size="small")
    axes.set_yticks(places, map(bar_name, names))
    axes.margins(x=0.25)
    axes.set_xlim(left=0 if np.min([lengths, *ends]) >= 0 else None)
    axes.locator_params(axis="x", nbins=BAR_MARKS)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xlabel(axis_label(family[0]))
    axes.invert_yaxis()


def _measures(table: Table) -> list[list[Column]]:
    """One that is near 1 is drawn as its complement, unless that is another of them."""
    families = drawn_figures(with_constants(table))
    drawn = []
    for family in families:
        if not is_near_one(family, BARS_ALIKE):
            drawn.append(family)
        elif not any(np.array_equal(family[0].complement, other[0].values, equal_nan=True) for other in families):
            drawn.append([Column(f"1 - {x.name}", np.asarray(x.complement, float), error=x.error) for x in family])
    return drawn


def _draw_bars(figure: Any, table: Table) -> None:
    """A panel for each measure."""
    designs, *keys = table.having("setting", "axis")
    labels = [key for key in table.having("label") if len(set(key.values)) > 1]
    groups = row_groups([designs, *labels], len(table))
    rows = [listed[0] for listed in groups.values()]
    order = list(dict.fromkeys(designs.values))
    colours = [f"C{order.index(designs.values[row]) % DISTINCT_COLOURS}" for row in rows]
    families = _measures(table)
    panels = add_panels(figure, len(families), share=False)
    figure.set_figheight(0.5 + panels[0].get_gridspec().nrows * (0.9 + BAR_INCHES * len(rows)))
    for axes, family in zip(panels, families):
        _draw_panel(axes, list(groups), colours, [column.take(rows) for column in family], table.accuracy)
    if place := ", ".join(description(key, 0) for key in keys if distinct_values(key) == 1):
        figure.supxlabel(literal(place), fontsize="small")


def draw_designs(figure: Any, table: Table) -> None:
    designs, *keys = table.having("setting", "axis")
    is_first = np.asarray(designs.values) == designs.values[0]
    varying = [key for key in keys if len(np.unique(key.values[is_first])) > 1]
    if "phase" in table.names:  # which has its own time
        varying = [key for key in varying if key.role != "axis"]
    if not varying:
        return _draw_bars(figure, table)
    along = max(reversed(varying), key=lambda key: (key.role == "axis", distinct_values(key)))
    others = [key for key in varying if not np.array_equal(key.values, along.values)]
    if not drawn_figures(table):
        table = with_constants(table)
    return draw_along(figure, table, along, [designs, *others, *table.having("label")])
