"""The largest values of a ranking, as bars."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from reliacli.output.digits import machine_values
from reliacli.output.pictures.curve_plots import nothing_to_plot
from reliacli.output.pictures.panels import PAGE_INCHES
from reliacli.output.pictures.plotted_columns import axis_label, finite_values, literal, row_groups
from reliacli.table import Table

MOST_BARS = 30  # fill a page
BAR_INCHES = 0.3  # room for a line of text
LONGEST_BAR_NAME = 49  # characters; a longer one would squeeze the bars


def bar_name(name: str) -> str:
    return name if len(name) <= LONGEST_BAR_NAME else name[: LONGEST_BAR_NAME - 3] + "..."


def draw_bars(figure: Any, table: Table) -> None:
    if not len(table):
        raise nothing_to_plot()
    keys = [key for key in table.having("heading", "setting", "axis", "label") if key.name != "order"]
    groups = row_groups([key for key in keys if key.role == "label" or len(set(key.values)) > 1], len(table))
    names = list(groups)
    column = table.column(table.ranked_by).take([rows[0] for rows in groups.values()])
    values = finite_values(replace(column, values=machine_values(column, None)))  # with only their certain digits
    order = np.argsort(-np.nan_to_num(np.abs(values)), kind="stable")[:MOST_BARS]
    figure.set_size_inches(PAGE_INCHES, 1.5 + BAR_INCHES * len(order))
    axes = figure.subplots()
    bars = axes.barh(range(len(order)), values[order], color=np.where(values[order] < 0, "C1", "C0"))
    axes.bar_label(bars, fmt="%.3g", padding=3, fontsize="small")
    axes.set_yticks(range(len(order)), [bar_name(names[row]) for row in order])
    selection = f"; the largest {len(order)} of {len(names):,}" if len(names) > len(order) else ""
    axes.set_xlabel(axis_label(column) + selection)
    axes.set_ylabel(literal(", ".join(key.name for key in keys if key.role == "label") or keys[-1].name))
    axes.margins(x=0.16)
    axes.invert_yaxis()
