import math

from hazardforge.solver.likelihood import is_confirmed


def test_an_infinite_total_confirms_no_finite_value():
    assert is_confirmed(-12.5, -12.5, 20.0)
    assert not is_confirmed(4.7e10, -math.inf, math.inf)
