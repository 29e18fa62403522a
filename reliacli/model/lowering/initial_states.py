"""How a model that lists its states starts, and with what chance it stays in a state."""

from __future__ import annotations

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model.definition import StateSystem
from reliacli.model.expressions.scope import PROBABILITY, Scope
from reliacli.model.expressions.tree import Expression

ROUNDED_INPUT = 1e-12  # 0.3333333333333333 three times is meant to be 1


def possible_starts(system: StateSystem, scope: Scope) -> dict[int, Expression]:
    """The initial probabilities that are above 0 at some point of the batch, once they are known to sum to 1."""
    possible = {state: share for state, share in system.initial.items() if scope.numbers(share, PROBABILITY).any()}
    shares = list(system.initial.values())
    gap = scope.remainder(shares)
    worst = int(np.abs(gap).argmax())
    if abs(gap[worst]) > ROUNDED_INPUT:
        message = f"the initial probabilities sum to {1 - gap[worst]:.13g}, not 1{scope.circumstance(worst)}"
        raise ReliaError(message, shares[0].where, "Make them sum to 1; fractions such as 1/3 are exact.")
    return possible


def chance_of_staying(state: str, shares: list[Expression], scope: Scope) -> Array:
    """What the probabilities out of a state leave of 1, at each point of the batch."""
    left = scope.remainder(shares)
    if left.min() < -ROUNDED_INPUT:
        message = f"the probabilities out of '{state}' sum to {1 - left.min():.12g}, above 1"
        message += scope.circumstance(int(left.argmin()))
        raise ReliaError(message, shares[-1].where, "Lower them; the remainder stays.")
    return np.maximum(left, 0)
