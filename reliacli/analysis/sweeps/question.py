"""What the options that all model commands share come to: a model, its sweep and its times."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, chain

import numpy as np

from reliacli import limits
from reliacli.analysis import measures
from reliacli.analysis.sweeps.tasks import Workers
from reliacli.arrays import Array
from reliacli.engines.protocol import Problem
from reliacli.errors import ReliaError, Unsolvable
from reliacli.model import grid, parameters, roles, validity
from reliacli.model.component_systems import ComponentSystem
from reliacli.model.definition import Model
from reliacli.model.expressions.scope import Scope, bind
from reliacli.model.timeline import Dependence
from reliacli.table import Column, Table, TypedUnit, stacked


@dataclass(frozen=True)
class Question:
    model: Model
    varied: dict[str, Array] = field(default_factory=dict)
    asked_times: Array | None = None
    most_states: int = limits.STATES
    workers: Workers = Workers()
    fixed: tuple[str, ...] = ()  # the parameters given by --set
    digits: int | None = None  # given by --digits
    typed: dict[str, TypedUnit | None] = field(default_factory=dict)  # the units of --sweep, and of --t under 't'

    @classmethod
    def parse(
        cls,
        model: Model,
        t: str | None = None,
        settings: Sequence[str] = (),
        sweeps: Sequence[str] = (),
        most_states: int = limits.STATES,
        workers: Workers = Workers(),  # noqa: B008 - immutable
        digits: int | None = None,
        sought: Collection[str] = (),  # the parameters that a search will vary
    ) -> Question:
        if model.system is None:
            raise ReliaError(
                f"{model.file} holds only tables, and no system", remedy="`relia verify` regenerates them."
            )
        measures.own(model)  # a mistake in them is an error, whatever is asked
        changed = parameters.override(model, settings)
        fixed = tuple(name for name, value in changed.parameters.items() if value is not model.parameters[name])
        question = cls(changed, grid.sweep(changed, sweeps), None, most_states, workers, fixed, digits)
        if both := set(fixed) & question.varied.keys():
            raise ReliaError(f"'{min(both)}' is both set and swept", remedy="Drop --set or --sweep for it.")
        typed = grid.units_of_sweep(changed, sweeps, question.varied)
        times = None
        if t is not None:
            times = grid.times(changed, t, question.scope_while_varying(sought))
            typed["t"] = grid.unit_of_times(changed, t, times)
        question = replace(question, asked_times=times, typed=typed)
        limits.enforce(question.points * len(question.times), limits.ROWS, "rows", remedy="Take longer steps.")
        if validity.asks_anything(changed):
            validity.check(changed, bind(changed, question.varied), question.times, sought)
        return question

    @property
    def times(self) -> Array:
        return np.array([np.inf]) if self.asked_times is None else self.asked_times

    @property
    def points(self) -> int:
        return max(map(len, self.varied.values()), default=1)

    @property
    def is_uncertain(self) -> bool:
        """Whether any parameter that is not swept has a distribution."""
        return any(x.uncertainty is not None for name, x in self.model.parameters.items() if name not in self.varied)

    @cached_property
    def scope(self) -> Scope:
        """At the first point of the sweep."""
        return bind(self.model, {name: values[:1] for name, values in self.varied.items()})

    def scope_while_varying(self, names: Collection[str]) -> Scope:
        """For a time or a bound, which is read once and so must not read what a search varies."""
        return replace(self.scope, varied=(*self.scope.varied, *names))

    @property
    def problem(self) -> Problem:
        """For the engines, at the first point of the sweep."""
        assert self.model.system is not None
        return Problem(self.model.system, self.scope, self.times, self.most_states, digits=self.digits)

    def at_ends_of_phases(self) -> Question:
        """With their lengths at the first point of the sweep."""
        ends = accumulate(map(self.scope.decimal, self.model.phases.values()))
        return replace(self, asked_times=np.array(list(ends), float))

    def components(self, purpose: str) -> ComponentSystem:
        system = self.problem.system.of_components()
        if system is None:
            message = f"{purpose} needs a model of components, and {self.model.file} has none"
            raise ReliaError(message, remedy=f"`relia states` shows where the time goes. {self.ranking_remedy()}")
        if self.problem.dependence is not Dependence.STEPS or system.submodels:
            self.require_constant(purpose, self.ranking_remedy())
        return system

    def require_constant(self, purpose: str, remedy: str) -> None:
        if self.problem.dependence:
            message = f"{purpose} needs values that do not depend on the time, and some in {self.model.file} do"
            raise Unsolvable(message, remedy=remedy)

    def ranking_remedy(self) -> str:
        """`sensitivity` needs parameters that vary smoothly."""
        if set(roles.independent(self.model)) - roles.structural(self.model):
            return "`relia sensitivity` ranks the parameters."
        return "Name the rates under 'parameters', and `relia sensitivity` will rank them."

    def repeated(self, count: int) -> dict[str, Array]:
        """The swept values, each `count` times, to go with as many values of another parameter."""
        return {name: np.repeat(values, count) for name, values in self.varied.items()}

    def keys(self, with_times: bool = True) -> list[Column]:
        """The swept parameters and t, for a table with a row for each point and time."""
        repeats = len(self.times) if with_times else 1
        columns = [self._setting(name, np.repeat(x.astype(float), repeats)) for name, x in self.varied.items()]
        if with_times and self.asked_times is not None:
            columns.append(self.time_column(np.tile(self.times, self.points)))
        return columns

    def _setting(self, name: str, values: Array) -> Column:
        return Column(name, values, role="setting", typed=self.typed.get(name), time_unit=self.model.unit_of(name))

    def time_column(self, times: Array) -> Column:
        return Column("t", times, self.model.clock_unit, "axis", typed=self.typed.get("t"))

    def table(self, columns: list[Column], notes: Sequence[str] = ()) -> Table:
        """Titled, with the model's warnings. A swept parameter that has a result's name is told apart as set:NAME."""
        results = {column.name for column in columns if column.role != "setting"}
        columns = [
            replace(x, name=f"set:{x.name}") if x.role == "setting" and x.name in results else x for x in columns
        ]
        return Table(columns, self.model.name, list(dict.fromkeys([*self.model.warnings, *notes])))

    def singles(self, by_time: bool) -> Iterator[Question]:
        """The question at each point of the sweep, and with `by_time` at each time, on its own."""
        for point in range(self.points):
            varied = {name: values[point : point + 1] for name, values in self.varied.items()}
            for times in self.times[:, None] if by_time and self.asked_times is not None else [self.asked_times]:
                yield replace(self, varied=varied, asked_times=times, workers=Workers())

    def each(self, answer: Callable[[Question], Table], by_time: bool = True, streams: bool = False) -> Table:
        """Stack the tables that `answer` gives for the single questions, each behind its keys."""
        singles = list(self.singles(by_time))
        tables = (Workers() if streams else self.workers).run(answer, [(single,) for single in singles], "solving")

        def keyed(single: Question, block: list[Column]) -> list[Column]:
            keys = [key.take(np.zeros(len(block[0].values), int)) for key in single.keys(by_time)]
            return self.table(keys + block).columns

        blocks = (keyed(single, block) for single, table in zip(singles, tables) for block in table.blocks())
        notes = self.table([], list(chain.from_iterable(table.notes for table in tables))).notes
        result = replace(tables[0], title=self.model.name, notes=notes, accuracy=max(x.accuracy for x in tables))
        result.unmet = "\n".join(table.unmet for table in tables if table.unmet)
        if streams:
            return replace(result, columns=next(blocks), more=blocks)
        return replace(result, columns=stacked(list(blocks)))
