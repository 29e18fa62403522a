"""Find the times at which a formula jumps, bends or changes its character.

Each operator that can do so has a guard, whose level changes there. Interval arithmetic discards the times at which
it cannot, so a window is found however short it is. Inner operators come first: between their switches, those that
move in steps are constant, and each sum keeps its sign. A rate can therefore turn negative only at a switch.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from functools import reduce
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Location, Unsolvable
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.operators import COMPARISONS, OPERATORS, Branches
from reliacli.model.varying.timed_terms import Formula, Moment, Term

MOST_SWITCHES = 200_000  # each takes a step or more of the integration
SAME_INSTANT = 1e-13  # relative: times this close are one, as they are in a comparison
SWITCH_RESOLUTION = 2e-15  # relative, to which a switch is bracketed
EARLIEST_SWITCH = 1e-60  # share of the latest time, before which no switch is sought
BRANCHING = 8  # of a box that may hold a switch
MOST_IDLE_BOXES = 20_000  # whose ends agree; with more, the intervals are too wide to tell, and the ends decide
SECANT_STEPS = 6  # from fifteen digits to eighty

Bounds = tuple[Any, Any]


class Guard(NamedTuple):
    term: Term
    formula: Formula
    counts: bool = False  # whether its level is the whole number below it, not its sign

    def level(self, values: Array) -> Array:
        return np.nan_to_num(np.floor(values)) if self.counts else (values < 0) * 1.0


def too_many_switches(where: Location | None, end: float) -> Unsolvable:
    message = f"the model changes over {MOST_SWITCHES:,} times before t = {end:.6g}"
    return Unsolvable(message, where, "Ask for measures at an earlier --t, or use `relia simulate`.")


def _of(op: str, *args: Term) -> Term:
    return Term(op, args, is_timed=True, reads_state=any(arg.reads_state for arg in args))


def _guards_of(term: Term, formula: Formula) -> Iterator[Guard]:
    one = Term("constant", value=Decimal(1))

    def gap(a: Term, b: Term) -> Term:
        return _of("gap", a, b)

    if all(arg.moves_in_steps for arg in term.args):
        return
    if term.op in COMPARISONS or OPERATORS[term.op].branches is Branches.BY_OPERAND:
        yield from (Guard(gap(a, b), formula) for a, b in combinations(term.args, 2))
    elif term.op in ("floor", "ceil"):
        yield Guard(term.args[0], formula, counts=True)
    elif term.op == "log":
        yield Guard(gap(term.args[0], one), formula)
    elif term.op == "exp":
        yield Guard(gap(_of("abs", term.args[0]), one), formula)  # no jump, but the scale of a smooth change
    elif term.op == "+" and len(term.args) > 1:
        yield Guard(gap(term.args[0], _of("neg", _of("sum", *term.args[1:]))), formula)
        timed = [arg for arg in term.args if arg.is_timed]
        for fixed in (arg for arg in term.args if not arg.is_timed):
            yield Guard(gap(_of("sum", *timed), fixed), formula)  # no jump, but the scale of a smooth change


def guards(formulas: Iterable[Formula]) -> list[Guard]:
    found: list[Guard] = []
    shared: set[Term] = set()
    for formula in formulas:
        for term in formula.term.inner_first(set()) if len(formula.states) else ():
            if term not in shared:
                found += _guards_of(term, formula)
            if not term.reads_state:
                shared.add(term)
    return found


class _Boxes:
    """Ranges of time, each inside a piece whose middle is its anchor. 'gap' and 'sum' are sums of unknown sign."""

    def __init__(self, formula: Formula, low: Array, high: Array, anchors: Array) -> None:
        self._formula = formula
        self._times = low[:, None], high[:, None]
        self._anchor = Moment(Decimal(0), anchors)
        self._known: dict[Term, Bounds] = {}

    def bounds(self, term: Term) -> Bounds:
        if term not in self._known:
            self._known[term] = self._computed(term)
        return self._known[term]

    def _computed(self, term: Term) -> Bounds:
        if term.op == "time":
            return self._times
        if term.op in ("gap", "sum", "+"):
            args = list(map(self.bounds, term.args))
            if term.op == "gap":
                return args[0][0] - args[1][1], args[0][1] - args[1][0]
            low, high = (sum(ends) for ends in zip(*args))
            if term.op == "sum":
                return low, high
            is_negative = self._anchor.value(term, self._formula, False) < 0
            least, most = np.where(is_negative, -np.inf, 0.0), np.where(is_negative, -0.0, np.inf)
            return np.clip(low, least, most), np.clip(high, least, most)
        if not any(arg.op == "sum" for arg in term.args) and term.moves_in_steps:
            value = self._anchor.value(term, self._formula, False) * 1.0
            return value, value
        operator = OPERATORS[term.op]

        def corners(*args: Bounds) -> Bounds:
            values = [operator.array(*ends) for ends in product(*(x[:1] if x[0] is x[1] else x for x in args))]
            return reduce(np.fmin, values), reduce(np.fmax, values)

        args = list(map(self.bounds, term.args))
        return reduce(corners, args) if operator.folds else corners(*args)


def _levels(guard: Guard, low: Array, high: Array, anchors: Array) -> list[Array]:
    """The least and the greatest, (boxes, kinds of states)."""
    with np.errstate(all="ignore"):
        bounds = _Boxes(guard.formula, low, high, anchors).bounds(guard.term)
        return [guard.level(np.broadcast_to(end, (len(low), guard.formula.width))) for end in bounds]


def _brackets(guard: Guard, edges: Array) -> Iterator[tuple[float, int, float, float]]:
    """For each switch between the edges: about when, for which kind of state, at what value, and an anchor."""
    low = np.maximum(edges[:-1] * (1 + SAME_INSTANT), EARLIEST_SWITCH * edges[-1])
    high = edges[1:] * (1 - SAME_INSTANT)
    low, high, anchors = (each[low < high] for each in (low, high, (low + high) / 2))
    while len(low):
        least, most = _levels(guard, low, high, anchors)
        is_open = (least != most).any(1)
        low, high, anchors = low[is_open], high[is_open], anchors[is_open]
        is_narrow = high - low <= SWITCH_RESOLUTION * high
        if is_narrow.any() or len(low) > MOST_IDLE_BOXES:
            before, after = (_levels(guard, end, end, anchors)[0] for end in (low, high))
            changes = (before != after).any(1)
            if changes.sum() > MOST_SWITCHES:
                raise too_many_switches(guard.formula.expression.where, edges[-1])
            for box in np.flatnonzero(changes & is_narrow).tolist():
                kind = int((before[box] != after[box]).argmax())
                yield high[box], kind, guard.counts * max(before[box, kind], after[box, kind]), anchors[box]
            kept = ~is_narrow & (changes | ((~changes).sum() <= MOST_IDLE_BOXES))
            low, high, anchors = low[kept], high[kept], anchors[kept]
        shares = np.linspace(0, 1, BRANCHING + 1)
        cuts = low[:, None] + low[:, None] * np.expm1(np.log1p((high - low) / low)[:, None] * shares)
        cuts[:, -1] = high
        low, high, anchors = cuts[:, :-1].ravel(), cuts[:, 1:].ravel(), anchors.repeat(BRANCHING)


def _exact_value(term: Term, formula: Formula, moment: Moment, kind: int) -> Decimal:
    if term.op in ("gap", "sum") or any(arg.op == "sum" for arg in term.args):
        first, *rest = (_exact_value(arg, formula, moment, kind) for arg in term.args)
        return {"gap": first - sum(rest), "sum": first + sum(rest), "neg": -first}[term.op]
    value = np.broadcast_to(moment.value(term, formula, True), formula.width)[kind]
    return value if isinstance(value, Decimal) else Decimal(float(value))


def _polished(guard: Guard, time: float, kind: int, value: float, anchor: float) -> Decimal:
    """To all digits, by the secant method, since a hazard may be infinite just there, or a later guard switch."""
    inside = Moment(Decimal(anchor))

    def miss(at: Decimal) -> Decimal:
        return _exact_value(guard.term, guard.formula, Moment(at, anchor=inside), kind) - Decimal(value)

    with localcontext(EXACT):
        earlier, later = Decimal(time * (1 - SWITCH_RESOLUTION)), Decimal(time)
        missed = miss(earlier)
        for _ in range(SECANT_STEPS):
            missing = miss(later)
            if not (missing.is_finite() and missed.is_finite()) or missing in (0, missed):
                break
            earlier, later, missed = later, later - missing * (later - earlier) / (missing - missed), missing
    return later if abs(float(later) - time) < SAME_INSTANT * time else Decimal(time)


def switches(all_guards: list[Guard], edges: list[Decimal]) -> list[Decimal]:
    """Some rising times, with the switches between them."""
    times = {float(edge): edge for edge in edges}
    for guard in all_guards:
        last = -1.0
        for bracket in sorted(_brackets(guard, np.array(sorted(times)))):
            if bracket[0] - last > SAME_INSTANT * bracket[0]:
                last = bracket[0]
                time = _polished(guard, *bracket)
                times[float(time)] = time
    return sorted(times.values())
