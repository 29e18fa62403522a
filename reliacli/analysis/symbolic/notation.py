"""A closed form as text, as LaTeX and as Python."""

from __future__ import annotations

import keyword
import re
import unicodedata
from itertools import groupby

import sympy
from sympy.printing.str import StrPrinter

from reliacli import tex
from reliacli.engines.algebra.terms import S, Term
from reliacli.model.expressions.inequalities import with_values
from reliacli.table import Formula

PYTHON_NAMES = {"exp", "log", "sqrt", "sin", "cos", "floor", "ceil", "min", "max", "abs"}


def _partial_operations(term: Term) -> int:
    """How many logarithms, roots and divisions it has, each of which is undefined somewhere."""
    return sum(
        isinstance(part, sympy.log) or (part.is_Pow and not (part.exp.is_Integer and part.exp > 0))
        for part in sympy.preorder_traversal(term)
    )


class _Printer(StrPrinter):
    """Valid Python, and for all but `if` also valid in a model."""

    def _print_Piecewise(self, term: Term) -> str:
        *cases, (last, _) = term.args
        return (
            "("
            + "".join(f"{self._print(x)} if {self._print(when)} else " for x, when in cases)
            + f"{self._print(last)})"
        )

    def _print_Relational(self, term: Term) -> str:
        return f"({self._print(term.lhs)} {term.rel_op} {self._print(term.rhs)})"

    def _guards_first(self, word: str, term: Term) -> str:
        """sympy forgets the written order, and Python must meet x > 0 before log(x) < 1."""
        operands = sorted(term.args, key=_partial_operations)
        return "(" + f" {word} ".join(map(self._print, operands)) + ")"

    def _print_And(self, term: Term) -> str:
        return self._guards_first("and", term)

    def _print_Or(self, term: Term) -> str:
        return self._guards_first("or", term)

    def _print_Not(self, term: Term) -> str:
        return f"(not {self._print(term.args[0])})"

    def _print_ITE(self, term: Term) -> str:
        condition, if_true, if_false = map(self._print, term.args)
        return f"({if_true} if {condition} else {if_false})"

    def _print_Infinity(self, term: Term) -> str:
        return "inf"

    def _print_Exp1(self, term: Term) -> str:
        return "exp(1)"


def with_positive_factors(term: Term, values: dict[Term, Term]) -> Term:
    """Turn each factor that is negative at the model's values, as a paper would: a/(1 - c), not -a/(c - 1)."""
    if not term.is_Mul:
        return term
    factors = []
    for factor in term.args:
        base, power = factor.as_base_exp()
        value = with_values(base, values)
        is_turned = base.is_Add and power.is_Integer and value.is_number and value.is_negative
        factors += [sympy.Integer(-1) ** power, (-base) ** power] if is_turned else [factor]
    return sympy.Mul(*factors)


def _text(term: Term) -> str:
    return re.sub(
        r"\b(Min|Max|Abs|ceiling)\(", lambda m: m[1].lower()[:4] + "(", _Printer({"full_prec": False}).doprint(term)
    )


def _latex_name(name: str) -> str:
    """What follows a Greek letter is its subscript. A tag, such as P-101A, stays text."""
    stem = name.rstrip("′″")
    if re.search(r"[-/#+ ]|^_|_$", stem):
        return f"\\mathinner{{\\textrm{{{tex.as_text(name)}}}}}"
    primes = unicodedata.normalize("NFKC", name[len(stem) :]).replace("′", "'")
    parts = ["".join(run) for _, run in groupby(stem, tex.script_of)]
    marks = {"": "", "_": "_", "^": "__"}  # as sympy reads them in a name
    stem = "".join(marks[tex.script_of(part[0])] + unicodedata.normalize("NFKC", part) for part in parts)
    if stem[0] in tex.GREEK and not unicodedata.combining(stem[1:2] or " "):
        rest = stem[1:]
        stem = tex.GREEK[stem[0]][1:] + (rest if rest[:1] in ("", "_") else f"_{rest}")
    written = tex.as_math(sympy.latex(sympy.Symbol(stem)))
    return f"{{{written}{primes}}}" if primes else written


def spelled(term: Term) -> Formula:
    names = {symbol.name for symbol in term.free_symbols if symbol != S}
    term = term.xreplace({S: sympy.Symbol("s" if "s" not in names else "s_")})
    symbols = sorted(term.free_symbols, key=lambda symbol: (symbol.name not in ("t", "s"), symbol.name))
    safe: dict[Term, str] = {}
    for symbol in symbols:
        name = "".join(c if f"a{c}".isidentifier() else "_" for c in symbol.name)
        while (
            keyword.iskeyword(name)
            or name in PYTHON_NAMES
            or name in safe.values()
            or (name != symbol.name and name in names)
        ):
            name += "_"
        safe[symbol] = name
    python = _text(term.xreplace({symbol: sympy.Symbol(name) for symbol, name in safe.items()}))
    return Formula(
        _text(term),
        sympy.latex(term, symbol_names={symbol: _latex_name(symbol.name) for symbol in symbols}),
        'float("inf")' if python == "inf" else python,
        tuple(safe.values()),
    )
