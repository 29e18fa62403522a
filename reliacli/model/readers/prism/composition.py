"""The parallel composition of modules: their commands as rules, and the rate of each action."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from reliacli import limits
from reliacli.errors import Location, ReliaError, suggest
from reliacli.model.definition import Rule
from reliacli.model.expressions.arithmetic import apply
from reliacli.model.expressions.scope import RATE
from reliacli.model.expressions.tree import Expression, Node, call, minus, name, number
from reliacli.model.readers.prism import folding
from reliacli.model.readers.prism.folding import FALSE, ONE, UNDEFINED, ZERO
from reliacli.model.readers.prism.namespace import distinct
from reliacli.model.readers.prism.program import Command, Update
from reliacli.model.readers.prism.type_checking import Allowance, Translator, located

CHOICES = "choices:enabled"  # the block that counts them in a dtmc; no file can declare the name
SUM_TOLERANCE = "1e-12"  # probabilities that were written out from doubles miss 1 by less
FEWER_PRODUCTS = "Each choice of one command from every module that has an action is a rule. Merge some commands."


class Branch(NamedTuple):
    weight: Expression
    updates: dict[str, Expression]  # without those that leave a variable as it is


class LocalCommand(NamedTuple):
    """A command of one module, with its names replaced and its types checked."""

    action: str
    guard: Expression
    branches: list[Branch]
    label: str
    where: Location
    size: int  # its terms


Choice = Sequence[LocalCommand]  # commands that fire together


def _branch(
    update: Update, command: Command, translator: Translator, writable: Collection[str], weight_is: str, label: str
) -> Branch:
    targets = [word._replace(text=translator.renamed(word.text)) for word, _ in update.assignments]
    distinct(targets, "new value of", "Keep one.")
    updates = {}
    for (_, word, where), (_, value) in zip(targets, update.assignments):
        if word not in translator.meanings:
            raise ReliaError(f"unknown variable '{word}'", where, suggest(word, writable, "variables"))
        if word not in writable:
            remedy = "A module changes only its own variables and global ones. Let two modules share an action."
            raise ReliaError(f"{label} cannot change '{word}'", where, remedy)
        new = translator.expression(value, translator.meanings[word].type, f"the new value of {word}")
        if new.tree != name(word):
            updates[word] = new
    if update.weight is None:
        return Branch(located(ONE, command.where, weight_is), updates)
    return Branch(translator.expression(update.weight, "double", weight_is), updates)


def local_command(
    command: Command, module: str, translator: Translator, writable: Collection[str], is_discrete: bool
) -> LocalCommand:
    spent = translator.allowance.spent
    action = translator.renamed(command.action)
    label = f"the command [{action}] of {module}"
    weight_is = f"{'a probability' if is_discrete else 'the rate'} of {label}"
    guard = translator.expression(command.guard, "bool", f"the guard of {label}")
    branches = [_branch(update, command, translator, writable, weight_is, label) for update in command.updates]
    return LocalCommand(action, guard, branches, label, command.where, translator.allowance.spent - spent)


def _frequency_block(action: str) -> str:
    return f"[{action}]:frequency"


def _guard(choice: Choice) -> Node:
    return folding.conjunction(command.guard.tree for command in choice)


def _sum_of_weights(command: LocalCommand) -> Node:
    return folding.total(branch.weight.tree for branch in command.branches)


def _joint_updates(branches: Sequence[Branch], label: str) -> dict[str, Expression]:
    updates: dict[str, Expression] = {}
    for branch in branches:
        for word, value in branch.updates.items():
            if word in updates:
                message = f"in {label}, two modules change the global variable '{word}' at once"
                raise ReliaError(message, value.where, f"Keep this change or that on line {updates[word].where.line}.")
            updates[word] = value
    return updates


class Composition:
    def __init__(self, modules: Sequence[Sequence[LocalCommand]], is_discrete: bool, allowance: Allowance) -> None:
        self.is_discrete = is_discrete
        self.blocks: dict[str, Expression] = {}
        self._allowance = allowance
        self._rule_count = 0
        by_action: dict[str, dict[int, list[LocalCommand]]] = {"": {}}
        for place, commands in enumerate(modules):
            for command in commands:
                party = place if command.action else 0  # those without an action fire alone
                by_action.setdefault(command.action, {}).setdefault(party, []).append(command)
        self.choices = {action: self._choices(list(parties.values())) for action, parties in by_action.items()}
        self._enabled_choices = self._count_choices() if is_discrete else ONE

    def _choices(self, parties: list[list[LocalCommand]]) -> list[Choice]:
        """One command from each party, in every way."""
        if not parties:
            return []
        where = parties[0][0].where
        rules = math.prod(sum(len(command.branches) for command in party) for party in parties)
        self._rule_count += rules
        limits.enforce(self._rule_count, limits.PRISM_RULES, "rules", where, FEWER_PRODUCTS)
        mean_size = sum(sum(command.size for command in party) // len(party) for party in parties)
        self._allowance.spend(rules * mean_size if len(parties) > 1 else 0, where, FEWER_PRODUCTS)
        return [choice for choice in product(*parties) if _guard(choice) != FALSE]

    def _count_choices(self) -> Node:
        """At least 1, so that it can divide."""
        choices = [choice for each in self.choices.values() for choice in each]
        if len(choices) < 2:
            return ONE
        count = call("max", call("+", *map(_guard, choices)), ONE)
        self.blocks[CHOICES] = located(count, choices[0][0].where, "the number of enabled commands")
        return name(CHOICES)

    def rules(self) -> Iterator[Rule]:
        """Once the rewards have asked for their frequencies."""
        for action, choices in self.choices.items():
            for choice in choices:
                label = choice[0].label if len(choice) == 1 else f"the action [{action}]"
                when = located(_guard(choice), choice[0].guard.where, f"the guard of {label}")
                if self.is_discrete:
                    yield from filter(None, (_sum_check(command, when) for command in choice))
                for branches in product(*(command.branches for command in choice)):
                    updates = _joint_updates(branches, label)
                    if updates or self.is_discrete:  # in continuous time, a self-loop changes nothing
                        yield Rule(when, self._weight(branches), updates, label, choice[0].where)
                    if rates := self._unchecked_rates(action, branches):
                        yield _sign_check(rates, when, label)

    def _unchecked_rates(self, action: str, branches: Sequence[Branch]) -> list[Expression]:
        """A negative one would go unseen in a product with another, and in a self-loop that earns a reward."""
        if self.is_discrete:  # the probabilities of each command sum to 1, so some product is negative too
            return []
        signed = [branch.weight for branch in branches if branch.weight.tree.op != "number"]
        if any(branch.updates for branch in branches):
            return signed if len(signed) > 1 else []
        return signed if _frequency_block(action) in self.blocks else []

    def _weight(self, branches: Sequence[Branch]) -> Expression:
        weights = [branch.weight for branch in branches]
        blamed = max(weights, key=lambda weight: (bool(weight.tree.args), weight.tree != ONE))
        joint = folding.product(weight.tree for weight in weights)
        return located(folding.quotient(joint, self._enabled_choices), blamed.where, blamed.what)

    def frequency(self, action: str, where: Location) -> Node:
        """The rate of an action, self-loops included; in a dtmc, the chance that the next step takes it."""
        if action not in self.choices:
            raise ReliaError(f"no command has the action '{action}'", where, suggest(action, self.choices, "actions"))
        label = _frequency_block(action)
        if label not in self.blocks:
            terms = (folding.choice(_guard(each), self._total_weight(each), ZERO) for each in self.choices[action])
            tree = folding.quotient(folding.total(terms), self._enabled_choices)
            self.blocks[label] = located(tree, where, f"the rate of [{action}]")
        return name(label)

    def _total_weight(self, choice: Choice) -> Node:
        return ONE if self.is_discrete else folding.product(map(_sum_of_weights, choice))


def _sum_check(command: LocalCommand, when: Expression) -> Rule | None:
    """A rule that never fires, and is at fault in a state where the command's probabilities do not sum to 1."""
    weights = [branch.weight.tree for branch in command.branches]
    if all(weight.op == "number" for weight in weights) and apply("+", [weight.value for weight in weights]) == 1:
        return None
    miss = call("abs", minus(_sum_of_weights(command), ONE))
    tree = call("if", call("<=", miss, number(SUM_TOLERANCE)), ZERO, UNDEFINED)
    remedy = "Write a third as 1/3, or the last probability as 1 minus the others. To stay put, add '+ p : true'."
    fault = f"the probabilities of {command.label} do not sum to 1"
    return Rule(when, Expression(tree, "0", command.where, fault, remedy), {}, command.label, command.where)


def _sign_check(factors: list[Expression], when: Expression, label: str) -> Rule:
    """A rule that never fires, and is at fault in a state where one of the factors is negative and none is 0."""
    trees = [factor.tree for factor in factors]
    is_negative = folding.disjunction(call("<", tree, ZERO) for tree in trees)
    is_faulty = call("and", is_negative, *(call("!=", tree, ZERO) for tree in trees))
    where = factors[0].where
    weight = Expression(call("neg", is_faulty), "0", where, f"a rate of {label} is negative", RATE.remedy)
    return Rule(when, weight, {}, label, where)
