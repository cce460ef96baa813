"""Bounds that follow from quadratic rows, from the cutoff and from products that are each other's
multiples."""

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

FREE = ("var x", "var y", "var z")
QUADRATICS = {
    "x^2 - x + 2*y^2 + 0.3*y + z^2": lambda x, y, z: x**2 - x + 2 * y**2 + 0.3 * y + z**2,
    "x^2 + x*y + y^2 - 0.7*y*z + z^2 - 3*x + y/3 - z": lambda x, y, z: (
        x**2 + x * y + y**2 - 0.7 * y * z + z**2 - 3 * x + y / 3 - z
    ),
    "(x - y)^2 + (y - 2*z + 1)^2 + (z - 0.1)^2 + 2*x": lambda x, y, z: (
        (x - y) ** 2 + (y - 2 * z + 1) ** 2 + (z - 0.1) ** 2 + 2 * x
    ),
}


@pytest.mark.parametrize("as_objective", [False, True], ids=["row", "cutoff"])
@pytest.mark.parametrize("quadratic", QUADRATICS)
def test_a_convex_quadratic_bounds_its_variables(quadratic, as_objective):
    rest = (
        [f"minimize: {quadratic}"] if as_objective else ["minimize: x", f"constraint bowl: {quadratic} <= 2"]
    )
    relaxer = hullc.compile(model(*FREE, *rest)).relaxer
    box = relaxer.propagator.contract(relaxer.box, 2.0) if as_objective else relaxer.box
    points = np.random.default_rng(0).uniform(-10, 8, (3, 400_000))
    inside = points[:, QUADRATICS[quadratic](*points) <= 2]
    least, most = inside.min(axis=1), inside.max(axis=1)
    assert (box.lower[:3] <= least).all() and (most <= box.upper[:3]).all()
    assert ((box.upper - box.lower)[:3] < 2.5 * (most - least)).all()


def test_the_bounds_of_one_variable_are_the_roots():
    relaxer = hullc.compile(model("var x", "minimize: x", "constraint low: x^2 - x <= 6")).relaxer
    assert np.isfinite([relaxer.box.lower[0], relaxer.box.upper[0]]).all()
    box = relaxer.propagator.contract(relaxer.box)
    assert -2 - 1e-12 < box.lower[0] <= -2 and 3 <= box.upper[0] < 3 + 1e-12


def test_a_concave_row_bounds_nothing():
    box = hullc.compile(model("var x", "minimize: x", "constraint high: x^2 - x >= 6")).relaxer.box
    assert np.isinf([box.lower[0], box.upper[0]]).all()


def test_the_cutoff_passes_along_a_chain():
    lines = ["var x[i in 1..12] >= 0", "constraint link[i in 2..12]: x[i] <= x[i-1] + 1", "minimize: x[1]"]
    relaxer = hullc.compile(model(*lines)).relaxer
    assert relaxer.propagator.contract(relaxer.box, 1.0).upper[11] == pytest.approx(12)


@pytest.mark.parametrize("terms", ["x/y", "x^2*y + x*y", "x/y^2 - x/y", "x^3*y*z + x^2*y*z", "z/(x + y)"])
def test_true_points_satisfy_the_other_factorings(terms):
    compiled = hullc.compile(model(*FREE, f"minimize: sin({terms})"))
    problem, generator, seen = compiled.problem, np.random.default_rng(0), set()
    for _ in range(40):
        lower, upper = np.array([random_interval(generator) for _ in range(3)]).T
        x = true_point(problem, **dict(zip("xyz", random_inside(generator, lower, upper), strict=True)))
        if np.isfinite(x).all():
            box = compiled.relaxer.propagator.contract(box_with(problem, np.arange(3), lower, upper))
            assert_holds(relaxation := compiled.relaxer.relax(box), x)
            seen |= rules(relaxation)
    assert {"other factoring", "quotient cone"} <= seen


def test_a_quotient_has_the_cone_of_its_numerator_s_bounds():
    """The cone's least z on x = 2 y is 8 g / c, where the envelopes of x * (1/y) alone give 1.16."""
    lines = ["var x in [1, 8]", "var y in [1, 4]", "minimize: x/y", "constraint steep: x >= 2*y"]
    assert bound(model(*lines)) == pytest.approx(8 * 8**0.5 / (9 + 2 * 8**0.5), rel=1e-6)
