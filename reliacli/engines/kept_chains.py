"""Small chains with events, kept from one point of a sweep to the next.

A chain is explored again only if its rules have changed, or a parameter that they read. The times of its events are
no part of that.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

from reliacli import accuracy
from reliacli.engines.building import Builder, Generated
from reliacli.markov.build.listed import calendar
from reliacli.markov.chain import Chain
from reliacli.model.definition import Event, RuleSystem, System
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import names_behind, number

MOST_KEPT = 64  # chains; the one used longest ago goes first

_kept: dict[Hashable, tuple[RuleSystem, Chain]] = {}


def _untimed(rules: RuleSystem) -> RuleSystem:
    def without_times(event: Event) -> Event:
        never = event.every.derive(number(0))
        return replace(event, every=never, first=never)

    return replace(rules, events=tuple(map(without_times, rules.events)))


def _settings(rules: RuleSystem, scope: Scope) -> Hashable:
    """The values that its states, rates and labels depend on."""
    names = names_behind(rules.expressions(), rules.blocks)
    return scope.time_unit, *((name, scope.values[name]) for name in sorted(names) if name in scope.values)


def kept_chain(system: System, builder: Builder, most_states: int) -> Chain:
    generated = builder.of_rules()
    if generated is None or not system.has_events or system.submodels:
        return builder.chain(False, most_states)
    if generated.scope.size > 1 or generated.scope.time is not None:
        return builder.chain(False, most_states)
    return _kept_or_built(generated, most_states)


def _kept_or_built(builder: Generated, most_states: int) -> Chain:
    rules = _untimed(builder.rules)
    key = tuple(rules.variables), len(rules.rules), most_states, _settings(rules, builder.scope)
    kept_rules, chain = _kept.pop(key, (None, None))
    if chain is None or kept_rules != rules:  # rules that are written from components hold counts as plain numbers
        chain = builder.chain(False, most_states)
    if chain.size <= accuracy.DIRECT_STATES:
        _kept[key] = rules, chain
        if len(_kept) > MOST_KEPT:
            del _kept[next(iter(_kept))]
    timed = zip(builder.rules.events, chain.events)
    return replace(chain, events=tuple(calendar(event, builder.scope, kept.transitions) for event, kept in timed))
