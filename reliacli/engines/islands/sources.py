"""Islands as the conditions see them: states with values, lumped into the outcomes that some atoms tell apart."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliacli import limits
from reliacli.arrays import Array
from reliacli.engines.parts.part import Part
from reliacli.errors import Declined
from reliacli.floats import EPSILON
from reliacli.model.component_systems import failed_units
from reliacli.model.expressions.arithmetic import apply, approximate, decimals
from reliacli.model.expressions.cancellation import is_whole
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.operators import COMPARISONS
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Blocks, Expression, Node, minus, name

if TYPE_CHECKING:
    from reliacli.engines.building import Generated
    from reliacli.markov.chain import Chain

EXACT_OUTCOMES = 100_000  # whose values are computed in decimals, as a diagram needs them
DECIMAL_OUTCOMES = 1000  # of an amount, up to which its values are computed in decimals
SCANNED_UNITS = 1000  # up to here trying every number of failed units is quicker than solving for the thresholds
SUM_STEPS = 2_000_000  # from the least of a sum to the greatest, in units of its terms' common divisor
SUM_WORK = 2e9  # outcomes of the terms times those steps: a few seconds for one point
SUM_DENOMINATOR = 10**12  # of the fractions that a sum's terms are taken for


class Source(ABC):
    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    @abstractmethod
    def states(self, atoms: Sequence[Expression], blocks: Blocks) -> Array:
        """Enough of its states to show every value of the atoms; the best first."""

    @abstractmethod
    def variables(self, states: Array, exact: bool) -> dict[str, Array]:
        """The names by which expressions read it."""

    def outcomes(self, differs: Array) -> tuple[Array, Array]:
        """For states that have these values (atoms, states): the outcome of each, and the first with each outcome."""
        _, first, kinds = np.unique(np.nan_to_num(differs, nan=np.inf), return_index=True, return_inverse=True, axis=1)
        order = np.argsort(first)
        return np.argsort(order)[kinds.ravel()], first[order]

    @abstractmethod
    def part(self, lumped: Lumped) -> Part:
        """With the outcomes that it has been lumped into."""

    def is_one_failure(self, state: int) -> bool:
        return False

    def pattern(self, atoms: Sequence[Expression]) -> Hashable | None:
        """What sources share whose states these atoms, which read no block, lump alike; None if there are no such."""
        return None

    def values(self, atoms: Sequence[Expression], blocks: Blocks, states: Array, exact: bool) -> list[Array]:
        scope = self.scope.extended(self.variables(states, exact), blocks)
        found = (scope.evaluate(atom.tree) for atom in atoms)
        return [np.broadcast_to(x if exact else approximate(x), (1, len(states)))[0] for x in found]


class Lumped:
    """A source with the outcomes that some atoms give it. `blocks` are those that the atoms need."""

    def __init__(self, source: Source, atoms: Sequence[Expression], blocks: Blocks) -> None:
        self.source = source
        self.atoms = atoms
        self.blocks = blocks
        self._original: Lumped | None = None
        self.states = source.states(atoms, blocks)
        values = self._told_apart()
        self.classes, self.first = source.outcomes(values)
        self.rounded = values[: len(atoms), self.first]  # (atoms, outcomes)

    def _told_apart(self) -> Array:
        """Each atom's value in each state. For a few states, further rows have what doubles lose of an amount."""
        values = np.array(self.source.values(self.atoms, self.blocks, self.states, exact=False), float)
        if len(self.states) > DECIMAL_OUTCOMES or not any(map(self._is_rounded, self.atoms)):
            return values
        exact = np.array(self.source.values(self.atoms, self.blocks, self.states, exact=True), object)
        if not all(isinstance(value, Decimal) for value in exact.flat):  # a parameter was drawn as a double
            return values
        rounded = exact.astype(float)
        return np.vstack([rounded, np.nan_to_num(approximate(apply("+", [exact, decimals(-rounded)])))])

    def _is_rounded(self, atom: Expression) -> bool:
        return not is_whole(atom, self.source.scope, self.blocks)

    def for_another(self, source: Source, atoms: Sequence[Expression]) -> Lumped:
        """One with the same pattern, whose outcomes need not be found again."""
        other = copy(self)
        other.source = source
        other.atoms = atoms
        other._original = self
        vars(other).pop("part", None)
        return other

    @cached_property
    def exact(self) -> list[Array]:
        """For each atom, its value in each outcome."""
        if self._original:
            return self._original.exact
        if len(self.first) > EXACT_OUTCOMES:
            message = f"{self.atoms[0].what} tells {len(self.first):,} states of one island apart"
            raise Declined(
                f"{message}, and the limit is {EXACT_OUTCOMES:,}", self.atoms[0].where, "Use `relia simulate`."
            )
        return self.source.values(self.atoms, self.blocks, self.states[self.first], exact=True)

    @property
    def parts_at_first_failure(self) -> bool:
        """Whether it leaves its first outcome as soon as any one unit fails."""
        return self.source.is_one_failure(self.states[self.first[1]])

    @cached_property
    def part(self) -> Part:
        return self.source.part(self)


class CountedSource(Source):
    """A component whose units are independent. A state is how many of them have failed."""

    def __init__(self, scope: Scope, component: str, count: int, unit: Callable[[], Part]) -> None:
        super().__init__(scope)
        self.component = component
        self.count = count
        self._unit = unit

    @cached_property
    def unit(self) -> Part:
        return self._unit()

    def states(self, atoms: Sequence[Expression], blocks: Blocks) -> Array:
        if self.count > SCANNED_UNITS and (crossings := self._crossings(atoms, blocks)) is not None:
            near = {math.floor(crossing) + step for crossing in crossings for step in (-1, 0, 1, 2)}
            return np.array(sorted({0, *(failed for failed in near if 0 <= failed <= self.count)}))
        remedy = "Compare its number of units with a threshold."
        limits.enforce(self.count, limits.STATES, f"units of {self.component} to tell apart", atoms[0].where, remedy)
        return np.arange(self.count + 1)

    def _crossings(self, atoms: Sequence[Expression], blocks: Blocks) -> list[Fraction] | None:
        """The numbers of failed units at which an atom may change; None unless all only compare them."""
        from reliacli.model.expressions.linear import UNIT, Linearisation

        working, failed = name(self.component), name(failed_units(self.component))

        def constant(leaf: Node) -> Decimal | None:
            is_state = leaf.op == "name" and name(leaf.value) in (working, failed)
            return None if is_state else self.scope.decimal(atoms[0].derive(leaf))

        linear = Linearisation(blocks, constant)
        crossings = []
        pending = [atom.tree for atom in atoms]
        seen = set()
        while pending:
            node = pending.pop()
            if node.op in COMPARISONS or node.op == "not":
                form = linear.of(node.args[0] if node.op == "not" else minus(*node.args))
                if form.keys() <= {UNIT, working, failed} and all(weight.is_finite() for weight in form.values()):
                    offset, up, down = (Fraction(form.get(term, 0)) for term in (UNIT, working, failed))
                    crossings += [(offset + up * self.count) / (up - down)] if up != down else []
                    continue
            if node.op == "name" and node.value in blocks and node.value not in seen:
                seen.add(node.value)
                pending.append(blocks[node.value].tree)
            elif node.op == "name" and name(node.value) in (working, failed):
                return None
            pending += node.args
        return crossings

    def variables(self, states: Array, exact: bool) -> dict[str, Array]:
        counts = {self.component: self.count - states, failed_units(self.component): states}
        return {label: decimals(values) if exact else values for label, values in counts.items()}

    def outcomes(self, differs: Array) -> tuple[Array, Array]:
        """Runs of equal values. A single unit keeps both its outcomes."""
        starts = np.append(True, (differs[:, 1:] != differs[:, :-1]).any(0) | (self.count == 1))
        return np.cumsum(starts) - 1, np.flatnonzero(starts)

    def is_one_failure(self, state: int) -> bool:
        return state == 1

    def pattern(self, atoms: Sequence[Expression]) -> Hashable:
        roles = {self.component: True, failed_units(self.component): False}

        def unnamed(node: Node) -> Hashable:
            if node.op == "name" and node.value in roles:
                return roles[node.value]
            return node.op, node.value, *map(unnamed, node.args)

        return self.count, *(unnamed(atom.tree) for atom in atoms)

    def part(self, lumped: Lumped) -> Part:
        if self.count == 1:
            return self.unit
        from reliacli.engines.parts.counted import Counted

        return Counted(self.unit, self.count, lumped.states[lumped.first])


class TiedSource(Source):
    """An island of units or variables that are tied together. A state is its code in the builder's space."""

    def __init__(self, builder: Generated, scope: Scope) -> None:
        """`scope` is that of the atoms. The points of the builder's own may be steps."""
        super().__init__(scope)
        self.builder = builder

    @abstractmethod
    def whole_chain(self) -> Chain:
        """Raises `TooLarge` if it could not be built."""

    def variables(self, states: Array, exact: bool) -> dict[str, Array]:
        values = self.builder.space.decode(states)
        return {label: decimals(each) if exact else each for label, each in values.items()}

    def values(self, atoms: Sequence[Expression], blocks: Blocks, states: Array, exact: bool) -> list[Array]:
        own = self.builder.space.blocks_for([*atoms, *blocks.values()])
        others = {key: block for key, block in blocks.items() if key not in own}
        return super().values(atoms, own | others, states, exact)


class ChainSource(TiedSource):
    """One that is solved as a whole chain."""

    def __init__(self, builder: Generated, scope: Scope, chain: Chain, as_part: Callable[[Chain, Array], Part]) -> None:
        super().__init__(builder, scope)
        self.chain = chain
        self.as_part = as_part

    def whole_chain(self) -> Chain:
        return self.chain

    def states(self, atoms: Sequence[Expression], blocks: Blocks) -> Array:
        return self.chain.labels["code"]

    def part(self, lumped: Lumped) -> Part:
        return self.as_part(self.chain, lumped.classes)


class SumSource(Source):
    """A sum of terms on separate islands. A state is by how many common divisors it exceeds its least value."""

    def __init__(
        self, scope: Scope, label: str, terms: Sequence[Lumped], steps: list[Array], least: Fraction, divisor: Fraction
    ) -> None:
        super().__init__(scope)
        self.label = label
        self.terms = terms
        self.steps = steps
        self.least = least
        self.divisor = divisor

    @classmethod
    def of(cls, scope: Scope, label: str, terms: Sequence[Lumped]) -> SumSource | None:
        """None if the terms have no common divisor that is large enough."""
        if not all(np.isfinite(term.rounded).all() and len(term.first) <= EXACT_OUTCOMES for term in terms):
            return None
        values = []
        for term in terms:
            exact = list(map(Fraction, term.exact[0]))
            values.append([value.limit_denominator(SUM_DENOMINATOR) for value in exact])
            if not all(math.isclose(a, b, rel_tol=EPSILON) for a, b in zip(exact, values[-1])):
                return None
        least = list(map(min, values))
        gaps = [[value - low for value in each] for each, low in zip(values, least)]
        flat = [gap for each in gaps for gap in each]
        divisor = Fraction(math.gcd(*(x.numerator for x in flat)) or 1, math.lcm(*(x.denominator for x in flat)))
        reach = sum(map(max, gaps)) / divisor
        if reach > SUM_STEPS or reach * len(flat) > SUM_WORK:
            return None
        steps = [np.array([int(gap / divisor) for gap in each]) for each in gaps]
        return cls(scope, label, terms, steps, sum(least, Fraction(0)), divisor)

    @cached_property
    def _sums(self) -> Array:
        from reliacli.engines.parts.summed import reachable_sums

        sums = reachable_sums(self.steps)
        starts_high = 2 * sum(each[0] for each in self.steps) > sums[-1]
        return sums[::-1] if starts_high else sums

    def states(self, atoms: Sequence[Expression], blocks: Blocks) -> Array:
        return self._sums

    def variables(self, states: Array, exact: bool) -> dict[str, Array]:
        denominator = math.lcm(self.least.denominator, self.divisor.denominator)
        least = int(self.least * denominator)
        step = int(self.divisor * denominator)
        if not exact:
            return {self.label: (least + states * float(step)) / denominator}
        return {self.label: np.array([EXACT.divide(least + x * step, denominator) for x in states.tolist()], object)}

    def part(self, lumped: Lumped) -> Part:
        from reliacli.engines.parts.summed import Summed

        order = np.argsort(lumped.states)
        return Summed([term.part for term in self.terms], self.steps, lumped.states[order], lumped.classes[order])
