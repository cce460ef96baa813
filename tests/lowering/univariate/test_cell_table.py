"""The cells of an expression in one variable hold its true values, which mpmath gives, on any range."""

import re

import mpmath
import numpy as np
import pytest

import hullc

mp = mpmath.mp.clone()
mp.dps = 400
NAMES = {
    name: getattr(mp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "atan2", "mpf")
}
EXPRESSIONS = (
    "x*log(x)",
    "x*log(x) + (1 - x)*log(1 - x)",
    "(0.3 - x)*log(0.3 - x)",
    "x^4 - 3*x^2 + x",
    "4*x^2 - 2.1*x^4 + x^6/3",
    "x^7 - 0.1*x^3 + 3/x",
    "x/(1 + x)",
    "x^2*exp(-x)",
    "x^0.3*log(x)^3 - x^(-1/3)",
    "exp(-1/x)/x^3",
    "exp(2*x) - exp(x)*x^5",
    "log(1 + exp(x)) - sqrt(x^2 + 2)",
    "(x^3 - x)^(-2) + (1 - x^2)^3",
    "log(x^2 - 1)*sqrt(x*x^3)",
    "sin(x)*cos(3*x)/x + tanh(x^2)",
    "tan(x)*x - abs(x^3 - 1)",
    "max(x^3, 1 - x)*min(exp(x), 2)",
    "atan2(x, 1)*x + (x - 1)^1.5",
    "1e-30*x^9 - 1e20*x^3",
)
RANGES = ((-np.inf, np.inf), (0, np.inf), (0, 1), (-3, 2.5), (-1e20, -1e-9), (0.999999, 1.000001))


def true_value(expression, x):
    """None where it is undefined, or is past what mpmath reaches quickly."""
    text = re.sub(r"(?<!\w)\d[\d.]*(e-?\d+)?", r"mpf('\g<0>')", expression).replace("^", "**")
    if "exp" in expression and not 1e-30 < abs(x) < 1e30:
        return None
    try:
        value = eval(text, NAMES, {"x": mp.mpf(x)})
    except (ZeroDivisionError, TypeError):
        return None
    return value if isinstance(value, mp.mpf) and mp.isfinite(value) else None


def points_in(lower, upper, table, generator):
    """Knots, points between them, and points at every scale from zero, from one and towards infinity."""
    cells = generator.integers(len(table.left), size=25)
    left, right = table.left[cells].clip(-1e300), table.right[cells].clip(None, 1e300)
    sizes = 10.0 ** np.r_[generator.uniform(-16, 16, 12), -300, -100, 25, 100, 300]
    points = np.r_[
        left + generator.random(25) * (right - left), left[:8], sizes, -sizes, 1 - sizes, 0, 1, lower, upper
    ]
    return np.unique(points[(lower <= points) & (points <= upper) & np.isfinite(points)])


def holds(table, cell, x, value):
    t = mp.mpf(x) - table.centre[cell]
    return all(
        sign * value <= table.peak[side, cell]
        and sign * value
        <= table.height[side, cell] + t * (table.slope[side, cell] + t * table.bend[side, cell])
        for side, sign in enumerate((1, -1))
    )


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_every_true_value_lies_within_the_bounds_of_its_cell(expression):
    generator, tested = np.random.default_rng(0), 0
    for lower, upper in RANGES:
        # Under a function of two variables, the expression is one column, in its own units.
        compiled = hullc.compile(f"var x in [{lower}, {upper}]\nvar y\nminimize: atan2({expression}, y)\n")
        if compiled.relaxer is None:
            continue
        table = compiled.relaxer.propagator.cell_table
        assert len(table.univariates.columns) == 1
        for x in points_in(lower, upper, table, generator):
            if (value := true_value(expression, x)) is not None:
                cells = np.flatnonzero((table.left <= x) & (x <= table.right))
                assert any(holds(table, cell, x, value) for cell in cells), (lower, upper, x)
                tested += 1
    assert tested > 80
