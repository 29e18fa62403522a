"""Common-cause groups: one event for each set of members that can fail together."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

from reliacli import limits
from reliacli.arrays import Array
from reliacli.errors import ReliaError, suggest
from reliacli.model.expressions.scope import PROBABILITY, Domain
from reliacli.model.expressions.tree import Node, call, minus, number
from reliacli.model.readers.openpsa.elements import Element
from reliacli.model.readers.openpsa.names import Definition
from reliacli.model.readers.openpsa.operations import ONE
from reliacli.model.readers.openpsa.values import Values

MOST_COMMON_EVENTS = 4095  # of a group: all the sets of twelve members
ROUNDED_FACTORS = 1e-4  # by which the sum of those in a printed table may miss 1
ByLevel = dict[int, Node]  # by the number of members that fail together


def _is_about_one(x: Array) -> Array:
    return abs(x - 1) <= ROUNDED_FACTORS


WHOLE_SUM = Domain(_is_about_one, "is not 1", "Phi factors must add up to 1. To move b, tie a to it: --set a=1-b.")


def _beta_factor(factors: ByLevel, size: int) -> ByLevel:
    return {1: minus(ONE, factors[size]), size: factors[size]}


def _greek_letters(factors: ByLevel, size: int) -> ByLevel:
    shares = {}
    for level in range(1, max(factors) + 1):
        reached = [factors[lower] for lower in range(2, level + 1)]
        no_further = minus(ONE, factors[level + 1]) if level + 1 in factors else ONE
        shares[level] = call("/", call("*", *reached, no_further), number(math.comb(size - 1, level - 1)))
    return shares


def _alpha_factors(factors: ByLevel, size: int) -> ByLevel:
    weighted = {level: call("*", number(level), factor) for level, factor in factors.items()}
    total = call("+", *weighted.values())
    return {
        k: call("/", weight, call("*", total, number(math.comb(size - 1, k - 1)))) for k, weight in weighted.items()
    }


class Scheme(NamedTuple):
    first_level: int | None  # None if it is the size of the group
    shares: Callable[[ByLevel, int], ByLevel]  # of a member's probability, for one set of each size


MODELS = {
    "beta-factor": Scheme(None, _beta_factor),
    "MGL": Scheme(2, _greek_letters),
    "alpha-factor": Scheme(1, _alpha_factors),
    "phi-factor": Scheme(1, lambda factors, _: factors),
}


def _only(group: Element, *tags: str) -> Element:
    found = [child for child in group.children if child.tag in tags]
    if len(found) != 1:
        remedy = "A group has one each of <members>, <distribution> and <factors>."
        raise ReliaError(f"<{group.tag}> holds {len(found)} <{tags[0]}>, and needs 1", group.where, remedy)
    return found[0]


def members(group: Definition) -> list[Definition]:
    """A group defines its members."""
    found = []
    for member in _only(group.element, "members").arguments(2):
        if member.tag != "basic-event":
            member.refuse()
        found.append(Definition(member, (*group.path[:-1], member.attribute("name")), group.is_private))
    return found


def _factors(group: Definition, values: Values, first_level: int, size: int) -> ByLevel:
    holder = _only(group.element, "factors", "factor")
    label = group.path[-1]
    factors: ByLevel = {}
    level = first_level - 1
    for factor in [holder] if holder.tag == "factor" else holder.arguments(1):
        if factor.tag != "factor":
            factor.refuse()
        written = factor.attributes.get("level", str(level + 1)).strip()
        level = int(written) if re.fullmatch("[0-9]{1,9}", written) else 0
        if level in factors or not first_level <= level <= size:
            remedy = f"In this group the levels run from {first_level} to {size}, with one factor each."
            raise ReliaError(f"{label} cannot take this factor of level {written}", factor.where, remedy)
        factors[level] = values.of(factor.arguments(1, 1)[0], label, group.path[:-1])
        values.require(factors[level], PROBABILITY, f"the factor of level {level} of {label}", factor)
    if missing := set(range(first_level, max(factors))) - factors.keys():
        raise ReliaError(f"{label} has no factor of level {min(missing)}", holder.where, "Add it, even if it is 0.")
    return factors


def causes(group: Definition, labels: list[str], values: Values) -> Iterator[tuple[tuple[str, ...], Node]]:
    """Each set of the members, which go by `labels`, with the probability of the event that fails just those."""
    element = group.element
    label = group.path[-1]
    size = len(labels)
    model = element.attribute("model")
    if model not in MODELS:
        raise ReliaError(f"unknown common-cause model '{model}'", element.where, suggest(model, MODELS, "models"))
    distribution = _only(element, "distribution").arguments(1, 1)[0]
    total = values.of(distribution, label, group.path[:-1])
    values.require(total, PROBABILITY, f"the distribution of {label}", distribution)
    factors = _factors(group, values, MODELS[model].first_level or size, size)
    element.arguments(3, 3)
    if model == "phi-factor":
        values.require(call("+", *factors.values()), WHOLE_SUM, f"the sum of the factors of {label}", element)
    shares = MODELS[model].shares(factors, size)
    events = sum(math.comb(size, level) for level in shares if level > 1)
    limits.enforce(events, MOST_COMMON_EVENTS, f"common events in {label}", element.where, "Use the beta-factor model.")
    for level, share in sorted(shares.items()):
        yield from ((together, call("*", share, total)) for together in combinations(labels, level))
