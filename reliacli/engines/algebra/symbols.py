"""What the engines of closed forms are given, and what they offer."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import sympy
from sympy.polys.fields import sfield

from reliacli.engines.algebra.terms import Term, Terms
from reliacli.engines.quantity import Quantity

NUMBERS_REMEDY = "`relia solve` gives the numbers."


class Symbols(NamedTuple):
    terms: Terms
    kept: list[str]  # the parameters that stay symbols
    own: dict[str, Term]  # components of fixed probability whose names stand for their reliabilities
    values: dict[Term, Term]  # of all those symbols in the model


class Algebra(Protocol):
    def settled(self, quantity: Quantity, symbols: Symbols) -> Term:
        """Its long-run value, or that for a whole life."""

    def curves(self, quantity: Quantity, symbols: Symbols) -> Iterator[tuple[Term, bool]]:
        """Functions of t to try in turn, and whether each still has the symbols."""


def tidy(term: Term) -> Term:
    """One fraction, in lowest terms and factored."""
    return sympy.factor(sfield([term])[1][0].as_expr()) if term.is_finite is not False and term.free_symbols else term
