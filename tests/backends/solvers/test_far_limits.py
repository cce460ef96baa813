"""Far limits are kept from a solver, but stay part of the problem."""

import pytest

import hullc

NEAR = "var a in [0, 1]\nvar b in [0, 1]\nconstraint near: a + b >= 1\n"


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
@pytest.mark.parametrize(
    ("rest", "optimum"),
    [
        ("var x in [0, 1e6]\nmaximize gain: x - a", 1e6),
        ("var x in [0, 1e6]\nvar y >= 0\nmaximize gain: x + y - a\nconstraint far: x + 2*y <= 3e6", 2e6),
        # Only their sum is held, so no row narrows either.
        ("var x in [-1e9, 1e9]\nvar y in [-1e9, 1e9]\nminimize: x + y + b\nconstraint c: x + y >= 2*a", 1),
        ("var x in [-1e30, 1e30]\nvar y in [-1e30, 1e30]\nminimize cost: x\nconstraint c: x + y >= a + 1\n"
         "constraint d: x - 0.3*y >= b", 4 / 13 + 2 / 13),
    ],
)  # fmt: skip
def test_the_bound_is_the_optimum(rest, optimum, solver):
    result = hullc.solve(NEAR + rest, solver=solver, local=False)
    assert result.bound == pytest.approx(optimum, rel=1e-4)
    assert (optimum - result.bound) * (1 if result.sense == "minimize" else -1) >= 0


def test_rows_narrow_a_far_bound_and_no_other():
    text = "var x in [0, 1e9]\nvar y in [0, 50]\nmaximize area: x*y\nconstraint fence: x + y <= 4"
    bounds = hullc.solve(text, local=False).bounds
    assert (bounds["x"][1], bounds["y"][1]) == (pytest.approx([4]), [50])
