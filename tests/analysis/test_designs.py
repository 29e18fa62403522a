"""Designs side by side, against closed forms."""

import io
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import reliacli
from reliacli.analysis.comparison.designs import names_of
from reliacli.api import model_answers
from reliacli.cli.presenting import checked
from reliacli.output import terminal
from reliacli.output.pictures import plots

SINGLE = """
parameters: {lambda: 0.001}
components: {pump: {failure_rate: lambda, repair_rate: 0.1}}
up: pump
"""
SPARES = """
time_unit: yr
parameters: {lambda: 0.001/h, n: 2}
components: {pump: {failure_rate: lambda, count: n}}
up: pump >= 1
"""


@pytest.fixture
def designs(tmp_path):
    paths = [tmp_path / "single.yaml", tmp_path / "spares.yaml"]
    for path, text in zip(paths, (SINGLE, SPARES)):
        path.write_text(text)
    return paths


def close(values):
    return pytest.approx(values, rel=1e-12, abs=0, nan_ok=True)


def axes_of(table):
    figure = Figure()
    plots._draw(figure, table)
    return figure.axes


def test_figures_are_in_the_first_unit_of_time(designs):
    table = reliacli.solve(designs, "unreliability,mttf", t="1000h")
    assert table.names == ["model", "t", "unreliability", "mttf"]
    assert list(table["model"]) == ["single", "spares"]
    assert table["t"] == close([1000, 1000])
    assert table["unreliability"] == close([-math.expm1(-1), math.expm1(-1) ** 2])
    assert table["mttf"] == close([1000, 1500])
    assert "spares: its times and rates are converted from yr to h" in table.notes


def test_a_design_repeats_along_a_sweep_that_it_lacks(designs):
    table = reliacli.solve(designs, "mttf", sweep={"n": [1, 3], "lambda": "0.001/h,0.002/h"})
    assert list(table["n"]) == [1, 1, 3, 3] * 2
    assert table["mttf"] == close([1000, 500, 1000, 500, 1000, 500, 11000 / 6, 5500 / 6])


def test_a_measure_that_one_lacks_is_left_empty(designs):
    table = reliacli.solve(designs, "mut")
    assert table["mut"] == close([1000, math.nan])
    assert any(note.startswith("spares: mut is left empty") for note in table.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": 1000}, "the times need a unit"),
        ({"parameters": {"lambda": 2}}, "'lambda' needs a unit"),
        ({"sweep": {"lambda": [1, 2]}}, "'lambda' needs a unit"),
        ({"parameters": {"lamda": 2}}, "none of the models has a parameter 'lamda'"),
        ({"measures": "mtff"}, "unknown measure"),
    ],
)
def test_what_is_ambiguous_or_unknown_is_refused(designs, options, message):
    with pytest.raises(reliacli.ReliaError, match=message):
        reliacli.solve(designs, **options)


def test_a_requirement_names_the_design_that_fails(designs):
    table = checked(lambda: model_answers.solve(designs, "availability"), ["mttf>=1200"])
    assert table.unmet == "single: not met: mttf >= 1200; it is 1000"


def test_a_requirement_on_a_measure_that_one_lacks_is_refused(designs):
    with pytest.raises(reliacli.ReliaError, match="spares: mut does not exist"):
        checked(lambda: model_answers.solve(designs, "mut"), ["mut>=1"])


def test_people_see_the_designs_across(designs):
    stream = io.StringIO()
    terminal.write(reliacli.solve(designs, "mttf"), stream, None)
    lines = [line.split() for line in stream.getvalue().splitlines()]
    assert (lines[0], lines[-1]) == (["single", "spares"], ["mttf", "(h)", "1000", "1500"])


def test_equal_stems_are_told_apart():
    assert names_of(["x/old/a.yaml", "x/new/a.yaml", "a.yaml", "x/b.yaml"]) == ["old/a", "new/a", "a", "b"]
    assert names_of(["a.yaml", "a.xml", "b.yaml", "b.yaml"]) == ["a.yaml", "a.xml", "b (1)", "b (2)"]


def test_curves_are_drawn_in_the_units_typed(designs):
    (axes,) = axes_of(reliacli.solve(designs, "reliability", t="0:1yr:0.5yr"))
    assert (axes.get_xlabel(), axes.get_xscale()) == ("t (yr)", "linear")
    assert [list(line.get_xdata()) for line in axes.lines] == [[0, 0.5, 1]] * 2
    (axes,) = axes_of(reliacli.solve(designs[0], "mttf", sweep={"lambda": "1/yr:4/yr:x2"}))
    assert (axes.get_xlabel(), axes.get_xscale()) == ("lambda (1/yr)", "log")


def test_bars_start_from_zero_however_far_apart(designs):
    (axes,) = axes_of(reliacli.solve(designs, "unavailability", t="0.01h"))
    assert (axes.get_xscale(), axes.get_xlim()[0]) == ("linear", 0)
    down = [-np.expm1(-0.00101) / 101, np.expm1(-1e-5) ** 2]
    assert [bar.get_width() for bar in axes.patches] == close(down)


def test_a_setting_from_plain_parameters_needs_a_unit_too(relia, tmp_path):
    for unit in ("h", "d"):
        text = (
            f"time_unit: {unit}\nparameters: {{k: 2, r: 1, mu: 1}}\ntransitions: {{a -> b: r, b -> a: mu}}\ndown: [b]"
        )
        (tmp_path / f"{unit}.yaml").write_text(text)
    assert relia("solve h.yaml d.yaml -m mttf --set r=k/100").refused("'r' needs a unit")
    assert relia("solve h.yaml d.yaml -m mttf --set r=k*mu")["mttf"] == close([0.5, 12])
