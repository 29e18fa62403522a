"""The probability plot of a fit, on paper that makes the fitted distribution a straight line."""

from __future__ import annotations

from typing import Any

import numpy as np

from reliacli.output.pictures.panels import GRID_OPACITY, PAGE_INCHES
from reliacli.output.pictures.plotted_columns import literal
from reliacli.table import ProbabilityPlot, heading_of

PROBABILITY_TICKS = np.array(
    [1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999]
)
TIME_MARGIN = 0.06  # of the width of the time axis, on each side
FURTHEST_BOUND = 0.6  # of the span of the points and the line: bounds further out leave the page
LABELLED_DECADES = 2.5  # a shorter time axis is labelled at 2 and 5 too


def _weibull_height(probability: Any) -> Any:
    return np.log(-np.log1p(-np.asarray(probability)))


def _normal_height(probability: Any) -> Any:
    from scipy.special import ndtri

    return ndtri(probability)


def _time_range(plot: ProbabilityPlot, is_logarithmic: bool) -> Any:
    """It holds the records and the best fit, and as much of the bounds as leaves those legible."""

    def places(*times: Any) -> Any:
        joined = np.concatenate(times)
        found = np.log(joined[joined > 0]) if is_logarithmic else joined
        return found[np.isfinite(found)]

    bounds = places(plot.lower.x, plot.upper.x)
    core = places(plot.observed.x, plot.survivors, plot.fitted[0].x if plot.fitted else plot.lower.x)
    reach = FURTHEST_BOUND * np.ptp(core)
    shown = np.append(core, np.clip(bounds, core.min() - reach, core.max() + reach))
    margin = TIME_MARGIN * np.ptp(shown)
    ends = np.array([shown.min() - margin, shown.max() + margin])
    return np.exp(ends) if is_logarithmic else ends


def _label_times(axes: Any, first: float, last: float) -> None:
    from matplotlib import ticker

    decades = np.log10(last / first)
    if decades < LABELLED_DECADES:
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if decades > 1 else ticker.MaxNLocator(6))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def draw_probability_plot(figure: Any, plot: ProbabilityPlot) -> None:
    height = _weibull_height if plot.paper == "Weibull" else _normal_height
    is_logarithmic = plot.paper != "normal"
    first, last = _time_range(plot, is_logarithmic)
    figure.set_size_inches(PAGE_INCHES, 5.8)
    axes = figure.subplots()
    axes.set_xscale("log" if is_logarithmic else "linear")
    if len(plot.observed.x):
        axes.plot(plot.observed.x, height(plot.observed.y), "ko", markersize=4, label=plot.observed.label, zorder=3)
    if len(plot.survivors):
        along_the_foot = np.full(len(plot.survivors), 0.02)
        axes.plot(plot.survivors, along_the_foot, "k|", transform=axes.get_xaxis_transform(), label="still working")
    for place, line in enumerate(plot.fitted):
        axes.plot(line.x, height(line.y), color=f"C{place}", linewidth=1 if place else 2, label=line.label)
    levels = height(plot.lower.y)
    off_the_page = (first / 1e3, last * 1e3) if is_logarithmic else (-np.inf, np.inf)
    lower, upper = (np.clip(bound.x, *off_the_page) for bound in (plot.lower, plot.upper))
    axes.fill_betweenx(levels, lower, upper, color="C0", alpha=0.13, linewidth=0)
    axes.plot(lower, levels, "C0--", linewidth=1, label=plot.lower.label)
    axes.plot(upper, levels, "C0--", linewidth=1)
    axes.set_yticks(height(PROBABILITY_TICKS), [f"{100 * tick:g} %" for tick in PROBABILITY_TICKS])
    axes.set(xlim=(first, last), ylim=(levels[0], levels[-1]))
    axes.set_xlabel(literal(heading_of("time", plot.time_unit)))
    axes.set_ylabel(f"probability of failure ({plot.paper} scale)")
    if is_logarithmic:
        _label_times(axes, first, last)
    axes.grid(alpha=GRID_OPACITY, which="both")
    axes.set_title("\n".join(map(literal, plot.caption)), loc="left", fontsize="small")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
