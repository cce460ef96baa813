"""The logarithm of a sum of exponentials: true points through its rows, and convex models with no bounds."""

import math

import mpmath
import numpy as np
import pytest
from lowering.probes import (
    assert_holds,
    bound,
    box_with,
    model,
    random_inside,
    random_interval,
    rules,
    true_point,
)

import hullc
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.rules.table import RULES


@pytest.mark.parametrize("inside", ["1 + exp(x)", "0.3*exp(x - y) + exp(2*y) + 7*exp(-x) + 1/3"])
def test_true_points_satisfy_the_rows_for_any_weights(inside):
    compiled, generator = (
        hullc.compile(model("var x", "var y", f"minimize: log({inside})")),
        np.random.default_rng(0),
    )
    problem = compiled.problem
    ((number, atoms),) = [
        (number, atoms) for number, atoms in enumerate(problem.atoms) if atoms.kind == "logsum"
    ]
    (written,) = [atoms.columns[0] for atoms in problem.atoms if atoms.kind == "log"]
    for _ in range(40):
        lower, upper = np.array([random_interval(generator, ("plain", "thin", "free")) for _ in range(2)]).T
        x = true_point(problem, **dict(zip("xy", random_inside(generator, lower, upper), strict=True)))
        assert x[atoms.columns[0]] == pytest.approx(x[written], rel=1e-13, abs=1e-14)
        touching = np.exp(x[atoms.arguments] - x[atoms.columns])
        weights = np.vstack([touching, 0 * touching, generator.standard_cauchy((5, touching.size))])
        pools = {("tangent", number): np.column_stack([np.zeros(7), weights])}
        relaxation = compiled.relaxer.relax(box_with(problem, np.arange(2), lower, upper), Refinement(pools))
        assert_holds(relaxation, x)
    assert {"log-sum tangent", "separated tangent"} <= rules(relaxation)


@pytest.mark.parametrize(
    "point", [(0, 0), (-1e300, -5), (1e300, 1e300), (-800, -800.5), (-0.7, -0.68), (1e-20, -40)]
)
def test_the_range_holds_the_true_value(point):
    at = np.array([point], dtype=float)
    least, most = RULES["logsum"].interval(at, at, np.zeros(1))
    with mpmath.workdps(60):
        assert (
            least[0] <= max(point) + mpmath.log1p(mpmath.exp(mpmath.mpf(min(point)) - max(point))) <= most[0]
        )


def test_a_logistic_fit_needs_no_bounds():
    """Three of four labels are positive, so the best w is log 3."""
    least = 3 * math.log(4 / 3) + math.log(4)
    assert least - 1e-5 < bound(model("var w", "minimize: 3*log(1 + exp(-w)) + log(1 + exp(w))")) <= least


def test_a_soft_maximum_of_free_variables_has_the_entropy_of_the_row():
    lines = ["var x[i in 1..3]", "constraint total: x[1] + 2*x[2] + 3*x[3] == 6"]
    least = 1 - sum(p * math.log(p) for p in (1 / 6, 2 / 6, 3 / 6))
    assert least - 1e-4 < bound(model(*lines, "minimize: log(sum(i in 1..3, exp(x[i])))")) <= least


@pytest.mark.parametrize("objective", ["-log(1 + exp(x))", "log(exp(x) - 0.5)", "log(3*exp(x) - exp(-x))"])
def test_what_is_not_convex_keeps_its_logarithm(objective):
    assert "log-sum tangent" not in rules(
        hullc.compile(model("var x in [0, 1]", f"minimize: {objective}")).relaxation
    )
