"""Results do not depend on the objective's units, and an incumbent is a point of the real problem."""

import numpy as np
import pytest
from lowering.probes import model

import hullc
from hullc.search.incumbent import Incumbent

WELLS, LEAST = "x^4 - 3*x^2 + x", -3.513905039
# The same where y = x, and with a first relaxation that is far from exact.
LOOSE = "x^4 - 3*x*y + x"
SQUARE = ["var x in [-3, 3] start 1", "var y in [-3, 3]"]
FACTORS = [1e-12, 1e12]
# The objective, the other lines, the optimum, and whether the first relaxation is exact.
MODELS = {
    "two wells": (WELLS, [], LEAST, False),
    "convex": ("x + y", ["constraint disc: x^2 + y^2 <= 2"], -2, True),
    "convex, zero": ("(x - 1)^2 + (y - x)^2", [], 0, True),
    "nonconvex, zero": ("(x^2 - 1)^2 + y^2", [], 0, False),
    "cancelled to zero": ("x*y + 1", ["constraint disc: x^2 + y^2 <= 2"], 0, None),
}


def solved(objective, lines=(), **options):
    return hullc.solve(model(*SQUARE, *lines, f"minimize: {objective}"), jobs=1, **options)


def verdict(result):
    return result.exact, result.stopped, result.gap_percent is None, [found.code for found in result.warnings]


@pytest.mark.parametrize("name", MODELS)
def test_a_factor_on_the_objective_changes_nothing(name):
    objective, lines, optimum, exact = MODELS[name]
    first = solved(objective, lines)
    assert exact in (first.exact, None)
    for factor in FACTORS:
        scaled = solved(f"{factor} * ({objective})", lines)
        assert verdict(scaled) == verdict(first)
        assert scaled.incumbent / factor == pytest.approx(first.incumbent, abs=1e-7)
        assert scaled.bound / factor == pytest.approx(first.bound, abs=1e-6)
        closed = solved(f"{factor} * ({objective})", lines, gap=0.1)
        assert (closed.stopped, closed.warnings) == (None, ())
        assert closed.gap_percent <= 0.1
        assert closed.incumbent / factor == pytest.approx(optimum, abs=1e-6)
        assert optimum - 1e-3 * abs(optimum) - 2e-6 <= closed.bound / factor <= optimum


def test_a_tiny_objective_does_not_close_at_once():
    result = solved(f"1e-8 * ({WELLS})", gap=0.1)
    assert result.incumbent == pytest.approx(1e-8 * LEAST, rel=1e-7, abs=0)
    assert 1.001e-8 * LEAST <= result.bound <= 1e-8 * LEAST


@pytest.mark.parametrize("factor", FACTORS)
def test_the_cutoff_narrows_as_far(factor):
    plain, scaled = (solved(f"{by} * (x + y + x*y)", tighten=1, tighten_all=True) for by in (1, factor))
    assert np.ravel(scaled.bounds["x"]) == pytest.approx(np.ravel(plain.bounds["x"]), abs=1e-4)


@pytest.mark.parametrize("objective", ["1e-12*x", "1e12*x", "x + 1e9"])
def test_a_wrong_bound_is_caught_at_any_scale(tmp_path, objective):
    """Every row holds, so only the values show it."""
    (tmp_path / "exact.hull").write_text(model("var x in [0, 1]", f"minimize: {objective}"))
    wrong = objective.replace("x", "(x + 0.1)")
    (tmp_path / "wrong.hull").write_text(
        model('relaxes "exact.hull"', "var x in [0, 1]", f"minimize: {wrong}")
    )
    with pytest.raises(hullc.BoundError, match="passes it"):
        hullc.solve(tmp_path / "wrong.hull")
    assert hullc.check(tmp_path / "wrong.hull", points=3).violations


@pytest.mark.parametrize("constant", [1e9, 1e18])
def test_a_large_constant_does_not_make_a_relaxation_exact(constant):
    assert not solved(f"{WELLS} + {constant}").exact


def test_a_large_constant_does_not_end_the_search():
    assert solved(f"{WELLS} + 1e8", gap=0).incumbent - 1e8 == pytest.approx(LEAST, abs=1e-3)


@pytest.mark.parametrize(
    ("objective", "lines", "optimum"),
    [
        (f"{LOOSE} + 1e7*s", ["var s in [0, 1]"], LEAST),
        ("t", ["var t", f"constraint above: t >= 1e-8*({LOOSE})"], 1e-8 * LEAST),
    ],
)
def test_a_small_part_is_not_taken_for_zero(objective, lines, optimum):
    result = solved(objective, [*lines, "constraint same: y == x"])
    assert not result.exact
    assert result.bound <= optimum <= result.incumbent + 1e-3 * abs(optimum)
    assert result.gap_percent is None or result.gap_percent > 10


def passes(lines, *values):
    incumbent = Incumbent(hullc.compile(model(*lines, "minimize: 0")).exact)
    point = np.full(incumbent.exact.size, np.nan)
    point[np.flatnonzero(incumbent.exact.is_variable)] = values
    return incumbent.checked(point) is not None


@pytest.mark.parametrize(
    ("row", "feasible", "infeasible"),
    [
        ("x - y <= 1", (2e12 + 1, 2e12), (2e12 + 5.5, 2e12)),
        ("x - y >= 1", (1e17 + 16, 1e17), (1e17, 1e17)),
        ("x - y == 10", (2e12 + 10, 2e12), (2e12 + 9, 2e12)),
        ("x + y <= 4e12", (2e12, 2e12), (2e12 + 5, 2e12)),
        ("x*x + y*y == 2e24", (1e12, 1e12 + 1e-4), (1e12, 1e12 + 1)),
        ("1e12*x + 1e12*y == 3e11", (0.1, 0.2), (0.1, 0.2001)),
        ("1e-9*x + 1e-9*y >= 1e-9", (0.5, 0.5), (0.5, 0.499)),
        ("1e-9*x - 1e-9*y == 0", (1e9, 1e9), (1, 2)),
        ("x*y >= 1e-9", (1e-4, 1e-5), (0, 1)),
        ("x >= 1e-8*y", (1e-8, 1), (0, 1)),
        ("x*y == 0", (1e-9, 1), (1e-3, 1)),
        ("log(x - y) <= 1", (2, 1), (1, 1)),
        ("sqrt(x - y) <= 1", (1, 1), (1, 1 + 1e-12)),
        ("1/(x - y) <= 1", (2, 1), (1, 1)),
    ],
)
def test_what_counts_as_feasible(row, feasible, infeasible):
    lines = ["var x", "var y", f"constraint c: {row}"]
    assert passes(lines, *feasible)
    assert not passes(lines, *infeasible)


@pytest.mark.parametrize(
    "rows",
    [
        ("x - y <= 1", "x - y >= 10"),
        ("x - y == 1", "x - y == 10"),
        ("x + y <= 4e12", "x + y >= 4e12 + 10"),
        ("abs(x - y) <= 1", "x - y >= 10"),
    ],
)
def test_large_terms_excuse_no_miss(rows):
    box = "var x in [1e12, 3e12]", "var y in [1e12, 3e12]"
    result = hullc.solve(model(*box, "minimize: x + y", "constraint a: {}\nconstraint b: {}".format(*rows)))
    assert (result.incumbent, result.exact) == (None, False)


@pytest.mark.parametrize(
    ("row", "optimum"), [("x - y >= 10", 2e12 + 10), ("x*y == 4e24", 4e12), ("x - 1.1*y == 7", 2.1e12 + 7)]
)
def test_large_terms_still_allow_an_incumbent(row, optimum):
    box = "var x in [1e12, 3e12]", "var y in [1e12, 3e12]"
    assert hullc.solve(model(*box, "minimize: x + y", f"constraint c: {row}")).incumbent == pytest.approx(
        optimum
    )


@pytest.mark.parametrize(
    ("first", "second"), [(1, 1), (1e-12, 1e-12), (1e-12, 1), (1e12, 1e-6), (1e12, 1e12)]
)
def test_a_semidefinite_matrix_of_any_size(first, second):
    lines = "var hermitian W over 1..2", "constraint positive: psd(W)", "minimize: re(W[1,2])"
    diagonal = f"constraint a: W[1,1] == {first}", f"constraint b: W[2,2] == {second}"
    incumbent = Incumbent(hullc.compile(model(*lines, *diagonal)).exact)
    matrix, point = incumbent.exact.variables["W"], np.zeros(incumbent.exact.size)
    point[matrix.diagonal] = first, second
    for share, feasible in ((1, True), (1.01, False)):
        point[matrix.real] = share * (first * second) ** 0.5
        assert (incumbent.checked(point) is not None) == feasible


@pytest.mark.parametrize("row", ["x^2 == 0", "x^2 + y^2 <= 0", "(x - y)^2 + y^2 == 0"])
def test_a_small_miss_does_not_buy_a_better_objective(row):
    result = solved("-x", [f"constraint c: {row}"])
    assert result.incumbent is None or result.incumbent >= -1e-6
