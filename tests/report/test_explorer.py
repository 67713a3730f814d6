"""Sliders: their ranges and curves, a window on a real display, and a notebook's widgets."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

import hazardforge as hf
from hazardforge.api.exploring import explore
from hazardforge.report.plots import sliders
from hazardforge.report.plots.slider_ranges import range_of
from hazardforge.symbolic.family import family_of
from tests.report.conftest import tool
from tests.thinning import thinned

approx = pytest.approx
TIMES = [12, 19, 25, 31, 40, 44, 52, 77]


def drawn(explorer):
    return [ax.lines[-1].get_data() for ax in explorer.figure.axes[:3]]


def test_the_curves_start_at_the_fit_and_follow_the_values(weibull):
    explorer = weibull.explore(TIMES, show=False)
    shape, _, scale = stats.weibull_min.fit(TIMES, floc=0)
    assert explorer.params == approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert explorer.shape == "increasing"
    explorer.set(shape="1/20", scale=30)
    truth = stats.weibull_min(0.05, scale=30)
    (t, h), (_, f), (_, r) = drawn(explorer)
    assert np.array([h, f, r]) == approx(
        np.array([truth.pdf(t) / truth.sf(t), truth.pdf(t), truth.sf(t)])
    )
    assert explorer.message == "The hazard is decreasing (numerical)."
    assert explorer.ranges["shape"].value(0.5) == approx(0.05)
    labels = explorer.figure.axes[2].get_legend_handles_labels()[1]
    assert labels == ["Kaplan–Meier", "fit", "sliders"]


def test_invalid_values_are_named_and_draw_nothing(typed):
    start = {"a": 1, "b": 1}
    explorer = explore(family_of(typed("a - b*t + c*t^2")), None, {"c": 1}, start, show=False)
    assert list(explorer.ranges) == ["a", "b"]
    assert "bathtub-shaped, turning at 0.5 " in explorer.message
    explorer.slide("b", 1)
    explorer.rescale()
    assert explorer.shape is None and "is negative at t" in explorer.message
    assert [len(t) for t, _ in drawn(explorer)] == [0, 0, 0]
    explorer.reset()
    t, h = drawn(explorer)[0]
    assert h == approx(1 - t + t**2)
    with pytest.raises(hf.HazardForgeError, match="c is held"):
        explorer.set(c=2)


@pytest.mark.parametrize("unit", thinned([1e-9, 1.0, 1e9], 3))
def test_a_range_suits_the_unit_and_the_spread(typed, unit):
    dist = typed("lognormal")(mu=np.log(unit), sigma=0.01)
    mu, sigma = range_of(dist, "mu"), range_of(dist, "sigma")
    assert mu.value(0.5) == approx(np.log(unit)) and 0.03 < mu.value(1) - mu.value(0.5) < 0.06
    assert [sigma.value(p) for p in (0, 0.5, 1)] == approx([0.001, 0.01, 0.1])


def test_a_parameter_at_its_limit_gets_a_range_in_which_it_matters(typed):
    span = range_of(typed("linear_failure_rate")(a=1, b=1e-200), "b", is_at_limit=True)
    assert span.position(1e-200) == 0 and span.value(0) < 0.01 and 1 < span.value(1) < 1000


@pytest.mark.parametrize("events", thinned([[0, 0], [1, 1]], 2))
def test_data_that_give_no_estimate_still_get_sliders(weibull, events):
    explorer = explore(family_of(weibull), hf.LifeData([5e6, 5e6], events), show=False)
    assert 1e6 < explorer.params["scale"] < 1e8
    assert any("The fit's status is" in text.get_text() for text in explorer.figure.texts)


def test_with_no_display_the_error_says_what_to_do(command):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    before = pyplot.get_fignums()
    status, _, error = command("explore", "exponential")
    assert status == 2 and "no display" in error and "--plot FILE" in error
    assert pyplot.get_fignums() == before


@pytest.fixture
def in_notebook(monkeypatch):
    """A kernel whose plots are still pictures. Gives what it has been asked to display."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    shown = []
    monkeypatch.setattr(sliders, "_kernel", object)
    monkeypatch.setattr("IPython.display.display", shown.append)
    return shown


def test_a_static_notebook_gets_widgets(weibull, in_notebook):
    pytest.importorskip("ipywidgets")
    explorer = explore(family_of(weibull), start={"shape": 2, "scale": 1})
    picture, _, shape, _ = in_notebook[0].children
    before, (label, _, slider, _) = bytes(picture.value), shape.children
    slider.value = slider.max // 4
    assert explorer.params == approx({"shape": 2 / 10**0.5, "scale": 1})
    assert label.value == "shape = 0.632456" and explorer.shape == "decreasing"
    assert before.startswith(b"\x89PNG") and bytes(picture.value) != before


def test_a_static_notebook_without_widgets_is_told_what_to_install(
    weibull, in_notebook, monkeypatch
):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(hf.HazardForgeError, match=r"hazardforge\[notebook\]"):
        explore(family_of(weibull))


@contextmanager
def running(*words, **how):
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, **how) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_a_mouse_moves_the_sliders_of_a_window(weibull):
    pytest.importorskip("tkinter")
    xdotool, start = tool("xdotool"), {"shape": 2, "scale": 1}
    layout = explore(family_of(weibull), start=start, show=False).figure
    boxes = {ax.get_label(): ax.get_position() for ax in layout.axes}
    words = ["explore", "H = (t/scale)^shape", "--set", "shape=2", "--set", "scale=1"]
    with running(tool("Xvfb"), "-displayfd", "1", "-screen", "0", "1400x900x24") as server:
        screen = {"DISPLAY": f":{server.stdout.readline().strip()}", "MPLBACKEND": "tkagg"}
        env = os.environ | screen

        def do(*steps):
            return subprocess.check_output([xdotool, *map(str, steps)], env=env, timeout=120)

        with running(sys.executable, "-m", "hazardforge", *words, env=env) as program:
            window = do("search", "--sync", "--onlyvisible", "--name", "^hazardforge: ").decode()
            window = window.split()[0]
            width = int(re.search(rb"WIDTH=(\d+)", do("getwindowgeometry", "--shell", window))[1])
            height = width * layout.get_figheight() / layout.get_figwidth()

            def to(name, share):
                box = boxes[name]
                x, y = box.x0 + share * box.width, 1 - box.y0 - box.height / 2
                return "mousemove", "--window", window, round(x * width), round(y * height)

            def drag(name, share):
                do(*to(name, 0.5), "mousedown", 1, *to(name, share), "mouseup", 1)

            drag("scale", 0.1)
            do(*to("reset", 0.5), "click", 1)
            drag("shape", 0.25)
            drag("scale", 1.1)  # which moves its range to 1 ... 100
            drag("scale", 0.75)
            do("windowfocus", "--sync", window, "key", "q")
            output = program.communicate(timeout=120)[0]
    values = {name: float(value) for name, value in re.findall(r"(\w+) = ([\d.]+)", output)}
    assert program.returncode == 0 and "The hazard is decreasing" in output
    assert values == approx({"shape": 2 / 10**0.5, "scale": 10**1.5}, rel=0.02)  # a few pixels
