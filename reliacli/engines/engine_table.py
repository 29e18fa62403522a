"""The engines among which the planner chooses, in order, with the models that each is for."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from importlib import import_module
from typing import NamedTuple

from reliacli.engines.protocol import Engine, Problem
from reliacli.errors import Unsolvable
from reliacli.model.timeline import Dependence, dependence

IN_TIME_REMEDY = "`relia solve` and `relia simulate` give numbers for such a model, with --t."


class Form(Enum):
    """What is wanted of a quantity, and so what an engine's `solve` returns."""

    VALUES = "a Solution"
    SAMPLES = "a Sampler"
    FORMULA = "an Algebra, for the long run or as a function of t"
    TRANSFORM = "an Algebra, for Laplace transforms"


class Row(NamedTuple):
    module: str  # in this package; imported on use
    name: str
    forms: tuple[Form, ...]
    title: str  # as in "not by ..."
    suits: Callable[[Problem], object] = bool  # if not, it is passed over in silence: another row stands in for it
    is_last_resort: bool = False  # whether it is only for a chain that has proved too large
    follows: Dependence = Dependence.NONE  # the most that values may depend on the time
    takes_one_offs: bool = False  # whether an event may happen just once

    def untimely(self, problem: Problem) -> Unsolvable | None:
        """Why it cannot take the way in which a system depends on the time."""
        remedy = "" if self.is_last_resort else IN_TIME_REMEDY  # the size of the chain has its own
        if problem.dependence > self.follows:
            cause = "move in steps" if problem.dependence is Dependence.STEPS else "depend on t"
            return Unsolvable(f"{self.title} cannot follow values that {cause}", remedy=remedy)
        if problem.system.has_one_offs and not self.takes_one_offs:
            return Unsolvable(f"{self.title} cannot follow an event that happens once", remedy=remedy)
        return None

    def make(self, problem: Problem) -> Engine:
        return getattr(import_module(f"{__package__}.{self.module}"), self.name)(problem)


def _is_in_steps(problem: Problem) -> bool:
    system, scope = problem.system, problem.scope
    if problem.dependence is Dependence.NONE:
        of_chances = dependence(system, scope, system.probabilities()) if scope.timed else None
        return system.has_one_offs or of_chances is Dependence.STEPS
    return problem.dependence is Dependence.STEPS


def _is_steady(problem: Problem) -> bool:
    return problem.dependence is Dependence.NONE and not _is_in_steps(problem)


def _is_generated(problem: Problem) -> bool:
    return problem.system.of_expressions() is not None


def _has_components(problem: Problem) -> bool:
    return problem.system.of_components() is not None


def _has_named_clocks(problem: Problem) -> bool:
    return problem.system.has_named_clocks


VALUES = (Form.VALUES,)
SAMPLES = (Form.SAMPLES,)

# For each form, the first engine that has no objection is taken.
ENGINES = (
    Row("islands.engine", "IslandEngine", VALUES, "a decision diagram", _is_generated, follows=Dependence.FREE),
    Row("chains", "ChainEngine", VALUES, "a chain", _is_steady),
    Row(
        "steps.step_engine",
        "StepEngine",
        VALUES,
        "a chain in steps",
        _is_in_steps,
        follows=Dependence.STEPS,
        takes_one_offs=True,
    ),
    Row(
        "varying.varying_engine",
        "VaryingEngine",
        VALUES,
        "a chain that varies",
        lambda problem: problem.dependence is Dependence.FREE,
        follows=Dependence.FREE,
        takes_one_offs=True,
    ),
    Row("truncation.truncating", "TruncationEngine", VALUES, "bounds", is_last_resort=True),
    Row(
        "timed_runs.timed_samplers",
        "AgeingUnitSampler",
        SAMPLES,
        "following each unit",
        lambda problem: problem.dependence and _has_components(problem),
        follows=Dependence.FREE,
        takes_one_offs=True,
    ),
    Row(
        "timed_runs.timed_samplers",
        "RacingSampler",
        SAMPLES,
        "following the time",
        lambda problem: problem.dependence,
        follows=Dependence.FREE,
        takes_one_offs=True,
    ),
    Row("samplers", "UnitSampler", SAMPLES, "following each unit", _has_components, takes_one_offs=True),
    Row("samplers", "RaceSampler", SAMPLES, "following named clocks", _has_named_clocks, takes_one_offs=True),
    Row("samplers", "ChainSampler", SAMPLES, "a table of all states", takes_one_offs=True),
    Row("samplers", "RuleSampler", SAMPLES, "following the rules", takes_one_offs=True),
    Row("algebra.polynomials", "DiagramAlgebra", (Form.FORMULA,), "the reliability polynomial", _has_components),
    Row("algebra.rational", "ChainAlgebra", (Form.FORMULA, Form.TRANSFORM), "linear algebra"),
)
