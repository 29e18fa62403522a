"""Figures as curves along time or a parameter, or as a map over two parameters."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.output.pictures.panels import (
    GRID_OPACITY,
    MOST_LEGEND,
    add_panels,
    curve_colours,
    has_x_label,
    is_geometric,
    scale_axis,
    shade_bands,
    spans_decades,
)
from reliacli.output.pictures.plotted_columns import (
    axis_label,
    distinct_values,
    drawn_figures,
    finite_values,
    label_and_values,
    row_groups,
    with_constants,
)
from reliacli.table import Column, Table

MOST_MARKERS = 15  # points of a curve; more look smooth without
SQUASHED_RATIO = 30  # with a median so far below the peak, half of a curve would lie on a linear axis
LEAST_MAP_POINTS = 4  # along each side; fewer are clearer as curves


def nothing_to_plot() -> ReliaError:
    return ReliaError("there is nothing to plot in this table", remedy="Curves need several times (--t) or a --sweep.")


def _scale_values(axes: Any, table: Table, x: Array, y: Array) -> None:
    may_be_logarithmic = spans_decades(y) and table.picture != "steps"
    if table.bands and (y > 0).any():
        shade_bands(axes, table.bands, y[y > 0].min(), np.nanmax(y))
    elif may_be_logarithmic and (np.nanmedian(y) < np.nanmax(y) / SQUASHED_RATIO or is_geometric(x)):
        axes.set_yscale("log", nonpositive="mask")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def draw_along(figure: Any, table: Table, along: Column, others: list[Column]) -> None:
    """A panel for each figure, with a curve for each combination of the other keys."""
    families = drawn_figures(table)
    x = finite_values(along)
    groups = row_groups(others, len(table))
    is_steps = table.picture == "steps"
    drawstyle = "steps-mid" if is_steps else "default"
    panels = add_panels(figure, len(families))
    for axes, family in zip(panels, families):
        name, (y, *limits) = label_and_values(family)
        lines = []
        for listed, colour in zip(groups.values(), curve_colours(len(groups))):
            rows = np.array(listed)[np.argsort(x[listed], kind="stable")]
            marker = "o" if is_steps or len(rows) <= MOST_MARKERS else ""
            lines += axes.plot(x[rows], y[rows], color=colour, markersize=3.5, marker=marker, drawstyle=drawstyle)
            if limits:
                lower, upper = limits
                axes.fill_between(x[rows], lower[rows], upper[rows], color=colour, alpha=0.22, linewidth=0)
        _scale_values(axes, table, x, y)
        scale_axis(axes.xaxis, x)
        axes.set_ylabel(name)
        axes.set_xlabel(axis_label(along) if has_x_label(axes, panels) else "")
        axes.grid(alpha=GRID_OPACITY)
        if others and axes is panels[0]:
            stride = math.ceil(len(lines) / MOST_LEGEND)
            axes.legend(lines[::stride], list(groups)[::stride], fontsize="small")


def _draw_map(figure: Any, table: Table, first: Column, second: Column) -> None:
    from matplotlib.colors import LogNorm

    families = drawn_figures(table)
    xs, across = np.unique(finite_values(first), return_inverse=True)
    ys, up = np.unique(finite_values(second), return_inverse=True)
    panels = add_panels(figure, len(families), share=False)
    for axes, family in zip(panels, families):
        name, (values, *_) = label_and_values(family)
        surface = np.full((len(ys), len(xs)), np.nan)
        surface[up, across] = values
        norm = LogNorm() if spans_decades(values) else None
        shading = "gouraud" if np.isfinite(surface).all() else "nearest"
        mesh = axes.pcolormesh(xs, ys, surface, shading=shading, norm=norm, rasterized=True)
        if np.nanmax(surface) > np.nanmin(surface):
            contours = axes.contour(xs, ys, surface, colors="white", linewidths=0.7, norm=norm)
            axes.clabel(contours, fontsize="x-small", fmt="%.6g")
        figure.colorbar(mesh, ax=axes, label=name)
        scale_axis(axes.xaxis, xs)
        scale_axis(axes.yaxis, ys)
        axes.set(xlabel=axis_label(first), ylabel=axis_label(second))


def _sweeps(settings: list[Column]) -> list[Column]:
    """Parameters that move together count as one."""
    together = [list(same) for _, same in groupby(settings, lambda key: np.asarray(key.values).tobytes())]
    return [replace(same[0], name=", ".join(key.name for key in same)) for same in together]


def draw_curves(figure: Any, table: Table) -> None:
    """Along the time if it varies, and else along the longest sweep."""
    if not drawn_figures(table):  # nothing changes with time, but it may with a sweep
        table = with_constants(replace(table, columns=[x for x in table.columns if x.role != "axis"]))
    varying = [key for key in table.having("setting", "axis") if distinct_values(key) > 1]
    if not varying or not drawn_figures(table):
        raise nothing_to_plot()
    labels = [key for key in table.having("label") if isinstance(key.values[0], str)]
    along = next((key for key in varying if key.role == "axis"), None)
    if along is None:
        varying = _sweeps(varying)
        if len(varying) == 2 and not labels and min(map(distinct_values, varying)) >= LEAST_MAP_POINTS:
            return _draw_map(figure, table, *varying)
        along = max(reversed(varying), key=distinct_values)
    return draw_along(figure, table, along, [key for key in varying if key is not along] + labels)
