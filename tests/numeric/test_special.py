"""The shape derivatives of the incomplete gamma and beta functions, against mpmath."""

import itertools

import mpmath
import numpy as np
import pytest

from hazardforge.numeric.incomplete_beta import log_beta_tail
from hazardforge.numeric.incomplete_gamma import gamma_tails, log_gamma_tail

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("shape", [0.003, 0.02, 0.7, 3.5, 45, 400])
@pytest.mark.parametrize("side", [-1, 1])
def test_incomplete_gamma(shape, side):
    for x in (1e-30, 0.4, 2.9, 3.1, shape, 1.2 * shape + 4, 900):

        def log_tail(a, x=x):
            small = mpmath.gammainc(
                a, *((0, x) if x < shape else (x, mpmath.inf)), regularized=True
            )
            return mpmath.log(small) if (x < shape) == (side < 0) else mpmath.log1p(-small)

        with mpmath.workdps(30):
            expected = [float(value) for value in mpmath.diffs(log_tail, shape, 2)]
        found = [log_gamma_tail(shape, np.log(x), side, order) for order in range(3)]
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-300)
        for shapes in (shape, [[shape], [2.0]], [shape, 2.0]):  # one, by point, and by row
            jet = gamma_tails(shapes, np.log([x, 1.0]))(side).reshape(3, -1)[:, 0]
            assert jet == pytest.approx(expected, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize(("a", "b"), [(0.05, 0.3), (2.5, 0.7), (1.5, 40), (300, 200), (30, 0.02)])
def test_incomplete_beta(a, b):
    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    for y, order in itertools.product((-800, -3, 0.3, 5, 30), orders):

        def log_tail(p, q, y=y):
            if y < np.log(a / b):
                return mpmath.log(mpmath.betainc(p, q, 0, mpmath.sigmoid(y), regularized=True))
            return mpmath.log1p(-mpmath.betainc(q, p, 0, mpmath.sigmoid(-y), regularized=True))

        with mpmath.workdps(25):
            expected = float(mpmath.diff(log_tail, (a, b), order))
        assert log_beta_tail(a, b, y, *order) == pytest.approx(expected, rel=1e-8, abs=1e-300)
