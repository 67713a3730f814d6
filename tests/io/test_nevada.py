"""Nevada charts, however their periods are named and their triangle is laid out."""

import pickle
from datetime import date

import pandas as pd
import pytest

import hazardforge as hf
from tests.io.test_reading import INF, brief, read, rows, workbook

BODY = ("200,2,4,7", "250,,3,5", "180,,,1")
FAILURES = [(0, 1, 2), (1, 2, 4), (2, 3, 7), (0, 1, 3), (1, 2, 5), (0, 1, 1)]
ROWS = sorted([*FAILURES, (3, INF, 187), (2, INF, 242), (1, INF, 179)])


def chart(head="Month,Shipped,Feb,Mar,Apr", labels="Jan,Feb,Mar", body=BODY, foot=""):
    lines = map(",".join, zip(labels.split(","), body, strict=True)) if labels else body
    return "\n".join([head, *lines, foot])


def nevada(content, **options):
    return read(content, layout="nevada", **options)


def month(number):
    return date(2024, number, 1)


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (chart(), "months"),
        (chart().replace(",", ";"), "months"),
        (chart().replace(",", "\t"), "months"),
        (chart(",,February,March,April"), "months"),
        (chart("m,sold,Dec,Jan,Feb", "Nov-23,Dec-23,Jan-24"), "months"),
        (chart("m,sold,202312,202401,202402", "202311,202312,202401"), "months"),
        (chart("m,n,Returns 2024-02,2024-03 returns,2024M04", "1/2024,2/2024,3/2024"), "months"),
        (chart("Shipped,n,29/2/2024,31/3/2024,30/4/2024", "1/1/2024,1/2/2024,1/3/2024"), "months"),
        (chart("w,n,2024-1-14,2024-1-21,2024-1-28", "2024-1-1,2024-1-8,2024-1-15"), "weeks"),
        (chart("w,n,2025-W01,2025-W02,2025-W03", "2024-W52,2025-W01,2025-W02"), "weeks"),
        (chart("w,n,Week 1,Week 2,Week 3", "Week 52,Week 1,Week 2"), "weeks"),
        (chart("q,n,Q4 2023,Q1 2024,Q2 2024", "2023Q3,2023Q4,2024Q1"), "quarters"),
        (chart("year,sold,2021,2022,2023", "2020,2021,2022"), "years"),
        (chart("m,n,45323,45352,45383", "45292,45323,45352"), "months"),
        (chart("m,n,Month 3,Month 6,Month 9", "0,3,6"), "quarters"),
        (chart("Monat,Menge,2,3,4", "1,2,3"), "periods"),
        (chart("Monat,Menge,Feb,Mär,Apr", "Jan,Feb,Mär"), "months"),
        (chart("Month,Shipped,Jan,Feb,Mar"), "months"),
        (chart(labels="Mar,Feb,Jan", body=BODY[::-1]), "months"),
        (chart(body=("200,2,4,7", "250,0,3,5", "180,0,0,1")), "months"),
        (chart("Ship,Month1,Month2,Month3", "", ("200,2,4,7", "250,*,3,5", "180,*,*,1")), "months"),
        (chart("lot,qty,1,2,3", "A,B,C", ("200,2,4,7", "250,3,5", "180,1")), "periods"),
        (chart("Pumps,2024\n,,Returns,,\nMonth,Shipped,Feb,Mar,Apr,May"), "months"),
        (chart(foot="Total,630,2,7,13"), "months"),
        (chart(foot=",630,2,7,13"), "months"),
        (chart("m,n,Feb,Mar,Apr,", body=("200,2,4,7,13", "250,,3,5,8", "180,,,1,1")), "months"),
        (workbook(A=[["Warranty"], [], [None, "Month", "Shipped", *map(month, (2, 3, 4))],
                     [None, month(1), 200, 2, 4, 7], [None, month(2), 250, None, 3, 5],
                     [None, month(3), 180, None, None, 1]]), "months"),
    ],
    ids=brief,
)  # fmt: skip
def test_a_chart_as_it_may_be_saved(content, unit):
    data = nevada(content)
    assert (sorted(rows(data)), data.unit) == (ROWS, unit)


def test_a_frame_with_its_periods_in_the_index():
    months = pd.period_range("2024-01", periods=4, freq="M")
    returns = [[200, 2, 4, 7], [250, None, 3, 5], [180, None, None, 1]]
    for periods in (months, months.to_timestamp()):
        frame = pd.DataFrame(returns, periods[:3], ["shipped", *periods[1:]])
        assert sorted(rows(hf.read(frame, layout="nevada"))) == ROWS


def test_months_without_years_may_come_round_again():
    names = [f"{month(index % 12 + 1):%b}" for index in range(15)]
    body = [f"9,{',' * i}{'0,' * (13 - i)}1" for i in range(14)]
    data = nevada(chart(",".join(["m,n", *names[1:]]), ",".join(names[:-1]), body))
    assert data.upper[data.failed].tolist() == list(range(14, 0, -1))


@pytest.mark.parametrize(
    ("ages", "shape", "scale", "used", "other"),
    [
        (None, 1.793638, 13.74393, "between ages j - 1 and j", "exact"),
        ("exact", 3.028745, 6.899896, "at age j exactly", "interval"),
    ],
)
def test_a_fit_names_its_convention_for_ages(ages, shape, scale, used, other):
    """The estimates are those of a direct search of each likelihood."""
    fit = hf.model("weibull").fit(nevada(chart(), ages=ages))
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-6)
    assert any(f"failed {used}, " in note and f"--ages {other}" in note for note in fit.notes)


def test_periods_come_from_their_names_and_rows_keep_their_other_columns():
    content = "m,plant,n,Feb,Mar,Apr\nJan,A,9,1,,2\nJan,B,8,,1,\nMar,A,7,,,1\nMay,A,6,,,\n"
    data = pickle.loads(pickle.dumps(nevada(content)))
    assert rows(data.split("plant")["B"]) == [(1, 2, 1), (3, INF, 7)]
    assert (data.n, data.lower[~data.failed].tolist()) == (24, [3, 3, 1])
    assert "Periods with no number (3)" in " ".join(data.notes)
    assert "left out: 6 units" in " ".join(data.notes)


def test_units_are_followed_until_the_warranty_ends():
    content = chart(body=("200,2,,", "250,,3,", "180,,,1"))
    with pytest.raises(hf.HazardForgeError, match="--warranty 1"):
        nevada(content)
    assert rows(nevada(content, warranty=1))[3:] == [(1, INF, 198), (1, INF, 247), (1, INF, 179)]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (chart().replace("250", "7"), {}, "line 3: 8 units were returned of the 7 shipped in Feb"),
        (chart().replace("250", ""), {}, "line 3: Shipped is missing"),
        (chart().replace("180,", "180,1"), {}, "line 4: there are returns under 'Feb', before"),
        (chart().replace(",3,", ",-3,"), {}, "line 3: Mar is -3"),
        (chart().replace(",3,", ",#REF!,"), {}, "line 3: Mar is '#REF!'"),
        (chart().replace(",3,", ",three,"), {}, "line 3: Mar is 'three'"),
        (chart(labels="Jan,Fbe,Mar"), {}, "line 3: Month is 'Fbe'"),
        (chart("m,n,Fbe,Mar,Apr"), {}, "'Fbe' stands beside the returns"),
        (chart("m,n,Feb,Feb,Apr"), {}, "same period"),
        (chart("m,n,Jan 24,Feb 24,Jan 26"), {}, "not evenly spaced"),
        (chart("m,n,Apr,Jul,Oct"), {}, "line 3.*out of step"),
        (chart(body=("200,2,4,7", "250,3,5", "180,1")), {}, "line 3.*out of place"),
        (chart("m,n,1,2,3", body=("200,2,4,7", "250,3,5,0", "180,1,0,0")), {}, "still to come"),
        (chart("m,n,1,2,3", "A,B,C", ("200,2,4,7", "250,,,5", "180,,,1")), {}, "line 3.*late"),
        (chart("m,n,1/2/24,1/3/24,1/4/24", "1/1/24,1/2/24,1/3/24"), {}, "--dates"),
        (chart(), {"warranty": 2}, "line 2.*after the warranty"),
        (chart(), {"time": "Month"}, "--time does not go with"),
        (chart(), {"layout": None}, "--layout nevada"),
        (chart(), {"layout": None, "ages": "exact"}, "--ages goes with"),
        ("200,2,4\n250,,3\n", {}, "no row names the periods"),
    ],
    ids=brief,
)
def test_a_bad_chart_is_refused_with_its_row(content, options, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        read(content, **{"layout": "nevada"} | options)
