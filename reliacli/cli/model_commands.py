"""Commands that answer a question about a model."""

from typing import Annotated

from reliacli import limits
from reliacli.api import model_answers as answers
from reliacli.api.result import Result
from reliacli.cli.application import DATA_PANEL, DEEPER_PANEL, SOLVE_PANEL, table_command
from reliacli.cli.options import (
    Approximate,
    Confidence,
    Designs,
    HighDemand,
    Measures,
    ModelFile,
    Seed,
    Sweep,
    Times,
    option,
)

Runs = Annotated[int, option(None, min=2, max=limits.RUNS, metavar="N", help="Monte Carlo runs.")]
Mean = Annotated[
    bool | None,
    option(None, "--mean/--instant", help="Averages up to --t (the default with hidden failures), or values at it."),
]


@table_command(SOLVE_PANEL, "solve model.yaml --t 0:10:1 -m availability,mttf --sweep lambda=1e-3,2e-3")
def solve(
    model: Designs,
    t: Times = None,
    measure: Measures = None,
    approximate: Approximate = False,
    interval: Annotated[
        str | None, option(None, metavar="LEVEL", help="Add intervals, say 0.9, from the uncertain parameters.")
    ] = None,
    runs: Runs = answers.INTERVAL_RUNS,
    seed: Seed = 1,
) -> Result:
    """Reliability, availability and mean times: over time and in the long run."""
    return answers.solve(
        model.load_all(),
        measure or (),
        t=t,
        approximate=approximate,
        interval=interval,
        runs=runs,
        seed=seed,
        **model.options,
    )


@table_command(SOLVE_PANEL, "sil model.yaml --require 'sil>=2'")
def sil(
    model: Designs,
    t: Annotated[
        str | None, option(None, "--t", "-t", metavar="TIME", help="The mission time. Without it, the long run.")
    ] = None,
    high_demand: HighDemand = False,
) -> Result:
    """PFDavg, PFH, spurious trips and the SIL of a safety function. --require judges the system's row."""
    return answers.sil(model.load_all(), t=t, high_demand=high_demand, **model.options)


@table_command(DEEPER_PANEL, "states model.yaml")
def states(model: Sweep, t: Times = None) -> Result:
    """Probability, frequency and duration of each state and group."""
    return answers.states(model.load(), t=t, **model.options)


@table_command(DEEPER_PANEL, "cuts model.yaml --max-order 3")
def cuts(
    model: Sweep,
    t: Times = None,
    paths: Annotated[bool, option(None, "--paths", help="Path sets instead of cut sets.")] = False,
    max_order: Annotated[int | None, option(None, min=1, metavar="N", help="Only sets of up to N units.")] = None,
    count: Annotated[bool, option(None, "--count", help="Count the sets without listing them.")] = False,
    approximate: Approximate = False,
    mean: Mean = None,
) -> Result:
    """Minimal cut sets or path sets of a model of components."""
    return answers.cuts(
        model.load(),
        t=t,
        paths=paths,
        max_order=max_order,
        count=count,
        approximate=approximate,
        mean=mean,
        **model.options,
    )


@table_command(DEEPER_PANEL, "importance model.yaml --t 1yr")
def importance(
    model: Sweep,
    t: Times = None,
    mean: Mean = None,
    causes: Annotated[bool, option(None, "--causes", help="Only the share of each way in which units fail.")] = False,
) -> Result:
    """Which component matters most: Birnbaum, criticality, Fussell-Vesely, RAW, RRW."""
    return answers.importance(model.load(), t=t, mean=mean, causes=causes, **model.options)


@table_command(DEEPER_PANEL, "sensitivity model.yaml -m mttf")
def sensitivity(model: Sweep, t: Times = None, measure: Measures = None) -> Result:
    """Derivative and elasticity of a measure for each parameter."""
    return answers.sensitivity(model.load(), measure or (), t=t, **model.options)


@table_command(DEEPER_PANEL, "seek model.yaml --vary r=0.9:1 --target 'reliability>=0.99'")
def seek(
    model: Sweep,
    vary: Annotated[str, option(None, metavar="NAME=RANGE", help="A parameter or t, and start:stop or a grid.")],
    target: Annotated[str | None, option(None, metavar="TEST", help="Such as 'annual_downtime<=5 min'.")] = None,
    minimize: Annotated[str | None, option(None, metavar="MEASURE", help="Find where it is least.")] = None,
    maximize: Annotated[str | None, option(None, metavar="MEASURE", help="Find where it is greatest.")] = None,
    t: Times = None,
) -> Result:
    """The value at which a target is just met, or a measure is best."""
    return answers.seek(model.load(), vary, target, minimize=minimize, maximize=maximize, t=t, **model.options)


@table_command(DEEPER_PANEL, "formula model.yaml -m mttf --keep lambda,mu --format latex")
def formula(
    model: ModelFile,
    measure: Measures = None,
    keep: Annotated[
        str | None,
        option(None, metavar="A,B", help="The parameters that stay symbols, or none. By default, all not --set."),
    ] = None,
    time: Annotated[bool, option(None, "--time", help="As functions of t.")] = False,
    laplace: Annotated[bool, option(None, "--laplace", help="As Laplace transforms, in s.")] = False,
    states: Annotated[bool, option(None, "--states", help="The probability of each state.")] = False,
    timeout: Annotated[
        float, option(None, min=0.1, max=answers.LONGEST_TIMEOUT, metavar="SECONDS", help="Give up after this long.")
    ] = answers.FORMULA_SECONDS,
) -> Result:
    """Closed forms, as text, LaTeX or (--format python) Python functions."""
    return answers.formula(
        model.load(),
        measure or (),
        keep=keep,
        time=time,
        laplace=laplace,
        states=states,
        timeout=timeout,
        **model.options,
    )


@table_command(DEEPER_PANEL, "simulate model.yaml --t 0:100:10 --runs 100000 --seed 7")
def simulate(
    model: Sweep,
    t: Times = None,
    measure: Measures = None,
    runs: Runs = answers.SIMULATION_RUNS,
    seed: Seed = 1,
    confidence: Confidence = "0.95",
    horizon: Annotated[
        str | None, option(None, metavar="TIME", help="How far each run goes for long-run values.")
    ] = None,
    plain: Annotated[bool, option(None, "--plain", help="Never split runs, however rare failures are.")] = False,
) -> Result:
    """The measures of solve by Monte Carlo, with confidence limits. Takes any model."""
    return answers.simulate(
        model.load(),
        measure or (),
        t=t,
        runs=runs,
        seed=seed,
        confidence=confidence,
        horizon=horizon,
        plain=plain,
        **model.options,
    )


@table_command(DATA_PANEL, "study model.yaml -m availability --t 1 --estimate lambda,mu --n 5:30:5 --runs 10000")
def study(
    model: Sweep,
    estimate: Annotated[str, option(None, metavar="A,B", help="The rates that are estimated.")],
    n: Annotated[
        str, option(None, "--n", metavar="GRID", help="Observations behind each estimate.")
    ] = answers.STUDY_SAMPLE_SIZES,
    runs: Annotated[str, option(None, metavar="GRID", help="Monte Carlo runs; one number or several.")] = str(
        answers.SIMULATION_RUNS
    ),
    t: Times = None,
    measure: Measures = None,
    seed: Seed = 1,
) -> Result:
    """Bias and error of a measure whose rates are estimated from n observations."""
    return answers.study(
        model.load(), measure or (), estimate=estimate, n=n, runs=runs, t=t, seed=seed, **model.options
    )
