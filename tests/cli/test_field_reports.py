"""Reports of failure modes and of a Nevada chart. The data are made up."""

import pytest

import hazardforge as hf
from hazardforge._support.errors import DataError
from tests.thinning import thinned

FILES = {
    "modes": (
        "time,mode\n0,?\n2,<a>\n3,b\n5,<a>\n7,b\n9,\n",
        ("--modes", "mode", "--dead-on-arrival"),
        ["Mode &lt;a&gt;", "taken as independent", "1 of 6, a fraction of 0.166667"],
    ),
    "chart": (
        "Month,Shipped,Feb,Mar,Apr\nJan,200,2,4,7\nFeb,250,,3,5\nMar,180,,,1\n",
        ("--layout", "nevada", "--resamples", 0),
        ["Forecast of returns", "among 608 now running", "between ages j - 1 and j"],
    ),
}


@pytest.mark.parametrize("kind", thinned(FILES, 2))
def test_the_report_command(command, tmp_path, kind):
    text, flags, expected = FILES[kind]
    (source := tmp_path / "data.csv").write_text(text)
    status, _, _ = command("report", "exponential", source, *flags, "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (status, [words for words in expected if words not in page]) == (0, [])


def test_a_regression_refuses_modes():
    data = hf.read({"time": [2, 3, 5], "mode": [*"aba"], "load": [1, 2, 3]}, modes="mode")
    with pytest.raises(DataError, match="a regression cannot take failure modes"):
        hf.model("exponential").regress(rate="load").fit(data)
