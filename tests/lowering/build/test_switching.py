"""Integers and `when`: true points through the rows, and how tight those are."""

import numpy as np
import pytest
from lowering.probes import (
    assert_holds,
    bound,
    box_with,
    faults,
    least,
    model,
    random_inside,
    rules,
    true_point,
)

import hullc
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.rules.table import RULES

# Each with its value in NumPy, which is not finite outside its domain.
SIDES = {
    "2*x - 0.3*y + 1": lambda x, y: 2 * x - 0.3 * y + 1,
    "x^2 + (y - 1)^2": lambda x, y: x**2 + (y - 1) ** 2,
    "x^2 + x*y + y^2": lambda x, y: x**2 + x * y + y**2,
    "x^2 - x*y + 1": lambda x, y: x**2 - x * y + 1,
    "x*y*cos(x) + x^3": lambda x, y: x * y * np.cos(x) + x**3,
    "abs(x + 1j*y) - abs(x - 0.5)": lambda x, y: np.hypot(x, y) - abs(x - 0.5),
    "log(x) + exp(0.5*y)": lambda x, y: np.log(x) + np.exp(0.5 * y),
    "sqrt(x*y) - x^1.5": lambda x, y: np.sqrt(x * y) - x**1.5,
    "y/x + sqrt(exp(y))": lambda x, y: y / x + np.sqrt(np.exp(y)),
    "atan2(y, x) + tanh(x)*sin(y) + tan(x/3)": lambda x, y: (
        np.arctan2(y, x) + np.tanh(x) * np.sin(y) + np.tan(x / 3)
    ),
    "log(cos(x/3) + y^2)": lambda x, y: np.log(np.cos(x / 3) + y**2),
}


@pytest.mark.parametrize("using", ["", "relax using linear"])
@pytest.mark.parametrize("side", SIDES)
def test_true_points_of_both_cases_pass_every_row(side, using):
    text = model(
        *("var z binary", "var x in [-2, 3]", "var y in [-1, 2]", "var t in [-50, 50]", "var u in [-50, 50]"),
        f"constraint on when z: t == {side}",
        f"constraint off when not z: u >= {side}",
        f"cut loose when z: t - ub(x) + lb(x) <= {side}",
        "minimize: t + u + z^2 - z^0.5",
        using,
    )
    compiled, generator, tested = hullc.compile(text), np.random.default_rng(0), 0
    for _ in range(40):
        lower, upper = np.sort(generator.uniform([-2, -1], [3, 2], (2, 2)), axis=0)
        (x, y), z = random_inside(generator, lower, upper), float(generator.integers(2))
        with np.errstate(all="ignore"):
            value = SIDES[side](x, y)
        if not abs(value) < 50:
            continue
        t, u = (value, generator.uniform(-50, 50)) if z else (generator.uniform(-50, 50), value)
        first, last = (z, z) if generator.random() < 0.3 else (0, 1)
        box = box_with(compiled.problem, [0, 1, 2], [first, *lower], [last, *upper])
        relaxation, point = compiled.relaxer.relax(box), true_point(compiled.problem, z=z, x=x, y=y, t=t, u=u)
        assert_holds(relaxation, np.clip(point, relaxation.box.lower, relaxation.box.upper))
        tested += 1
    assert tested >= 10


# A logarithm of a sum gets its own column only after the `when` rows are made.
@pytest.mark.parametrize("kind", sorted(RULES.keys() - {"logsum"}))
def test_every_function_is_zero_or_one_at_its_anchor(kind):
    exponents = Enclosure.exact(np.array([-2.0, -1.0, 0.5, 3.0]))
    anchors = np.zeros((4, 2)) + RULES[kind].anchor(exponents)
    assert np.isin(RULES[kind].value(list(anchors.T), exponents.value, np), (0, 1)).all()


@pytest.mark.parametrize("row", ["y <= log(x)", "y <= sqrt(x)", "y <= 1/x", "y <= sqrt(x*y)"])
def test_a_row_that_is_off_does_not_limit_its_variables(row):
    lines = "var z binary", "var x in [-1, 4]", "var y in [1, 2]", f"constraint r when z: {row}"
    result = hullc.solve(model(*lines, "minimize: x + y - z/2"), gap=0.01, jobs=1)
    assert (result.bound, result.incumbent) == pytest.approx((0, 0), abs=1e-6)
    assert result.solution["x"] == pytest.approx([-1])


@pytest.mark.parametrize("side", ["1/n", "exp(n^-3) + n"])
def test_no_proof_loses_the_pole_of_a_row_that_is_off(side):
    """The optimum is 0, at n = 0. Two threads each tighten one end of n, and each bounds 1/n."""
    lines = "var z binary", "var n integer in [-1, 1]", "var y in [-5, 5]", "minimize: n^2 + z"
    compiled = hullc.compile(model(*lines, f"constraint r when z: y >= {side}"))
    contract = compiled.relaxer.propagator.contract
    below, above = (contract(box_with(compiled.problem, [1], *ends)) for ends in ((-1, 0.5), (-0.5, 1)))
    both = contract(below.meet(above))
    assert (both.lower[1], both.upper[1], both.lower[0]) == (0, 0, 0)


def test_a_function_that_is_defined_on_the_box_still_proves_it_empty():
    text = model("var x in [1, 9]", "var y in [0, 2]", "cut c: sqrt(x) <= ub(y)", "minimize: x + y")
    compiled = hullc.compile(text)
    with pytest.raises(EmptyBoxError):
        compiled.relaxer.relax(box_with(compiled.problem, [0], 5, 9))


@pytest.mark.parametrize(
    ("rows", "direction", "fixed", "hull"),
    [
        # The best big M, x + y <= 1 + 3 (1 - z), would allow x = 2 here.
        (["when z: x + y <= 1"], {1: -1}, {0: 0.5, 2: 0}, -1.5),
        (["when z: x + y <= 1", "when not z: x - y >= 1"], {2: -1}, {0: 0.5}, -1),
        (["when z: x^2 <= y", "when not z: x + y == 0"], {2: 1}, {0: 0.25, 1: 0.25}, 0.25),
        (["when z: x^2 + y^2 <= 1", "when not z: x + y == 0"], {1: -1}, {0: 0.5, 2: 0.3}, -0.4),
        (["when z: abs(x + 1j*y) <= 1", "when not z: x + y == 0"], {1: -1}, {0: 0.5, 2: 0.3}, -0.4),
        (["when z: x*y >= 1", "when not z: x + y == 0"], {1: 1}, {0: 0.5, 2: 0.5}, 0.5),
        (["when z: y <= log(1 + x)", "when not z: x + y == 0"], {2: -1}, {0: 0.5, 1: 0.5}, -np.log(2) / 2),
    ],
)
def test_the_relaxation_is_the_hull_of_the_two_cases(rows, direction, fixed, hull):
    lines = [f"constraint r{number} {row}" for number, row in enumerate(rows)]
    text = model("var z binary", "var x in [0, 2]", "var y in [0, 2]", *lines, "minimize: x + y + z")
    assert least(hullc.compile(text).relaxation, direction, fixed) == pytest.approx(hull, abs=1e-6)


@pytest.mark.parametrize("row", ["x + 2*y >= 3", "x^2 + 1 <= x*y", "x*y == 2", "exp(x) + 1/x <= 3*y"])
@pytest.mark.parametrize(("when", "on"), [("z", 1), ("not z", 0)])
def test_with_its_binary_fixed_a_row_is_itself_or_absent(row, when, on):
    lines = "var x in [0.5, 2]", "var y in [0.5, 3]", "minimize: 2*x + y"
    for value, plain in ((on, f"constraint r: {row}"), (1 - on, "")):
        switched = model(*lines, f"var z binary in [{value}, {value}]", f"constraint r when {when}: {row}")
        assert bound(switched) == pytest.approx(bound(model(*lines, plain)), abs=1e-6)


def test_propagation_passes_through_a_row_that_is_on():
    text = model(
        "var z binary", "var x", "var y in [1, 5]", "constraint r when not z: x + y <= 3", "maximize: x"
    )
    compiled = hullc.compile(text)
    on, off = (box_with(compiled.problem, [0], value, value) for value in (0, 1))
    assert compiled.relaxer.propagator.contract(on).upper[1] == pytest.approx(2)
    assert compiled.relaxer.propagator.contract(off).upper[1] == np.inf


def test_a_limit_that_is_infinite_or_cannot_be_met():
    lines = "var z[i in 1..2] binary", "var x in [0, 1]", "maximize: x + z[1] + z[2]"
    rows = "constraint free when z[1]: -inf <= x <= inf", "constraint never when z[2]: 0 >= 1"
    assert bound(model(*lines, *rows)) == pytest.approx(2)


def test_a_power_of_a_binary_is_itself():
    compiled = hullc.compile(model("var z binary", "minimize: 2*z^2 - z - z^0.5 + 0.1*z^3"))
    assert rules(compiled.relaxation) == {"power of a binary"}
    assert least(compiled.relaxation, dict(enumerate(compiled.problem.cost))) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("declared", "row", "ends"),
    [
        ("in [-2.5, 3.5]", "0*n <= 1", (-2, 3)),
        ("in [0.1*30, 7/0.7]", "0*n <= 1", (3, 10)),
        ("in [sqrt(2)^2, sqrt(3)^2]", "0*n <= 1", (2, 3)),
        (">= 0", "0.1*n <= 0.3", (0, 3)),
        (">= 0", "0.666666667*n <= 2", (0, 3)),
        (">= -9", "n^2 <= 24.9", (-4, 4)),
    ],
)
def test_bounds_are_rounded_inward_and_lose_no_whole_number(declared, row, ends):
    relaxer = hullc.compile(model(f"var n integer {declared}", f"constraint r: {row}", "minimize: n")).relaxer
    box = relaxer.propagator.contract(relaxer.box)
    assert (box.lower[0], box.upper[0]) == ends


def test_no_incumbent_has_a_whole_number_that_was_rounded_off():
    """The start misses the row by 1e-8, which is within the tolerance."""
    lines = "var n integer in [0, 5000] start 3000", "constraint r: 0.00666666667*n <= 20", "maximize: n"
    result = hullc.solve(model(*lines), jobs=1)
    assert (result.bound, result.incumbent) == pytest.approx((2999, 2999))


def test_a_box_between_two_whole_numbers_is_empty():
    compiled = hullc.compile(model("var n integer in [0, 5]", "minimize: n"))
    with pytest.raises(EmptyBoxError):
        compiled.relaxer.relax(box_with(compiled.problem, [0], 2.2, 2.8))


def test_the_new_words_are_still_names():
    text = model(
        "var binary binary",
        "var integer integer in [0, 3]",
        "var when in [0, 1] binary",
        "constraint when where true when when: integer + binary <= 2",
        "maximize when2: integer + binary + 3*when",
    )
    assert hullc.solve(text, gap=0.01, jobs=1).incumbent == 5


@pytest.mark.parametrize(
    ("when", "hint"),
    [
        ("x", "declare it `binary`"),
        ("not n", "declare it `binary`"),
        ("x > 0", "tie a new binary"),
        ("1 - z", "tie a new binary"),
        ("z and z", "tie a new binary"),
        ("2 > 1", "after `where`"),
    ],
)
def test_when_takes_only_a_binary(when, hint):
    lines = "var x in [0, 1]", "var n integer in [0, 1]", "var z binary", "minimize: x"
    (fault,) = faults(model(*lines, f"constraint r when {when}: x >= 1"))
    assert (fault.code, fault.place.text) == ("not-binary", when.removeprefix("not "))
    assert hint in fault.hint


@pytest.mark.parametrize(
    ("line", "allowed"),
    [
        ("var n[i in 1..2] integer", True),
        ("var k integer means sum(i in 1..2, i * n[i]^2) - 3", True),
        ("var x binary", False),
        ("var k integer means n[1] / 2", False),
        ("var k integer means n[1]^-1", False),
    ],
)
def test_an_integer_of_a_relaxation_must_mean_one(tmp_path, line, allowed):
    (tmp_path / "exact.hull").write_text(
        model("var n[i in 1..2] integer >= 1", "var x in [0, 1]", "minimize: 0")
    )
    (path := tmp_path / "relaxed.hull").write_text(model('relaxes "exact.hull"', line, "minimize: 0"))
    assert hullc.compile(path) if allowed else [fault.code for fault in faults(path)] == ["not-integer"]


def test_a_variation_must_have_the_same_binary_in_both_models(tmp_path):
    lines = "var a binary", "var b binary", "var x in [0, 1]", "minimize: x + a + b"
    (tmp_path / "exact.hull").write_text(model(*lines, "let z = a"))
    (path := tmp_path / "relaxed.hull").write_text(model('relaxes "exact.hull"', *lines, "let z = b"))
    assert hullc.compile(path, variations=["constraint r when not a: x >= 1\n"])
    (fault,) = faults(path, variations=["constraint r when not z: x >= 1\n"])
    assert fault.code == "variation-differs"


def test_a_semidefinite_cut_may_wait_for_a_branch():
    lines = "var z binary", "var hermitian W over 1..3", "constraint unit[i in 1..3]: W[i,i] == 1"
    goal = "minimize: z + re(W[1,2] + W[2,3] + W[1,3])"
    compiled = hullc.compile(model(*lines, goal, "cut positive where lb(z) == 1: psd(W)"))
    assert not len(compiled.program.cones.hermitian) and np.isinf(compiled.relaxer.box.upper).any()
    assert compiled.relaxer.relax(box_with(compiled.problem, [0], 1, 1)).program.cones.hermitian == [3]
    (fault,) = faults(model(*lines, goal, "constraint positive where lb(z) == 1: psd(W)"))
    assert fault.code == "bound-misplaced"


def test_explain_shows_the_encodings():
    text = model(
        "var z binary", "var x in [0, 4]", "constraint r when not z: exp(x) <= 3", "minimize: z^2 - x"
    )
    explanation = hullc.explain(text)
    report = " ".join(str(explanation).split())
    for phrase in ("1 integer variable", "multiplied by 1 - z", "perspective of exp below", "z^p = z"):
        assert phrase in report
    assert "when" in explanation.to_latex() and "binary" in explanation.to_html()
