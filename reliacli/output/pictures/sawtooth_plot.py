"""The picture of a model with events or tests, whose figures jump."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from reliacli.arrays import Array
from reliacli.output.digits import in_typed_unit
from reliacli.output.pictures.panels import (
    GRID_OPACITY,
    LOG_AXIS_RATIO,
    MOST_LEGEND,
    add_panels,
    curve_colours,
    has_x_label,
    shade_bands,
    spans_decades,
)
from reliacli.output.pictures.plotted_columns import (
    axis_label,
    description,
    drawn_figures,
    finite_values,
    is_near_one,
    label_and_values,
    literal,
)
from reliacli.table import Band, Sawtooth, Table, Trace

ENVELOPE_BINS = 100  # across the page; each holds at least one whole tooth of a dense sawtooth
DEPTH_BELOW_AVERAGE = 10  # a factor: a sawtooth starts from 0, which a logarithmic axis must cut off somewhere


def _draw_teeth(axes: Any, trace: Trace, values: Array, colour: Any) -> Any:
    """The curve; or, where its teeth are too many, the range that they cover."""
    if not trace.is_dense:
        return axes.plot(trace.times, values, color=colour, linewidth=1.1)[0]
    edges = np.linspace(trace.times[0], trace.times[-1], ENVELOPE_BINS + 1)
    starts = np.unique(np.searchsorted(trace.times, edges[:-1]))
    x = np.append(trace.times[starts], trace.times[-1])

    def envelope(extreme: np.ufunc) -> Array:
        levels = extreme.reduceat(values, starts)
        return np.append(levels, levels[-1])

    style = {"step": "post", "facecolor": (colour, 0.4), "edgecolor": colour, "linewidth": 0.8}
    return axes.fill_between(x, envelope(np.fmin), envelope(np.fmax), **style)


def _draw_limits(axes: Any, table: Table, name: str) -> None:
    """Confidence limits are known only at the table's own times."""
    for figure, *limits in drawn_figures(table):
        if figure.name == name and limits and table.having("axis"):
            axes.vlines(finite_values(table.having("axis")[0]), *map(finite_values, limits), color="0.3", linewidth=1)


def _scale_values(axes: Any, values: Array, averages: list[float], bands: list[Band]) -> None:
    if bands and averages:
        lowest = max(min(np.nanmin(values), *averages), min(averages) / DEPTH_BELOW_AVERAGE)
        shade_bands(axes, bands, lowest, max(np.nanmax(values), *averages))
    elif spans_decades(values) and np.nanmedian(values) < np.nanmax(values) / LOG_AXIS_RATIO:
        axes.set_yscale("log", nonpositive="clip")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)


def _draw_panel(axes: Any, table: Table, picture: Sawtooth, index: int) -> None:
    traces = picture.traces
    columns = [trace.columns[index] for trace in traces]
    name, curves = label_and_values(columns)
    is_unavailability = columns[0].name == "unavailability"
    stride = math.ceil(len(traces) / MOST_LEGEND)
    for place, (trace, values, colour) in enumerate(zip(traces, curves, curve_colours(len(traces)))):
        in_legend = _draw_teeth(axes, trace, values, colour)
        point = ", ".join(description(in_typed_unit(key), 0) for key in trace.keys)
        label = point
        if is_unavailability:
            level = axes.axhline(trace.average, color=colour if point else "black", linestyle="--", linewidth=1)
            average = f"{picture.average_name} = {trace.average:.3g}"
            label = f"{point}: {average}" if point else average
            in_legend = in_legend if point else level
        if label and index == 0 and place % stride == 0:
            in_legend.set_label(literal(label))
    if not is_near_one(columns):
        _draw_limits(axes, table, columns[0].name)
    averages = [trace.average for trace in traces if trace.average > 0]
    _scale_values(axes, np.concatenate(curves), averages, picture.bands if is_unavailability else [])
    axes.set_ylabel(name)
    axes.margins(x=0.01)
    axes.grid(alpha=GRID_OPACITY)


def draw_sawtooth(figure: Any, table: Table, picture: Sawtooth) -> None:
    if typed := picture.averaged_to.typed:
        picture = picture._replace(traces=[x._replace(times=x.times / typed.size) for x in picture.traces])
    panels = add_panels(figure, len(picture.traces[0].columns))
    remarks = [picture.caption] if picture.caption else []
    if any(trace.is_dense for trace in picture.traces):
        remarks.append("too many teeth to draw apart: their range is shaded")
    for index, axes in enumerate(panels):
        _draw_panel(axes, table, picture, index)
        if has_x_label(axes, panels):
            axes.set_xlabel("\n".join([axis_label(in_typed_unit(picture.averaged_to)), *remarks]))
    if any(axes.get_legend_handles_labels()[0] for axes in panels):
        figure.legend(loc="outside lower center", fontsize="small", frameon=False)
