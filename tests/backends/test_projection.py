"""A point is moved onto rows that repeat each other, within its bounds."""

import numpy as np
import pytest
from scipy import sparse

from hullc.backends.projection import projected
from hullc.lowering.ir.box import Box


def circle_twice(point):
    return np.array([1.0, 2.0]) * (point @ point), sparse.csr_array(np.outer([2.0, 4.0], point))


@pytest.mark.parametrize("most", [np.inf, 0.3])
def test_it_reaches_the_circle(most):
    limits, box = Box(*[np.array([1.0, 2.0])] * 2), Box(np.zeros(2), np.array([most, np.inf]))
    point = projected(np.array([0.3, 0.4]), circle_twice, limits, box, lambda: False)
    assert point @ point == pytest.approx(1, abs=1e-11) and 0 <= point[0] <= most
