"""A limit of 1e9 or more, against the same grid with no such limit."""

import sys
from functools import cache

import numpy as np
import pytest
from models.grid_cases import six_bus

import hullc


def grid(kind, limit):
    case = six_bus()
    if kind == "voltage":
        case["bus"][2, 11] = limit
    elif kind == "ratings":
        case["branch"][:, 5] = limit
    else:
        case["gen"][0, [3, 4, 8, 9]] = limit, -limit, limit, -limit
    if kind == "two units":
        # No row bounds either of them alone.
        case["gen"][1, [0, 3, 4]] = 1, limit, -limit
    elif kind == "beside a tie":
        case["branch"][0, 2:6] = 0, 1e-9, 0, 0
    return case


@cache
def twin(model, kind):
    return hullc.solve(model, grid(kind, np.inf))


@pytest.mark.parametrize(
    ("model", "kind", "limit"),
    [
        ("strong", "ratings", 1e9),
        ("qc", "voltage", 1e9),
        ("jabr-lp", "voltage", 1e20),
        ("cdf", "voltage", sys.float_info.max),
        ("soc", "voltage", sys.float_info.max),
        ("jabr-lp", "one unit", 1e9),
        ("soc", "two units", 1e9),
        ("strong", "two units", sys.float_info.max),
        ("strong", "beside a tie", 1e20),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_stand_in_is_as_good_as_no_limit(model, kind, limit, tmp_path):
    result, expected = (
        hullc.solve(model, grid(kind, limit), certificate=tmp_path / "proof"),
        twin(model, kind),
    )
    assert (result.bound, result.incumbent) == pytest.approx((expected.bound, expected.incumbent), rel=1e-5)
    assert not result.warnings and hullc.verify(tmp_path / "proof")
