"""Minimal sets as rows: one for all like sets, or one for each set with its units named."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliacli import accuracy
from reliacli.analysis.listings.figure_columns import figure_column
from reliacli.analysis.measures import HOURS_PER_YEAR
from reliacli.arrays import Array, quiet
from reliacli.engines.failures.causes import relative_fall
from reliacli.engines.failures.counting import MinimalSets
from reliacli.engines.failures.set_chances import SetChances, SetFigures
from reliacli.engines.value import Value
from reliacli.table import Column, Count

SETS_AT_ONCE = 20_000  # rows made at a time
SPELLED_DIGITS = 15  # of a number of sets that people are shown in full


class _ShortCount(Count):
    """For people."""

    def __str__(self) -> str:
        if self < 10**SPELLED_DIGITS:
            return str(int(self))
        dropped = int(math.log10(self)) - SPELLED_DIGITS + 1
        leading, _, exponent = f"{self // 10**dropped:.5e}".partition("e")
        return f"{leading}e+{int(exponent) + dropped}"


@dataclass
class SetRows:
    minimal: MinimalSets
    chances: SetChances
    max_order: int | None
    time_unit: str
    with_rates: bool  # whether the table has the columns of the long run
    approximate: bool
    with_share: bool  # whether it has that column without them
    without_common_cause: SetChances | None = None

    @cached_property
    def _log_total(self) -> float:
        structure = self.minimal.structure
        return self.chances.log_total() if structure.is_long_run or structure.mean else math.nan

    @cached_property
    def _ways(self) -> Array:
        return self.minimal.ways(self.max_order)

    @quiet
    def _rate_columns(self, figures: SetFigures) -> list[Column]:
        chance = figures.chance
        unknown = Value.of(np.nan)
        ending = figures.ending.where(self.minimal.structure.is_long_run, unknown)
        frequency = Value(chance.value * ending.value, chance.error * ending.value + chance.value * ending.error)
        rate = frequency if self.approximate else frequency.over(figures.opposite)
        duration = Value.of(1.0).over(ending).where(figures.logarithm > -np.inf, unknown)
        downtime = chance.scaled(HOURS_PER_YEAR).where(self.minimal.structure.is_long_run, unknown)
        return [
            figure_column("failure_rate", rate, f"1/{self.time_unit}"),
            figure_column("duration", duration, self.time_unit),
            figure_column("annual_downtime", downtime, "h/yr"),
        ]

    @quiet
    def _share(self, figures: SetFigures, log_sets: Array | float) -> Value:
        chance = figures.chance
        share = np.exp(log_sets + figures.logarithm - self._log_total)
        # A logarithm's rounding is relative to its size, which for very many units shows in the share.
        blur = accuracy.ROUNDING * (log_sets + np.abs(figures.logarithm))
        blur += np.where(chance.value > 0, 2 * chance.error / chance.value, 0.0)
        share_error = np.nan_to_num(np.where(blur > accuracy.DIRECT, blur * share, 0.0))
        return Value(share, share_error)

    def _figure_columns(self, figures: SetFigures, log_sets: Array | float = 0.0) -> list[Column]:
        """The share is that of so many sets."""
        columns = [figure_column("probability", figures.chance, complement=figures.opposite)]
        if self.with_rates:
            columns += self._rate_columns(figures)
        if self.with_rates or self.with_share:
            columns.append(figure_column("share", self._share(figures, log_sets)))
        return columns

    def _common_cause_columns(self, sets: Array, figures: SetFigures) -> list[Column]:
        if self.without_common_cause is None:
            return []
        without = self.without_common_cause.figures(sets).chance
        return [figure_column("common_cause", relative_fall(figures.chance, without, self.minimal.structure.accuracy))]

    def _orders(self) -> Iterator[tuple[int, Array]]:
        """At least one, so that a table without sets has its columns."""
        orders = self.minimal.family.by_order(self.max_order)
        yield next(orders, (1, np.empty((0, 1), int)))
        yield from orders

    def _pick_name(self, name: str, size: int) -> str:
        return name if self.minimal.structure.counts[name] == 1 else f"any {size} of {name}"

    def like_sets(self) -> Iterator[list[Column]]:
        minimal = self.minimal
        members = minimal.structure.system.members
        in_order = np.argsort([*(members[name] for name in minimal.names), len(members)], kind="stable")
        rank = np.argsort(in_order)
        names = [*map(self._pick_name, minimal.names, minimal.sizes.tolist()), ""]
        for order, found in self._orders():
            ranks = np.sort(rank[found], axis=1)
            figures = self.chances.figures(found)
            common = self._common_cause_columns(found, figures)
            chance = figures.chance.value
            underflowed = np.where(chance == 0, figures.logarithm, 0.0)
            listed = np.lexsort([*ranks.T[::-1], -np.nan_to_num(underflowed), -np.nan_to_num(chance)])
            for first in range(0, max(1, len(listed)), SETS_AT_ONCE):
                rows = listed[first : first + SETS_AT_ONCE]
                sets = in_order[ranks[rows]]
                numbers = self._ways[sets].prod(1)
                labels = [", ".join(filter(None, map(names.__getitem__, picks))) for picks in sets.tolist()]
                yield [
                    Column("order", [order] * len(rows), role="label"),
                    Column("components", labels, role="label"),
                    Column("sets", np.array(list(map(_ShortCount, numbers)), object)),
                    *self._figure_columns(figures.take(rows), np.array(list(map(math.log, numbers)))),
                    *(column.take(rows) for column in common),
                ]

    @cached_property
    def _listed_counts(self) -> dict[str, int]:
        """Of the components that are in some listed set, in their declared order."""
        minimal = self.minimal
        highest = minimal.family.highest_order if self.max_order is None else self.max_order
        used = {minimal.names[pick] for pick in minimal.family.picks if minimal.sizes[pick] <= highest}
        return {name: count for name, count in minimal.structure.counts.items() if name in used}

    def _expanded(self, order: int, like: Array) -> tuple[Array, Array]:
        """Each set of some like ones as its units, numbered in their declared order; and the row that it is of."""
        minimal, counts = self.minimal, self._listed_counts
        firsts = dict(zip(counts, itertools.accumulate(counts.values(), initial=0)))
        first_unit = np.array([*(firsts.get(name, 0) for name in minimal.names), 0], np.int32)
        is_single = np.array([*(counts.get(name) == 1 for name in minimal.names), False])
        if is_single[like].all():
            return np.sort(first_unit[like], axis=1), np.arange(len(like))
        ways = self._ways.astype(np.int64)
        numbers = ways[like].prod(1)
        owners = np.repeat(np.arange(len(like)), numbers)
        which = np.arange(len(owners)) - (np.cumsum(numbers) - numbers)[owners]  # among those of its row
        sets = np.empty((len(owners), order), np.int32)
        filled = np.zeros(len(owners), int)
        for column in like.T:
            picks = column[owners]
            which, choice = np.divmod(which, ways[picks])
            rows = np.flatnonzero(is_single[picks])
            sets[rows, filled[rows]] = first_unit[picks[rows]]
            for pick in np.setdiff1d(column[~is_single[column]], [minimal.family.no_pick]).tolist():
                size = int(minimal.sizes[pick])
                every = itertools.combinations(range(counts[minimal.names[pick]]), size)
                units = np.fromiter(itertools.chain.from_iterable(every), np.int32).reshape(-1, size)
                rows = np.flatnonzero(picks == pick)
                sets[rows[:, None], filled[rows, None] + np.arange(size)] = first_unit[pick] + units[choice[rows]]
            filled += minimal.sizes[picks]
        sets.sort(axis=1)
        return sets, owners

    def _ranking(self, sets: Array, chance: Array) -> Array:
        """The chances by which sets are put in order. Those of dependent components stay in the declared order."""
        if self.minimal.structure.system.dependence:
            return np.zeros(len(sets))
        by_component = self.chances.unit_chances()
        if by_component is None:
            return np.nan_to_num(chance)
        counts = self._listed_counts
        of_units = np.repeat([by_component[name] for name in counts], list(counts.values()))
        return np.sort(of_units[sets], axis=1).prod(1)  # unit by unit, so that equal sets tie exactly

    def single_sets(self) -> Iterator[list[Column]]:
        counts = [(f'"{x}"' if " " in x else x, n) for x, n in self._listed_counts.items()]  # spaces part the names
        names = np.array([f"{x}[{i + 1}]" if count > 1 else x for x, count in counts for i in range(count)], object)
        for order, like in self._orders():
            sets, owners = self._expanded(order, like)
            figures = self.chances.figures(like)
            common = self._common_cause_columns(like, figures)
            listed = np.lexsort([*sets.T[::-1], -self._ranking(sets, figures.chance.value[owners])])
            for first in range(0, max(1, len(listed)), SETS_AT_ONCE):
                rows = listed[first : first + SETS_AT_ONCE]
                yield [
                    Column("order", [order] * len(rows), role="label"),
                    Column("components", list(map(" ".join, names[sets[rows]].tolist())), role="label"),
                    *self._figure_columns(figures.take(owners[rows])),
                    *(column.take(owners[rows]) for column in common),
                ]
