import hashlib
import html
import math
import os
import re
import shutil
import subprocess
import time
from contextlib import closing
from html.parser import HTMLParser
from pathlib import Path

import pytest

import reliacli
from reliacli.model.counts import unit_counts
from reliacli.reporting.time_limit import Limited

UNIT = "parameters: {l: 0.01, m: 0.09}\ntransitions:\n  up -> down: l\n  down -> up: m\ndown: [down]\n"
TABLE = "tables:\n  a: {run: solve -m availability, printed: {availability: [0.8]}}\n"
CHANNEL = "components:\n  valve: {lambda_du: 1e-6, tests: [{every: 1000}]}\n"
NASTY = "<script>alert(1)</script><img src=x> $x$ &amp;"
NAMED = f"name: '{NASTY}'\ntransitions:\n  'ok -> <i>$x$': 1\n  '<i>$x$ -> ok': 2\ndown: ['<i>$x$']\n"


@pytest.fixture
def report(relia):
    def made(*arguments):
        outcome = relia.raw("report", *arguments, "-o r.html --timeout inf")
        assert outcome.code == 0, outcome.err
        page = Path("r.html").read_text(encoding="utf-8")
        assert "a fault in relia" not in page
        return page

    return made


def section(page, name):
    return re.search(f'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1]


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def elements(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def assert_inert(page):
    assert not {tag for tag, _ in elements(page)} & {"script", "img", "image", "i", "iframe", "object"}
    addresses = [value for _, given in elements(page) for key, value in given.items() if re.search("href|src", key)]
    assert all(address.startswith(("#", "data:")) for address in addresses)
    assert "url(" not in page


def test_sections_figures_and_checksum(report):
    page = report(UNIT + TABLE)
    order = ["results", "diagram", "curves", "what", "inputs", "tables", "method", "warnings", "version"]
    assert re.findall('<section id="(\\w+)"', page) == order
    assert "availability 0.9 annual_downtime 876 h/yr mttf 100 h" in words(section(page, "results"))
    assert re.search(r" l 9\.?0* 0\.90* ", words(section(page, "what")))
    assert "DIFFERS" in section(page, "tables")
    assert "differ from the published" in section(page, "warnings")
    assert hashlib.sha256(Path("m.yaml").read_bytes()).hexdigest() in section(page, "version")


def test_python_gets_the_same_page_with_the_models_tables(report):
    page = report(UNIT + TABLE)
    assert reliacli.report("m.yaml", timeout=math.inf).html == page


def test_a_saved_table_says_that_it_ignores_a_further_file(report):
    page = report(UNIT + "tables: {a: {run: solve --with data.xml}}")
    assert "--with is ignored" in page


def test_a_curve_is_drawn_where_its_values_lie(report):
    curve = re.findall('<polyline points="(.*?)"', report(UNIT, "--t 300"))[-1]
    points = [tuple(map(float, point.split(","))) for point in curve.split()]
    left, top = points[0]
    for x, y in points:
        reliability = math.exp(-3 * (x - left) / (points[-1][0] - left))
        assert (208 - y) / (208 - top) == pytest.approx(reliability, abs=1e-3)


def test_the_same_bytes_from_any_folder(report, tmp_path):
    Path("sub").mkdir()
    Path("sub/unit.yaml").write_text(UNIT)
    Path("sub/top.yaml").write_text("components:\n  a: {model: unit.yaml}\n  b: {model: unit.yaml}\nup: a or b\n")
    page = report("sub/top.yaml")
    assert report([tmp_path / "sub" / "top.yaml"]) == page
    assert reliacli.report("sub/top.yaml", timeout=math.inf).html == page
    assert "up -> down: l" in words(section(page, "inputs"))
    assert "unavailability 0.01 " in words(section(page, "results"))


def test_a_safety_function_opens_with_its_band(report):
    page = report(CHANNEL)
    assert f"sil 3 pfd_avg {1 + math.expm1(-1e-3) / 1e-3:.6g}" in words(section(page, "results"))
    assert "SIL 3" in section(page, "curves")


def test_a_saved_comparison_has_a_curve_for_each_design(report):
    Path("other.yaml").write_text(UNIT.replace("0.09", "0.99"))
    runs = {"curves": "solve other.yaml -m availability --t 0:10:5", "rows": "solve other.yaml -m availability"}
    saved = "".join(f"  {name}: {{run: '{run}', figure: true}}\n" for name, run in runs.items())
    tables = section(report(f"{UNIT}tables:\n{saved}"), "tables")
    assert tables.count("<polyline") == 2
    assert "availability 0.9 0.99" in words(tables)


def test_designs_side_by_side(report):
    Path("a.yaml").write_text(UNIT)
    Path("b.yaml").write_text(UNIT.replace("0.09", "0.99"))
    page = report("a.yaml b.yaml")
    assert "availability 0.9 0.99 " in words(section(page, "results"))
    assert section(page, "curves").count("<polyline") == 2 * section(page, "curves").count("<figure>") == 4


def test_a_workbook_is_shown_as_its_cells(report):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["tag", "mttf", "mttr"], ["P1", 900, 100], ["P2", 400, 100]):
        book.active.append(row)
    book.save("plant.xlsx")
    page = report("plant.xlsx")
    assert "A B C 1 tag mttf mttr 2 P1 900 100 3 P2 400 100" in words(section(page, "inputs"))
    assert words(section(page, "diagram")).startswith("Diagram in P1 P2 out")
    assert re.search("P2.*P1", words(section(page, "what")))


@pytest.mark.parametrize("has_graphviz", [False, True])
def test_names_stay_text(report, monkeypatch, has_graphviz):
    if not has_graphviz:
        monkeypatch.setenv("PATH", "")
    elif not shutil.which("dot"):
        pytest.skip("needs Graphviz")
    page = report(NAMED)
    assert_inert(page)
    assert "<i>$x$" in words(re.search("<svg.*</svg>", section(page, "diagram"), re.DOTALL)[0])
    assert ("With Graphviz" in page) != has_graphviz


def test_a_missing_part_says_why(report):
    assert "No ranking of parameters: m.yaml has no parameter" in report(NAMED)


def test_the_output_is_guarded(relia):
    Path("m.html").write_text(UNIT)
    assert relia.raw("report m.html -o m.html").refused("is the input")
    assert relia.raw("report m.html -o r.pdf").refused("-o r.html")
    assert relia.raw("report m.html --set l=-1 -o r.html").refused()
    assert os.listdir() == ["m.html"]
    assert Path("m.html").read_text() == UNIT


def test_a_slow_part_is_ended_and_the_next_goes_on():
    with closing(Limited(0.05)) as limited:
        assert limited.call("", time.sleep, 600).is_late
        limited.seconds = 600
        assert limited.call("", abs, -2).value == 2


def test_counts_kept_under_an_id_of_another_process_are_not_used():
    from reliacli.api.asking import ask, loads

    question = ask(loads("components:\n  a: {count: 3, reliability: 0.9}\nup: a >= 2\n"))
    question.scope.memo[unit_counts, id(question.model.system)] = object(), {"a": 1}
    assert unit_counts(question.model.system, question.scope) == {"a": 3}


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_in_a_browser(report, tmp_path):
    report(NAMED)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [shutil.which("chromium"), *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    done = subprocess.run([*command, (tmp_path / "r.html").as_uri()], capture_output=True, text=True, timeout=120)
    assert html.unescape(re.search("<h1>(.*)</h1>", done.stdout)[1]) == NASTY
    assert_inert(done.stdout)
    assert ":CONSOLE" not in done.stderr  # where a blocked request or a broken path is reported
