"""Curves as SVG, which needs no plotting library and whose text stays text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliacli.accuracy import UNDERFLOW
from reliacli.arrays import Array
from reliacli.reporting.markup import element, escaped
from reliacli.table import Band

CHART_SIZE = (720, 250)
PLOT_LEFT, PLOT_RIGHT, PLOT_TOP, PLOT_BOTTOM = 84, 676, 10, 208  # the room outside is for the axes
TICK_STEPS = (1, 2, 5, 10)  # times a power of ten
TICKS_WANTED = 6  # along an axis; their labels do not touch
ON_A_TICK = 1e-9  # relative: rounding may move a value so far past one
LOWEST_BAND = 12  # pixels: the height of its label
DECADES_SHOWN = 4  # below the top of a logarithmic axis, unless a whole curve lies lower
LOGARITHMIC_RATIO = 100  # curves whose peaks differ by more cannot share a linear axis
FLAT_SPREAD = 0.2  # relative: curves that vary less would look flat on an axis from zero
LEAST_SPREAD = 1e-7  # and those that vary less than this are flat, as far as their errors let one tell
# Told apart by the colour-blind, and by their dashes on grey paper.
INKS = ("#0b5fa5", "#d55e00", "#00835f", "#a8487f", "#7a6400", "#444444")
DASHES = ("none", "8 3", "2 3", "8 3 2 3", "12 4")


class Curve(NamedTuple):
    label: str
    x: Array
    values: Array
    average: float = math.nan


class Axis(NamedTuple):
    ticks: list[float]
    low: float
    high: float
    is_logarithmic: bool = False

    def share(self, values: Array | float) -> Array:
        inside = np.clip(np.asarray(values, float), self.low, self.high)
        if self.is_logarithmic:
            return np.log(inside / self.low) / math.log(self.high / self.low)
        return (inside - self.low) / (self.high - self.low)


def round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value))
    return next(x for x in (float(f"{step}e{power}") for step in TICK_STEPS) if x >= value * (1 - ON_A_TICK))


def _linear(low: float, high: float, ends_on_ticks: bool) -> Axis:
    if high - low < UNDERFLOW:
        high = low + 1
    step = round_up((high - low) / TICKS_WANTED)
    ticks = [step * i for i in range(math.floor(low / step), math.ceil(high / step - ON_A_TICK) + 1)]
    if ends_on_ticks:
        return Axis(ticks, ticks[0], ticks[-1])
    return Axis([tick for tick in ticks if low <= tick <= high * (1 + ON_A_TICK)], low, high)


def _value_axis(curves: Sequence[Curve], has_bands: bool) -> Axis:
    finite = [curve.values[np.isfinite(curve.values)] for curve in curves]
    peaks = [float(values.max(initial=0)) for values in finite]
    highest = max(peaks)
    lowest = min(float(values.min(initial=math.inf)) for values in finite)
    if not has_bands and lowest > 0 and LEAST_SPREAD * highest < highest - lowest < FLAT_SPREAD * highest:
        return _linear(lowest, highest, ends_on_ticks=True)
    wants_logarithm = has_bands or highest > LOGARITHMIC_RATIO * min(peaks)
    if lowest < 0 or min(peaks) < UNDERFLOW or not wants_logarithm:
        return _linear(min(lowest, 0.0), highest, ends_on_ticks=True)
    top = math.ceil(math.log10(highest))
    bottom = min(top - DECADES_SHOWN, math.floor(math.log10(min(peaks))) - 1)
    powers = range(top, bottom - 1, -math.ceil((top - bottom) / TICKS_WANTED))
    return Axis([10.0**power for power in powers], 10.0**bottom, 10.0**top, is_logarithmic=True)


def _axis_along(places: Array) -> Axis:
    """Logarithmic for a sweep by factors."""
    low = float(places[0])
    high = float(places[-1])
    if low <= 0 or high < LOGARITHMIC_RATIO * low or np.median(places) > high / TICKS_WANTED:
        return _linear(low, high, ends_on_ticks=False)
    powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
    return Axis([10.0**power for power in powers[:: math.ceil(len(powers) / TICKS_WANTED)]], low, high, True)


def svg_text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escaped(text)}</text>'


def _stroke(index: int) -> str:
    return f'fill="none" stroke="{INKS[index % len(INKS)]}" stroke-dasharray="{DASHES[index % len(DASHES)]}"'


def _legend(curves: Sequence[Curve]) -> str:
    sample = '<svg width="30" height="8" aria-hidden="true"><path d="M0 4H30" stroke-width="2" {}/></svg> '
    entries = (f"<span>{sample.format(_stroke(i))}{escaped(curve.label)}</span>" for i, curve in enumerate(curves))
    return f'<p class="legend">{" ".join(entries)}</p>'


def chart(title: str, curves: Sequence[Curve], along: str, bands: Sequence[Band] = (), note: str = "") -> str:
    across = _axis_along(np.unique(np.concatenate([curve.x for curve in curves])))
    up = _value_axis(curves, bool(bands))

    def x_of(places: Array | float) -> Array:
        return PLOT_LEFT + (PLOT_RIGHT - PLOT_LEFT) * across.share(places)

    def y_of(values: Array | float) -> Array:
        return PLOT_BOTTOM - (PLOT_BOTTOM - PLOT_TOP) * up.share(values)

    marks = []
    labels = [svg_text((PLOT_LEFT + PLOT_RIGHT) / 2, PLOT_BOTTOM + 36, along)]
    for index, band in enumerate(bands):
        top, bottom = float(y_of(band.high)), float(y_of(band.low))
        if bottom - top > LOWEST_BAND:
            shade = "#eef2f6" if index % 2 else "#fafbfc"
            marks.append(f'<path d="M{PLOT_LEFT} {top:.1f}H{PLOT_RIGHT}V{bottom:.1f}H{PLOT_LEFT}z" fill="{shade}"/>')
            labels.append(svg_text(PLOT_RIGHT + 5, (top + bottom) / 2 + 4, band.label, "start"))
    for tick in up.ticks:
        marks.append(f'<path class="rule" d="M{PLOT_LEFT} {y_of(tick):.1f}H{PLOT_RIGHT}"/>')
        labels.append(svg_text(PLOT_LEFT - 6, float(y_of(tick)) + 4, f"{tick:.9g}", "end"))
    for tick in across.ticks:
        marks.append(f'<path class="rule" d="M{x_of(tick):.1f} {PLOT_TOP}V{PLOT_BOTTOM + 4}"/>')
        labels.append(svg_text(float(x_of(tick)), PLOT_BOTTOM + 18, f"{tick:.6g}"))
    for index, curve in enumerate(curves):
        known = np.isfinite(curve.values)
        points = dict.fromkeys(f"{x:.1f},{y:.1f}" for x, y in zip(x_of(curve.x[known]), y_of(curve.values[known])))
        marks.append(f'<polyline points="{" ".join(points)}" stroke-width="1.8" {_stroke(index)}/>')
        if math.isfinite(curve.average):
            level = f"M{PLOT_LEFT} {y_of(curve.average):.1f}H{PLOT_RIGHT}"
            marks.append(f'<path d="{level}" stroke="{INKS[index % len(INKS)]}" stroke-dasharray="1 3"/>')
    width, height = CHART_SIZE
    lines = [
        f"<figure>{element('figcaption', title)}",
        f'<svg class="chart" viewBox="0 0 {width} {height}" role="img" aria-label="{escaped(title)}">',
        *marks,
        *labels,
        "</svg>",
        _legend(curves) if curves[0].label else "",
        element("p", note, "remark") if note else "",
    ]
    return "\n".join(filter(None, lines)) + "</figure>\n"
