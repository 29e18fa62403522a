"""The picture of a life table, whose figures hold over intervals."""

from __future__ import annotations

from typing import Any

import numpy as np

from reliacli.output.pictures.panels import GRID_OPACITY, add_panels
from reliacli.output.pictures.plotted_columns import axis_label, literal
from reliacli.table import Table, heading_of


def draw_life_steps(figure: Any, table: Table) -> None:
    """Reliability falls at the end of each interval. Density and hazard are level across it, and 0 in a gap."""
    start = np.asarray(table["start"], float)
    end = np.asarray(table["end"], float)
    columns = table.having("figure")
    panels = add_panels(figure, len(columns))
    reliability, *rates = panels
    reliability.step(np.append(0, end), np.append(1, table["reliability"]), where="post")
    edges = np.column_stack([start, end]).ravel()
    has_width = np.diff(edges) > 0
    for axes, name in zip(rates, ("density", "hazard")):
        levels = np.column_stack([table[name], np.zeros(len(end))]).ravel()[:-1]
        axes.stairs(levels[has_width], np.append(edges[:-1][has_width], edges[-1]), baseline=None, linewidth=1.5)
        axes.set_ylim(bottom=0)
    for axes, column in zip(panels, columns):
        axes.set_ylabel(axis_label(column))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=GRID_OPACITY)
    panels[-1].set_xlim(left=0)
    panels[-1].set_xlabel(literal(heading_of("time", table.column("end").unit)))
