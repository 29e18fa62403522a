"""A model in the PRISM language, which Storm also reads. Parameters are written as their values."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal

from reliacli.errors import ReliaError
from reliacli.model.arithmetic import COMPARISONS
from reliacli.model.counts import unit_counts
from reliacli.model.definition import ComponentSystem, Law, Model, Rule, RuleSystem, StateSystem
from reliacli.model.expression import Expression, Node, call, minus, number
from reliacli.model.lowering import as_rules, require_exponential
from reliacli.model.scope import PROBABILITY, RATE, WHOLE, Scope
from reliacli.output.terminal import printable

Type = Literal["bool", "int", "double"]


def _refuse(what: str) -> ReliaError:
    return ReliaError(f"the PRISM language cannot express {what}", remedy="`export --to dot` draws any model.")


class _Names:
    """ASCII identifiers, distinct from each other and, by their prefix, from PRISM's keywords."""

    def __init__(self, prefix: str, taken: tuple[str, ...] = ()) -> None:
        self.prefix, self.given, self.taken = prefix, dict[str, str](), set(taken)

    def __getitem__(self, name: str) -> str:
        if name not in self.given:
            plain = self.prefix + re.sub(r"[^0-9A-Za-z_]", "_", name)
            while plain in self.taken:
                plain += "_"
            self.given[name] = plain
            self.taken.add(plain)
        return self.given[name]


class _Translator:
    def __init__(self, system: RuleSystem, scope: Scope) -> None:
        self.scope, self.names = scope, _Names("v_")
        self.types: dict[str, Type] = dict.fromkeys(system.variables, "int")
        self.at = system.conditions.down

    def truth(self, node: Node) -> str:
        text, kind = self.translate(node)
        return text if kind == "bool" else {"0": "false", "1": "true"}.get(text, f"({text} != 0)")

    def amount(self, node: Node) -> tuple[str, Type]:
        text, kind = self.translate(node)
        return (f"({text} ? 1 : 0)", "int") if kind == "bool" else (text, kind)

    def whole(self, node: Node) -> str:
        text, kind = self.amount(node)
        return text if kind == "int" else f"floor({text} + 0.5)"

    def is_constant(self, node: Node) -> bool:
        return not any(each.op == "name" and each.value in self.types for each in node.walk())

    def translate(self, node: Node) -> tuple[str, Type]:
        op = node.op
        if self.is_constant(node) and op != "binomial":
            value = self.scope.number(self.at.derive(node))
            text, is_whole = repr(value), value.is_integer() and abs(value) < 2**31
            text = str(int(value)) if is_whole else text
            return f"({text})" if value < 0 else text, "int" if is_whole else "double"
        if op == "name":
            return self.names[node.value], self.types[node.value]
        if op in ("and", "or"):
            return "(" + (" & " if op == "and" else " | ").join(map(self.truth, node.args)) + ")", "bool"
        if op == "not":
            return f"(!{self.truth(node.args[0])})", "bool"
        if op == "binomial":
            hit, exposed, chance, miss = node.args
            ways = [call("/", minus(exposed, number(i)), number(i + 1)) for i in range(int(hit.value))]
            return self.translate(
                call("*", *ways, call("^", chance, hit), call("^", miss, call("max", minus(exposed, hit), number(0))))
            )
        texts, kinds = zip(*map(self.amount, node.args[op == "if" :]))
        kind: Type = "double" if "double" in kinds else "int"
        if op in COMPARISONS:
            return f"({texts[0]} {'=' if op == '==' else op} {texts[1]})", "bool"
        if op in ("+", "*"):
            return re.sub(r"\+ \(-(\w+)\)", r"- \1", "(" + f" {op} ".join(texts) + ")"), kind
        if op in ("min", "max"):
            return f"{op}({', '.join(texts)})" if len(texts) > 1 else texts[0], kind
        if op == "if":
            return f"({self.truth(node.args[0])} ? {texts[0]} : {texts[1]})", kind
        patterns: dict[str, tuple[str, Type]] = {
            "neg": ("(-{0})", kind),
            "abs": ("max({0}, -{0})", kind),
            "/": ("(1.0 * {0} / {1})", "double"),
            "^": ("pow(1.0 * {0}, {1})", "double"),
            "sqrt": ("pow(1.0 * {0}, 0.5)", "double"),
            "exp": (f"pow({math.e!r}, {{0}})", "double"),
            "log": (f"log({{0}}, {math.e!r})", "double"),
            "floor": ("floor({0})", "int"),
            "ceil": ("ceil({0})", "int"),
        }
        return patterns[op][0].format(*texts), patterns[op][1]

    def updates(self, rule: Rule, guard: str = "") -> str:
        """With a guard, variables stay as they are where it is false."""
        new = {self.names[name]: self.whole(value.tree) for name, value in rule.updates.items()}
        return (
            " & ".join(f"({name}' = {f'{guard} ? {x} : {name}' if guard else x})" for name, x in new.items()) or "true"
        )


def _rules(system: RuleSystem, scope: Scope) -> Iterator[str]:
    to, labels = _Translator(system, scope), _Names("group_")
    for name, block in system.blocks.items():
        to.at = block
        text, kind = to.translate(block.tree)
        to.types[name] = kind
        yield f"formula {to.names[name]} = {text};"
    yield "\nmodule relia"
    for name, variable in system.variables.items():
        if variable.chance is not None:
            raise _refuse("components with a fixed probability, which make the initial state random")
        low, high, start = (scope.whole(x, WHOLE) for x in (variable.low, variable.high, variable.initial))
        yield f"  {to.names[name]} : [{low}..{high}] init {start};"
    shares = []
    for rule in system.rules:
        to.at = rule.weight
        fixed = to.is_constant(rule.weight.tree) and not any(node.op == "binomial" for node in rule.weight.tree.walk())
        if fixed and not scope.number(rule.weight, PROBABILITY if system.discrete else RATE):
            continue
        weight = to.amount(rule.weight.tree)[0]
        guard = to.truth(rule.when.tree)
        shares.append((f"({guard} ? {weight} : 0)", to.updates(rule, guard)))
        if not system.discrete:
            yield f"  [] {guard} -> {weight} : {to.updates(rule)};  // {printable(rule.label, 'ascii')}"
    if system.discrete or not shares:
        rest = f"max(0, 1{''.join(f' - {share}' for share, _ in shares)})"
        yield "  [] true -> " + " + ".join(f"{share} : {updates}" for share, updates in (*shares, (rest, "true"))) + ";"
    yield "endmodule\n"
    asked = system.conditions
    named = {"up": call("not", asked.down.tree), "down": asked.down.tree, "failed": asked.failed.tree}
    for label, tree in (named | {labels[name]: group.tree for name, group in asked.groups.items()}).items():
        yield f'label "{label}" = {to.truth(tree)};'
    rewards = _Names("reward_")
    for name, reward in asked.rewards.items():
        yield f'rewards "{rewards[name]}"\n  true : {to.amount(reward.tree)[0]};\nendrewards'


def _states(system: StateSystem, scope: Scope) -> Iterator[str]:
    starts = [state for state, share in system.initial.items() if scope.number(share, PROBABILITY)]
    if len(starts) != 1:
        raise _refuse("a random initial state")
    yield from (f"// s = {state}: {printable(name, 'ascii')}" for state, name in enumerate(system.states))
    yield f"\nmodule relia\n  s : [0..{len(system.states) - 1}] init {starts[0]};"
    leaving: dict[int, list[tuple[Expression, int]]] = defaultdict(list)
    for source, target, timing, _ in system.transitions:
        if isinstance(timing, Law):
            raise _refuse("times that are not exponential")
        leaving[source].append((timing, target))
    for source in range(len(system.states)):
        moves = [(scope.number(x, PROBABILITY if system.discrete else RATE), target) for x, target in leaving[source]]
        if system.discrete:
            moves.append((float(scope.remainder([share for share, _ in leaving[source]])[0]), source))
        written = " + ".join(f"{weight!r} : (s' = {target})" for weight, target in moves if weight > 0)
        yield f"  [] s = {source} -> {written or 'true'};"
    yield "endmodule\n"
    labels, rewards = _Names("group_"), _Names("reward_")
    named = {"up": frozenset(range(len(system.states))) - system.down, "down": system.down, "failed": system.failed}
    for label, members in (named | {labels[name]: group for name, group in system.groups.items()}).items():
        yield f'label "{label}" = {" | ".join(f"s = {state}" for state in sorted(members)) or "false"};'
    for name, amounts in system.rewards.items():
        lines = "".join(f"  s = {state} : {scope.number(amount)!r};\n" for state, amount in amounts.items())
        yield f'rewards "{rewards[name]}"\n{lines or "  true : 0;"}endrewards'


def prism(model: Model, scope: Scope) -> str:
    system = model.system
    if model.events:
        raise _refuse("periodic events")
    if isinstance(system, ComponentSystem):
        require_exponential(system, "PRISM")
        system = as_rules(system, unit_counts(system, scope))
    assert system is not None
    body = _states(system, scope) if isinstance(system, StateSystem) else _rules(system, scope)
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
