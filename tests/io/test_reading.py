"""Files as people save them give the clean file's numbers, or a message that says what to do."""

import csv
import io
import json
import math
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hazardforge as hf
from hazardforge.data.cells import tidy
from hazardforge.data.decimals import number, plain_numbers
from hazardforge.io import decoding
from hazardforge.io.grid import split

INF = math.inf
CLEAN = "time,event\n3,1\n1208.5,0\n20,1\n"
ROWS = [(3, 3, 1), (1208.5, INF, 1), (20, 20, 1)]


def read(content, **options):
    return hf.read(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options
    )


def rows(data):
    return list(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True))


def brief(value):
    """A workbook's bytes hold the time, and parallel workers must agree on each test's name."""
    return "workbook" if isinstance(value, bytes) and value[:2] == b"PK" else ascii(value)[:40]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def flagged(name, failed, running):
    return f"time,{name}\n3,{failed}\n1208.5,{running}\n20,{failed}\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n")),
        *(CLEAN.replace(",", sign) for sign in (";", "\t", "|", " ", "   ", " , ")),
        '\n Event , "TIME" ,\n\n1, 3 ,\n,,,\n0,"1208.5",\n1,20',
        "time,event,café\n3,1,x\n1208.5,0,y\n20,1,z\n".encode("cp1252"),
        "Time (h);Status\n3;1\n1208,5;0\n20;1\n",
        "Time, h;Status\n3;1\n1.208,5;0\n20;1\n",
        "time;event\n3;1\n1\xa0208,5;0\n20;1\n".encode("cp1252"),
        "time;event\n3;1\n1'208.5;0\n20;1\n",
        'time,event\n3,1\n"1,208.5",0\n20,1\n',
        'time,event\n"3,0",1\n"1208,5",0\n"20,0",1\n',
        "time,event\n3.0E+00,1.0\n1.2085e3,0.0\n２０,1.0\n",
        "time,event\n3 h,1\n1208.5 hours,0\n20h,1\n",
        "Time to failure, pump test\n\n" + CLEAN,
        "Exported,2024-01-05\nDuration,500\nStart date,2023-02-01\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# a remark\n# " + CLEAN.replace("20,", "# another, here\n20,"),
        "```csv\n" + CLEAN + "```\n",
        "| time | event |\n|---|---|\n| 3 | 1 |\n| 1208.5 | 0 |\n| 20 | 1 |\n",
        *(CLEAN.replace("event\n", f"event\n{units}\n") for units in ("h,", ",-")),
        CLEAN.replace("20,", "time,event\n20,"),
        CLEAN + "\nSource: the plant's log\n",
        "unit,time,event\nA,3,1\nB,1208.5,0\nC,20,1\nTotal,1231.5,2\n",
        "name,time,event\nAda,3,1\nBo,1208.5,0\nMax,20,1\n",
        '"","time","event"\n"1",3,1\n"2",1208.5,0\n"3",20,1\n',
        'time,event,remark\n3,1,"two\nlines, and ""quotes"""\n1208.5,0\n20,1,a;b;c\n',
        'time,event,part\n3,1,12" pipe\n1208.5,0,x\n20,1,y\n',
        "id,age,hours,status\n1,50,3,1\n2,60,1208.5,0\n3,70,20,1\n",
        "Serial No,Operating hours,Failed?\n1,3,Y\n2,1208.5,N\n3,20,Y\n",
        "Laufzeit,event\n3,1\n1208.5,0\n20,1\n",
        "Time (h)  Status\n3  F\n1208.5  S\n20  F\n",
        flagged("event", "TRUE", "false"),
        flagged("event", "T", "F"),
        flagged("Event", "yes", "No"),
        flagged("State", "F", "S"),
        flagged("result", "Failed", "suspended"),
        flagged("censored", 0, 1),
        flagged("Is_Censored", "no", "yes"),
        flagged("censored", "F", "T"),
        flagged("censored", "F", "S"),
        flagged("Status (1 = censored)", 0, 1),
        flagged('"Status (1=alive, 2=dead)"', 2, 1),
        "time,event,censored\n3,1,0\n1208.5,0,1\n20,1,0\n",
        "3\n1208.5+\n20\n",
        "3\n1208,5+\n20\n",
        "Lives of three pumps\n\n3\n>1208.5\n20\n",
        "time\n3\n1208,5 +\n20\n",
        "3, 1208.5+, 20",
        "3,1208.5+,20\n",
        "3 1208,5+ 20\n",
        "[3, 1208.5+,\n 20]\n",
        "Failure times\n3; 1208,5+; 20\n",
        "3,F\n1208.5,S\n20,F\n",
        "3 F\n1208.5 S\n20 F\n",
        workbook(Data=[["Pumps"], [], [None, "Time (h)", "Failed"], [None, 3, True],
                       [None, "1208,5", False], [None, 20, True]]),
        workbook(Notes=[["Read me"]], Data=[[3], ["1208.5+"], [20]], Empty=[]),
    ],
    ids=brief,
)  # fmt: skip
def test_a_file_as_it_may_be_saved(content):
    assert rows(read(content)) == ROWS


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (flagged("status", 2, 1), "line 2: status is 2.*--failed 2", {"failed": 2}),
        (flagged("cens", 1, 0), "'cens' looks like one.*--censored", {"event": "cens"}),
        (flagged("Censor", 0, 1), "'Censor' looks like one", {"censored": "censor"}),
        (flagged("flag", 1, 0), "'flag' looks like one", {"event": 2}),
        (flagged("event (censored)", 0, 1), "--failed", {"failed": 0}),
        (flagged("mode", "wear", "censored"), "'mode' looks", {"event": "mode", "failed": "wear"}),
        ("3,1\n1208.5,0\n20,1\n", "--time 1 --event 2", {"time": 1, "event": 2}),
        ("a,b,event\n3,7,1\n1208.5,8,0\n20,9,1\n", "--time", {"time": "A"}),
        ("age,stay,event\n70,3,1\n80,1208.5,0\n60,20,1\n", "--time", {"time": "stay"}),
        ("hours,km,event\n3,7,1\n1208.5,8,0\n20,9,1\n", "--time", {"time": "hours"}),
        ("time,event,weight\n3,1,9\n1208.5,0,8\n20,1,7\n", "--count", {"ignore": "weight"}),
        (
            "Наработка;Отказ;Узел\n3;1;насос\n1208,5;0;двигатель\n20;1;насос\n".encode("cp1251"),
            "--time|--event",
            {"time": "наработка", "event": "Отказ"},
        ),
        (
            workbook(A=[["time"], [1]], B=[["time"], [3], ["1208.5+"], [20]]),
            "'A', 'B'.*--sheet",
            {"sheet": "b"},
        ),
    ],
    ids=brief,
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, options):
    with pytest.raises(hf.HazardForgeError, match=message):
        read(content)
    assert rows(read(content, **options)) == ROWS


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("time;event\n1.234;1\n2.500;1\n", [1.234, 2.5], [1234, 2500]),
        ('time,event\n"1,234",1\n"2,500",1\n', [1234, 2500], [1.234, 2.5]),
        ("time\n450\n1.150\n", [450, 1.15], [450, 1150]),
        ("1,234\n2,500\n", [1234, 2500], [1.234, 2.5]),
    ],
)
def test_a_mark_that_may_group_thousands_is_not_guessed(content, point, comma):
    with pytest.raises(hf.HazardForgeError, match=r"line \d.*--decimal"):
        read(content)
    assert read(content, decimal="point").lower.tolist() == point
    assert read(content, decimal=",").lower.tolist() == comma


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ('time,event\n450,1\n"1,150",1\n', [450, 1150]),
        ("time;event\n450;1\n1.150;1\n", [450, 1150]),
        ("time;load\n1,234;0,5\n2,500;0,75\n", [1.234, 2.5]),
        ("time,event\n1.234,1\n450,1\n", [1.234, 450]),
        ("1.234\n2.500\n", [1.234, 2.5]),
        ("17,88\n33\n41,52\n", [17.88, 33, 41.52]),
        ("1 2 3 4 5\n6 7\n", [1, 2, 3, 4, 5, 6, 7]),
        ("time\n12:30:00\n125:00:36\n", [12.5, 125.01]),
        (workbook(A=[["time"], [1.234], [450]]), [1.234, 450]),
        (workbook(A=[["time"], [timedelta(hours=30)], [timedelta(hours=2.5)]]), [30, 2.5]),
    ],
    ids=brief,
)
def test_the_rest_of_the_file_explains_a_number(content, times):
    assert read(content).lower.tolist() == times


@pytest.mark.parametrize(
    "content",
    [
        "lower,upper,count\n0,20,29\n20,40,27\n40,,7\n",
        "Left;Right;Frequency\n0;20;29\n20;40;27\n40;NA;7\n",
        "class,frequency\n0-20,29\n20-40,27\n40-,7\nTotal,63\n",
        "Miles,No. of failures\n0 – 20,29\n20 to 40,27\n40 & above,7\n",
        "Class interval\tf\nunder 20\t29\n20-40\t27\n40 or more\t7\n",
        "time,count\n0-,29\n20-,27\n40-,7\n",
        'time,n\n"(0,20]",29\n"(20,40]",27\n40+,7\n',
    ],
)
def test_classes(content):
    assert rows(read(content)) == [(0, 20, 29), (20, 40, 27), (40, INF, 7)]


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        (("2024-01-05", "2024-03-01", "2023-12-31"), {}),
        (("05/01/2024", "01/03/2024", "31/12/2023"), {}),
        (("20240105", "20240301", "20231231"), {}),
        (("1/5/24", "3/1/24", "12/31/23"), {}),
        (("05.01.2024", "01.03.2024", "31.12.2023"), {"dates": "dmy"}),
        (("5-Jan-24", "March 1, 2024", "31 Dec 2023"), {}),
        (("2024-01-05T02:00+02:00", "2024-03-01T00:00:00Z", "2023-12-31"), {}),
        ((date(2024, 1, 5), date(2024, 3, 1), date(2023, 12, 31)), {}),
    ],
)
def test_dates(dates, options):
    table = [["Installed", "Failure date"], dates[:2], [dates[2], None]]
    content = workbook(A=table)
    if isinstance(dates[0], str):
        content = "\n".join(f"{start};{end or ''}" for start, end in table)
    # 26 days of January, 29 of February and the first of March; all of a leap year.
    assert rows(read(content, as_of="2024-12-31", **options)) == [(56, 56, 1), (366, INF, 1)]
    assert read(content, as_of=date(2024, 12, 31), unit="weeks", **options).lower[0] == 8
    with pytest.raises(
        hf.HazardForgeError, match=r"(line|row) 3: Failure date is missing.*--as-of"
    ):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,event\n3,1\n\n-1,1\n", "line 4: time is -1"),
        ("time,event\n3,1\n−1,1\n", "line 3: time is -1"),
        ("time,event\n3,1\n,1\n", "line 3: time is missing"),
        ('time\n3\n""\n4\n', "line 3: time is missing"),
        ("time,event\n3,1\nNaN,1\n", "line 3: time is missing"),
        ("time,event\n3,1\ninf,1\n", "line 3: time is inf"),
        ('time,note\n3,"a\nb"\nabout 4,c\n', "line 4: time is 'about 4'"),
        ("time\n3\n10³\n", "line 3: time is '10³'"),
        ("time\n3\n1_000\n", "line 3"),
        ("time\n3\n4\nabc\n", "line 4"),
        ("3o\n4\n5\n", "line 1"),
        ("n/a\n4\n5\n", "line 1"),
        ("3, 4,, 5\n", "line 1"),
        ("time\n3\n4*\n", "line 3.*write +"),
        ("time\n3 h\n4 days\n", "line 3.*one unit"),
        ("time (h),entry (days)\n30,1\n", "different units"),
        ("time;event\n3.5;1\n4.5;1\n4,5;1\n", "line 4.*have a point"),
        ("time,event\n3,5,1\n", "line 2: 3 values under 2"),
        ("id,time,volts\n1,3,200\n4,250\n", "line 3: 2 values under 3"),
        ("time\n3,1\n4,0\n", "may be one number or several"),
        ("Time, h\n3,5\n4,25\n", "--delimiter"),
        ("time,event\n3,1\n4,\n", "line 3: event is missing"),
        ("time,event\n3,0\n4,2\n", "line 3: event is 2"),
        ("time,event\n3+,1\n", "line 2.*says otherwise"),
        ("time,event,censored\n3,1,1\n", "line 2.*disagree"),
        ("time,frequency\n3,50\n", "'frequency' looks like one"),
        ("class,failures,suspected\n0-5,3,2\n5-9,4,7\n", "'suspected' looks like one"),
        ("class,count\n0-1,3\n01-May,4\n", "line 3.*makes a date"),
        ("lower,upper\n1,2\nNULL,*\n", "line 3: lower and upper are both open"),
        ("lower,upper\n1,2\n#N/A,3\n", "line 3: lower is '#N/A'"),
        ("time,event\n3,1\n####\n4,1\n", "line 3: the only cell is '####'"),
        ("time,event\n3,1\n####,\n4,1\n", "line 3: time is '####'"),
        (workbook(A=[["time", "event"], [3, 1], ["####"], [4, 1]]), "row 3: time is '####'"),
        ("time,#REF!\n3,1\n4,5\n", "line 1: the name of column 2 is '#REF!'.*--ignore 2"),
        (workbook(A=[["#N/A", "event"], [3, 1]]), "row 1: the name of column 1 is '#N/A'"),
        ("frequency\n29\n27\n", "--time"),
        ("lower,upper\n3,2\n", "line 2: upper"),
        ("class,count\n20-10,3\n", "line 2: upper"),
        ("lower,count\n3,2\n", "--upper"),
        ("time,lower,upper\n1,0,2\n", "mixture"),
        ("start,stop,event\n0,5,1\n", "three things"),
        ("start,end\n01/02/2024,03/04/2024\n", "line 2.*--dates"),
        ("start,end\n2024-02-30,2024-03-04\n", "line 2.*not a date"),
        ("start,end\n2024-03-05,2024-03-04\n", "line 2.*is after"),
        ("start,end\n2024-03-01 10:00,2024-03-04 10:00Z\n", "time zone"),
        ("time\n2024-03-05\n", "--start and --end"),
        ("start,end\n2024-03-05,9999-12-31\n", "line 2.*--as-of"),
        ("time,Censored (left)\n3,1\n4,0\n", "<120"),
        ("time,grade\n3,C\n4,F\n", "'grade' looks like one"),
        ("time,comment\n3,\n4,did not fail\n", "'comment' looks like one"),
        ("Lives\n1 2 3\n4 5 6\n", "line 2.*--time all"),
        ("year,failures\n2020,3\n2021,5\n", "columns are: 'year', 'failures'"),
        ("time,time\n3,1\n", "two columns"),
        ('time,note\n3,"open\n4,x\n', "line 2"),
        ("", "no rows"),
        ("time,event\n", "no rows"),
        (b"PK\x03\x04\x00\x00\x81", "not a text file"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not a text file"),
        (workbook(A=[["time"], [3], ["#N/A"], [4]]), "sheet 'A', row 3: time is '#N/A'"),
        (workbook(A=[["lower", "upper"], [3, "#DIV/0!"]]), "row 2: upper is '#DIV/0!'"),
        (workbook(A=[["time"], [3], ["=A2*2"]]), "row 3.*formula"),
    ],
    ids=brief,
)
def test_a_bad_file_is_refused_with_its_line(content, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tme": "x"}, "Did you mean 'time'"),
        ({"time": "tim"}, "Did you mean 'time'"),
        ({"decimal": "x"}, "--decimal is one of"),
        ({"encoding": "klingon"}, "no encoding"),
        ({"sheet": 1}, "not a workbook"),
        ({"unit": "hours"}, "not converted"),
        ({"as_of": "2024-01-01"}, "goes with dates"),
        ({"failed": 7}, "holds only '0', '1'"),
        ({"time": 1, "event": 1}, "Name it once"),
        ({"event": "censored"}, "opposite of an event"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        read(flagged("censored", 0, 1), **options)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("time,volts\n3,5\n4,7\n", "Columns not used: 'volts'"),
        ("time,event,flag\n3,1,0\n4,1,1\n", "'flag' looks like an event flag"),
        ("time,code\n3,1\n4,2\n", "'code' looks like an event flag"),
        ("unit,time\nA,3\nB,4\nTotal,7\n", "Not read as data: line 4 ('Total 7')"),
        ("time\n3\n\n4\n", "not counted as units: line 3"),
        ("hours,status\n3,1\n", "Read 'status' as event, 'hours' as time"),
        ("time;event\n450;1\n1.150;1\n", "1.150 was read as 1150"),
        ("class,count\n0-9,3\n10-19,4\n20-29,1\n", "make the classes meet"),
    ],
)
def test_a_fit_says_how_the_file_was_read(content, note):
    assert note in " ".join(hf.model("exponential").fit(read(content)).notes)


@pytest.mark.parametrize("unit", ["D", "m", "s"])
def test_a_long_column_of_dates(unit):
    starts, steps = np.datetime64("2024-01-01", unit) + np.arange(300), np.arange(300) * 7 + 1
    lines = [f"{start},{start + step}" for start, step in zip(starts, steps, strict=True)]
    name = {"D": "days", "m": "minutes", "s": "seconds"}[unit]
    data = read("\n".join(["start,end", *lines, f"{starts[0]},"]), unit=name, as_of="2040-01-01")
    assert (data.lower[:-1].tolist(), data.events) == (steps.tolist(), 300)
    with pytest.raises(hf.HazardForgeError, match=r"line 2: start is '2024-13"):
        read("\n".join(["start,end", *lines]).replace("-01-", "-13-", 1))


def test_a_stray_byte_spoils_only_its_own_label():
    content = "time,site\n3,Köln\n4,Zürich\n5,Besançon\n6,Málaga\n7,x".encode() + b"\xe9\n"
    assert read(content).column("site", "labels")[0] == "Köln"


def test_size_limits(tmp_path, monkeypatch):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = 3, 4
    book.save(file)
    with pytest.raises(hf.HazardForgeError, match="stray cells"):
        read(file.getvalue())
    monkeypatch.setattr(decoding, "MOST_BYTES", 10)
    (tmp_path / "big.csv").write_text(CLEAN)
    for source in (tmp_path / "big.csv", io.StringIO(CLEAN)):
        with pytest.raises(hf.HazardForgeError, match="the limit"):
            hf.read(source)


def test_standard_input_and_flags_on_the_command_line(command, monkeypatch):
    content = "Pumps\nRun;Code\n3;2\n1.208,5;1\n20;2\n".encode("utf-16")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    flags = ("--time", "run", "--event", "code", "--failed", "2", "--json")
    status, out, _ = command("fit", "exponential", "-", *flags)
    assert (status, json.loads(out)["params"]["rate"]) == (0, pytest.approx(2 / 1231.5))


def test_other_columns_keep_the_files_decimals_and_lines(tmp_path):
    data = read("time;Load (kN);Oil type;ph\n3,5;1,250;007;7\n\n4;2,500;B;x\n5;1,250;B;8\n")
    assert data.column("load").tolist() == data.column("LOAD (kN)", "auto").tolist()
    assert data.column("oil_type", "auto").tolist() == ["007", "B", "B"]
    assert data.split("oil type")["B"].column("load").tolist() == [2.5, 1.25]
    with pytest.raises(hf.HazardForgeError, match="line 4: ph is 'x'"):
        data.split("oil type")["B"].column("ph")
    hf.model("exponential").fit(data).save(tmp_path / "fit.json")
    assert hf.load_fit(tmp_path / "fit.json").data.column("load").tolist() == [1.25, 2.5, 1.25]


def test_numbers_read_in_bulk_are_rounded_as_python_rounds_them():
    generator = np.random.default_rng(1)
    values = 10 ** generator.uniform(-3, 15, 40_000)
    texts = [*map(repr, values.tolist()), *(f"{value:.3f}" for value in values), "9007199254740993"]
    texts += [f"{-value:.{digits}E}" for value in values[:5000].tolist() for digits in (2, 9, 17)]
    texts += ["1e3", "2.5e+03", "-7"]
    texts += ["4503599627370496.5", "4503599627370497.5", ".5", "5.", "007"]
    assert plain_numbers(np.array(texts, "S"), ".").tolist() == list(map(float, texts))
    others = ["", ".", "1.2.3", "-", "1-2", "1e", "e1", "1e1e1", "1e-+1", "1e1.5", "1,5"]
    others += ["1 5", "9" * 20, "9.9999999999999999999e1", "0." + "0" * 30 + "1"]
    assert np.isnan(plain_numbers(np.array(others, "S"), ".")).all()


@pytest.mark.parametrize("mark", ".,")
def test_what_is_read_in_bulk_is_what_would_be_read_alone(mark):
    pieces = ["1", "0", "25", "340", "007", "6789", ",", ".", " ", "e", "-", "+"]
    texts = list(map("".join, np.random.default_rng(0).choice([*pieces, "", ""], (30_000, 5))))
    bulk = dict(zip(texts, plain_numbers(np.array(texts, "S"), mark).tolist(), strict=True))
    read = {text: value for text, value in bulk.items() if not math.isnan(value)}
    assert read == {text: number(text, mark) for text in read}
    assert any(" " in text for text in read)


@settings(max_examples=150)
@given(st.lists(st.lists(st.text('a1,"\n é', max_size=4), min_size=1, max_size=3), min_size=1))
def test_text_is_split_as_the_csv_module_wrote_it(table):
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(table)
    grid = split(file.getvalue().encode(), ",")
    for index in range(3):
        cells = grid.column(index, np.arange(len(table))).tolist()
        assert list(map(tidy, cells)) == [[*row, "", ""][index].strip() for row in table]


def test_a_survivor_in_any_spelling_of_its_number():
    assert rows(read("time\n3\n1.2085e+3+\n2e+1\n")) == ROWS


def test_a_message_gives_a_compact_date_with_its_dashes():
    lines = ["20240105,20240301"] * 500
    lines[1] = "20240230,20240301"
    with pytest.raises(hf.HazardForgeError, match=r"line 3: start is '2024-02-30', which is not"):
        read("\n".join(["start,end", *lines]))
