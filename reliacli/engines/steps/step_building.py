"""From a system whose values move in steps to its chain. The steps are built together, as the points of a batch."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.building import Builder, Generated, Listed, Lowered, builder_of, generated_builder
from reliacli.engines.steps.common_steps import Ends, common_ends, step_count
from reliacli.errors import Unsolvable
from reliacli.markov.build import listed
from reliacli.markov.build.space import Frame
from reliacli.markov.chain import Chain
from reliacli.markov.drifting import common_period
from reliacli.markov.steps.step_chain import StepChain
from reliacli.markov.steps.step_timetable import MOST_STAGES, too_many_stages
from reliacli.model import timeline
from reliacli.model.definition import Conditions, Rule, RuleSystem, StateSystem, System
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, call, number

FRAME_CELLS = 1 << 20  # settings times states whose labels are evaluated together
MOST_LABEL_CELLS = 200_000_000  # settings times states: a reward then takes 1.6 GB


@dataclass(frozen=True)
class StepScope(Scope):
    """Its points are steps, so that an error can say when."""

    spans: tuple[tuple[float, float], ...] = ()

    def circumstance(self, point: int) -> str:
        sweep = replace(self, time=None)
        begin, end = self.spans[point]
        return f"{Scope.circumstance(sweep, point)} from t = {begin:.12g} to {end:.12g} {self.time_unit}"


def _step_ends(lists: set[Ends], horizon: float) -> Ends:
    """Of all the lists together, until they repeat; if that is too far, until they have passed the horizon."""
    if len(lists) <= 1:
        return next(iter(lists), ())
    until = common_period(ends[-1] for ends in lists)
    if step_count(lists, until) > MOST_STAGES and horizon < until:
        until = Fraction(math.floor(horizon) + 1)
    if step_count(lists, until) > MOST_STAGES:
        raise too_many_stages()
    return common_ends(lists, until)


def _unchanging(system: System) -> Iterator[Expression]:
    """What must be the same in all steps."""
    for each in system.nested():
        if isinstance(each, RuleSystem):
            for rule in (*each.rules, *(rule for event in each.events for rule in event.rules)):
                yield from rule.updates.values()
            yield from (variable.initial for variable in each.variables.values())
        if components := each.of_components():
            for part in components.components.values():
                yield from filter(None, [part.unreliability, *(test.coverage for test in part.tests)])


class _LoweredInSteps(Lowered):
    def _listed(self, system: System) -> StateSystem | None:
        """A list of states cannot say that its conditions move."""
        return None if timeline.dependence(system, self.scope, system.logic()) else super()._listed(system)


class StepBuilder(ABC):
    """For one point of the parameters. Nothing later than `horizon` will be asked."""

    def __init__(self, system: System, scope: Scope, horizon: float = math.inf) -> None:
        self.system = system
        self.scope = scope
        self._horizon = horizon

    def obstacle(self) -> Unsolvable | None:
        system = self.system
        if system.discrete:
            remedy = "Count the steps with a variable, and let the probabilities read it."
            return Unsolvable("a discrete model cannot have phases or profiles", remedy=remedy)
        if system.has_clocks:
            cause = "values that move in steps" if self.ends else "an event that happens once"
            return Unsolvable(
                f"no exact method covers general clocks in one chain with {cause}", remedy="Use `relia simulate`."
            )
        for expression in _unchanging(system):
            if timeline.dependence(system, self.scope, [expression]):
                remedy = "Let a rate, a 'when' or a condition depend on it instead."
                return Unsolvable(f"in a chain, {expression.what} cannot depend on the time", expression.where, remedy)
        return None

    @cached_property
    def _lists(self) -> set[Ends]:
        return timeline.step_ends(self.system, self.scope, self.system.expressions())

    @cached_property
    def ends(self) -> Ends:
        return _step_ends(self._lists, self._horizon)

    @property
    def repeats(self) -> bool:
        """Whether its steps make a whole period, and do not just reach past the horizon."""
        return bool(self.ends) and all(self.ends[-1] % ends[-1] == 0 for ends in self._lists)

    @cached_property
    def _spans(self) -> Array:
        ends = np.array(self.ends, float)
        return np.stack([np.append(0.0, ends[:-1]), ends], axis=1)

    def _alike(self, system: System, expressions: Iterable[Expression]) -> tuple[Array, Array]:
        """Steps in which some expressions are the same are of a kind. The first of each kind, and each one's kind."""
        terms = timeline.stepped_terms(system, self.scope, expressions)
        if not terms:
            return np.zeros(1, int), np.zeros(max(1, len(self.ends)), int)
        middles = self._spans.mean(1, keepdims=True)
        scope = replace(self.scope, time=middles)
        values = [timeline.entries_at(x, scope, middles) if x.op == "profile" else scope.evaluate(x) for x in terms]
        _, firsts, kinds = np.unique(np.hstack(values), axis=0, return_index=True, return_inverse=True)
        return np.sort(firsts), firsts.argsort().argsort()[kinds.ravel()]

    def _in(self, steps: Array) -> Scope:
        if not self.ends:
            return self.scope
        spans = self._spans[steps]
        known = {field.name: getattr(self.scope, field.name) for field in fields(Scope)}
        middles = spans.mean(1, keepdims=True)
        scope = StepScope(**known, spans=tuple(map(tuple, spans.tolist())))
        return timeline.exactly_at(scope, middles) if len(steps) > 1 else scope.at(float(middles[0, 0]))

    @cached_property
    def _settings(self) -> tuple[Array, Array]:
        return self._alike(self.system, self.system.expressions())

    @property
    @abstractmethod
    def builder(self) -> Builder:
        """With a point for each setting. It names the states, and knows the members of a set."""

    @abstractmethod
    def _dynamics(self, until_failure: bool) -> System:
        """The system without its labels, but for a `failed` at which the search for states can stop."""

    @abstractmethod
    def _labels(self, chain: Chain, until_failure: bool) -> dict[str, Array]: ...

    def chain(self, until_failure: bool, most_states: int) -> StepChain:
        """With `until_failure`, that of the life."""
        firsts, settings = self._settings
        dynamics = self._dynamics(until_failure)
        firsts_of_rates, rate_rows = self._alike(dynamics, dynamics.expressions())
        built = builder_of(dynamics, self._in(firsts_of_rates)).chain(until_failure, most_states)
        chain = replace(built, initial=built.initial[:1], labels=self._labels(built, until_failure), events=())
        steps = StepChain(chain, built.events, self.ends, settings, rate_rows[firsts])
        return steps.until_failure() if until_failure else steps


class ListedSteps(StepBuilder):
    system: StateSystem

    @cached_property
    def builder(self) -> Listed:
        return Listed(self.system, self._in(self._settings[0]))

    def _dynamics(self, until_failure: bool) -> System:
        return replace(self.system, rewards={})

    def _labels(self, chain: Chain, until_failure: bool) -> dict[str, Array]:
        return listed.build(replace(self.system, transitions=(), events=()), self.builder.scope).labels


class GeneratedSteps(StepBuilder):
    @cached_property
    def builder(self) -> Generated:
        scope = self._in(self._settings[0])
        components = self.system.of_components()
        return _LoweredInSteps(components, scope) if components else generated_builder(self.system, scope)

    def _weighed(self, system: RuleSystem, rules: Iterable[Rule]) -> tuple[Rule, ...]:
        """A guard that moves becomes part of the weight, so that all steps share their transitions."""

        def weighed(rule: Rule) -> Rule:
            if not timeline.dependence(system, self.scope, [rule.when]):
                return rule
            weight = rule.weight.derive(call("if", rule.when.tree, rule.weight.tree, number(0)))
            return replace(rule, when=rule.when.derive(number(1)), weight=weight)

        return tuple(map(weighed, rules))

    def _dynamics(self, until_failure: bool) -> System:
        rules = self.builder.rules
        failed = rules.conditions.failed
        if not until_failure or timeline.dependence(rules, self.scope, [failed]):
            failed = failed.derive(number(0))
        return replace(
            rules,
            rules=self._weighed(rules, rules.rules),
            events=tuple(replace(event, rules=self._weighed(rules, event.rules)) for event in rules.events),
            conditions=Conditions(failed, failed, {}, {}),
        )

    def _labels(self, chain: Chain, until_failure: bool) -> dict[str, Array]:
        conditions = self.builder.rules.conditions
        truths = {"failed": conditions.failed}
        rewards = {}
        if not until_failure:
            truths |= {"down": conditions.down} | {f"p:{name}": each for name, each in conditions.groups.items()}
            rewards = {f"reward:{name}": each for name, each in conditions.rewards.items()}
        codes = chain.labels["code"]
        labels = {key: self._label(each, codes, is_truth=True) for key, each in truths.items()}
        labels |= {key: self._label(each, codes, is_truth=False) for key, each in rewards.items()}
        return labels | {"code": codes}

    def _label(self, expression: Expression, codes: Array, is_truth: bool) -> Array:
        """With a row for each setting, if it moves."""
        space = self.builder.space
        scope = space.scope if timeline.dependence(space.system, self.scope, [expression]) else self.scope
        if scope.size * len(codes) > MOST_LABEL_CELLS:
            message = (
                f"{expression.what} has {scope.size:,} settings in each of {len(codes):,} states, too many to hold"
            )
            raise Unsolvable(message, expression.where, "Round the profile to fewer levels, or use `relia simulate`.")
        blocks = space.blocks_for([expression])
        label = np.empty((scope.size, len(codes)), bool if is_truth else float)
        most = max(1, FRAME_CELLS // scope.size)
        for first in range(0, len(codes), most):
            frame = Frame(scope, space.decode(codes[first : first + most]), blocks)
            label[:, first : first + most] = frame.amounts(expression)
        return label[0] if is_truth and scope.size == 1 else label


def step_builder(system: System, scope: Scope, horizon: float = math.inf) -> StepBuilder:
    return (ListedSteps if system.of_listed_states() else GeneratedSteps)(system, scope, horizon)
