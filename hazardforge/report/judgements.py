"""Tests of a fit, as text."""

from hazardforge.inference.frequencies import ChiSquare
from hazardforge.inference.ratio import RatioTest
from hazardforge.report.text import note_lines, table


def chi_square_as_text(test: ChiSquare) -> str:
    classes = zip(test.edges[:-1], test.edges[1:], test.observed, test.expected, strict=True)
    rows = [(f"{a:.6g}", f"{b:.6g}", f"{seen:.6g}", f"{due:.2f}") for a, b, seen, due in classes]
    verdict = f"chi-square {test.statistic:.4f} on {test.df} degrees of freedom"
    if test.p_value is not None:
        verdict += f", p = {test.p_value:.3g}"
    lines = table([("from", "to", "observed", "expected"), *rows], left=0)
    return "\n".join([*lines, verdict, *note_lines(test.notes)])


def ratio_test_as_text(test: RatioTest) -> str:
    how = "simulated" if test.df is None else f"chi-square on {test.df} degrees of freedom"
    verdict = f"2 log(L1/L0) = {test.statistic:.4f}, p = {test.p_value:.3g} ({how})"
    return "\n".join([verdict, *note_lines(test.notes)])
