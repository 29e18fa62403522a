"""Bounds from the likeliest states hold the value of the whole chain, and are narrow enough to use."""

import math
import random

import numpy as np
import pytest

from reliacli import loads
from reliacli.analysis.measures import listed
from reliacli.analysis.sweeps.evaluation import Request, evaluate
from reliacli.engines.chains import ChainEngine
from reliacli.engines.protocol import Problem
from reliacli.engines.truncation.bounded_readings import BoundedReading
from reliacli.engines.truncation.bounds import Bounds
from reliacli.engines.truncation.truncating import levels_of
from reliacli.markov.build.boxes import Boxes, Interval
from reliacli.markov.build.extent import least_states
from reliacli.markov.build.likeliest import LikeliestStates
from reliacli.markov.build.space import Frame
from reliacli.model.expressions.scope import bind

TIMES = np.array([0, 3, 200, 5000, np.inf])
OF_SYSTEM = "unavailability,failure_frequency,mean_unavailability,expected_failures,mut,mdt,p:odd,reward:net"
OF_LIFE = "reliability,density,mttf,uptime_to_failure"


def random_plant(seed):
    draw = random.Random(seed)
    lines = ["components:"]
    for index in range(5):
        rate = f"{draw.uniform(1, 9):.2f}e-4"
        if index and draw.random() < 0.3:
            rate = f'"{rate}*(1 + failed(c{index - 1}))"'
        standby = draw.choice(["", "", ", active: 1", ", active: 1, standby_failure_rate: 5e-5"])
        repair = draw.randint(2, 20)
        lines.append(
            f"  c{index}: {{count: {draw.randint(2, 3)}, failure_rate: {rate}, repair_time: {repair}{standby}}}"
        )
    lines.append(f"crews: {draw.randint(1, 3)}")
    lines.append(
        "up: " + draw.choice(["c0 and c1 and (c2 or c3)", "c0 + c1 >= 2 and c4", "c0 and (c1 != 1 or c2 > 1)"])
    )
    lines.append("groups: {odd: c3 == 1}\nrewards: {net: 3*c1 - 20*failed(c2)}")
    hits = draw.choice(["", "[c0, c4]", "{c1: 0.3, c2: 0.2}"])
    if hits:
        lines.append(f"shocks: {{storm: {{rate: 2e-6, hits: {hits}}}}}")
    if draw.random() < 0.3:
        lines.append("suspend_when_down: true")
    return "\n".join(lines) + "\n"


def pairs(number, crews="crews: 1\n", prefix="p"):
    units = "".join(f"  {prefix}{i}: {{count: 2, failure_rate: 1e-4, repair_time: 10}}\n" for i in range(number))
    return f"components:\n{units}{crews}up: {' and '.join(f'{prefix}{i}' for i in range(number))}\n"


QUEUES = """
variables: {a: {max: %d}, b: {max: %d}}
rules:
  - {when: a < %d, rate: 0.1, set: {a: a + 1}}
  - {when: b < %d, rate: 0.05, set: {b: b + 1}}
  - {when: b > 0, rate: 1, set: {b: b - 1}}
  - {when: a > 0 and b == 0, rate: 1, set: {a: a - 1}}
down: a + b >= 3
"""


def bounded(problem, quantities, threshold):
    of_life = quantities[0].of_life
    levels = levels_of(problem.system, problem.scope, of_life)
    truncated = LikeliestStates(levels, threshold, np.inf, 10**6, 10**6).build()
    reading = BoundedReading(Bounds(levels, truncated), problem.times)
    return reading.of_life(quantities) if of_life else reading.of_system(quantities)


@pytest.mark.parametrize("names", [OF_SYSTEM, OF_LIFE])
@pytest.mark.parametrize("seed", range(6))
def test_the_whole_chain_lies_within_the_bounds(seed, names):
    model = loads(random_plant(seed))
    problem = Problem(model.system, bind(model), TIMES)
    quantities = list(dict.fromkeys(each for measure in listed(model, [names]) for each in measure.quantities))
    whole = ChainEngine(problem).solve(quantities).values
    for threshold in (1e-3, 1e-6, 1e-11):
        for quantity, found in bounded(problem, quantities, threshold).items():
            true = whole[quantity].value[0]
            with np.errstate(invalid="ignore"):
                is_near = np.abs(found.value - true) <= found.error + 1e-8 * np.abs(true)
            assert (is_near | (found.value == true)).all(), (quantity, threshold)
            if threshold < 1e-10 and not quantity.is_frequency:
                assert found.error[-1] <= 1e-3 * abs(true[-1]), quantity


def test_without_repair_only_finite_times_are_bounded(relia):
    units = "".join(f"  u{i}: {{failure_rate: 1e-5}}\n" for i in range(40))
    model = f"components:\n{units}shocks: {{s: {{rate: 1e-7, hits: [{', '.join(f'u{i}' for i in range(40))}]}}}}\n"
    model += f"up: {' + '.join(f'u{i}' for i in range(40))} >= 39\n"
    failed = -math.expm1(-1e-4)
    several = sum(math.comb(40, k) * failed**k * (1 - failed) ** (40 - k) for k in range(2, 41))
    expected = several * math.exp(-1e-6) - math.expm1(-1e-6)
    result = relia("solve", model, "-m unavailability --t 10 --max-states 3000")
    assert result["unavailability"] == pytest.approx([expected], rel=1e-2)
    assert relia("solve", model, "-m unavailability").refused("--max-states", "cannot be shown", "finite --t")


def test_two_endless_queues_with_one_server(relia):
    """Their sum is the queue M/M/1, whatever the priorities."""
    model = loads(QUEUES % ((10**6,) * 4))
    (measure,) = listed(model, ["unavailability"])
    problem = Problem(model.system, bind(model))
    found = bounded(problem, [measure.quantity], 1e-14)[measure.quantity]
    assert abs(found.value[0] - 0.15**3) <= found.error[0] < 1e-10
    result = relia("solve", QUEUES % ((10**6,) * 4), "-m unavailability --digits 9")
    assert result["unavailability"] == pytest.approx([0.15**3], rel=1e-8)


def test_many_like_pairs_with_one_crew(relia):
    """The number of failed units is a birth-death chain."""
    model = pairs(45).replace("1e-4", "1e-6") + f"groups: {{two: {' + '.join(f'p{i}' for i in range(45))} <= 88}}\n"
    weights = np.cumprod([1, *((90 - k) * 1e-5 for k in range(90))])
    result = relia("solve", model, "-m p:two --digits 4")
    assert result["p:two"] == pytest.approx([weights[2:].sum() / weights.sum()], rel=2e-4)
    assert "likeliest states" in result.err


def test_the_digits_asked_for_decide_the_work_and_the_jobs_do_not(relia):
    model = "parameters: {rate: 1e-5}\n" + pairs(17).replace("1e-4", "rate")
    options = "-m unavailability --sweep rate=1e-6,2e-6 --digits"
    few, many, shared = (relia("solve", model, f"{options} {rest}") for rest in ("2", "5", "5 --jobs 2"))
    assert few.err != many.err
    assert (shared.out, shared.err) == (many.out, many.err)


def test_check_shows_the_plan(relia):
    for model, options in ((pairs(30), ""), (pairs(6) + "suspend_when_down: true\n", "--max-states 100")):
        facts = dict(zip(*map(relia("check", model, options).text, ("property", "value"))))
        assert facts["engine"] == "bounded truncation of a Markov chain"


def test_useless_bounds_are_refused(relia):
    assert relia("solve", pairs(6), "-m unavailability --max-states 8").refused("--max-states is 8", "digits certain")


def test_a_command_that_needs_exact_values_names_the_one_that_bounds(relia):
    model = "parameters: {rate: 1e-5}\n" + pairs(17).replace("1e-4", "rate")
    assert relia("sensitivity", model, "-m unavailability").refused("--max-states", "relia solve")


@pytest.mark.parametrize(("of_life", "least"), [(False, 3**4), (True, 2**4)])
def test_the_least_size_counts_only_states_that_are_reached(of_life, least):
    model = loads(pairs(4))
    space = levels_of(model.system, bind(model), of_life).space
    assert least_states(space, of_life, 3**4 - 1) == least


@pytest.mark.parametrize(
    "text",
    [
        "a*b - 3",
        "abs(a - b)/(b + 1)",
        "if(a > b, a, -b)",
        "a == 2 or not b",
        "(a - 2)^2",
        "2^(a - b)",
        "min(a, 2) != b",
        "1 - (1 - 1e-20) + 1e-40*a",
    ],
)
def test_an_interval_holds_every_value_in_its_box(text):
    model = loads(QUEUES % ((4,) * 4) + f'rewards: {{r: "{text}"}}\n')
    space = levels_of(model.system, bind(model), False).space
    reward = model.system.conditions.rewards["r"]
    values = space.decode(np.arange(space.volume))
    amounts = Frame(space.scope, values, {}).amounts(reward)[0]
    for low, high in ((0, 4), (1, 2), (3, 3)):
        found = Boxes(space, {"a": Interval(low, high), "b": Interval(1.0, 2.0)}).of(reward.tree)
        inside = amounts[(values["a"] >= low) & (values["a"] <= high) & np.isin(values["b"], (1, 2))]
        assert found.low <= inside.min() <= inside.max() <= found.high


def indented(text):
    return "".join(f"    {line}\n" for line in text.splitlines())


PLANT = pairs(6).replace("1e-4", "1e-5")
BESIDE = {
    "a wearing unit": f"models:\n  plant:\n{indented(PLANT)}"
    "components: {site: {model: plant}, pump: {life: {weibull: {shape: 2, scale: 1e6}}}}\n",
    "another plant": f"models:\n  plant:\n{indented(PLANT)}"
    "components: {site: {model: plant, count: 2}}\nup: site\n",
    "a crew of its own": PLANT.replace("10}", "10, crew: own}").replace(
        "crews: 1\nup: ", "  spare: {failure_rate: 1e-3, repair_time: 5}\ncrews: {own: 1}\nup: spare or "
    ),
}


@pytest.mark.parametrize("beside", BESIDE)
def test_an_island_that_is_too_large_is_bounded(beside):
    model = loads(BESIDE[beside])
    names = "unavailability,failure_frequency,mean_unavailability" + ",reliability" * (beside == "a wearing unit")
    request = Request(listed(model, [names]), np.array([20.0, 500.0]), may_bound=True)
    whole = evaluate(model, {}, request)
    found = evaluate(model, {}, request._replace(most_states=200))
    assert any("an island" in note for note in found.notes)
    for measure in request.measures:
        true = whole[measure].value
        assert (np.abs(found[measure].value - true) <= found[measure].error + 1e-8 * true).all(), measure.name
        assert (found[measure].error <= 1e-3 * true).all(), measure.name


def test_a_hazard_that_the_bounds_do_not_give_is_left_empty(relia):
    early, late = relia("solve", PLANT, "-m hazard --t 100,1e12 --max-states 200")["hazard"]
    assert early == pytest.approx(relia("solve", PLANT, "-m hazard --t 100")["hazard"][0], rel=1e-2)
    assert math.isnan(late)


def test_bounds_are_not_lost_in_an_average_over_a_calendar(relia):
    tested = "{transitions: {ok -> bad: 1e-6}, down: [bad], events: {test: {every: 100, moves: {bad: ok}}}}"
    model = f"models:\n  tested: {tested}\n  plant:\n{indented(PLANT)}"
    model += "components: {site: {model: plant}, valve: {model: tested}}\n"
    whole = relia("solve", model, "-m mean_unavailability")["mean_unavailability"]
    bounded = relia("solve", model, "-m mean_unavailability --max-states 200")
    assert bounded["mean_unavailability"] == pytest.approx(whole, rel=1e-6, abs=0) and "6 digits certain" in bounded.err
    assert len(bounded.text("mean_unavailability")[0]) < len("5.011860400e-05")
