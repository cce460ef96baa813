"""Expressions in one variable: true points through their rows and boxes, and how near the rows come."""

import math
import re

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
from hullc.lowering.relax.stack import Stack
from hullc.lowering.univariate.envelope import LINES

COUNT = 40
EXPRESSIONS = (
    "x^4 - 3*x^2 + x",
    "x*log(x) + (1 - x)*log(1 - x)",
    "x/(1 + x) - 0.1*x",
    "x^2*exp(-x)",
    "sin(x)*(cos(x) - sin(x))^2",
    "abs(x - 1)*x - sqrt(1 + x^4)",
)


def copies(expression):
    """Each instance is in a row with a free variable, so both sides are needed and no point is cut off."""
    indexed = re.sub(r"\bx\b", "x[i]", expression)
    return model(
        f"var x[i in 1..{COUNT}]",
        f"var t[i in 1..{COUNT}]",
        f"constraint graph[i in 1..{COUNT}]: t[i] == {indexed}",
        "minimize: t[1]",
    )


def sample(problem, generator):
    """A box, and a true point in it."""
    lower, upper, values = np.zeros((3, COUNT))
    waiting, t = np.ones(COUNT, dtype=bool), problem.variables["t"].parts[0]
    while waiting.any():
        lower[waiting], upper[waiting] = np.array(
            [random_interval(generator) for _ in range(waiting.sum())]
        ).T
        values[waiting] = random_inside(generator, lower, upper)[waiting]
        x = true_point(problem, x=values)
        with np.errstate(all="ignore"):
            x[t] = problem.rows.sign * (problem.rows.rhs - problem.rows.matrix @ x)
        waiting = ~(np.abs(x[t]) < 1e100)
    return box_with(problem, np.arange(COUNT), lower, upper), x


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_true_points_satisfy_the_rows_for_any_slopes(expression):
    compiled, generator, seen = hullc.compile(copies(expression)), np.random.default_rng(0), set()
    for _ in range(12):
        box, x = sample(compiled.problem, generator)
        pool = np.column_stack([generator.integers(2 * COUNT, size=400), generator.standard_cauchy(400)])
        relaxation = compiled.relaxer.relax(box, Refinement({LINES: pool}))
        assert_holds(relaxation, x)
        seen |= rules(relaxation)
    assert {"one-variable envelope", "separated one-variable line"} <= seen


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_propagation_from_the_value_keeps_the_point(expression):
    compiled, generator = hullc.compile(copies(expression)), np.random.default_rng(1)
    t, narrowed = compiled.problem.variables["t"].parts[0], 0
    for _ in range(12):
        box, x = sample(compiled.problem, generator)
        slack = 1e-9 * (1 + np.abs(x[t]))
        box.lower[t], box.upper[t] = x[t] - slack, x[t] + slack
        after = compiled.relaxer.propagator.contract(box.meet(compiled.relaxer.box))
        assert ((after.lower <= x) & (x <= after.upper))[:COUNT].all()
        narrowed += (after.upper - after.lower < (box.upper - box.lower) / 2)[:COUNT].sum()
    assert narrowed > COUNT


def test_boxes_side_by_side_get_the_rows_that_each_gets_alone():
    compiled, generator = hullc.compile(copies(EXPRESSIONS[0])), np.random.default_rng(2)
    boxes = [sample(compiled.problem, generator)[0] for _ in range(2)]
    pools = [Refinement({LINES: np.array([[sheet, 0.5]])}) for sheet in (3, 8)]
    stack = Stack(compiled.relaxer, 2)
    together = stack.relaxer.relax(stack.joined(boxes), stack.refinement(pools))
    for layer, box, pool in zip(stack.layers(together, 2), boxes, pools, strict=True):
        np.testing.assert_allclose(
            np.sort(layer.program.b), np.sort(compiled.relaxer.relax(box, pool).program.b)
        )


@pytest.mark.parametrize(
    ("bounds", "expression", "least"),
    [
        ("in [0, 1]", "x*log(x) + (1 - x)*log(1 - x)", -math.log(2)),
        ("", "x*log(x)", -1 / math.e),
        (">= 0", "-x/(1 + x)", -1),
        (">= 0", "-x^2*exp(-x)", -4 / math.e**2),
        ("", "x/(1 + x^2)", -0.5),
        ("", "exp(x) - x", 1),
        ("", "(x - 1000)^4 - 3*(x - 1000)^2", -2.25),
        ("in [-100, 100]", "x^6 - 15*x^4 + 27*x^2 + 250", 7),
        ("in [0.5, 2]", "log(x) + x*log(x) - sqrt(2)^2/2*(1 + x)^sum(i in 1..1, 1)*log(x) + x^3", 0.125),
        ("", "1e-12*(x^4 - 2*x^2)", -1e-12),
    ],
)
def test_the_range_is_that_of_the_whole(bounds, expression, least):
    assert least - 1e-7 * abs(least) <= bound(model(f"var x {bounds}", f"minimize: {expression}")) <= least


def test_a_convex_sum_of_terms_that_are_not_convex_needs_no_branching():
    lines = ["var p[i in 1..4] in [0, 1]", "constraint whole: sum(i in 1..4, p[i]) == 1"]
    assert bound(model(*lines, "minimize: sum(i in 1..4, p[i]*log(p[i]))")) == pytest.approx(
        -math.log(4), abs=2e-6
    )


def test_the_envelope_bridges_two_wells():
    """The hull of x^4 - 2 x^2 + x is the line x - 1 between -1 and 1, and its terms alone give far less."""
    lines = ["var x in [-2, 2]", "var y in [0.25, 2]", "var z in [0, 1]", "constraint tie: x == y + z"]
    assert bound(model(*lines, "minimize: x^4 - 2*x^2 + x")) == pytest.approx(-0.75, abs=1e-4)


def test_a_term_that_another_row_has_stays_tied_to_the_whole():
    """With x^4 at least 30, the terms give far more than the least value of the whole, which is -2.25."""
    lines = ["var x in [-3, 3]", "var y in [0, 1]", "minimize: x^4 - 3*x^2", "constraint high: x^4 >= 30 + y"]
    assert bound(model(*lines)) == pytest.approx(30 - 27, abs=1e-6)


def test_a_row_on_the_whole_bounds_a_free_variable():
    box = hullc.compile(model("var x", "minimize: x", "constraint low: x^4 - 3*x^2 + x <= 6")).relaxer.box
    assert -2.4 < box.lower[0] < -2.19 and 2 <= box.upper[0] < 2.2


def test_explain_names_the_rule():
    report = str(hullc.explain(model("var x in [0, 1]", "minimize mix: x*log(x)")))
    assert "one envelope for each expression in one variable" in report and "one-variable envelope" in report
