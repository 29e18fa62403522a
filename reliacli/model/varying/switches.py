"""Find the times at which a formula jumps, bends or changes its character.

Each operator that can do so has a guard, whose level changes there. Interval arithmetic discards the times at which
it cannot, so a window is found however short it is. Inner operators come first: between their switches, those that
move in steps are constant, each value keeps its sign, and each function but a tested unit is monotone in its operands.
A rate can therefore turn negative only at a switch.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal, localcontext
from functools import reduce
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Location, Unsolvable
from reliacli.model.expressions.exact import EXACT, ONE, ZERO
from reliacli.model.expressions.floating import RELATIVE_TIE
from reliacli.model.expressions.operators import COMPARISONS, OPERATORS, Branches
from reliacli.model.expressions.trigonometry import PI
from reliacli.model.varying.timed_terms import Formula, Moment, Term

MOST_SWITCHES = 200_000  # each takes a step or more of the integration
SAME_INSTANT = RELATIVE_TIE  # times this close are one, as they are in a comparison
SWITCH_RESOLUTION = 2e-15  # relative, to which a switch is bracketed
EARLIEST_SWITCH = 1e-60  # share of the latest time, before which no switch is sought
BRANCHING = 8  # of a box that may hold a switch
MOST_IDLE_BOXES = 20_000  # whose ends agree; with more, the intervals are too wide to tell, and the ends decide
SECANT_STEPS = 6  # from fifteen digits to eighty
ABRUPT = 0.02  # share of the time; an adaptive quadrature follows by itself a smooth change that takes longer
EARLY = 1e-5  # share of the latest time; a quadrature may step over a change that ends before it
PHASES_REMEDY = "Ask for measures at an earlier --t, or write what repeats as phases."

UNITY = Term("constant", value=ONE)
QUARTER_TURN = Term("constant", value=EXACT.divide(PI, 2))

Bounds = tuple[Any, Any]


class Guard(NamedTuple):
    term: Term
    formula: Formula
    counts: bool = False  # whether its level is the whole number below it, not its sign
    scale: Term | None = None  # if nothing jumps: the size that a smooth change passes there

    def level(self, values: Array) -> Array:
        return np.nan_to_num(np.floor(values)) if self.counts else (values < 0) * 1.0


class _Bracket(NamedTuple):
    time: float  # of a switch, but for rounding
    kind: int  # of the state in which it happens
    value: float  # that the guard passes
    anchor: float


class TooManySwitches(Unsolvable):
    """A formula has more than can be followed."""


def too_many_switches(
    where: Location | None, end: float, remedy: str = PHASES_REMEDY, most: int = MOST_SWITCHES
) -> TooManySwitches:
    return TooManySwitches(f"the model changes over {most:,} times before t = {end:.6g}", where, remedy)


def _of(op: str, *args: Term) -> Term:
    return Term(op, args, is_timed=True, reads_state=any(arg.reads_state for arg in args))


def _gap(a: Term, b: Term) -> Term:
    return _of("gap", a, b)


def _at_crossings(args: Sequence[Term], formula: Formula) -> Iterator[Guard]:
    yield from (Guard(_gap(a, b), formula) for a, b in combinations(args, 2))


def _at_whole_numbers(args: Sequence[Term], formula: Formula) -> Iterator[Guard]:
    yield Guard(args[0], formula, counts=True)


def _at_quarter_turns(args: Sequence[Term], formula: Formula) -> Iterator[Guard]:
    yield Guard(_of("/", args[0], QUARTER_TURN), formula, counts=True)


def _of_logarithm(args: Sequence[Term], formula: Formula) -> Iterator[Guard]:
    yield Guard(_gap(args[0], UNITY), formula)


def _of_exponential(args: Sequence[Term], formula: Formula) -> Iterator[Guard]:
    yield Guard(_gap(_of("abs", args[0]), UNITY), formula, scale=UNITY)


def _of_sum(args: Sequence[Term], formula: Formula) -> Iterator[Guard]:
    if len(args) > 1:
        yield Guard(_gap(args[0], _of("neg", _of("sum", *args[1:]))), formula)
        timed = _of("sum", *(arg for arg in args if arg.is_timed))
        if all(term.op != "tested" for term in timed.inner_first(set())):  # slow to search, and its tests are its scale
            yield from (Guard(_gap(timed, arg), formula, scale=arg) for arg in args if not arg.is_timed)


def _at_tests(args: Sequence[Term], formula: Formula) -> Iterator[Guard]:
    """Where each test of a unit begins, and where it ends."""
    _, _, _, every, first, _, duration, *_, time = args
    is_instant = duration.op == "constant" and not duration.value
    for start in [first] if is_instant else [first, _of("+", first, duration)]:
        yield Guard(_gap(time, start), formula)
        yield Guard(_of("/", _of("+", time, _of("neg", start)), every), formula, counts=True)


# Any other operator switches only where one of its operands does.
GUARDS: dict[str, Callable[[Sequence[Term], Formula], Iterator[Guard]]] = {
    **dict.fromkeys(COMPARISONS, _at_crossings),
    **{name: _at_crossings for name, operator in OPERATORS.items() if operator.branches is Branches.BY_OPERAND},
    **dict.fromkeys(["floor", "ceil"], _at_whole_numbers),
    **dict.fromkeys(["sine", "cosine"], _at_quarter_turns),
    "log": _of_logarithm,
    "exp": _of_exponential,
    "+": _of_sum,
    "tested": _at_tests,
}


def guards(formulas: Iterable[Formula]) -> list[Guard]:
    """The innermost first."""
    found: list[Guard] = []
    shared: set[Term] = set()
    for formula in formulas:
        for term in formula.term.inner_first(set()) if len(formula.states) else ():
            if term.op in GUARDS and term not in shared and not all(arg.moves_in_steps for arg in term.args):
                found += GUARDS[term.op](term.args, formula)
            if not term.reads_state:
                shared.add(term)
    return found


class _Boxes:
    """Ranges of time, each inside a piece whose middle is its anchor. 'gap' and 'sum' are sums of unknown sign."""

    def __init__(self, formula: Formula, low: Array, high: Array, anchors: Array) -> None:
        self._formula = formula
        self._times = low[:, None], high[:, None]
        distinct, self._pieces = np.unique(anchors, return_inverse=True)
        self._anchors = Moment(ZERO, distinct)
        self._known: dict[Term, Bounds] = {}

    def _at_anchors(self, term: Term) -> Any:
        value = self._anchors.value(term, self._formula, False)
        return value[self._pieces] if np.ndim(value) == 2 else value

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
            is_negative = self._at_anchors(term) < 0
            least, most = np.where(is_negative, -np.inf, 0.0), np.where(is_negative, -0.0, np.inf)
            return np.clip(low, least, most), np.clip(high, least, most)
        if not any(arg.op == "sum" for arg in term.args) and term.moves_in_steps:
            value = self._at_anchors(term) * 1.0
            return value, value
        operator = OPERATORS[term.op]

        def corners(*args: Bounds) -> Bounds:
            values = [operator.array(*ends) for ends in product(*(x[:1] if x[0] is x[1] else x for x in args))]
            return reduce(np.fmin, values), reduce(np.fmax, values)

        args = list(map(self.bounds, term.args))
        bounds = reduce(corners, args) if operator.folds else corners(*args)
        return _of_tested_unit(bounds, args) if term.op == "tested" else bounds


def _of_tested_unit(at_ends: Bounds, args: list[Bounds]) -> Bounds:
    """Between two tests its unavailability may fall and rise, but it rises no faster than the unit fails."""
    (_, failure), (_, failure_in_test), *_, (early, late) = args
    rise = np.maximum(failure, failure_in_test) * (late - early)
    return np.maximum(at_ends[0] - rise, 0), np.minimum(at_ends[1] + rise, 1)


def _levels(guard: Guard, low: Array, high: Array, anchors: Array) -> list[Array]:
    """The least and the greatest, (boxes, kinds of states)."""
    with np.errstate(all="ignore"):
        bounds = _Boxes(guard.formula, low, high, anchors).bounds(guard.term)
        return [guard.level(np.broadcast_to(end, (len(low), guard.formula.width))) for end in bounds]


def _brackets(guard: Guard, edges: Array, most_switches: int) -> Iterator[_Bracket]:
    """One for each switch between the edges."""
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
            if changes.sum() > most_switches:
                raise too_many_switches(guard.formula.expression.where, edges[-1], most=most_switches)
            for box in np.flatnonzero(changes & is_narrow).tolist():
                kind = int((before[box] != after[box]).argmax())
                passed = max(before[box, kind], after[box, kind]) if guard.counts else 0.0
                yield _Bracket(high[box], kind, passed, anchors[box])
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


def _polished(guard: Guard, bracket: _Bracket) -> Decimal:
    """To all digits, by the secant method, since a hazard may be infinite just there, or a later guard switch."""
    time, kind, value, anchor = bracket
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


def _is_gentle(guard: Guard, bracket: _Bracket) -> bool:
    """Whether it marks only the scale of a smooth change, and that keeps near its scale for a while."""
    if guard.scale is None:
        return False
    low, high, anchors = bracket.time * np.array([[1 - ABRUPT], [1 + ABRUPT], [1]])
    boxes = _Boxes(guard.formula, low, high, anchors)
    with np.errstate(all="ignore"):
        swing = np.maximum(*map(np.abs, boxes.bounds(guard.term)))
        is_near = swing < np.abs(boxes.bounds(guard.scale)[0]) / 2
    return bool(np.broadcast_to(is_near, (1, guard.formula.width))[0, bracket.kind])


def switches(
    all_guards: list[Guard], edges: list[Decimal], most: int = MOST_SWITCHES, roughly: bool = False
) -> list[Decimal]:
    """Some rising times, with the switches between them. One guard may have up to `most`.

    `roughly` marks a gentle change only if it is early, and then by its decade, which many formulas share.
    """
    times = {float(edge): edge for edge in edges}
    for guard in all_guards:
        last = -1.0
        for bracket in sorted(_brackets(guard, np.array(sorted(times)), most)):
            if roughly and _is_gentle(guard, bracket):
                decade = ONE.scaleb(Decimal(bracket.time).adjusted())
                if edges[0] < decade < EARLY * float(edges[-1]):
                    times[float(decade)] = decade
            elif bracket.time - last > SAME_INSTANT * bracket.time:
                last = bracket.time
                time = _polished(guard, bracket)
                times[float(time)] = time
    return sorted(times.values())
