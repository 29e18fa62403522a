"""A reward as gains less losses, each a sum over parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from decimal import Decimal

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.assembly import Assembly
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import Part
from reliacli.errors import ReliaError
from reliacli.model.component_systems import failed_units
from reliacli.model.expressions.arithmetic import apply, approximate
from reliacli.model.expressions.exact import ZERO
from reliacli.model.expressions.linear import UNIT, LinearForm, Linearisation
from reliacli.model.expressions.tree import Expression, Node, call, name, number
from reliacli.model.islands import blocks_for, members_read

Amounts = list[tuple[Part, Array]]  # a value for each outcome, in decimals or floating point


def _as_tree(form: LinearForm) -> Node:
    return call("+", *(call("*", number(weight), term) for term, weight in form.items()))


def _amounts(assembly: Assembly, reward: Expression) -> tuple[Decimal, Amounts]:
    """The expectation of a sum is the sum of the expectations, so its terms are taken island by island."""

    def constant(leaf: Node) -> Decimal | None:
        is_state = leaf.op == "name" and leaf.value in assembly.owners
        return None if is_state else assembly.scope.decimal(reward.derive(leaf))

    form = dict(Linearisation(blocks_for(assembly.wording, [reward]), constant).of(reward.tree))
    offset = form.pop(UNIT, ZERO)
    by_islands: dict[Hashable, LinearForm] = defaultdict(dict)
    for term, weight in form.items():
        read = {assembly.owners[member] for member in members_read(assembly.wording, [reward.derive(term)])}
        by_islands[read.pop() if len(read) == 1 else term][term] = weight
    amounts: Amounts = []
    for key, terms in by_islands.items():
        component = assembly.component(assembly.islands[key]) if isinstance(key, int) else None
        counts = [name(component.name), name(failed_units(component.name))] if component else []
        if component and terms.keys() <= set(counts):  # so many times what one unit earns
            source = assembly.counted_source(component)
            each = [apply("*", [terms.get(count, ZERO), Decimal(source.count)]) for count in counts]
            amounts.append((source.unit, np.array(each, object)))
        else:
            amounts += assembly.restated(reward.derive(_as_tree(terms)), is_condition=False).amounts()
    if not all(np.isfinite(approximate(values)).all() for values in (offset, *(values for _, values in amounts))):
        raise ReliaError(f"{reward.what} is not a finite number in some states", reward.where)
    return offset, amounts


def gains_and_losses(assembly: Assembly, reward: Expression) -> tuple[Signal, Signal | None]:
    """There are no losses if the reward cannot be negative, as far as its terms show; and likewise no gains."""
    if assembly.is_in_steps([reward]):
        return assembly.forms(reward).gains_and_losses()
    offset, amounts = _amounts(assembly, reward)

    def signal(constant: Decimal, terms: Amounts, sign: int) -> Signal:
        weights = [(part, np.maximum(sign * approximate(values), 0.0)) for part, values in terms]
        return Signal(weights, assembly.scope.size, constant=max(sign * float(constant), 0.0))

    for extreme, sign in ((np.min, 1), (np.max, -1)):
        shifts = [Decimal(extreme(values)) for _, values in amounts]
        constant = apply("+", [offset, *shifts])
        if constant * sign >= 0:
            shifted = [(part, apply("+", [values, x.copy_negate()])) for (part, values), x in zip(amounts, shifts)]
            whole = signal(constant, shifted, sign)
            return (whole, None) if sign > 0 else (signal(ZERO, [], 1), whole)
    return signal(offset, amounts, 1), signal(offset, amounts, -1)


def by_state(assembly: Assembly, reward: Expression) -> tuple[Signal, Signal]:
    """The gains and the losses of the states, none of which has both. That can be much more work."""
    gains, losses = (call("max", tree, number(0)) for tree in (reward.tree, call("neg", reward.tree)))
    return gains_and_losses(assembly, reward.derive(gains))[0], gains_and_losses(assembly, reward.derive(losses))[0]
