import math
import pickle
from pathlib import Path

import pytest
from pytest import approx

from reliacli.model.expressions.scope import bind
from reliacli.model.readers.loading import load

BLADE = (
    "time_unit: d\n"
    "parameters: {crash: 0.01, mend: 2, idle: 1}\n"
    "transitions: {running -> broken: crash, broken -> running: 1/mend}\n"
    "up: [running]\n"
)


def close(expected, rel=1e-10):
    return approx(expected, rel=rel, abs=0)


def down(crash, mend=2):
    return crash * mend / (1 + crash * mend)


def holder(extra="", more=""):
    return f"parameters: {{base: 0.001}}\ncomponents:\n  blade: {{model: blade.yaml{extra}}}\n{more}"


@pytest.fixture(autouse=True)
def blade(relia):
    Path("blade.yaml").write_text(BLADE)


@pytest.mark.parametrize(
    ("setting", "option", "expected"),
    [
        ("", "", [down(0.01)]),
        ("", "--set blade.crash=0.02", [down(0.02)]),
        ("", "--set blade.crash=0.001/h", [down(0.024)]),
        ("", "--set blade.crash=2*base", [down(0.048)]),
        ("", "--set blade.crash=1/blade.mend", [0.5]),
        ("", "--set blade.crash=base+1/blade.mend", [down(0.524)]),
        ("", "--sweep blade.crash=0.02,0.001/h,base", [down(0.02), down(0.024), down(0.024)]),
        ("", "--sweep blade.mend=12h:36h:12h", [down(0.01, x) for x in (0.5, 1, 1.5)]),
        ("", "--sweep base,blade.crash=1/wk", [down(1 / 7)]),
        ("crash: 0.001/h", "", [down(0.024)]),
        ("mend: 6 h", "", [down(0.01, 0.25)]),
        ("crash: 2*base", "--sweep base=0.001,0.002", [down(0.048), down(0.096)]),
        ("mend: 1/base", "", [down(0.01, 1000 / 24)]),
    ],
)
def test_values_reach_a_sub_model_in_its_own_unit(relia, setting, option, expected):
    result = relia("solve", holder(f", set: {{{setting}}}"), "-m unavailability", option)
    assert result["unavailability"] == close(expected)
    assert not result.err


def test_a_bare_number_is_in_the_unit_of_the_sub_model_and_says_so(relia):
    result = relia("solve", holder(", set: {crash: 0.02}"), "-m unavailability")
    assert result["unavailability"] == close([down(0.02)])
    assert "m.yaml:3" in result.err
    assert "taken as 0.02/d" in result.err


def test_a_factor_that_may_be_a_rate_is_not_converted_in_silence(relia):
    stressed = BLADE.replace("broken: crash", "broken: 0.01*idle")
    Path("blade.yaml").write_text(stressed)
    model = holder(", set: {idle: base}")
    assert "'idle' is taken for a rate" in relia("solve", model, "-m unavailability").err
    Path("blade.yaml").write_text(stressed.replace("idle: 1", "idle: 100%"))
    result = relia("solve", model, "-m unavailability")
    assert result["unavailability"] == close([down(1e-5)])
    assert not result.err


def test_a_value_that_is_passed_on_is_checked_against_its_use(relia):
    relia("solve", holder(", set: {crash: base}"), "--set base=5h").refused("blade.yaml:3", "a time, not a rate")


def test_three_levels_with_three_units(relia):
    Path("parts").mkdir()
    Path("blade.yaml").rename("parts/blade.yaml")
    Path("parts/rack.yaml").write_text("time_unit: wk\ncomponents: {blade: {model: blade.yaml, vote: 1oo2}}\n")
    model = "time_unit: yr\ncomponents: {rack: {model: parts/rack.yaml, set: {blade.mend: 24 h}}}\n"
    result = relia("solve", model, "-m unavailability,mdt --set rack.blade.crash=7/wk")
    assert result["unavailability"] == close([0.25])
    assert result["mdt"] == close([0.5 / 365])


def test_a_time_may_be_a_dotted_parameter(relia):
    result = relia("solve", holder(), "-m unavailability --t blade.mend")
    assert result["t"] == [48]
    assert result["unavailability"] == close([down(0.01) * -math.expm1(-0.51 * 2)])


@pytest.mark.parametrize(
    ("life", "survival"),
    [
        ("weibull: {shape: 2, scale: 4}", math.exp(-0.25)),
        ("lognormal: {mu: 1, sigma: 1}", math.erfc((math.log(2) - 1) / math.sqrt(2)) / 2),
        ("lognormal: {mu: log(48 h), sigma: 1}", 0.5),
        ("uniform: {min: 1, max: 5*d}", 0.75),
        ("exponential: {rate: 1e7 FIT}", math.exp(-0.48)),
    ],
)
def test_distributions_are_converted(relia, life, survival):
    model = f"components:\n  x: {{model: {{time_unit: d, components: {{d: {{life: {{{life}}}}}}}}}}}\n"
    assert relia("solve", model, "-m availability --t 48")["availability"] == close([survival])


def test_events_are_converted_and_choose_the_default_measures(relia):
    model = (
        "models:\n  tested:\n    time_unit: d\n    up: [a]\n    transitions: {a -> b: 0.01}\n"
        "    events: {test: {every: 10, moves: {b: a}}}\ncomponents: {x: {model: tested}}\n"
    )
    assert relia("solve", model, "-m mean_availability")["mean_availability"] == close([-math.expm1(-0.1) / 0.1], 1e-8)
    assert len(load("m.yaml").events) == 1


def test_inline_models_inherit_the_unit_and_see_those_around_them(relia):
    model = (
        "time_unit: yr\nmodels:\n"
        "  pair: {models: {half: {components: {u: {model: unit}}}}, components: {h: {model: half, vote: 1oo2}}}\n"
        "  unit: {components: {u: {failure_rate: 1, repair_rate: 3}}}\n"
        "components: {p: {model: pair}}\n"
    )
    result = relia("solve", model, "-m unavailability,mdt")
    assert (result["unavailability"], result["mdt"], result.err) == (close([1 / 16]), close([1 / 6]), "")


def test_names_of_the_holder_do_not_reach_inside(relia):
    model = (
        "parameters: {d: 5, x: 0.5, ok: 0, lambda: 9}\nmodels:\n  inner:\n    parameters: {lambda: 24/d}\n"
        "    variables: {x: {max: 1}}\n    blocks: {ok: x == 0}\n    up: ok\n    rules:\n"
        "      - {when: ok, rate: lambda, set: {x: 1}}\n      - {when: x, rate: 3, set: {x: 0}}\n"
        "components: {a: {model: inner}, b: {reliability: x}}\n"
    )
    assert relia("solve", model, "-m availability")["availability"] == close([0.375])
    result = relia("sensitivity", model, "-m availability")
    slopes = dict(zip(result.text("parameter"), result["derivative"]))
    assert slopes == close({"x": 0.75, "a.lambda": -1.5 / 16, "d": 0, "ok": 0, "lambda": 0}, 1e-7)


def test_a_kink_inside_a_sub_model_is_seen(relia):
    model = (
        "models:\n  inner:\n    parameters: {cap: 2}\n    blocks: {speed: 'min(failed(u), cap)'}\n"
        "    components: {u: {vote: 1oo2, failure_rate: 1, repair_rate: speed}}\ncomponents: {a: {model: inner}}\n"
    )
    assert "no derivative in a.cap" in relia("sensitivity", model).err


def test_a_gate_of_a_fault_tree_is_a_component(relia):
    events = "".join(f'<define-basic-event name="{x}"><float value="0.1"/></define-basic-event>' for x in "ab")
    inputs = '<basic-event name="a"/><basic-event name="b"/>'
    gates = "".join(f'<define-gate name="{x}-gate"><{x}>{inputs}</{x}></define-gate>' for x in ("and", "or"))
    Path("tree.xml").write_text(f'<opsa-mef><define-fault-tree name="t">{gates}{events}</define-fault-tree></opsa-mef>')
    model = "components: {x: {model: tree.xml#and-gate}, y: {model: tree.xml#or-gate}}\n"
    assert relia("solve", model)["reliability"] == close([0.99 * 0.81])


def test_a_file_is_read_once_and_then_not_needed(relia):
    Path("blade.yaml").write_text("parameters: {x: 1}\ncomponents: {a: {mttf: x}, b: {mttf: 1}}\nup: a\n")
    Path("m.yaml").write_text("components: {p: {model: blade.yaml}, q: {model: ./blade.yaml}}\n")
    model = pickle.loads(pickle.dumps(load("m.yaml")))
    Path("blade.yaml").unlink()
    assert model.warnings == ("blade.yaml:2:28: the component 'b' is not used",)
    assert bind(model).values == {"p.x": 1, "q.x": 1}
    assert model.parameters["p.x"].origin == model.parameters["q.x"].origin


def test_a_range_to_search_is_in_the_unit_of_the_sub_model(relia):
    result = relia("seek", holder(), "--vary blade.mend=1200h:240h --target unavailability<=0.2")
    assert result["blade.mend"] == close([25], 1e-8)


def test_copies_of_an_uncertain_parameter_are_drawn_together(relia):
    unit = (
        "{parameters: {r: {value: 0.5, uncertainty: {uniform: {min: 0, max: 1}}}}, components: {u: {reliability: r}}}"
    )
    model = f"models: {{unit: {unit}}}\ncomponents: {{a: {{model: unit}}, b: {{model: unit}}}}\n"
    result = relia("solve", model, "-m reliability --interval 0.95 --runs 20000")
    assert result["reliability_upper"] == close([0.975**2], 0.01)


def test_an_output_cannot_land_on_a_sub_model(relia):
    Path("blade.yaml").rename("blade.txt")
    relia.raw("solve", holder().replace(".yaml", ".txt"), "-o blade.txt").refused("blade.txt")
    assert Path("blade.txt").read_text() == BLADE


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (holder().replace("blade.yaml", "blades.yaml"), ["m.yaml:3:18", "no such file", "'blade.yaml'"]),
        (holder().replace("blade.yaml", "blad"), ["m.yaml:3:18", "unknown model 'blad'"]),
        (holder().replace("blade.yaml", "m.yaml"), ["m.yaml:3:18", "circular models: m.yaml -> m.yaml"]),
        (holder(", set: {crsh: 1}"), ["m.yaml:3", "unknown parameter 'crsh'", "'crash'"]),
        (holder(", set: {crash: 5 h}"), ["m.yaml:3", "blade.yaml:3", "a time, not a rate"]),
        (holder(", set: {crash: -1/d}"), ["blade.yaml:3", "negative"]),
        (holder(", set: {idle: base}"), ["m.yaml:3", "cannot convert", "blade.yaml:2"]),
        (holder(", mttr: 5"), ["m.yaml:3", "'mttr' has no meaning"]),
        (holder(", active: 1"), ["m.yaml:3", "'active' has no meaning"]),
        (holder(more="shocks: {s: {rate: 1, hits: [blade]}}"), ["m.yaml:4", "cannot hit blade"]),
        (holder(more="suspend_when_down: true"), ["m.yaml:4", "cannot be suspended"]),
        ("components: {a: {mttf: 1, set: {x: 1}}}\n", ["m.yaml:1", "no model"]),
        ("components: {a: {model: {tables: {}}}}\n", ["m.yaml:1", "only tables"]),
        ("components: {a: {model: {discrete: on, up: a, transitions: {a -> b: 1}}}}\n", ["m.yaml:1", "discrete"]),
        (holder(more="models: {x: {components: {a: {mttf: base}}}}"), ["m.yaml:4", "set: {base: base}"]),
        (
            holder(more="models:\n  x: {components: {a: {model: y}}}\n  y: {components: {a: {model: x}}}"),
            ["m.yaml:6", "circular models: x -> y -> x"],
        ),
    ],
)
def test_mistakes_are_refused_at_their_line(relia, model, words):
    relia("solve", model).refused(*words)


def test_a_mistake_in_a_file_names_that_file(relia):
    Path("blade.yaml").write_text(BLADE.replace("1/mend", "1/mnd"))
    relia("solve", holder()).refused("blade.yaml:3", "unknown name 'mnd'")


@pytest.mark.parametrize(("levels", "copies", "words"), [(25, 1, "levels of sub-models"), (3, 80, "values in the")])
def test_nesting_is_limited(relia, levels, copies, words):
    lines = ["components: {top: {model: m0}}", "models:", f"  m{levels}: {{components: {{u: {{mttf: 1}}}}}}"]
    for level in range(levels):
        parts = ", ".join(f"c{i}: {{model: m{level + 1}}}" for i in range(copies))
        lines.append(f"  m{level}: {{components: {{{parts}}}}}")
    relia("solve", "\n".join(lines)).refused("m.yaml:", words)


def test_new_copies_the_sub_models_of_an_example(relia):
    assert "relia solve" in relia.raw("new mine --from server-chassis").err
    assert relia.raw("verify mine.yaml").code == 0
    Path("server-blade.yaml").unlink()
    relia.raw("new server-blade --from server-chassis").refused("another name")


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("share", [0, 0.5])
def test_the_start_of_a_sub_model_is_checked_also_where_its_rates_move(relia, count, share):
    model = (
        f"models: {{m: {{transitions: {{a -> b: 1 + t}}, down: b, initial: {{a: {share}}}}}}}\n"
        f"components: {{u: {{model: m, count: {count}}}, v: {{failure_rate: 1 + u}}}}\n"
    )
    assert relia("solve", model, "-m unavailability --t 1").refused("m.yaml:1", f"sum to {share}, not 1")


@pytest.mark.parametrize(
    "inside",
    [
        "components: {x: {failure_rate: 1}, p.x: {failure_rate: 2}}",
        "components: {y: {failure_rate: 1}, p.b: {failure_rate: 2}}, blocks: {b: y}, up: b and p.b",
        "parameters: {r: 2}, components: {y: {failure_rate: r}, p.r: {failure_rate: 1}}",
    ],
)
def test_a_tag_in_a_sub_model_is_not_taken_for_a_dotted_name(relia, inside):
    model = f"parameters: {{x: 1}}\ncomponents: {{p: {{model: {{{inside}}}}}, q: {{failure_rate: x}}}}"
    assert relia("solve", model, "-m mttf")["mttf"] == close([1 / 4])


def test_a_block_cannot_hide_a_parameter_of_a_sub_model(relia):
    model = "components: {p: {model: {parameters: {r: 2}, components: {y: {failure_rate: r}}}}}\nblocks: {p.r: p}"
    assert relia("solve", model).refused("m.yaml:2:", "Rename the block")
