"""The table of operators: all that any part of relia knows about each.

A new function is one row of `OPERATORS`. The parser, both kinds of arithmetic, decision diagrams, formulas, the PRISM
export, the analysis of dimensions and the search for kinks read it from there. A new sign between two operands, other
than a comparison, also needs its place in the grammar of `syntax`.
"""

from __future__ import annotations

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from reliacli import limits
from reliacli.errors import Unsolvable
from reliacli.model.expressions import exact, floating, inequalities, stepped, tested_unit, trigonometry
from reliacli.model.expressions.exact import EXACT

ANY_NUMBER = 10**9  # of operands: more than the longest expression can hold


class Precedence(IntEnum):
    """From the loosest binding to the tightest."""

    OR = auto()
    AND = auto()
    NOT = auto()
    COMPARISON = auto()
    SUM = auto()
    SIGN = auto()
    PRODUCT = auto()
    POWER = auto()
    CALL = auto()  # written name(a, b)


class Dimension(Enum):
    """How the result's power of time follows from those of the operands, conditions apart."""

    NONE = auto()  # a plain number, whatever the operands are
    SHARED = auto()  # that of the operands, which must agree
    MAGNITUDE = auto()  # that of the operand, whose sign is dropped
    ROUNDED = auto()  # that of the operand, though the result is often a count
    CHOSEN = auto()  # that of the alternatives, which must agree
    COMPARED = auto()  # a plain number, from operands that must agree
    PRODUCT = auto()
    QUOTIENT = auto()
    POWER = auto()
    SQUARE_ROOT = auto()
    EXPONENTIAL = auto()  # a plain number, from an operand that must be one too


class Branches(Enum):
    """What tells the smooth pieces of an operator apart."""

    NONE = auto()
    BY_RESULT = auto()  # it moves in steps
    BY_CONDITION = auto()  # whether the first operand holds
    BY_SIGN = auto()  # of the first operand
    BY_OPERAND = auto()  # which operand it returns


class PrismForm(NamedTuple):
    """In `pattern`, {0} and {1} are operands, and {all} is all of them with `separator` between.

    A step has a `tolerant` pattern too, for operands that are not integers. There {low} and {high} are the ends of
    the range of values that tie with the last operand.
    """

    pattern: str
    separator: str = ", "
    keeps_integers: bool = False  # whether integers give an integer, no larger in size than the largest of them
    tolerant: str = ""


class Operator(NamedTuple):
    name: str  # in a tree
    exact: Callable[..., Decimal] | None  # on decimals, returning NaN where it is undefined
    array: Callable[..., Any]  # on numbers and numeric arrays
    sympy: str | Callable[..., Any]  # the name of sympy's function; or a function of the module and the operands
    prism: PrismForm | None  # None if the export writes it in terms of other operators, or cannot write it
    arity: tuple[int, int] = (1, 1)  # the least and the most operands
    precedence: Precedence = Precedence.CALL
    dimension: Dimension = Dimension.NONE
    branches: Branches = Branches.NONE
    conditions: int = 0  # how many of the first operands are read as true or false
    is_truth: bool = False  # whether the result is 0 or 1
    is_internal: bool = False  # whether only relia writes it
    sign: str = ""  # how it is written, if not by its name

    @property
    def spelling(self) -> str:
        return self.sign or self.name

    @property
    def folds(self) -> bool:
        """Whether `exact` and `array` take two operands, and more are combined from the left."""
        return self.arity[1] == ANY_NUMBER

    @property
    def is_function(self) -> bool:
        """Whether a model may call it by name."""
        return self.precedence is Precedence.CALL and not self.is_internal


class _Relation(NamedTuple):
    test: Callable[[Any, Any], Any]
    sympy: str
    prism: str
    tolerant: str


_RELATIONS = {
    "<": _Relation(operator.lt, "Lt", "<", "({0} < {low})"),
    "<=": _Relation(operator.le, "Le", "<=", "({0} <= {high})"),
    ">": _Relation(operator.gt, "Gt", ">", "({0} > {high})"),
    ">=": _Relation(operator.ge, "Ge", ">=", "({0} >= {low})"),
    "==": _Relation(operator.eq, "Eq", "=", "(({0} >= {low}) & ({0} <= {high}))"),
    "!=": _Relation(operator.ne, "Ne", "!=", "(({0} < {low}) | ({0} > {high}))"),
}


def _comparison(sign: str, relation: _Relation) -> Operator:
    return Operator(
        sign,
        exact=exact.comparison(relation.test),
        array=floating.comparison(relation.test),
        sympy=inequalities.comparison(relation.sympy),
        prism=PrismForm("({all})", f" {relation.prism} ", tolerant=relation.tolerant),
        arity=(2, 2),
        precedence=Precedence.COMPARISON,
        dimension=Dimension.COMPARED,
        branches=Branches.BY_RESULT,
        is_truth=True,
    )


def _symbolic_binomial(sympy: Any, hit: Any, exposed: Any, chance: Any, miss: Any) -> Any:
    return sympy.binomial(exposed, hit) * chance**hit * miss ** sympy.Max(exposed - hit, 0)


def _no_closed_form(*_: Any) -> Any:
    raise Unsolvable(
        "phases, profiles and periodic tests with repair have no closed form here",
        remedy="`relia solve` gives the numbers.",
    )


_ROWS = (
    Operator(
        "or",
        exact=exact.logic(decisive=True),
        array=floating.logic(np.logical_or, decisive=True),
        sympy="Or",
        prism=PrismForm("({all})", " | "),
        arity=(1, ANY_NUMBER),
        precedence=Precedence.OR,
        branches=Branches.BY_RESULT,
        conditions=ANY_NUMBER,
        is_truth=True,
    ),
    Operator(
        "and",
        exact=exact.logic(decisive=False),
        array=floating.logic(np.logical_and, decisive=False),
        sympy="And",
        prism=PrismForm("({all})", " & "),
        arity=(1, ANY_NUMBER),
        precedence=Precedence.AND,
        branches=Branches.BY_RESULT,
        conditions=ANY_NUMBER,
        is_truth=True,
    ),
    Operator(
        "not",
        exact=exact.keeping_nan(operator.not_),
        array=floating.logic(np.logical_not, decisive=None),
        sympy="Not",
        prism=PrismForm("(!{0})"),
        precedence=Precedence.NOT,
        branches=Branches.BY_RESULT,
        conditions=1,
        is_truth=True,
        sign="not ",
    ),
    *(_comparison(sign, relation) for sign, relation in _RELATIONS.items()),
    Operator(
        "+",
        exact=exact.add,
        array=floating.add,
        sympy="Add",
        prism=PrismForm("({all})", " + "),
        arity=(1, ANY_NUMBER),
        precedence=Precedence.SUM,
        dimension=Dimension.SHARED,
    ),
    Operator(
        "neg",
        exact=EXACT.minus,
        array=floating.negate,
        sympy=lambda _, a: -a,
        prism=PrismForm("(-{0})", keeps_integers=True),
        precedence=Precedence.SIGN,
        dimension=Dimension.SHARED,
        sign="-",
    ),
    Operator(
        "*",
        exact=EXACT.multiply,
        array=floating.in_doubles(np.multiply),
        sympy="Mul",
        prism=PrismForm("({all})", " * "),
        arity=(1, ANY_NUMBER),
        precedence=Precedence.PRODUCT,
        dimension=Dimension.PRODUCT,
    ),
    Operator(
        "/",
        exact=EXACT.divide,
        array=floating.in_doubles(np.divide),
        sympy=lambda _, a, b: a / b,
        prism=PrismForm("(1.0 * {0} / {1})"),
        arity=(2, 2),
        precedence=Precedence.PRODUCT,
        dimension=Dimension.QUOTIENT,
    ),
    Operator(
        "^",
        exact=exact.power,
        array=np.float_power,
        sympy="Pow",
        prism=PrismForm("pow(1.0 * {0}, {1})"),
        arity=(2, 2),
        precedence=Precedence.POWER,
        dimension=Dimension.POWER,
    ),
    Operator(
        "if",
        exact=exact.choose,
        array=floating.choose,
        sympy=lambda sympy, test, then, otherwise: sympy.Piecewise((then, test), (otherwise, True)),
        prism=PrismForm("({0} ? {1} : {2})", keeps_integers=True),
        arity=(3, 3),
        dimension=Dimension.CHOSEN,
        branches=Branches.BY_CONDITION,
        conditions=1,
    ),
    Operator(
        "min",
        exact=exact.keeping_nan(min),
        array=np.minimum,
        sympy="Min",
        prism=PrismForm("min({all})", keeps_integers=True),
        arity=(1, ANY_NUMBER),
        dimension=Dimension.SHARED,
        branches=Branches.BY_OPERAND,
    ),
    Operator(
        "max",
        exact=exact.keeping_nan(max),
        array=np.maximum,
        sympy="Max",
        prism=PrismForm("max({all})", keeps_integers=True),
        arity=(1, ANY_NUMBER),
        dimension=Dimension.SHARED,
        branches=Branches.BY_OPERAND,
    ),
    Operator(
        "abs",
        exact=EXACT.abs,
        array=np.abs,
        sympy="Abs",
        prism=PrismForm("max({0}, -{0})", keeps_integers=True),
        dimension=Dimension.MAGNITUDE,
        branches=Branches.BY_SIGN,
    ),
    Operator(
        "exp",
        exact=EXACT.exp,
        array=floating.in_doubles(np.exp),
        sympy="exp",
        prism=PrismForm(f"pow({math.e!r}, {{0}})"),
        dimension=Dimension.EXPONENTIAL,
    ),
    Operator(
        "log",
        exact=EXACT.ln,
        array=floating.in_doubles(np.log),
        sympy="log",
        prism=PrismForm(f"log({{0}}, {math.e!r})"),
    ),
    Operator(
        "sqrt",
        exact=EXACT.sqrt,
        array=floating.in_doubles(np.sqrt),
        sympy="sqrt",
        prism=PrismForm("pow(1.0 * {0}, 0.5)"),
        dimension=Dimension.SQUARE_ROOT,
    ),
    Operator(
        "floor",
        exact=exact.rounding(decimal.ROUND_FLOOR),
        array=floating.rounding(np.floor),
        sympy="floor",
        prism=PrismForm("{0}", keeps_integers=True, tolerant="floor{high}"),
        dimension=Dimension.ROUNDED,
        branches=Branches.BY_RESULT,
    ),
    Operator(
        "ceil",
        exact=exact.rounding(decimal.ROUND_CEILING),
        array=floating.rounding(np.ceil),
        sympy="ceiling",
        prism=PrismForm("{0}", keeps_integers=True, tolerant="ceil{low}"),
        dimension=Dimension.ROUNDED,
        branches=Branches.BY_RESULT,
    ),
    Operator("sine", trigonometry.sine, floating.in_doubles(np.sin), "sin", prism=None, is_internal=True),
    Operator("cosine", trigonometry.cosine, floating.in_doubles(np.cos), "cos", prism=None, is_internal=True),
    Operator("arctangent", trigonometry.arctangent, floating.in_doubles(np.arctan), "atan", None, is_internal=True),
    Operator(
        "tested",
        exact=tested_unit.unavailability,
        array=tested_unit.of_arrays,
        sympy=_no_closed_form,
        prism=None,
        arity=(11, 11),
        is_internal=True,
    ),
    Operator(  # of the time, the number of a phase, and the lengths of all
        "phase",
        exact=stepped.exactly_in_phase,
        array=stepped.in_phase,
        sympy=_no_closed_form,
        prism=None,
        arity=(3, limits.NODES),
        is_internal=True,
    ),
    Operator(  # of the time and the steps
        "profile",
        exact=None,
        array=stepped.of_profile,
        sympy=_no_closed_form,
        prism=None,
        arity=(2, 2),
        is_internal=True,
    ),
    Operator(  # the chance that a shock hits so many of the exposed units
        "binomial",
        exact=None,
        array=floating.binomial,
        sympy=_symbolic_binomial,
        prism=None,
        arity=(4, 4),
        is_internal=True,
    ),
)
OPERATORS = {row.name: row for row in _ROWS}
COMPARISONS = {sign: relation.test for sign, relation in _RELATIONS.items()}  # each with its plain test
FOLDED = {row.name for row in _ROWS if row.folds}
