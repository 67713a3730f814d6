"""Axes, a real browser and pdflatex."""

import os
import re
import shutil
import subprocess

import pytest

from hazardforge.report.plots.style import new_axes


def tool(*names):
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip(f"{names[0]} is not installed")
    return path


@pytest.fixture
def ax():
    return new_axes()


@pytest.fixture(scope="module")
def browser():
    path = tool("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def opened(browser):
    """Open a file offline, and see that it asks for nothing else and raises no complaint."""
    context, trouble = browser.new_context(offline=True), []

    def open_page(path):
        page = context.new_page()
        page.on("request", lambda r: r.url == path.as_uri() or trouble.append(r.url))
        page.on("console", lambda message: trouble.append(message.text))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert trouble == []


@pytest.fixture
def compiled():
    """Run pdflatex once, as in a fresh folder; gives its log."""
    program = tool("pdflatex")

    def compile_file(path):
        options = ["-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
        unwrapped = os.environ | {"max_print_line": "1000"}
        done = subprocess.run(
            [program, *options, path.name],
            cwd=path.parent,
            env=unwrapped,
            capture_output=True,
            timeout=120,
        )
        log = path.with_suffix(".log").read_text("latin-1")
        assert done.returncode == 0, log[-2000:]
        assert not re.findall(r"^(?:Overfull \\hbox|Missing character).*", log, re.MULTILINE)
        return log

    return compile_file
