"""Figures with their errors, as columns and warnings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reliacli.accuracy import UNDERFLOW
from reliacli.analysis.sweeps.columns import column_of, doubts
from reliacli.engines.value import Value
from reliacli.table import Column


def figure_column(name: str, figure: Value, unit: str = "", complement: Value | None = None) -> Column:
    """Errors that are only of underflow change no cell, and would slow the writing of a long listing."""
    column = column_of(name, figure, complement, unit)
    return column if column.error is None or (column.error > UNDERFLOW).any() else replace(column, error=None)


def figure_doubts(figures: Mapping[str, Value]) -> list[str]:
    """About digits that are lost. Why a figure is missing is for the caller to say."""
    return [note for name, x in figures.items() for note in doubts(name, Value(np.nan_to_num(x.value), x.error))]
