"""Open ends, separate columns of outcomes, totals, failure modes, and units dead on arrival."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import hazardforge as hf
from hazardforge.api.lifedata import extras_as_dict, restore_extras
from tests.io.test_reading import INF, brief, read, rows, workbook

approx = pytest.approx


def notes(data):
    return " ".join(data.notes)


@pytest.mark.parametrize("word", ["NULL", "NA", "*", "", "n/a", "-", ".", "None", "\\N", "?"])
def test_an_open_end_in_either_column(word):
    data = read(f"lower,upper,count\n{word},12,40\n12,24,30\n36,{word},2\n")
    assert rows(data) == [(0, 12, 40), (12, 24, 30), (36, INF, 2)]
    assert "had failed by 'upper'" in notes(data)
    assert ("still running at 'lower'" in notes(data)) == bool(word)


def test_open_ends_in_a_frame_are_noted():
    data = hf.read(pd.DataFrame({"lower": [np.nan, -INF, 3], "upper": [2, 4, np.nan]}))
    assert rows(data) == [(0, 2, 1), (0, 4, 1), (3, INF, 1)]
    assert "In 'upper', 'NaN'" in notes(data)


def test_a_unit_found_failed_after_a_late_entry():
    data = read("lower,upper,entry\n0,3,1\nNA,3,1\n4,4,1\n7,7,1\n9,,1\n")

    def score(rate):  # two in (1, 3], and 3 + 6 + 8 units of time seen exactly
        return 4 / np.expm1(2 * rate) + 2 / rate - 17

    assert hf.model("exponential").fit(data).params["rate"] == approx(
        optimize.brentq(score, 0.1, 1)
    )
    assert "In 2 rows the interval began before the entry" in notes(data)
    assert hf.LifeData.intervals([0, 2], [3, 5], entry=[1, 4]).lower.tolist() == [1, 4]
    for upper in (3, INF):
        with pytest.raises(hf.HazardForgeError, match=r"entry \(3\) is after"):
            hf.LifeData.intervals([0], [upper], entry=[3])


@pytest.mark.parametrize("name", ["entry", "count", "cutoff", "lower", "time", "status"])
def test_a_covariate_may_have_the_name_of_a_role(name):
    data = hf.read({"hours": [3, 8], "event": [1, 0], name: [9, 1]}, labels=[name])
    assert (rows(data), data.entry.tolist()) == ([(3, 3, 1), (8, INF, 1)], [0, 0])
    assert data.column(name).tolist() == [9, 1]


def test_a_regression_on_a_column_called_entry(command, tmp_path):
    (file := tmp_path / "a.csv").write_text("time,entry\n3,0\n5,0\n10,1\n14,1\n")
    asked = ("fit", "exponential", str(file), "--covariate", "rate ~ entry", "--json")
    # Each group's rate is its failures over its time: 2/8, and 2/24 or, from age 1, 2/22.
    fit = json.loads(command(*asked)[1])
    assert fit["params"]["rate:entry"] == approx(np.log(8 / 24))
    assert "is not read as entry" in " ".join(fit["notes"])
    both = json.loads(command(*asked, "--entry", "entry")[1])
    assert both["params"]["rate:entry"] == approx(np.log(8 / 22))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("failures,suspensions\n3,10\n3,10\n5.5,\n", {}),
        ("Failures,Right censored\n3,10\n3,10\n5.5\n", {}),
        ("Failure time (h);Suspension time (h)\n3;10\n3;10\n5,5;\n", {}),
        ("id,failure time,suspension time\n1,3,\n2,,10\n3,5.5,\n4,3,\n5,,10\n", {}),
        ("failures,number of failures,censored,number censored\n3,2,10,2\n5.5,1,,\n", {}),
        ("a,b\n3,10\n3,10\n5.5,\n", {"failures": "a", "survivors": 2}),
        (workbook(A=[["Failures", "Survivors"], [3, 10], [3, 10], [5.5]]), {}),
        ("time,failures,suspensions\n3,2,0\n5.5,1,\n10,,2\n", {}),
        ("hours,failed,censored\n3,2,0\n5.5,1,0\n10,0,2\n", {}),
        ("time,n.risk,n.event,n.censor\n3,5,2,0\n5.5,3,1,0\n10,2,0,2\n", {}),
        ("Zeit,a,b\n3,2,0\n5.5,1,0\n10,0,2\n", {"time": 1, "failures": 2, "survivors": 3}),
    ],
    ids=brief,
)
def test_failures_and_survivors_in_separate_columns(content, options):
    units = [row[:2] for row in rows(read(content, **options)) for _ in range(int(row[2]))]
    assert sorted(units) == [(3, 3), (3, 3), (5.5, 5.5), (10, INF), (10, INF)]


def test_two_lists_of_times_may_differ_in_length():
    assert rows(hf.read({"failures": [3, 5], "survivors": [9]}))[1:] == [(5, 5, 1), (9, INF, 1)]


def test_the_survivors_of_a_class_leave_at_its_end():
    data = read("class,failures,suspensions,site\n0-5,3,2,A\n5-9,4,0,B\n9+,,7,C\n")
    assert rows(data) == [(0, 5, 3), (5, INF, 2), (5, 9, 4), (9, INF, 7)]
    assert (data.columns["site"], "running at its end" in notes(data)) == ([*"AABC"], True)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("3.5\n5\n9\n17.5\n", {}),
        ("time,count\n3,1\n5,2\n8,3\n", {}),
        ("time,event\n3,1\n5,0\n8,1\n", {}),
        ("time\n33.3\n33.3\n33.3\n100.0\n", {}),
        ("lower,upper,count\n0,10,1\n10,30,3\n10,40,4\n", {}),
        ("time,failures,survivors\n3,1,4\n5,2,0\n8,3,4\n", {}),
        ("failures,survivors\n3,10\n5,11\n8,\n", {}),
        (workbook(A=[["time"], [3], [5], [8]]), {}),
    ],
    ids=brief,
)
def test_a_last_row_that_may_be_a_total_is_noted(content, options):
    assert "equals the sum of those above it" in notes(read(content, **options))


def test_a_row_is_not_called_a_total_for_one_column_of_several():
    assert not read("lower,upper,count\n0,10,1\n10,20,3\n20,30,2\n30,,7\n").notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("class,count\n0-5,3\n5-9,4\n,7\n", {}, "line 4: class is missing.*If it is a total"),
        ("Zeit,failures,suspensions\n3,1,0\n5,1,1\n", {}, "times or counts.*--time"),
        ("id,failure time,censored time\n1,3,9\n2,5,4\n", {}, "--failures"),
        ("time,failures,survivors\n3,1,0\n5,-1,1\n", {}, "line 3: failures is -1"),
        ("time,failures,survivors,qty\n3,1,2,9\n", {}, "both count units"),
        ("failures,survivors\n3,10\n5,#N/A\n", {}, "line 3.*'#N/A'"),
        ("failures (h),survivors (days)\n3,10\n", {}, "different units"),
        ("time,b\n3,1\n", {"survivors": "b"}, "--failures"),
        ("time,mode\n3,A\n4,\n", {}, "--modes 'mode'"),
        ("time,mode\n3,A\n4,S\n", {"modes": 2}, "'S' may be a mode"),
        ("time,mode\n3,A\n4,#N/A\n", {"modes": 2}, "line 3: mode is '#N/A'"),
        ("time,event,mode\n3,1,A\n4,0,A\n", {"modes": 3}, "line 3.*still running"),
        ("time,event,mode\n3,1,A\n4,1,censored\n", {"modes": 3}, "line 3.*the unit failed"),
        ("time,event,mode\n3,1,\n", {"modes": 3}, "no failure has a mode"),
        ("time\n3\n0\n", {}, "line 3: a failure at time 0.*--dead-on-arrival"),
        ("time\n0\n0\n", {"dead_on_arrival": True}, "every unit was dead"),
    ],
    ids=brief,
)
def test_what_cannot_be_read_says_why(content, options, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "modes"),
    [
        ("time,mode\n3,wear\n4,\n5,C\n6,Wear\n", {}, ["wear", "", "C", "wear"]),
        ("time,mode\n3,A\n4,Censored\n5,B\n6,C\n", {}, ["A", "", "B", "C"]),
        ("time,mode\n3,1\n4,0\n5,2\n6,unknown\n", {}, ["1", "", "2", ""]),
        ("time,mode\n3,A\n4,S\n5,B\n6,A\n", {"failed": ["A", "B"]}, ["A", "", "B", "A"]),
        ("time,event,mode\n3,1,A\n4,0,\n5,1,\n6,1,B\n", {}, ["A", "", "", "B"]),
        ("time,mode\n3,A\n4+,\n5,\n6,B\n", {}, ["A", "", "", "B"]),
        ("time,failures,survivors,mode\n3,1,1,A\n5,1,0,\n6,2,0,B\n", {}, ["A", "", "", "B"]),
    ],
    ids=brief,
)
def test_failure_modes(content, options, modes):
    data = read(content, modes="mode", **options)
    assert (data.modes.tolist(), data.failed.tolist()) == (modes, [True, False, True, True])


def test_units_dead_on_arrival_are_counted_apart():
    data = read("0\n0\n3\n5\n8\n9\n14\n", dead_on_arrival=True)
    assert (data.dead_on_arrival, data.n, read("3\n5\n").dead_on_arrival) == (2, 5, None)
    shape, _, scale = stats.weibull_min.fit([3, 5, 8, 9, 14], floc=0)
    assert hf.model("weibull").fit(data).params == approx({"shape": shape, "scale": scale}, 1e-4)
    assert data.kaplan_meier().time.tolist() == [3, 5, 8, 9, 14]


def test_modes_and_the_dead_survive_splitting_pickling_and_json():
    content = "time,event,qty,mode,site\n0,1,4,B,n\n0,0,2,,n\n3,1,1,A,n\n0,1,1,,s\n5,1,2,,s\n"
    data = read(content, modes="mode", dead_on_arrival=True)
    assert [(g.dead_on_arrival, g.modes.tolist()) for g in data.split("site").values()] == [
        (4, ["B", "", "A"]),
        (1, ["", ""]),
    ]
    saved = json.loads(json.dumps(extras_as_dict(data), default=np.ndarray.tolist))
    plain = hf.LifeData.intervals(data.lower, data.upper, count=data.count)
    restore_extras(plain, saved)
    for again in (plain, pickle.loads(pickle.dumps(data))):
        assert (str(again), again.modes.tolist()) == (str(data), ["B", "", "A", "", ""])
    assert str(data).endswith("A (1), B (0), unknown (2); 5 more dead on arrival")
    saved["extras"]["modes"]["codes"][1] = 0
    with pytest.raises(hf.HazardForgeError, match="not those of its failures"):
        restore_extras(plain, saved)
