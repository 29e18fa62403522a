"""A model in the PRISM language, which Storm also reads. Parameters are written as their values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import singledispatch

from reliacli.errors import ReliaError
from reliacli.model.definition import DistributionSpec, GeneratedSystem, Model, Rule, RuleSystem, StateSystem, System
from reliacli.model.expressions.scope import PROBABILITY, RATE, WHOLE, Scope
from reliacli.model.expressions.tree import Expression, call
from reliacli.model.lowering import markov_rules
from reliacli.model.lowering.initial_states import chance_of_staying, possible_starts
from reliacli.output.escaping import printable
from reliacli.output.prism_expressions import LARGEST_INT, Names, Translator


def _refuse(what: str) -> ReliaError:
    return ReliaError(f"the PRISM language cannot express {what}", remedy="`export --to dot` draws any model.")


def _updates(to: Translator, rule: Rule, guard: str = "") -> str:
    """With a guard, variables stay as they are where it is false."""
    written = []
    for variable, value in rule.updates.items():
        to.at = value
        name = to.names[variable]
        new = to.whole(value.tree)
        written.append(f"({name}' = {guard} ? {new} : {name})" if guard else f"({name}' = {new})")
    return " & ".join(written) or "true"


def _ranges(system: RuleSystem, scope: Scope) -> dict[str, tuple[int, int]]:
    if system.starts:
        raise _refuse("a random initial state")
    ranges = {}
    for name, variable in system.variables.items():
        if variable.chance is not None:
            raise _refuse("components with a fixed probability, which make the initial state random")
        low = scope.whole(variable.low, WHOLE)
        high = scope.whole(variable.high, WHOLE)
        if not low <= (start := scope.whole(variable.initial, WHOLE)) <= high:
            message = f"{name} starts at {start}, outside its range {low}..{high}"
            raise ReliaError(message, variable.initial.where, "Widen the range.")
        if max(-low, high, high - low) > LARGEST_INT:
            message = f"the range of {name} does not fit the 32-bit integers of the PRISM language"
            raise ReliaError(message, variable.high.where, f"Keep it within {LARGEST_INT:,}.")
        ranges[name] = low, high
    return ranges


def _commands(system: RuleSystem, to: Translator) -> Iterator[str]:
    shares = []
    enabled = []
    domain = PROBABILITY if system.discrete else RATE
    for rule in system.rules:
        is_constant = to.is_constant(rule.weight.tree)
        if rule.weight.remedy and not is_constant:  # a check, which never fires
            continue
        to.at = rule.when
        guard = to.truth(rule.when.tree)
        if guard == "false" or (is_constant and not to.scope.number(rule.weight, domain)):
            continue
        to.at = rule.weight
        weight = to.amount(rule.weight.tree).text
        shares.append((f"({guard} ? {weight} : 0)", _updates(to, rule, guard)))
        enabled.append(guard if is_constant else f"({guard} & ({weight} > 0))")
        if not system.discrete:
            yield f"  [] {guard} -> {weight} : {_updates(to, rule)};  // {printable(rule.label, 'ascii')}"
    if system.discrete or not shares:
        rest = f"max(0, 1{''.join(f' - {share}' for share, _ in shares)})"
        yield "  [] true -> " + " + ".join(f"{share} : {updates}" for share, updates in (*shares, (rest, "true"))) + ";"
    elif system.conditions.rewards:
        yield f"  [] !({' | '.join(enabled)}) -> true;  // Storm gives no reward in a state without a command"


@singledispatch
def _body(system: System | None, scope: Scope, warnings: list[str]) -> Iterator[str]:
    """The lines of the module, the labels and the rewards. Each kind of system registers its own."""
    raise TypeError(f"no PRISM form is registered for a {type(system).__name__}")


@_body.register
def _rules(generated: GeneratedSystem, scope: Scope, warnings: list[str]) -> Iterator[str]:
    system = markov_rules(generated, scope, "PRISM")
    asked = system.conditions
    to = Translator(_ranges(system, scope), scope, asked.down)
    for name, block in system.blocks.items():
        yield f"formula {to.names[name]} = {to.define(name, block)};"
    yield "\nmodule relia"
    for name, (low, high) in to.ranges.items():
        yield f"  {to.names[name]} : [{low}..{high}] init {scope.whole(system.variables[name].initial, WHOLE)};"
    yield from _commands(system, to)
    yield "endmodule\n"
    labels = Names("group_")
    rewards = Names("reward_")
    named = {"up": asked.down.derive(call("not", asked.down.tree)), "down": asked.down, "failed": asked.failed}
    if system.unstated_condition:
        named = {}
    for label, condition in (named | {labels[name]: group for name, group in asked.groups.items()}).items():
        to.at = condition
        yield f'label "{label}" = {to.truth(condition.tree)};'
    for name, reward in asked.rewards.items():
        to.at = reward
        yield f'rewards "{rewards[name]}"\n  true : {to.amount(reward.tree).text};\nendrewards'
    warnings += to.warnings


@_body.register
def _states(system: StateSystem, scope: Scope, warnings: list[str]) -> Iterator[str]:
    starts = list(possible_starts(system, scope))
    if len(starts) != 1:
        raise _refuse("a random initial state")
    yield from (f"// s = {state}: {printable(name, 'ascii')}" for state, name in enumerate(system.states))
    yield f"\nmodule relia\n  s : [0..{len(system.states) - 1}] init {starts[0]};"
    leaving: dict[int, list[tuple[Expression, int]]] = defaultdict(list)
    for source, target, timing, _ in system.transitions:
        if isinstance(timing, DistributionSpec):
            raise _refuse("times that are not exponential")
        leaving[source].append((timing, target))
    domain = PROBABILITY if system.discrete else RATE
    for source in range(len(system.states)):
        moves = [(scope.number(weight, domain), target) for weight, target in leaving[source]]
        if system.discrete:
            stay = chance_of_staying(system.states[source], [share for share, _ in leaving[source]], scope)
            moves.append((float(stay[0]), source))
        written = " + ".join(f"{weight!r} : (s' = {target})" for weight, target in moves if weight > 0)
        yield f"  [] s = {source} -> {written or 'true'};"
    yield "endmodule\n"
    labels = Names("group_")
    rewards = Names("reward_")
    named = {"up": frozenset(range(len(system.states))) - system.down, "down": system.down, "failed": system.failed}
    if system.unstated_condition:
        named = {}
    for label, members in (named | {labels[name]: group for name, group in system.groups.items()}).items():
        yield f'label "{label}" = {" | ".join(f"s = {state}" for state in sorted(members)) or "false"};'
    for name, amounts in system.rewards.items():
        lines = "".join(f"  s = {state} : {scope.number(amount)!r};\n" for state, amount in amounts.items())
        yield f'rewards "{rewards[name]}"\n{lines or "  true : 0;"}endrewards'


def prism(model: Model, scope: Scope, warnings: list[str]) -> str:
    """Adds to `warnings`."""
    if model.system and model.system.has_events:
        raise _refuse("events at set times" if model.system.has_one_offs else "periodic events")
    body = _body(model.system, scope, warnings)
    header = f"// {printable(model.name, 'ascii')}; the unit of time is {model.clock_unit}"
    return "\n".join(
        [
            header,
            "// Storm reads this in its PRISM compatibility mode (-pc).",
            "dtmc" if model.discrete else "ctmc",
            "",
            *body,
            "",
        ]
    )
