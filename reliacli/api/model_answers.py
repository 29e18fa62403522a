"""The answers about a model: a function for each command, with its options as keywords."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

from reliacli import limits
from reliacli.api.arguments import Assignments, Grid, Names, assignments, listed, share, whole, written
from reliacli.api.asking import AnyModel, Designs, Options, ask, load
from reliacli.api.result import Result
from reliacli.errors import ReliaError
from reliacli.table import Table

if TYPE_CHECKING:
    from reliacli.analysis.comparison.shared_measures import Solving
    from reliacli.analysis.sweeps.question import Question

INTERVAL_RUNS = 4000  # each is a whole solution; these put a 5% point within about a third of a percentile
SIMULATION_RUNS = 10_000  # a probability to about 0.01
STUDY_SAMPLE_SIZES = "5:30:5"
FORMULA_SECONDS = 20  # a closed form that takes longer is too long to read
LONGEST_TIMEOUT = 1e6  # seconds; timers overflow on far longer ones


def solve(
    model: AnyModel | Designs,
    measures: Names = (),
    *,
    t: Grid | None = None,
    approximate: bool = False,
    interval: str | float | None = None,
    runs: int = INTERVAL_RUNS,
    seed: int = 1,
    **options: Unpack[Options],
) -> Result:
    """Reliability, availability and mean times. With `interval`, also limits from the uncertain parameters.

    A list of models gives them side by side, behind a first column `model`.
    """
    from reliacli.analysis.safety.sawtooth import with_sawtooth
    from reliacli.analysis.solve import solve

    def add_intervals(question: Question, table: Table) -> Table:
        from reliacli.analysis.uncertainty import with_intervals

        assert interval is not None
        return with_intervals(question, table, share(interval, "--interval"), *_sampling(runs, seed))

    names = listed(measures)
    solving: Solving = solve
    if approximate:
        from reliacli.analysis import approximation

        if interval is not None:
            raise ReliaError("--approximate and --interval cannot be combined", remedy="Drop one of them.")
        solving = approximation.approximate
    if isinstance(model, list | tuple):
        from reliacli.api import compared

        comparison = compared.comparison_of(model, t, **options)
        return compared.solve_all(comparison, names, solving, None if interval is None else add_intervals)
    question = ask(model, t, **options)
    table = solving(question, names)
    if approximate:
        return Result(table, question.scope)
    if interval is not None:
        table = add_intervals(question, table)
    table = with_sawtooth(question, table, is_default=not names)
    return Result(table, question.scope, lambda required: solve(question, required))


def sil(
    model: AnyModel | Designs, *, t: Grid | None = None, high_demand: bool = False, **options: Unpack[Options]
) -> Result:
    """PFDavg, PFH, spurious trips and the SIL of a safety function, over a mission of `t` or in the long run."""
    from reliacli.analysis.sil import sil
    from reliacli.analysis.solve import solve

    if isinstance(model, list | tuple):
        from reliacli.api import compared

        return compared.sil_of_all(compared.comparison_of(model, t, **options), high_demand)
    question = ask(model, t, **options)
    table, system_rows = sil(question, high_demand)
    return Result(table, question.scope, lambda required: solve(question, required), system_rows)


def states(model: AnyModel, *, t: Grid | None = None, **options: Unpack[Options]) -> Result:
    """Probability, frequency and duration of each state and group."""
    from reliacli.analysis.states import states

    question = ask(model, t, **options)
    return Result(states(question), question.scope)


def cuts(
    model: AnyModel,
    *,
    t: Grid | None = None,
    paths: bool = False,
    max_order: int | None = None,
    count: bool = False,
    approximate: bool = False,
    mean: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Minimal cut sets, or path sets, of a model of components."""
    from reliacli.analysis.cuts import cuts

    question = ask(model, t, **options)
    order = None if max_order is None else whole(max_order, "max_order", 1)
    return Result(cuts(question, paths, order, count, approximate, mean), question.scope)


def importance(
    model: AnyModel,
    *,
    t: Grid | None = None,
    mean: bool | None = None,
    causes: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Which component matters most: Birnbaum, criticality, Fussell-Vesely, RAW, RRW."""
    from reliacli.analysis.importance import importance

    question = ask(model, t, **options)
    return Result(importance(question, mean, causes), question.scope)


def sensitivity(model: AnyModel, measures: Names = (), *, t: Grid | None = None, **options: Unpack[Options]) -> Result:
    """Derivative and elasticity of a measure for each parameter."""
    from reliacli.analysis.sensitivity import sensitivity

    question = ask(model, t, **options)
    return Result(sensitivity(question, listed(measures)), question.scope)


def seek(
    model: AnyModel,
    vary: Assignments,
    target: str | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    t: Grid | None = None,
    **options: Unpack[Options],
) -> Result:
    """The value of a parameter, or the time, at which a target is just met or a measure is best."""
    from reliacli.analysis.seek import seek, sought_parameters, with_varied_constants

    varied = _varied(vary)
    loaded = with_varied_constants(load(model), varied)
    question = ask(loaded, t, sought_parameters(loaded, varied), **options)
    return Result(seek(question, varied, target, minimize, maximize), question.scope)


def formula(
    model: AnyModel,
    measures: Names = (),
    *,
    keep: Names | None = None,
    time: bool = False,
    laplace: bool = False,
    states: bool = False,
    timeout: float = FORMULA_SECONDS,
    **options: Unpack[Options],
) -> Result:
    """Closed forms. Each cell has them as `text`, `latex` and `python`."""
    from reliacli.analysis.formula import formula

    if options.get("sweep"):
        raise ReliaError("a formula takes no sweep", remedy="Keep the parameter as a symbol, or use solve.")
    if not 0 < timeout <= LONGEST_TIMEOUT:
        raise ReliaError(f"timeout must be above 0 and at most {LONGEST_TIMEOUT:,.0f} seconds, not {timeout}")
    symbols = keep if keep is None or isinstance(keep, str) else written(keep) or "none"
    return Result(formula(ask(model, **options), listed(measures), symbols, time, laplace, states, timeout))


def simulate(
    model: AnyModel,
    measures: Names = (),
    *,
    t: Grid | None = None,
    runs: int = SIMULATION_RUNS,
    seed: int = 1,
    confidence: str | float = 0.95,
    horizon: str | float | None = None,
    plain: bool = False,
    **options: Unpack[Options],
) -> Result:
    """The measures of `solve` by Monte Carlo, with confidence limits. Takes any model."""
    from reliacli.analysis.simulate import simulate

    question = ask(model, t, **options)
    level = share(confidence, "--confidence")
    length = None if horizon is None else str(horizon)

    def simulated(names: list[str]) -> Table:
        return simulate(question, names, *_sampling(runs, seed), level, length, plain)

    return Result(simulated(listed(measures)), question.scope, simulated)


def study(
    model: AnyModel,
    measures: Names = (),
    *,
    estimate: Names,
    n: Grid = STUDY_SAMPLE_SIZES,
    runs: Grid = SIMULATION_RUNS,
    t: Grid | None = None,
    seed: int = 1,
    **options: Unpack[Options],
) -> Result:
    """Bias and error of a measure whose rates are estimated from `n` observations."""
    from reliacli.analysis.study import study

    question = ask(model, t, **options)
    table = study(question, listed(measures), written(estimate), written(n), written(runs), whole(seed, "seed", 0))
    return Result(table, question.scope)


def check(model: AnyModel, *, matrix: bool = False, **options: Unpack[Options]) -> Result:
    """A model's engine, size, closed classes and unreachable states; or its generator matrix."""
    from reliacli.analysis.check import check

    question = ask(model, **options)
    return Result(check(question, matrix), question.scope)


def _sampling(runs: int, seed: int) -> tuple[int, int]:
    return whole(runs, "runs", 2, limits.RUNS), whole(seed, "seed", 0)


def _varied(vary: Assignments) -> str:
    """A tuple of two is the ends of a range, as in scipy. A list is a grid."""
    if isinstance(vary, Mapping):
        vary = {name: ":".join(listed(x)) if isinstance(x, tuple) and len(x) == 2 else x for name, x in vary.items()}
    ranges = assignments(vary)
    if len(ranges) != 1:
        raise ReliaError(f"seek varies one parameter, not {len(ranges)}", remedy="For example: {'mu': '0.1:10'}")
    return ranges[0]
