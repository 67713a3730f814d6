import math

import pytest

import hazardforge as hf

CLEAN = "time,event,count\n3,1,2\n8.5,0,4\n"


def read(tmp_path, content):
    path = tmp_path / "life.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return hf.read(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        '\n Count , "TIME" ,Event,\n\n2, 3 ,1,\n,,,\n4,"8.5",0,'.replace('" ,', '",'),
        "time,event,count,café\n3,1,2,x\n8.5,0,4,y\n".encode("cp1252"),
    ],
)
def test_a_file_as_it_may_be_saved(tmp_path, content):
    data = read(tmp_path, content)
    assert (data.lower.tolist(), data.upper.tolist(), data.count.tolist()) == (
        [3, 8.5],
        [3, math.inf],
        [2, 4],
    )


def test_a_plain_list_and_intervals(tmp_path):
    assert read(tmp_path, "3\n4\n").lower.tolist() == [3, 4]
    assert read(tmp_path, "lower,upper\n0,2\n2,\n").upper.tolist() == [2, math.inf]


def test_an_unused_column_is_pointed_out(tmp_path):
    assert (
        "'volts'" in hf.model("exponential").fit(read(tmp_path, "time,volts\n3,5\n4,7\n")).notes[-1]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,event\n3,1\n\n-1,1\n", "line 4: time is -1"),
        ("time,event\n3,1\n,1\n", "line 3: time is missing"),
        ("time\n3,5\n", "line 2: 2 values under 1"),
        ("time;event\n3,5;1\n", "decimals with a point"),
        ("time,event\n3,2\n", "line 2: event is 2"),
        ("time,censored\n3,1\n", "'censored' looks like one"),
        ("time,flag\n3,1\n4,0\n", "'flag' looks like one"),
        ("lower,upper,frequency\n0,1,5\n", "'frequency' looks like one"),
        ("lower,upper\n3,2\n", "line 2: upper"),
        ("hours,event\n3,1\n", "must name the columns"),
        ("time,time\n3,1\n", "two columns"),
        ("", "no rows"),
        (b"PK\x03\x04\x00\x00\x81", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(hf.HazardForgeError, match=message):
        read(tmp_path, content)
