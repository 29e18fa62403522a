"""The chance that each minimal set has wholly failed, or wholly works, and how soon that ends."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.engines.failures.counting import CountedStructure, MinimalSets
from reliacli.engines.failures.rows import signal_of_rows, spread
from reliacli.engines.failures.tied import all_failed
from reliacli.engines.parts.counted import Counted
from reliacli.engines.parts.part import Instants, Part
from reliacli.engines.parts.units import is_repaired
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.floats import EPSILON
from reliacli.model.definition import DistributionSpec
from reliacli.model.expressions.scope import RATE, Scope
from reliacli.model.expressions.tree import Expression
from reliacli.model.timing import distribution

JOINT_SETS = 100_000  # unlike ones, whose chances are not products and so are found one by one: some seconds
SETS_TOGETHER = 2000  # in one signal
CALENDARS_TOGETHER = 4  # of unrelated parts in one signal, which reads them all at the events of each


class SetFigures(NamedTuple):
    """Of one set of each row."""

    chance: Value
    opposite: Value  # 1 - chance
    logarithm: Array  # of the chance, which may itself underflow
    ending: Value  # the rate at which it ceases to be wholly failed, while it is

    @classmethod
    def unknown(cls, rows: int) -> SetFigures:
        chance, opposite, logarithm, ending = np.full((len(cls._fields), rows), np.nan)
        return cls(Value.of(chance), Value.of(opposite), logarithm, Value.of(ending))

    def take(self, rows: Array) -> SetFigures:
        return SetFigures(self.chance[rows], self.opposite[rows], self.logarithm[rows], self.ending[rows])


class SetChances(ABC):
    @abstractmethod
    def figures(self, sets: Array) -> SetFigures: ...

    @abstractmethod
    def log_total(self) -> float:
        """The logarithm of the sum of the chances of all sets, whatever their order; NaN if it is not known."""

    def unit_chances(self) -> dict[str, float] | None:
        """By component, if the chance of a set is the product of those of its units."""
        return None


class Unknown(SetChances):
    def figures(self, sets: Array) -> SetFigures:
        return SetFigures.unknown(len(sets))

    def log_total(self) -> float:
        return math.nan


class UnitFigures(NamedTuple):
    chance: float
    opposite: float
    ending: float
    error: float = 0.0  # of the chance
    opposite_error: float = 0.0


def _log_ways(minimal: MinimalSets) -> Array:
    return np.array(list(map(math.log, minimal.ways())))


class Products(SetChances):
    """For independent units at one instant."""

    @quiet
    def __init__(self, minimal: MinimalSets, of_unit: Callable[[str], UnitFigures]) -> None:
        self.minimal = minimal
        self.units = {name: of_unit(name) for name in minimal.components}
        certain = UnitFigures(1.0, 0.0, 0.0)
        picks = [*(self.units.get(x, certain) for x in minimal.names), certain]
        chance, opposite, ending, error, opposite_error = np.array(picks).T
        # Near 1 the digits of a chance are in its opposite.
        self.logarithms = minimal.sizes * np.where(chance > 0.5, np.log1p(-opposite), np.log(chance))
        self.chances = np.where(minimal.sizes == 1, chance, np.exp(self.logarithms))
        self.inflated = self.chances + ((chance + error) ** minimal.sizes - chance**minimal.sizes)
        self.endings = minimal.sizes * ending
        self.opposite_errors = minimal.sizes * opposite_error

    def figures(self, sets: Array) -> SetFigures:
        chance = np.sort(self.chances[sets], axis=1).prod(1)  # in a fixed order, so that equal sets tie exactly
        error = None
        if (self.inflated > self.chances).any():
            error = np.sort(self.inflated[sets], axis=1).prod(1) - chance
        logarithm = self.logarithms[sets].sum(1)
        known = Value.of(chance, error).floored(logarithm > -np.inf)
        opposite_error = self.opposite_errors[sets].sum(1) if self.opposite_errors.any() else None
        opposite = Value.of(0.0 - np.expm1(logarithm), opposite_error)
        return SetFigures(known, opposite, logarithm, Value.of(self.endings[sets].sum(1)))

    @quiet
    def log_total(self) -> float:
        return self.minimal.family.log_sum(_log_ways(self.minimal) + self.logarithms)

    def unit_chances(self) -> dict[str, float]:
        return {name: unit.chance for name, unit in self.units.items()}

    def log_least(self) -> float:
        """A bound below the logarithms of all chances that are not 0."""
        return -self.minimal.family.log_sum(-np.nan_to_num(self.logarithms, neginf=0.0))

    @quiet
    def sums(self) -> tuple[float, float]:
        """Over all sets: of their chances, and of their frequencies."""
        ways = _log_ways(self.minimal)
        return self.minimal.family.sums(np.where(ways > 0, np.exp(ways + self.logarithms), self.chances), self.endings)


def _repairs(part: Part, when: Instants) -> Array:
    """The flow by which a two-valued part comes back, at each point."""
    return spread(part.at(when).flows[part.moves[0] == 1], when).sum(0)


def exact_unit(structure: CountedStructure, name: str) -> UnitFigures:
    unit = structure.unit(name)
    outcomes = structure.taken(signal_of_rows([unit], lambda when: spread(unit.at(when).outcomes, when), 2))
    works, fails = outcomes.value
    if structure.paths:
        return UnitFigures(works, fails, 0.0, outcomes.error[0], outcomes.error[1])
    ending = 0.0
    if structure.is_long_run and fails > 0 and unit.recovers:
        repairs = signal_of_rows([unit], lambda when: _repairs(unit, when)[None], 1, of_flows=True)
        ending = structure.taken(repairs).value[0] / fails
    return UnitFigures(fails, works, ending, outcomes.error[1], outcomes.error[0])


def _mean_time(timing: Expression | DistributionSpec | None, scope: Scope) -> float:
    if isinstance(timing, DistributionSpec):
        return distribution(timing, scope).moments()[0]
    rate = 0.0 if timing is None else scope.number(timing, RATE)
    return 1 / rate if rate else np.inf


def textbook_unit(structure: CountedStructure, name: str) -> UnitFigures:
    """lambda r, and 1/r. A fixed probability stands for itself, and a sub-model has its mean up and down times."""
    component, scope = structure.system.components[name], structure.scope
    if component.hidden_rate is not None:
        message = f"--approximate is for failures that are revealed at once, and {name} has hidden ones"
        raise Unsolvable(message, component.where, "Drop --approximate.")
    if structure.assembly.is_in_steps(component.rates):
        message = f"--approximate is for constant rates, and those of {name} move in steps"
        raise Unsolvable(message, component.where, "Drop --approximate.")
    if component.unreliability is not None:
        chance, ending = scope.chances(component.unreliability)[0][0], 0.0
    elif component.model is not None and (exact := exact_unit(structure, name)).opposite > 0:
        chance = exact.chance / exact.opposite if exact.ending else exact.chance
        ending = exact.ending
    elif is_repaired(component, scope):
        repair_time = _mean_time(component.repair, scope)
        chance, ending = repair_time / _mean_time(component.life, scope), 1 / repair_time
    else:
        raise Unsolvable(f"--approximate is for repairable components, and {name} is never repaired", component.where)
    return UnitFigures(chance, 1 - chance, ending)


class _Factor(NamedTuple):
    """What a set asks of one island. Its part is made once all has been asked."""

    part: Callable[[], Part]
    holds: int  # outcomes of the part
    lacks: int
    ending: int | None  # a move of the part; None for those out of outcome 1


class Joint(SetChances):
    """For sets whose units depend on each other, or change together within the time that is averaged over."""

    def __init__(self, minimal: MinimalSets, max_order: int | None, with_endings: bool, with_total: bool) -> None:
        self.minimal = minimal
        self.structure = minimal.structure
        self.with_endings = with_endings
        family = minimal.family
        if family.count(max_order) > JOINT_SETS:
            raise Unsolvable(f"there are over {JOINT_SETS:,} unlike sets; use --max-order")
        self._is_complete = family.count() <= (JOINT_SETS if with_total else 0)
        orders = family.by_order(None if self._is_complete else max_order)
        self._rows = {key: row for row, key in enumerate(self._key(x) for _, sets in orders for x in sets.tolist())}
        self._places: dict[tuple[int, ...], int] = {}
        self._factors: list[_Factor] = []
        factors = [self._factors_of(picks) for picks in self._rows]
        self._figures = SetFigures.unknown(len(factors))
        for rows in self._batches(factors):
            for whole, some in zip(self._figures, self._solved(factors[rows])):
                whole[rows] = some  # type: ignore[index]

    def _batches(self, sets: list[list[int]]) -> Iterator[slice]:
        """Of sets that are solved in one signal."""
        first = 0
        scheduled: set[Part] = set()
        for row, places in enumerate(sets):
            own = {part for place in places if (part := self._factors[place].part()).timing.calendars}
            if row - first == SETS_TOGETHER or (len(scheduled) >= CALENDARS_TOGETHER and scheduled.isdisjoint(own)):
                yield slice(first, row)
                first = row
                scheduled = set()
            scheduled |= own
        if sets:
            yield slice(first, len(sets))

    def _key(self, picks: list[int]) -> tuple[int, ...]:
        return tuple(sorted(pick for pick in picks if pick != self.minimal.family.no_pick))

    def _factors_of(self, picks: tuple[int, ...]) -> list[int]:
        by_island: dict[int, tuple[int, ...]] = {}
        for pick in picks:
            island = self.structure.assembly.owners[self.minimal.names[pick]]
            by_island[island] = (*by_island.get(island, ()), pick)
        for own in by_island.values():
            if own not in self._places:
                self._places[own] = len(self._factors)
                self._factors.append(self._factor(own))
        return [self._places[own] for own in by_island.values()]

    def _factor(self, picks: tuple[int, ...]) -> _Factor:
        structure = self.structure
        names = [self.minimal.names[pick] for pick in picks]
        sizes = self.minimal.sizes[list(picks)].tolist()
        if not structure.ties(names[0]):
            unit, size = structure.unit(names[0]), sizes[0]
            part = unit if size == 1 else Counted(unit, size, np.array([0, 1 if structure.paths else size]))
            return _Factor(lambda: part, int(not structure.paths), int(structure.paths), None)
        island = structure.island(names[0])
        counts = [structure.counts[name] for name in names]
        failed = np.array([island.failed[name] for name in names])
        holds = all_failed(np.array(counts)[:, None] - failed if structure.paths else failed, sizes, counts)
        ending = island.ask_ending(failed, sizes, counts) if self.with_endings else None
        # In any one state, this chance is 1 or no nearer to it than one unit's share, so the difference is sound.
        return _Factor(lambda: island.part, island.ask(holds), island.ask(1 - holds), ending)

    @quiet
    def _solved(self, sets: list[list[int]]) -> SetFigures:
        used = sorted({place for places in sets for place in places})
        factors = [self._factors[place] for place in used]
        parts = [factor.part() for factor in factors]
        table = np.full((max(map(len, sets)), len(sets)), len(used))  # one past the last stands for no factor
        for row, places in enumerate(sets):
            table[: len(places), row] = np.searchsorted(used, places)

        def figures(when: Instants, of_flows: bool) -> Array:
            """The product of the factors, and its complement or its flow; by sums of products alone."""
            holds = np.ones((len(used) + 1, when.size))
            others = np.zeros_like(holds)
            for row, (factor, part) in enumerate(zip(factors, parts)):
                found = part.at(when)
                holds[row], others[row] = found.outcomes[factor.holds, 0], found.outcomes[factor.lacks, 0]
                if of_flows:
                    others[row] = _repairs(part, when) if factor.ending is None else found.flows[factor.ending, 0]
            product = np.ones((len(sets), when.size))
            other = np.zeros_like(product)
            for column in table:
                other = (other * holds[column] if of_flows else other) + product * others[column]
                product = product * holds[column]
            return other if of_flows else np.concatenate([product, other])

        members = list(dict.fromkeys(parts))
        both = self.structure.taken(signal_of_rows(members, partial(figures, of_flows=False), 2 * len(sets)))
        chance = both[: len(sets)]
        ending = Value.of(np.full(len(sets), np.nan))
        if self.with_endings:
            flows = signal_of_rows(members, partial(figures, of_flows=True), len(sets), of_flows=True)
            ending = self.structure.taken(flows).over(chance)
        logarithm = np.where((chance.value == 0) & (chance.error > 0), np.nan, np.log(chance.value))
        return SetFigures(chance, both[len(sets) :], logarithm, ending)

    @property
    def all_chances(self) -> Value:
        return self._figures.chance

    def figures(self, sets: Array) -> SetFigures:
        return self._figures.take(np.array([self._rows[self._key(picks)] for picks in sets.tolist()], int))

    @cached_property
    def _log_total(self) -> float:
        ways = _log_ways(self.minimal)
        numbers = np.array([ways[list(picks)].sum() for picks in self._rows])
        terms = numbers + self._figures.logarithm
        lost = np.isnan(terms)
        with np.errstate(divide="ignore"):
            total = np.logaddexp.reduce(terms[~lost], initial=-np.inf)
            doubt = np.logaddexp.reduce(numbers[lost] + np.log(self.all_chances.error[lost]), initial=-np.inf)
        return float(total) if doubt <= total + math.log(EPSILON) else math.nan

    def log_total(self) -> float:
        return self._log_total if self._is_complete else math.nan


def are_products(minimal: MinimalSets) -> bool:
    """Whether the chance of a set is the product of those of its units."""
    structure = minimal.structure
    if any(map(structure.ties, minimal.components)):
        return False
    if minimal.family.highest_order < 2:
        return True
    if not structure.is_long_run:
        return not structure.mean
    timings = {name: structure.unit(name).timing for name in minimal.components}
    clockworks = sum(timing.clockworks * structure.counts[name] for name, timing in timings.items())
    return clockworks < 2 and not any(timing.calendars for timing in timings.values())
