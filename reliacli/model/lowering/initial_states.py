"""How a model that lists its states starts."""

from __future__ import annotations

import numpy as np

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
