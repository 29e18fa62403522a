"""Comparisons in sympy, which raises an error where a side is undefined, as in `x > 0 and log(x) < 1` at x = -1.

Here such a comparison is false. Any truth would do: where it matters, the model has no value and is refused.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any


def _compared(sympy: Any, relation: Callable[..., Any], *sides: Any) -> Any:
    is_undefined = any(side is sympy.nan or side.is_extended_real is False for side in sides)
    return sympy.false if is_undefined else relation(*sides)


def comparison(name: str) -> Callable[..., Any]:
    """By the name of sympy's relation."""
    return lambda sympy, *sides: _compared(sympy, getattr(sympy, name), *sides)


def with_values(term: Any, values: Mapping[Any, Any]) -> Any:
    """A term with numbers for its symbols."""
    import sympy

    if not term.has(sympy.Rel):
        return term.xreplace(values)
    args = [with_values(arg, values) for arg in term.args]
    return _compared(sympy, term.func, *args) if term.is_Relational else term.func(*args)
