"""The Python API: it has what the commands have, and takes models and records from Python."""

import datetime
import inspect
import math
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from oracles import MODELS, UNIT

import reliacli
from reliacli import ReliaError
from reliacli.cli.application import TABLE_COMMANDS
from reliacli.cli.options import flattened

PAIR = {
    "parameters": {"rate": np.float64(0.01)},
    "components": {name: {"failure_rate": "rate", "repair_rate": 0.99} for name in "ab"},
    "up": "a or b",
}
RENAMED = {"others": "model", "measure": "measures", "settings": "parameters", "sweeps": "sweep", "further": "model"}


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", sorted(TABLE_COMMANDS.keys() - {"examples"}))
def test_every_option_of_a_command_is_a_keyword_with_the_same_default(name):
    keywords = inspect.signature(getattr(reliacli, name)).parameters
    assert name in reliacli.__all__
    for option in flattened(TABLE_COMMANDS[name]):
        keyword = keywords[RENAMED.get(option.name, option.name)]
        assert option.default is None or str(keyword.default) == str(option.default)


def test_a_dict_is_a_model():
    assert reliacli.solve(PAIR, "unavailability")["unavailability"].tolist() == close([0.01**2])
    assert reliacli.importance(PAIR)["birnbaum"].tolist() == close([0.01, 0.01])
    assert reliacli.cuts(PAIR, parameters={"rate": 0.11})["probability"].tolist() == close([0.1**2])
    matrix = {"states": ["on", "off"], "transitions": np.array([[-1, 1], [3, -3]]), "up": "on"}
    assert reliacli.states(matrix)["probability"].tolist() == close([0.75, 0.25])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"components": {"a": {"failure_rate": "2*rat"}}}, "<model>['components']['a']['failure_rate']: unknown name"),
        ({"component": {}}, "<model>['component']: unknown key"),
        ({"parameters": {"rate": [1, {2}]}}, "<model>['parameters']['rate'][1]: a set has no place"),
        ({"parameters": {("a", "b"): 1}}, "<model>['parameters'][('a', 'b')]: a key must be"),
    ],
)
def test_an_error_in_a_dict_names_its_keys(change, message):
    with pytest.raises(ReliaError) as caught:
        reliacli.load(PAIR | change)
    assert str(caught.value).startswith(message)


def test_a_dict_that_holds_itself_is_refused():
    model = {}
    model["models"] = model
    with pytest.raises(ReliaError, match="levels of nesting"):
        reliacli.load(model)


def test_seek_takes_a_tuple_as_a_range_and_a_list_as_a_grid():
    asked = {"target": "availability>=0.9", "parameters": {"lambda": 1}}
    assert reliacli.seek(UNIT, {"mu": (1, 20)}, **asked)["mu"].tolist() == close([9])
    assert reliacli.seek(UNIT, {"mu": [1, 20]}, **asked)["mu"].tolist() == [20]


def test_a_rate_from_arrays_is_the_failures_over_the_total_time():
    from_times = reliacli.fit(np.array([1.125, 2.875]), "exponential", survivors=[6])
    from_columns = reliacli.fit({"time": [1.125, 2.875, 6], "censored": [False, False, True]}, "exponential")
    assert [from_times["estimate"][0], from_columns["estimate"][0]] == close([2 / 10, 2 / 10])
    assert reliacli.lifetable([10, 20], survivors=[30, 30])["reliability"][:2].tolist() == close([0.75, 0.5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reliacli.fit([1, math.nan]), r"data\[1\] is nan"),
        (lambda: reliacli.fit([]), "no records"),
        (lambda: reliacli.fit(np.ones((2, 2))), "one dimension"),
        (lambda: reliacli.fit([5, 6], survivors=[0, 1]), "look like flags"),
        (lambda: reliacli.fit({"time": [1, 2], "status": [1]}), "differ in length"),
        (lambda: reliacli.fit({"time": [1, 2]}, survivors=[3]), "not with a table"),
        (lambda: reliacli.simulate(UNIT, runs=0.5), "runs must be a whole number"),
        (lambda: reliacli.solve(UNIT, t=datetime.timedelta(seconds=5410)), "expected a number or text"),
        (lambda: reliacli.solve(UNIT, t=b"12"), "expected a number or text"),
        (lambda: reliacli.load(PAIR, ["data.xml"]), "further files"),
        (lambda: reliacli.solve(42), "expected a model"),
        (lambda: reliacli.report(PAIR), "a report needs files"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ReliaError, match=message):
        call()


def test_an_unknown_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="Did you mean 'sweep'"):
        reliacli.solve(UNIT, sweeps={"mu": [1, 2]})


def test_a_table_is_columns_by_name_and_rows_by_number():
    table = reliacli.solve(UNIT, "reliability", t=[0, 1, 2], parameters={"lambda": 1})
    assert (len(table), list(dict(table))) == (3, ["t", "reliability"])
    assert "t" in table and "mttf" not in table
    assert list(table)[1] == close({"t": 1, "reliability": math.exp(-1)})
    with pytest.raises(KeyError, match="Did you mean 'reliability'"):
        table["reliabilty"]


def test_pandas_takes_a_table():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(reliacli.importance(PAIR))
    assert (frame["component"].tolist(), frame["birnbaum"].tolist()) == (["a", "b"], close([0.01, 0.01]))


def test_a_table_prints_as_the_command_does_with_its_warnings(relia):
    table = reliacli.fit(MODELS / "pump-log.csv", "exponential")
    table.notes.append("mind this")
    printed = relia.raw("fit", MODELS / "pump-log.csv", "--dist exponential")
    assert str(table) == repr(table) == printed.out + printed.err + "warning: mind this"


def test_only_the_echo_of_a_long_table_is_cut():
    table = reliacli.solve(UNIT, "reliability", t=range(1, 2001))
    assert "The first 200 of 2,000 rows" in repr(table)
    assert str(table).splitlines()[-1].split()[0] == "2000"


def test_names_stay_text_in_a_notebook():
    name = "<i>A&B</i>"
    table = reliacli.states({"name": name, "states": [name, "b"], "transitions": [[-1, 1], [1, -1]], "up": ["b"]})
    table.notes.append(name)
    texts = []
    parser = HTMLParser()
    parser.handle_data = texts.append
    parser.feed(table._repr_html_())
    assert [text for text in texts if name in text] == [name, name, f"warning: {name}"]


def test_a_script_is_run_once_and_its_import_loads_no_numpy(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, sys, reliacli\n"
        "print('numpy' in sys.modules)\n"
        "from reliacli.analysis.sweeps.tasks import within\n"
        "print(within(60, os.getpid) != os.getpid())\n"
    )
    assert subprocess.run([sys.executable, script], capture_output=True, text=True).stdout == "False\nTrue\n"
