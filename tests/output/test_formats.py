import io
import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from oracles import MODELS, UNIT

from reliacli.output.digits import human_cells, machine_values
from reliacli.output.pictures import plots
from reliacli.table import Column, Table

SHOCKS = ("solve", MODELS / "verma-reddy-series.yaml", "-m reliability,mttf --t 0:10:1 --sweep beta,omega=0:0.4:0.1")
NAMES = ["[red]x", 'a"b', "50%_up", "$x$", "=1+1", "a|b", "x\\n", "<i>&amp;"]
MOVES = [{"from": a, "to": b, "rate": 1} for a, b in zip(NAMES, NAMES[1:] + NAMES[:1])]
ODD = json.dumps({"name": "$1 & $2", "up": NAMES[:1], "transitions": MOVES}) + "\n"


def svg_texts(source):
    return {
        "".join(node.itertext()) for node in ElementTree.fromstring(source).iter("{http://www.w3.org/2000/svg}text")
    }


def test_csv_is_tidy(relia):
    lines = relia(
        "solve", UNIT, "-m mttf,availability --t 0,inf --sweep mu=0.001,0.003 --sweep lambda=0,0.001"
    ).out.splitlines()
    assert lines[:5] == [
        "mu,lambda,t,mttf,availability",
        "0.001,0,0,inf,1",
        "0.001,0,inf,inf,1",
        "0.001,0.001,0,1000,1",
        "0.001,0.001,inf,1000,0.5",
    ]


def test_json_is_strict(relia):
    rows = json.loads(
        relia.raw("solve", UNIT, "-m mttf,mdt --sweep lambda=0,0.5 --format json").out, parse_constant=pytest.fail
    )
    assert rows == [
        {"lambda": 0, "mttf": "inf", "mdt": None},
        {"lambda": 0.5, "mttf": 2, "mdt": pytest.approx(10, rel=1e-14)},
    ]


def test_the_default_table_has_the_curves_and_the_summary(relia):
    out = relia.raw("solve", UNIT, "--t 0:10:1").out
    assert re.search(r"10 +0\.993705 +0\.990050\n", out)
    for line in (
        "steady_availability +0.990099",
        "annual_downtime +86.7327 +h/yr",
        "mttf +1000 +h",
        "mut +1000",
        "mdt +10 ",
        "mtbf +1010",
    ):
        assert re.search(line, out)
    assert "mdt" not in relia.raw("solve", MODELS / "disk-array.yaml", "--t 1").out


@pytest.mark.parametrize(("width", "tables"), [(30, 4), (60, 2), (80, 1), (200, 1)])
def test_a_sweep_goes_across_and_no_number_is_cut(relia, monkeypatch, width, tables):
    monkeypatch.setenv("COLUMNS", str(width))
    out = relia.raw(*SHOCKS).out
    assert max(map(len, out.splitlines())) <= width and out.count("reliability") == tables
    assert all(f"{value:#.6g}" in out for value in relia(*SHOCKS)["reliability"] if value < 1)


@pytest.mark.parametrize(
    ("rate", "digits", "shown"),
    [("1e-8", "", "0.999999900"), ("1e-8", "--digits 3", "0.9999999"), ("1e-25", "", "1 - 1.00e-24")],
)
def test_nines_are_never_rounded_to_one(relia, rate, digits, shown):
    assert re.search(
        rf"availability +{shown}0?\n", relia.raw("solve", UNIT, f"-m availability --set lambda={rate}", digits).out
    )


def test_digits_stop_at_the_accuracy(relia):
    assert " 86.732673267 " in relia.raw("solve", UNIT, "-m annual_downtime --digits 17").out
    assert relia("solve", UNIT, "-m annual_downtime --digits 3").text("annual_downtime") == ["86.7"]


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [(3.0, 1e308, "0"), (1.7e308, 1e308, "0"), (0.123456, math.inf, ""), (0.0, math.inf, "")],
)
def test_a_vast_error_leaves_no_digit(value, error, shown):
    column = Column("x", [value], error=[error])
    assert human_cells(column, None, 1e-11) == [shown]
    assert machine_values(column, None) == pytest.approx([float(shown or "nan")], abs=0, nan_ok=True)


@pytest.mark.parametrize("complement", [None, [math.nan]])
def test_without_a_complement_nines_count_towards_the_accuracy(complement):
    assert human_cells(Column("x", [0.999999876543], complement=complement), None, 1e-8) == ["0.99999988"]


def test_any_measure_becomes_a_python_function(relia):
    model = "parameters: {l: 1}\ntransitions: {a -> b: l}\ndown: [b]\n"
    model += "measures: {λ: 2*mttf, lambda: 3*mttf, exp: exp(l)*mttf}"
    Path("named.yaml").write_text(model, encoding="utf-8")
    module = {}
    exec(relia.raw("formula named.yaml -m λ,lambda,exp -f python").out, module)
    values = [module[name](2) for name in ("λ", "lambda_", "exp_")]
    assert values == pytest.approx([1, 1.5, math.exp(2) / 2], rel=1e-14, abs=0)


def test_a_long_table_stays_aligned(relia):
    lines = relia.raw("solve", UNIT, "-m availability,reliability --t 0:2000:1").out.splitlines()
    assert len(lines) == 2006 and len({len(line) for line in lines[3:]}) == 1


def test_names_stay_text(relia):
    assert all(name in relia.raw("states", ODD).out for name in NAMES)
    assert relia("states", ODD).text("state") == [name.replace("=1", "'=1") for name in NAMES]
    assert [row["state"] for row in json.loads(relia.raw("states", ODD, "--format json").out)] == NAMES
    markdown = relia.raw("states", ODD, "--format markdown").out
    assert all(f"| {cell} |" in markdown for cell in (r"\[red\]x", r"50%\_up", r"\$x\$", r"a\|b", r"\<i\>\&amp;"))
    latex = relia.raw("states", ODD, "--format latex").out
    assert all(f"\n{cell} &" in latex for cell in ("{[}red{]}x", r"50\%\_up", r"\$x\$", r"x\textbackslash{}n"))
    mermaid = relia.raw("export", ODD, "--to mermaid").out
    labels = re.findall(r'\(\["([^"]*)"\]\)', mermaid)
    assert [re.sub(r"#(\d+);", lambda code: chr(int(code[1])), label) for label in labels] == NAMES
    assert relia("states", ODD, "--plot p.svg").code == 0
    assert svg_texts(Path("p.svg").read_text(encoding="utf-8")) >= {*NAMES, "$1 & $2"}


def test_control_characters_do_not_reach_the_terminal(relia):
    result = relia.raw("states", 'states: [a, "\\e[2J"]\nup: [a]\ntransitions: {}\n')
    assert "\x1b" not in result.out + result.err and "\\x1b[2J" in result.out


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
@pytest.mark.parametrize(
    ("model", "labels"),
    [
        (ODD, NAMES),
        (UNIT, ["working", "failed", "lambda", "mu"]),
        (MODELS / "notes-bridge.yaml", "ABCDExy"),
        (MODELS / "disk-array.yaml", ["lost=3", "lost*mu"]),
        (MODELS / "wearing-bearings.yaml", ["motor"]),
    ],
)
def test_graphviz_draws_the_diagram(relia, model, labels):
    drawn = subprocess.run(
        ["dot", "-Tsvg"], input=relia.raw("export", model, "--to dot").out.encode(), capture_output=True, check=True
    )
    assert svg_texts(drawn.stdout) >= set(labels)


def test_diagrams_mark_down_states_and_wire_blocks(relia):
    assert re.search(r'label="failed".*peripheries=2', relia.raw("export", UNIT, "--to dot").out)
    dot = relia.raw(
        "export",
        "components: {A: {mttf: 1}, B: {mttf: 1}, C: {mttf: 1}}\ndown: failed(A) or not (B or C)\n",
        "--to dot",
    ).out
    boxes = {label: node for node, label in re.findall(r'(n\d+) \[label="([ABC])"', dot)}
    ends = {
        name: (re.search(rf"(n\d+) -> {node} ", dot)[1], re.search(rf"{node} -> (n\d+)", dot)[1])
        for name, node in boxes.items()
    }
    assert ends["B"] == ends["C"] and ends["A"][1] == ends["B"][0]


def test_prism(relia):
    assert "[] s = 0 -> 0.001 : (s' = 1);" in relia.raw("export", UNIT, "--to prism").out
    rules = relia.raw("export", MODELS / "disk-array.yaml", "--to prism --set parity=1").out
    assert "v_lost : [0..2] init 0;" in rules and 'label "down" = (v_lost > 1);' in rules
    assert relia.raw("export", MODELS / "safety-1oo1.yaml", "--to prism").refused("periodic events")


@pytest.mark.parametrize(
    ("command", "texts"),
    [
        (SHOCKS, {"t (h)", "reliability", "beta = 0.4, omega = 0.4"}),
        (("solve", UNIT, "-m mdt --sweep lambda=1:5:1 --sweep mu=1:5:1"), {"lambda", "mu", "mdt (h)"}),
        (("importance", MODELS / "notes-bridge.yaml"), {"criticality", "D"}),
        (("sensitivity", UNIT), {"elasticity", "lambda"}),
        (("simulate", UNIT, "--t 0:100:20 --runs 100"), {"availability", "reliability"}),
        (("fit", MODELS / "notes-life-test.csv"), {"observed", "weibull", "50 %"}),
    ],
)
def test_pictures_carry_names_and_units(relia, command, texts):
    assert relia(*command, "--plot p.svg").rows
    assert svg_texts(Path("p.svg").read_text(encoding="utf-8")) >= texts


def test_a_bar_is_labelled_with_its_certain_digits():
    columns = [Column("parameter", ["a", "b"], role="label"), Column("slope", [0.876, 0.0123], error=[0.02, 0.3])]
    picture = io.BytesIO()
    plots.draw(Table(columns, picture="ranking", ranked_by="slope"), picture, ".svg")
    assert re.findall(r">(0\.9|0\.876|0\.0123)<", picture.getvalue().decode()) == ["0.9"]


def test_a_measure_without_time_is_drawn_along_its_sweep_whatever_the_times(relia):
    assert relia("solve", UNIT, "-m mttf --sweep lambda=1,2 --t 1,2 --plot p.svg").rows
    texts = svg_texts(Path("p.svg").read_text(encoding="utf-8"))
    assert "mttf (h)" in texts
    assert "t (h)" not in texts
    assert relia.raw("solve", UNIT, "-m mttf --t 1,2 --plot p.svg").refused("nothing to plot")


def test_a_failure_leaves_files_as_they_were(relia):
    Path("out.csv").write_text("kept")
    assert relia.raw("solve", UNIT, "-o out.csv --set mu=-1").refused("negative")
    assert relia.raw("solve", UNIT, "-o out.csv --plot p.png").refused("nothing to plot")
    assert relia.raw("solve", UNIT, "-o out.xyz").refused("--format")
    assert relia.raw("solve", UNIT, "-o missing/out.csv").refused("no folder")
    assert relia.raw("fit out.csv -o out.csv").refused("is the input")
    assert os.listdir() == ["out.csv"] and Path("out.csv").read_text() == "kept"
    assert (
        relia.raw("solve", UNIT, "-m mttf -o out.csv") == (0, "", "") and Path("out.csv").read_text() == "mttf\n1000\n"
    )


def test_a_missing_extra_gets_one_line(relia, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    result = relia("solve", UNIT, "--t 1,2 --plot p.png")
    assert result.refused("pip install '.[plot]'") and result.err.count("\n") == 1
