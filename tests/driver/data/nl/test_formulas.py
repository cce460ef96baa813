"""The text of a `.nl` expression has its value and its domain."""

import math
import random

import casadi
import numpy as np
import pytest
from driver.nl_files import header, lines, objective, values_at, write

import hullc

UNARY = {
    15: abs,
    16: np.negative,
    37: np.tanh,
    38: np.tan,
    39: np.sqrt,
    40: np.sinh,
    41: np.sin,
    42: np.log10,
    43: np.log,
    44: np.exp,
    45: np.cosh,
    46: np.cos,
    47: np.arctanh,
    49: np.arctan,
    50: np.arcsinh,
    51: np.arcsin,
    52: np.arccosh,
    53: np.arccos,
    77: np.square,
}
OTHERS = {
    "o6, v0, n0.5": lambda x: max(x - 0.5, 0),
    "o11, 3, v0, n1, o16, v0": lambda x: min(x, 1, -x),
    "o12, 1, v0": lambda x: x,
    "o48, v0, n-2": lambda x: math.atan2(x, -2),
    "o64, 3, n-1, n-0.5, n2, n1, n5, v0": lambda x: np.interp(x, [-10.5, -0.5, 1, 11], [9, -1, 2, 52]),
    "o5, v0, n3": lambda x: x**3,
    "o76, v0, n-2": lambda x: x**-2,
    "o5, v0, o3, n1, n3": lambda x: np.power(x, 1 / 3),
    "o5, o16, v0, n2": lambda x: x**2,
    "o16, o5, v0, n2": lambda x: -(x**2),
    "o2, o5, n-2, n2, v0": lambda x: 4 * x,
    "o5, o5, v0, n2, n3": lambda x: x**6,
    "o78, n2.5, o16, v0": lambda x: 2.5**-x,
    "o5, o0, v0, n4, v0": lambda x: (x + 4) ** x,
    "o5, o3, n1, o44, v0, o1, v0, n1": lambda x: math.exp(-x) ** (x - 1),
    "o1, n1, o16, o1, v0, o5, o1, n2, v0, n1": lambda x: 1 + x - (2 - x),
    "o3, o16, v0, o2, n-2, o3, v0, n3": lambda x: 1.5,
}
CASES = {f"o{code}, o0, v0, n0": function for code, function in UNARY.items()} | OTHERS


@pytest.mark.parametrize("expression", CASES)
def test_an_operator_has_its_value_and_is_undefined_where_it_should_be(expression):
    model = write(objective(expression, "0 -3 3"))
    for x in (-2.5, -1.0, -0.3, 0.7, 1.0, 2.0):
        with np.errstate(all="ignore"):
            expected = CASES[expression](np.float64(x))
        found = values_at(model, [x])["o0"]
        assert (
            found == pytest.approx(expected, abs=1e-12) if np.isfinite(expected) else not np.isfinite(found)
        )


def random_expression(chance, depth):
    if depth == 0 or chance.random() < 0.1:
        return chance.choice(["v0", "v1", "v2", f"n{chance.uniform(-2, 2):.3f}", "n1", "n-1"])
    a, b, c = (random_expression(chance, depth - 1) for _ in range(3))
    positive = f"o0, n1, o5, {b}, n2"
    return chance.choice(
        [
            *(f"o{code}, {a}, {b}" for code in (0, 1, 1, 2, 2)),
            *(f"o{code}, {a}" for code in (15, 16, 16, 41, 46, 49)),
            *(f"o{code}, {positive}" for code in (39, 42, 43)),
            f"o3, {a}, {positive}",
            f"o5, {a}, n3",
            f"o54, 3, {a}, {b}, {c}",
        ]
    )


def test_random_expressions_agree_with_casadis_reader():
    chance, count = random.Random(0), 60
    rows = "".join(lines(f"C{row}, {random_expression(chance, 4)}") for row in range(count))
    model = write(header(3, count) + rows + lines("O0 0, v0, r" + ", 1 0" * count + ", b, 3, 3, 3"))
    theirs = casadi.NlpBuilder()
    theirs.import_nl(str(model))
    bodies = casadi.Function("bodies", [casadi.vertcat(*theirs.x)], [casadi.vertcat(*theirs.g)])
    for point in np.random.default_rng(0).uniform(-2, 2, (2, 3)):
        found = values_at(model, point)
        assert [found[f"c{row}"] for row in range(count)] == pytest.approx(bodies(point).elements(), abs=1e-9)


@pytest.mark.parametrize(
    ("base", "bounds"),
    [("v0", "0 0 2"), ("v0", "3"), ("n-2", "0 1 2"), ("n0", "0 1 2"), ("o1, v0, n0.1", "2 .1")],
)
def test_a_variable_exponent_needs_a_positive_base(base, bounds):
    with pytest.raises(
        hullc.InputError, match=r"model.nl:11, o0: error\[nl-unsupported\].*may not be positive"
    ):
        hullc.compile(write(objective(f"o5, {base}, v1", bounds, "0 1 3")))


@pytest.mark.parametrize(
    "dropped",
    ["o2, n0, {}", "o2, {}, o1, n1, n1", "o3, n0, o0, n1, {}", "o5, {}, n0", "o5, n1, {}", "o2, n0, o41, {}"],
)
def test_a_zero_keeps_the_domain_beside_it(dropped):
    result = hullc.solve(write(objective("o0, v0, " + dropped.format("o39, v0"), "0 -5 5")))
    assert result.bound == pytest.approx(1 if dropped.startswith("o5") else 0, abs=1e-6)


def test_a_long_chain_of_sums_becomes_one_sum():
    for chain in ("o0, " * 5000 + "v0" + ", v0" * 5000, "o1, v0, " * 5000 + "v0"):
        assert "part" not in hullc.import_model(write(objective(chain, "0 1 2")))
    assert values_at("model.nl", [1.5])["o0"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("step", "function"),
    [
        ("o41, ", math.sin),
        ("o16, o15, ", lambda x: -abs(x)),
        ("o3, n1, o0, n1, ", lambda x: 1 / (1 + x)),
        ("o12, 2, n0.25, ", lambda x: max(x, 0.25)),
    ],
)
def test_nesting_past_the_limit_gets_variables(step, function):
    expected = 0.5
    for _ in range(110):
        expected = function(expected)
    model = write(objective(step * 110 + "v0", "4 0.5"))
    assert "var part\n" in hullc.import_model(model)
    assert hullc.solve(model, gap=0.001, jobs=1).bound == pytest.approx(expected, abs=1e-5)


def test_a_long_chain_of_defined_variables_is_read():
    chain = "".join(lines(f"V{index + 1} 1 0, {index} 1, n1") for index in range(1500))
    model = write(header(1, defined=1500) + chain + lines("O0 0, v1500, b, 0 2 3"))
    assert hullc.solve(model, local=False).bound == pytest.approx(1502)


def test_brackets_too_long_to_multiply_out_get_variables():
    brackets = [", ".join(["o54, 60", *(f"v{60 * k + index}" for index in range(60))]) for k in range(3)]
    result = hullc.solve(write(objective("o2, o2, " + ", ".join(brackets), *["0 1 2"] * 180)), local=False)
    assert result.bound == pytest.approx(60**3)


def test_only_the_chosen_objective_limits_the_domain():
    """The defined variable is 0*sqrt(x), and only the second and third objectives have it."""
    records = "V1 0 0, o2, n0, o39, v0, O0 0, v0, O1 0, o0, v0, v1, O2 1, o1, v1, v0, b, 0 -5 5"
    model = write(header(1, 0, 3, defined=1) + lines(records))
    results = [hullc.solve(model), *(hullc.solve(model, params={"objective": number}) for number in (2, 3))]
    assert [result.objective for result in results] == ["o0", "o1", "o2"]
    assert [result.bound for result in results] == pytest.approx([-5, 0, 0], abs=1e-6)


def test_a_model_may_have_no_objective_and_a_row_no_limits():
    model = write(header(1, 2, 0) + lines("C0, o43, o16, v0, C1, o5, v0, n2, r, 3, 2 4, b, 0 0 3"))
    result = hullc.solve(model)
    assert result.incumbent == 0 and result.solution["v0"][0] >= 2 - 1e-6
