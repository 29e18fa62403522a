"""The frame of a picture: its panels, the scales of their axes, and colours."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from reliacli.arrays import Array
from reliacli.table import Band

PAGE_INCHES = 6.4  # across: matplotlib's own, which fits a printed page
MOST_STACKED = 3  # panels in one column, which share the label of their x axis
GRID_OPACITY = 0.3  # lighter than any curve
MOST_LEGEND = 12  # entries; more would cover the curves
DISTINCT_COLOURS = 10  # in matplotlib's cycle; more curves get shades of one scale
LIGHTEST_SHADE = 0.9  # of that scale, whose end is too pale on white
LOG_AXIS_RATIO = 300  # values that span more than this factor get a logarithmic axis
SAME_FACTOR = 1e-6  # relative: the steps of a logarithmic grid agree far better, and typed values seldom by chance
# A typed list such as 1,2,5,10,20,50,100 goes by factors too: it spans so much, and its median is so far down.
TYPED_LIST_RATIO = 50
TYPED_LIST_SKEW = 5
MOST_MARKS = 8  # along an axis; more labels would touch
BAND_COLOURS = ("#f4a582", "#fddb87", "#b8e186", "#92c5de")  # from the worst band to the best


def add_panels(figure: Any, count: int, share: bool = True) -> list[Any]:
    """In one column or two. With `share`, those of one column have the same x axis."""
    columns = 1 if count <= MOST_STACKED else 2
    rows = math.ceil(count / columns)
    figure.set_size_inches(PAGE_INCHES * columns**0.7, 1.6 + 2.6 * rows)
    panels = figure.subplots(rows, columns, squeeze=False, sharex=share and columns == 1).ravel()
    for spare in panels[count:]:
        spare.remove()
    return list(panels[:count])


def has_x_label(axes: Any, panels: list[Any]) -> bool:
    return len(panels) > MOST_STACKED or axes is panels[-1]


def curve_colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    if count <= DISTINCT_COLOURS:
        return [f"C{place}" for place in range(count)]
    return [tuple(shade) for shade in colormaps["viridis"](np.linspace(0, LIGHTEST_SHADE, count))]


def spans_decades(values: Array) -> bool:
    positive = values[values > 0]
    return len(positive) > 1 and not (values < 0).any() and positive.max() > LOG_AXIS_RATIO * positive.min()


def is_geometric(values: Array) -> bool:
    """Whether an axis was laid out by factors rather than by steps."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 3 or distinct[0] <= 0:
        return False
    factors = distinct[1:] / distinct[:-1]
    is_by_steps = np.allclose(np.diff(distinct), distinct[1] - distinct[0], rtol=SAME_FACTOR, atol=0)
    if np.allclose(factors, factors[0], rtol=SAME_FACTOR, atol=0) and not is_by_steps:
        return True
    return bool(distinct[-1] >= TYPED_LIST_RATIO * distinct[0] and np.median(distinct) < distinct[-1] / TYPED_LIST_SKEW)


def scale_axis(axis: Any, values: Array) -> None:
    """Logarithmic for a grid of factors. One within a few decades is marked at its own points, in plain numbers."""
    if not is_geometric(values):
        return
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    distinct = np.unique(values[np.isfinite(values)])
    if not spans_decades(distinct):
        marks = distinct[:: math.ceil(len(distinct) / MOST_MARKS)]
        axis.set_ticks(marks, [f"{mark:.4g}" for mark in marks])
        axis.set_ticks([], minor=True)


def shade_bands(axes: Any, bands: list[Band], lowest: float, highest: float) -> None:
    """On a logarithmic axis of whole decades around the values."""
    bottom = 10.0 ** math.floor(math.log10(lowest))
    top = 10.0 ** (math.floor(math.log10(highest)) + 1)
    axes.set_yscale("log", nonpositive="clip")
    axes.set_ylim(bottom, top)
    for band, colour in zip(bands, BAND_COLOURS):
        low = max(band.low, bottom)
        high = min(band.high, top)
        if low < high and not math.isclose(low, high):
            axes.axhspan(low, high, color=colour, alpha=0.3, linewidth=0, zorder=0)
            axes.text(1.01, math.sqrt(low * high), band.label, transform=axes.get_yaxis_transform(), va="center")
