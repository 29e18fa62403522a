"""The picture of a Table: which kind it is, and the file that holds it."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from reliacli.errors import ReliaError, require_extra
from reliacli.output.digits import in_typed_unit
from reliacli.output.pictures.bar_plots import draw_bars
from reliacli.output.pictures.cumulative_failures import draw_cumulative_failures
from reliacli.output.pictures.curve_plots import draw_curves, nothing_to_plot
from reliacli.output.pictures.design_plots import draw_designs
from reliacli.output.pictures.life_steps import draw_life_steps
from reliacli.output.pictures.plotted_columns import literal
from reliacli.output.pictures.probability_plot import draw_probability_plot
from reliacli.output.pictures.sawtooth_plot import draw_sawtooth
from reliacli.output.suffixes import PLOTS
from reliacli.table import Table

DOTS_PER_INCH = 150  # sharp in print, at a small file
# By `Table.picture`. Each draws a table on an empty figure.
PICTURES = {
    "curves": draw_curves,
    "steps": draw_curves,
    "bars": draw_bars,
    "ranking": draw_bars,
    "designs": draw_designs,
    "life table": draw_life_steps,
    "cumulative": draw_cumulative_failures,
}


def check(path: Path) -> None:
    if path.suffix.lower() not in PLOTS:
        raise ReliaError(f"cannot tell the kind of picture from {path}", remedy=f"Use one of {', '.join(PLOTS)}.")
    require_extra("matplotlib", "plot", "--plot")


def _draw(figure: Any, table: Table) -> None:
    table = replace(table, columns=list(map(in_typed_unit, table.columns)))
    if table.sawtooth:
        draw_sawtooth(figure, table, table.sawtooth())
    elif table.probability_plot:
        draw_probability_plot(figure, table.probability_plot())
    elif table.picture in PICTURES:
        PICTURES[table.picture](figure, table)
    else:
        raise nothing_to_plot()


def draw(table: Table, stream: IO[bytes], suffix: str) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    kind = suffix.lower().lstrip(".")
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "relia", "text.usetex": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about missing glyphs and empty ranges, which the picture itself shows
        figure = Figure(layout="constrained")
        _draw(figure, table)
        figure.suptitle(literal(table.title), fontsize="medium", wrap=True)
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)  # the same table gives the same file
        figure.savefig(stream, format=kind, dpi=DOTS_PER_INCH, metadata=undated)
