"""Derive closed forms, and hold each against the numeric engine before it is shown."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from reliacli.analysis.measures import Definition, Measure
from reliacli.analysis.sweeps.evaluation import Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.analysis.symbolic.notation import spelled, with_positive_factors
from reliacli.arrays import Array
from reliacli.engines.algebra.symbols import Symbols, tidy
from reliacli.engines.algebra.terms import S, T, Term, Terms
from reliacli.engines.engine_table import Form
from reliacli.engines.plan import plan
from reliacli.engines.quantity import UNAVAILABILITY, Kind, Quantity
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model.expressions.inequalities import with_values
from reliacli.stats import quadrature
from reliacli.table import Formula

FORMULA_AGREEMENT = 1e-8  # relative, with the numeric engine
NEGLIGIBLE_GAP = 1e-250  # absolute: so near underflow, the numeric engine has no digits to compare
TRIAL_MOVES = (-37, -11, 13, 1, -1)  # of the symbols, at most, in percent; small ones serve where large are invalid
TRIAL_POINTS = 2  # at which a formula must agree, so that one coincidence does not pass it
LAPLACE_SPAN = np.array([1e-9, 80])  # of s t, over which a transform's grid is graded; exp(-80) is beyond any digit
LEAST_CHANGE = 1e-9  # relative: a measure that moves less over all time is constant but for rounding


class Derivation:
    def __init__(self, question: Question, kept: list[str], own: list[str]) -> None:
        """`own` are components of fixed probability whose names stand for their reliabilities."""
        self.question = question
        self.model = question.model
        self.notes: list[str] = []
        self.symbols = {name: sympy.Symbol(name, real=True) for name in (*kept, *own)}
        self.kept = kept
        self.own = {name: self.symbols[name] for name in own}
        self.terms = Terms(self.model, {name: self.symbols[name] for name in kept})
        self.stated = {name: question.scope.values[name] for name in kept}  # the symbols' values in the model
        self.points = [point for point in self._trial_points() if self._is_valid(point)][:TRIAL_POINTS]
        # The structure must be that of general values, even if a symbol happens to be 0 in the model.
        self.general = replace(question, varied={name: np.array([x], object) for name, x in self.points[0].items()})
        self.given = Symbols(self.terms, kept, self.own, self._values(self.stated))
        self.algebras: dict[tuple[str, bool], Any] = {}  # each keeps what it has solved

    def _trial_points(self) -> Iterator[dict[str, Decimal]]:
        """Values of the symbols at which to check: moved by different amounts, so that no coincidence hides a fault."""
        count = len(self.stated)
        for move in TRIAL_MOVES:
            shares = (1 + Decimal(move * (i + 3)) / (100 * (count + 7)) for i in range(count))
            yield {
                name: (value or Decimal("0.001")) * share for (name, value), share in zip(self.stated.items(), shares)
            }
        yield self.stated

    def _is_valid(self, point: dict[str, Decimal]) -> bool:
        try:
            self._numbers(Measure("", "", UNAVAILABILITY), point, np.zeros(1))
        except ReliaError:
            if point == self.stated:
                raise
            return False
        return True

    def _algebra(self, quantity: Quantity, form: Form = Form.FORMULA) -> Any:
        (step,) = plan(self.general.problem, [quantity], form)
        key = step.method, quantity.of_life
        if key not in self.algebras:
            self.algebras[key] = step.solve()
        return self.algebras[key]

    def _values(self, point: dict[str, Decimal]) -> dict[Term, Term]:
        values = {self.symbols[name]: sympy.Rational(Fraction(value)) for name, value in point.items()}
        if system := self.question.problem.system.of_components():
            for name, symbol in self.own.items():
                chance = system.components[name].unreliability
                assert chance is not None
                values[symbol] = 1 - self.terms.of(chance)
        return values

    def _settled(self, quantity: Quantity) -> Term:
        return self._algebra(quantity).settled(quantity, self.given)

    def _combined(self, own: Definition, domain: str) -> tuple[Term, bool]:
        """One of the model's own measures, from the formulas of those that it reads."""
        if domain == "s":
            remedy = "Use --time, or ask for the transforms of the measures that it reads."
            raise Unsolvable(f"no transform is derived for {own.value.what}", remedy=remedy)
        found = {name: self._checked(x, domain if x.quantity.over_time else "") for name, x in own.terms.items()}
        term = self.terms.extended({name: term for name, (term, _) in found.items()}, bool(domain)).of(own.value)
        if not all(symbolic for _, symbolic in found.values()):
            return with_values(term, self.given.values), False
        return tidy(term) if not domain and term.is_rational_function() and not term.has(sympy.nan) else term, True

    def _candidates_for(self, measure: Measure, domain: str) -> Iterator[tuple[Term, bool]]:
        """Formulas to try in turn, and whether each still has the symbols."""
        quantity = measure.quantity
        if quantity.kind in (Kind.TOTAL, Kind.HAZARD) or (quantity.kind is Kind.MEAN and domain):
            raise Unsolvable(f"no closed form is derived for {measure.name}", remedy="`relia solve` gives its values.")
        if measure.own:
            yield self._combined(measure.own, domain)
        elif not domain:
            term = self._settled(quantity) * measure.factor
            yield tidy(term / self._settled(measure.per)) if measure.per else term, True
        elif self.model.discrete:
            remedy = "Drop --time and --laplace."
            raise Unsolvable("for a discrete model only long-run formulas are derived", remedy=remedy)
        elif domain == "s":
            yield self._algebra(quantity, Form.TRANSFORM).transform(quantity, self.given), True
        else:
            note = f"{measure.name}(t) has no usable form in the symbols, so it is given for the model's values"
            for term, symbolic in self._algebra(quantity).curves(quantity, self.given):
                if self.kept and not symbolic and note not in self.notes:
                    self.notes.append(note)
                yield term, symbolic

    def _numbers(self, measure: Measure, point: dict[str, Decimal], times: Array) -> Array:
        varied = {name: np.array([value], object) for name, value in point.items()}
        return evaluate(self.model, varied, Request([measure], times, self.question.most_states))[measure].value[0]

    def _agrees(self, term: Term, measure: Measure, domain: str, point: dict[str, Decimal]) -> bool:
        term = with_values(term, self._values(point))
        if not domain:
            places: list[dict[Term, Term]] = [{}]
            wanted = self._numbers(measure, point, np.array([np.inf]))
        elif domain == "t":
            times = self._telling_times(measure, point)
            places = [{T: sympy.Rational(time)} for time in times.tolist()]
            wanted = self._numbers(measure, point, times)
        else:
            s = 1 / self._telling_times(measure, point)[1]
            edges = quadrature.graded(LAPLACE_SPAN / s)
            _, cells = quadrature.integrate(lambda t: (self._numbers(measure, point, t) * np.exp(-s * t))[None], edges)
            wanted = cells.sum(1)
            places = [{S: sympy.Rational(s)}]
        got = np.array([complex(term.xreplace(place).evalf(30, maxn=400)) for place in places])
        return np.allclose(got, wanted, rtol=FORMULA_AGREEMENT, atol=NEGLIGIBLE_GAP)

    def _telling_times(self, measure: Measure, point: dict[str, Decimal]) -> Array:
        """Times early, midway and late in the change of a measure."""
        times = 10.0 ** np.arange(-12, 40)
        values = np.nan_to_num(self._numbers(measure, point, times))
        moved = np.cumsum(np.abs(np.diff(values)))
        middle = times[moved.searchsorted(moved[-1] / 2)] if moved[-1] > LEAST_CHANGE * values.max() else 1.0
        return middle * np.array([0.25, 2, 8])

    def formula(self, measure: Measure, domain: str) -> Formula:
        """`domain` is 't', 's', or '' for the long run."""
        return spelled(with_positive_factors(self._checked(measure, domain)[0], self.given.values))

    def _checked(self, measure: Measure, domain: str) -> tuple[Term, bool]:
        for term, symbolic in self._candidates_for(measure, domain):
            if term.has(sympy.nan):
                raise Unsolvable(f"{measure.name} does not exist for this model")
            term = sympy.oo if term.has(sympy.zoo) else term
            points = self.points if symbolic else [self.stated]
            if all(self._agrees(term, measure, domain, point) for point in points):
                return term, symbolic
        raise Unsolvable(f"the formula for {measure.name} does not agree with the numeric engine, so it is not shown")


def derive(
    question: Question, rows: list[tuple[Measure, str]], kept: list[str], own: list[str]
) -> tuple[list[Formula], list[str]]:
    derivation = Derivation(question, kept, own)
    return [derivation.formula(*row) for row in rows], derivation.notes
