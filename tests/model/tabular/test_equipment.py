import math
from pathlib import Path

import openpyxl
import pytest

from reliacli.errors import ReliaError
from reliacli.model.readers.loading import load

DOWN = 8 / (8 + 10_000)  # of a unit with an MTTF of 10,000 h and an MTTR of 8 h


def unavailability(relia, table, model="", options=""):
    Path("p.csv").write_text(table, encoding="utf-8")
    Path("p.yaml").write_text(f"components: p.csv\n{model}", encoding="utf-8")
    return figure(relia, f"{'p.yaml' if model else 'p.csv'} -m unavailability {options}")


def figure(relia, arguments):
    result = relia.raw(["solve", *arguments.split(), "-f", "csv"])
    assert result.code == 0, result.err
    return float(result.out.split()[-1].split(",")[-1])


def close(value):
    return pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "table",
    [
        "name,mttf,mttr\na,10000,8",
        "Unit 100\n\nNo.;Tag No.;Name;MTBF [1000 h];Repair time (min);Cost\n1;P-1;Pump;10,0;480;1200",
        "Component\tλ (FIT)\tμ (1/d)\tRemarks\nFeed pump\t100000\t3\t5 yr old",
        "Tag,FIT,MTTR (d),Qty,Model\n10-PT-001,1e5,1/3,,3051S",
        "Tag,Failure rate (per million hours),MTBF (yr),MTTR (yr)\nK.2/B,100,n/a,8 h",
        "Tag,Failure rate (%/1000 h),MTTR (2)\nA,10%,8",
        "Tag;Failures per year;MTTR\nA;0,876;8,0 h",
    ],
)
def test_spellings_of_one_item(relia, table):
    assert unavailability(relia, table) == close(DOWN)


@pytest.mark.parametrize("base", ["5", "5000 h"])
def test_a_heading_gives_its_unit_only_to_what_has_none(relia, base):
    table = "tag,MTTF (1000 h),MTTR (h)\na,2*base,8"
    assert unavailability(relia, table, f"parameters: {{base: {base}, h: 7}}") == close(DOWN)


def test_a_setting_cannot_add_a_second_unit(relia):
    unavailability(relia, "tag,FIT,MTTR\na,base,8", "parameters: {base: 100}")
    result = relia.raw(["solve", "p.yaml", "--set", "base=200 FIT"])
    assert result.code == 2 and "a unit twice" in result.err


def test_the_longest_name_wins(relia):
    table = "tag,mttf,mttr\n" + "".join(f"{tag},10000,8\n" for tag in ("P", "P-1", "P-1-A", "1/2B"))
    assert unavailability(relia, table, "up: P-1-A or P-1") == close(DOWN**2)
    assert unavailability(relia, table, options="--down P+P-1+1/2B==0") == close(DOWN**3)


@pytest.mark.parametrize(("written", "word"), [("P-1-3", "P-1-3"), ("P-1 or 10-PT-1C", "10-PT-1C")])
def test_a_misspelt_tag_is_not_arithmetic(relia, written, word):
    Path("p.yaml").write_text(f"components: {{P-1: &a {{mttf: 9}}, P-1-2: *a, 10-PT-1A: *a}}\nup: {written}")
    with pytest.raises(ReliaError, match=f"unknown name '{word}'"):
        load("p.yaml")


def test_safety_columns(relia):
    Path("p.csv").write_text("Tag,Voting,λDU (FIT),β (%),Test interval (mo)\nXV-1,1oo2,2000,10,12", encoding="utf-8")
    x = 2e-6 * 8760  # both work with exp(-1.9x), and a given one with exp(-x)
    expected = 1 + 2 * math.expm1(-x) / x - math.expm1(-1.9 * x) / (1.9 * x)
    assert figure(relia, "p.csv -m pfd_avg --t 1yr") == pytest.approx(expected, rel=1e-9, abs=0)


def test_like_groups_differ_by_what_they_need(relia):
    Path("p.csv").write_text("tag,qty,needed,mttf,mttr\nA-1,2,2,1e30,1\nA-2,2,1,100,1\nA-3,2,2,1e30,1")
    assert figure(relia, "p.csv -m mttf") == pytest.approx((3 * 0.01 + 1) / (2 * 0.01**2), rel=1e-8, abs=0)


def test_a_workbook_alone(relia):
    book = openpyxl.Workbook()
    book.active.append(["Name", "Date"])
    book.active.append(["Jo", "May"])
    sheet = book.create_sheet("Items")
    for row in (["Tag", "MTTF (h)", "MTTR (h)"], ["P-1", 10_000, 8.125]):
        sheet.append(row)
    book.save("p.xlsx")
    assert figure(relia, "p.xlsx -m unavailability") == close(8.125 / 10_008.125)
    sheet.append(["P-2", 5, "soon"])
    book.save("p.xlsx")
    with pytest.raises(ReliaError, match="p.xlsx#Items:C3: unknown name 'soon'"):
        load("p.xlsx")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("tag,mttf\nP-1,5\np-1,6", "listed twice, in rows 2 and 3"),
        ("tag,FIT\na,5\nTotal,5", "summary"),
        ("tag,FIT\na,5\n,5", "no name"),
        ("tag,mttf,Factor\na,5,2", "'Factor' is not known"),
        ("tag,mttf,MTRR\na,5,x", "Did you mean 'mttr'"),
        ("tag,mttf,Standby\na,5,yes", "could change"),
        ("tag,mttf,Type\na,5,2oo3", "could change"),
        ("tag,mttf,Unit\na,5,yr", "holds units"),
        ("All times in years\ntag,mttf\na,5", "names the unit"),
        ("tag,MTTF (km)\na,5", "does not fit"),
        ("tag,MTTF (h)\na,5 FIT", "unit of its heading"),
        ("tag,MTTF,MTBF\na,5,6", "has both"),
        ("tag;MTTF\na;50,000", "decimals or thousands"),
        ("tag,MTTF\n101,5", "Put a letter"),
        ("tag,mttf,mttr,crew\na,5,1,fitters", "crews: {fitters: 1}"),
        ("time,status\n5,1\n6,0", "relia fit p.csv"),
        ("id,life\na,5\nb,6", "relia fit p.csv"),
        ("from,to,rate\na,b,1", "transitions: p.csv"),
    ],
)
def test_refusals(relia, table, words):
    Path("p.csv").write_text(table)
    with pytest.raises(ReliaError) as refusal:
        load("p.csv")
    assert words in str(refusal.value)


def test_a_cell_under_a_unit_may_read_the_failed_units(relia):
    Path("p.csv").write_text("tag,failure rate (1/d)\na,0.24\nb,0.24*(1 + failed(a))\n")
    assert figure(relia, "p.csv -m mttf --up a+b") == close(1 / 0.02 + (1 / 0.02 + 1 / 0.01) / 2)


def test_a_bare_term_beside_a_unit_is_refused_under_a_unit(relia):
    Path("p.csv").write_text("tag,MTTF (d)\na,3*(1 d + 2)\n")
    assert relia.raw(["solve", "p.csv"]).refused("unit of its heading")
