"""The picture of repairable systems: their failures so far, against age."""

from __future__ import annotations

from typing import Any

from reliacli.output.pictures.panels import GRID_OPACITY
from reliacli.output.pictures.plotted_columns import literal
from reliacli.table import Table, heading_of


def draw_cumulative_failures(figure: Any, table: Table) -> None:
    """On linear axes a constant rate is a straight line, and a trend bends it."""
    observed, fitted = table.series
    axes = figure.subplots()
    axes.step(observed.x, observed.y, where="post", color="black", linewidth=1.1, label=observed.label)
    axes.plot(fitted.x, fitted.y, label=fitted.label)
    age = literal(heading_of("age", table.series_unit))
    axes.set(xlabel=age, ylabel="cumulative failures per system", xlim=(0, None), ylim=(0, None))
    axes.grid(alpha=GRID_OPACITY)
    axes.legend(loc="upper left")
