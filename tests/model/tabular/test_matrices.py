import pytest

import reliacli
from reliacli.errors import ReliaError

UNAVAILABILITY = 0.0008 / 1.0408  # birth and death: 1 : 0.04 : 0.0008
NAMED = "states: [a, b, c]\n"


def block(*lines):
    return "|\n" + "".join(f"  {line}\n" for line in lines)


def model(tmp_path, transitions, head=NAMED):
    path = tmp_path / "m.yaml"
    path.write_text(f"{head}parameters: {{l: 0.01, mu: 0.5}}\ndown: [c]\ntransitions: {transitions}\n", "utf-8")
    return path


def unavailability(path):
    return reliacli.solve(reliacli.load(path), measures=["unavailability"])["unavailability"][0]


@pytest.mark.parametrize(
    "transitions",
    [
        "[[-2*l, 2*l, 0], [mu, -(l + mu), l], [0, mu, -mu]]",
        "[[0, 0.02, 0], [0.5, 0, 0.01], [0, 0.5, 0]]",
        "[[a, b, c], [~, 0.02, 0], [0.5, '', 0.01], [0, 0.5, '-']]",
        "[-0.02 0.02 0; 0.5 -0.51 0.01; 0 0.5 -0.5]",
        "[-0.02, 0.02, 0; 0.5, -0.51, 0.01; 0, 0.5, -0.5]",
        "Q = [-0.02 0.02 0; 0.5 -0.51 0.01; 0 0.5 -0.5];",
        "\n  - -0.02 0.02 0\n  - 0.5 -0.51 0.01\n  - 0 0.5 -0.5",
        block("−0.02 2×10⁻² 0", "0.5 −0.51 1 × 10^-2", "0 0.5 –0.5"),
        block("-2*l 2 * l 0", "mu -l - mu l", "0 mu -mu"),
        block("a b c", "a - 0.02 -", "b 0.5 - 0.01", "c - 0.5 -"),
        block("a 0 0.02 0", "b 0.5 0 0.01", "c 0 0.5 0"),
        block("from/to\tc\tb\ta", "c\t\t0,5", "b\t0,01\t\t0,5", "a\t\t0,02\t").replace("0,5\n  b", "0,5\t\n  b"),
        block("Q = [-0.02, 0.02, 0;  % both work", "0.5, -0.51, ...", "0.01", "0, 0.5, -0.5];"),
        block("np.array([[-0.02, 0.02, 0.  ],", "  [0.5, -0.51,", " 0.01],", "  [0., 0.5, -0.5]])"),
        block("[[-0.02  0.02  0.  ]", " [ 0.5  -0.51  0.01]", " [ 0.    0.5  -0.5 ]]"),
        block("state (1/d);a;b;c", "a;-0,48;0,48;0", "b;12;-12,24;0,24", "c;0;12;-12"),
    ],
)
def test_forms(tmp_path, transitions):
    assert unavailability(model(tmp_path, transitions)) == pytest.approx(UNAVAILABILITY, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (("0.98 0.02 0", "0.5 0.49 0.01", "0 0.5 0.5"), UNAVAILABILITY),
        (("0.33 0.33 0.33",) * 3, 1 / 3),
        (("0 1 0", "0 0 1", "1 0 1e-20"), 1 / 3),
    ],
)
def test_probabilities(tmp_path, rows, expected):
    path = model(tmp_path, block(*rows), NAMED + "discrete: true\n")
    assert unavailability(path) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("rows", "line", "cause"),
    [
        (("-0.02 0.5 0", "0.02 -0.51 0.5", "0 0.01 -0.5"), 5, "columns of the matrix sum to 0"),
        (("-0.02 0.02 0", "0.5 -0.5 0.01", "0 0.5 -0.5"), 6, "row 'b' sums to 0.01"),
        (("-l l 0", "mu -mu l", "0 mu -mu"), 6, "row 'b' sums to 0.01"),
        (("0.98 0.02 0", "0.5 0.49 0.01", "0 0.5 0.5"), 5, "discrete: true"),
        (("0 1 0", "1 0", "0 1 0"), 6, "row 2 of the matrix has 2 values"),
        (("0 2", "1 0", "0 1"), 7, "not square"),
        (("0 1 0", "1 0 -1", "0 1 0"), 6, "b -> c is negative"),
        (("0 lamda 0", "1 0 1", "0 1 0"), 5, "unknown name 'lamda'"),
        (("x a b c", "a 0 1 0", "c 0 1 0", "b 1 0 1"), 7, "same order"),
        (("rates per year", "0 1 0", "1 0 1", "0 1 0"), 5, "unit or a factor"),
        (("1.0e-03 *", "0 1 0", "1 0 1", "0 1 0"), 5, "unit or a factor"),
        (("[0 1 0; 1 0 1; 0 1 0]'", "% by columns"), 5, "outside the brackets"),
    ],
)
def test_refusals(tmp_path, rows, line, cause):
    with pytest.raises(ReliaError, match=cause) as caught:
        reliacli.load(model(tmp_path, block(*rows)))
    assert caught.value.where.line == line


@pytest.mark.parametrize(("form", "accuracy"), [("csv", 1e-13), ("table", 1e-5), ("markdown", 1e-5), ("latex", 1e-5)])
@pytest.mark.parametrize("head", ["", "discrete: true\n"])
def test_round_trip(relia, tmp_path, form, accuracy, head):
    first = model(tmp_path, "{a -> b: 1/3, b -> a: 1/7, b -> c: 2e-7, c -> b: 1/9}", head)
    (tmp_path / "q.txt").write_text(relia.raw("check", first, f"--matrix --format {form}").out, "utf-8")
    weights = (1, 7 / 3, 7 / 3 * 18e-7)
    found = unavailability(model(tmp_path, "q.txt", head))
    assert found == pytest.approx(weights[2] / sum(weights), rel=accuracy, abs=0)


def test_sheet_with_a_title_and_margins(tmp_path):
    rows = (",Two pumps,,,", ",,,,", ",,A,B,C", ",a,,0.02,", ",b,0.5,,0.01", ",c,,0.5,")
    (tmp_path / "q.csv").write_text("\n".join(rows))
    assert unavailability(model(tmp_path, "q.csv", "")) == pytest.approx(UNAVAILABILITY, rel=1e-12, abs=0)


@pytest.mark.parametrize(("unit", "years"), [("h", 1000 / 8760), ("yr", 1000)])
def test_a_submodel_converts_its_table_to_the_unit_that_it_inherits(tmp_path, unit, years):
    path = tmp_path / "m.yaml"
    pump = f"{{transitions: [[state (1/{unit}), ok, bad], [ok, 0, 0.001], [bad, 0.1, 0]], down: [bad]}}"
    path.write_text(f"time_unit: yr\ncomponents:\n  P: {{model: {pump}}}\nup: P\n")
    found = reliacli.solve(reliacli.load(path), measures=["mttf"])["mttf"][0]
    assert found == pytest.approx(years, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("parameters", "row", "is_coincidence"),
    [
        ("p: 0.9, q: 0.1", "p, q", True),
        ("p: 0.1, q: 0.1", "1 - p, q", True),
        ("p: 0, q: 0.1", "1 - q, q + p", True),
        ("q: 0.1", "0.9, q", True),
        ("q: 0.1", "0.9, 0.1", False),
        ("p: 0.9, q: 1 - p", "p, q", False),
        ("p: 0.9, q: 0.1", "1 - p*q, q*p", False),
    ],
)
def test_a_diagonal_that_fits_only_at_the_parameters_own_values(tmp_path, parameters, row, is_coincidence):
    path = tmp_path / "m.yaml"
    head = f"discrete: true\nparameters: {{{parameters}}}\nstates: [a, b]\ndown: [b]\n"
    path.write_text(f"{head}transitions: [[{row}], [0.5, 0.5]]\n")
    assert any("own values" in warning for warning in reliacli.load(path).warnings) == is_coincidence


@pytest.mark.parametrize(("row", "is_coincidence"), [("-l*t, l", True), ("-l*t, l*t", False)])
def test_a_diagonal_that_fits_only_at_one_time(tmp_path, row, is_coincidence):
    path = model(tmp_path, f"[[{row}], [mu, -mu]]", "states: [a, c]\n")
    assert any("some times" in warning for warning in reliacli.load(path).warnings) == is_coincidence


@pytest.mark.parametrize(("cell", "five"), [("1.125", "5"), ("1,125", "5"), ("1.125", "min(5,6)"), ("1.125", "5.0/h")])
def test_thousands_that_may_be_decimals_are_reported_beside_semicolons(tmp_path, cell, five):
    path = model(tmp_path, block("state;a;c", f"a;0;{cell}", f"c;{five};0"), "")
    assert unavailability(path) == pytest.approx(1.125 / 6.125, rel=1e-12, abs=0)
    assert any("not as thousands" in warning for warning in reliacli.load(path).warnings)
