"""What a model's text means."""

import numpy as np
import pytest
from lowering.probes import bound, model, true_point

import hullc
from hullc.lowering.points.feasibility import objective
from hullc.lowering.points.meanings import from_exact

X = np.array([0.5, -1.5, 2.0, 3.0])
TABLES = ["table node(size, spare = 7)", "table arc(from in node, to in node, weight)"]
DATA = {
    "node": {"id": ["a", "b", "c"], "size": [1, 2, 4]},
    "arc": {"from": ["a", "a", "c", "b"], "to": ["b", "c", "a", "b"], "weight": [1, 10, 100, 1000]},
}


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x[1]^2 + 2^3^2 - 8/2/2*x[3]", -0.25 + 512 - 4),
        ("sum(i in 1..4, i * x[i])", 15.5),
        ("sum(i in 3..2, x[i]) + prod(i in 3..2, x[i])", 1),
        ("sum(i in 1..4, k in i+1..4, x[i] * x[k])", (X.sum() ** 2 - X @ X) / 2),
        ("sum(i in 1..4, x[i] * sum(k in 1..i, x[k] + 1))", X @ (X + 1).cumsum()),
        ("sum(i in 1..4, x[i]) * sum(i in 1..2, x[i] + 2) * x[4]", 4 * 3 * 3),
        ("sum(i in 1..4, x[i])^2 + sum(i in 1..4, x[i]^i)", 16 + (X ** [1, 2, 3, 4]).sum()),
        ("sum(i in 1..4, x[i]^(i - 2))", 2 + 1 + 2 + 9),
        ("sum(i in 1..4, if i > 1 then x[i-1] else 10)", 11),
        ("sum(i in 1..4 where i < 4 and not i == 2 or i == 4, x[i])", 5.5),
        ("sum(i in 1..4 where 1 < i <= 3, x[i])", 0.5),
        ("sum(i in 1..4, total * x[i] + upto[i])", 16 + X.cumsum().sum()),
        ("sum(i in 1..4, sin(total) * upto[5 - i]^2)", np.sin(4) * (X.cumsum() ** 2).sum()),
        ("prod(i in 1..3, upto[i] + total)", (X.cumsum()[:3] + 4).prod()),
        ("max(x[1], x[2], x[3], x[4], 1) - min(x[1], x[2], x[3]) + max(1, 5, 2, 3)", 9.5),
        ("abs((x[1] + 1j*x[2]) / (x[3] - 1j)) + im((x[4] + 1j)^(-2))", 0.5**0.5 - 0.06),
        ("n * x[n] + twice", 12),
        ('node["c"].size * x[1] + sum(v in node, v.spare)', 23),
        ("sum(v in node, a in arc where a.from == v, v.size * a.weight)", 2411),
        ("sum(v in node, sum(a in arc where a.from == v or a.to == v, v.size * a.weight))", 2553),
        ("sum(a in arc, b in arc where a.to == b.from and a != b, a.weight * b.weight)", 3100),
        ("sum(a in arc, (if a.weight > 5 then a.to else a.from).size)", 8),
        (
            "sum(a in arc, (if a.weight > 5 then "
            "(if sum(k in 1..2, a.weight) > 50 then a.to else a.from) else a.to).size)",
            6,
        ),
        ("sum(i in 1..4 where (if i > 2 then sum(k in 1..i, k) > 6 else i == 1), x[i])", 3.5),
    ],
)
def test_value(expression, expected):
    definitions = [
        "param n = 3",
        "param twice = 2 * n",
        "let total = sum(i in 1..4, x[i])",
        "let upto[i in 1..4] = sum(k in 1..i, x[k])",
    ]
    text = model(*TABLES, "var x[i in 1..4] in [-5, 5]", *definitions, f"minimize: {expression}")
    problem = hullc.compile(text, DATA).problem
    assert objective(problem, true_point(problem, x=X)) == pytest.approx(expected)


def test_a_setting_beats_the_data_which_beats_the_default():
    text = model("param p = 1", "var x in [p, 9]", "minimize: x")
    found = bound(text), bound(text, {"p": 2}), bound(text, {"p": 2}, params={"p": 3})
    assert found == pytest.approx((1, 2, 3))


def test_filtered_and_ragged_variables():
    text = model(
        "var x[i in -2..4] in [i, 9] where i != 0",
        "var y[i in 1..3, k in 1..i] in [i*k, 9]",
        "minimize: x[-2] + 10*x[1] + 100*x[4] + 1000*y[3,2]",
    )
    assert bound(text) == pytest.approx(6408)


def test_hermitian_entries_in_both_orders():
    text = model(
        "var hermitian W over 1..3",
        "constraint a: W[3,1] == 1 + 2j",
        "constraint b[i in 2..2]: W[i,i+1] == 3 + 5j",
        "constraint d[i in 1..3]: W[i,i] == i",
        "minimize: im(W[1,3]) + 10 * sum(i in 2..3, im(W[i,3]) + 10*im(W[3,i]) + 100*re(W[3,i]))",
    )
    assert bound(text) == pytest.approx(-2 + 50 - 500 + 6000)


@pytest.mark.parametrize(
    "row", ["1 <= x + y <= 3", "3 >= x + y >= 1", "x + y in [1, 3]", "x + y + 1j*x in [1 - 9j, 3 + 9j]"]
)
def test_two_sided_rows(row):
    lines = ["var x in [-5, 5]", "var y in [-5, 5]", f"constraint c: {row}"]
    assert [
        bound(model(*lines, f"{sense}: x + y + 1")) for sense in ("minimize", "maximize")
    ] == pytest.approx([2, 4])


def test_an_infinite_limit_says_nothing():
    assert bound(
        model("var x in [0, 2]", "constraint c: x^3 in [-inf, inf]", "maximize: x")
    ) == pytest.approx(2)


def test_a_cut_follows_the_bounds_and_its_guard():
    def text(limit):
        secant = f"cut c where ub(x) <= {limit}: y <= (lb(x) + ub(x)) * x - lb(x) * ub(x)"
        return model("var x in [1, 3]", "var y in [0, 20]", secant, "maximize: y - 4*x")

    assert (bound(text(3)), bound(text(2)), bound(text(3), without=["c"])) == pytest.approx((-3, 16, 16))


def test_means_carries_a_point_into_the_relaxation(tmp_path):
    (tmp_path / "exact.hull").write_text(
        model("var complex V[i in 1..2] in [-2 - 2j, 2 + 2j]", "minimize: re(V[1])")
    )
    (tmp_path / "lifted.hull").write_text(
        model(
            'relaxes "exact.hull"',
            "var hermitian W over 1..2 means V",
            "var twist means im(W[2,1]) + re(V[2])",
            "minimize: twist + 10*im(W[1,2]) + 100*W[2,2]",
        )
    )
    compiled = hullc.compile(tmp_path / "lifted.hull")
    x = from_exact(compiled.problem, compiled.exact, true_point(compiled.exact, V=np.array([1 + 2j, 2 - 1j])))
    assert objective(compiled.problem, x) == pytest.approx(-5 + 2 + 50 + 500)


@pytest.mark.parametrize("sense", ["minimize: ", "maximize: -"])
@pytest.mark.parametrize(
    "row",
    [
        "x + 2*y <= 1 + p",
        "-x - 2*y >= -1 + p",
        "x - y == 1 + p",
        "2*x <= 1 + p",
        "-3*x >= -1 + p",
        "2*x == 1 + p",
        "x + y in [p, 1 + p]",
        "x + y in [9 + p, 10 + p]",
        "x^2 + 2*y^2 <= 2 + p",
        "-x^2 - y^2 >= -2 + p",
        "2*abs(x + 1j*y) <= 3 + p",
        "x^2 + x*y + y^2 <= 2 + p",
        "2*x*y >= 30 + p",
        "x^2 <= 0.2*y*z - 0.1 + p",
        "x^2 <= y + p",
        "exp(x) <= 5 + p",
        "x + y <= 30 + p",
    ],
)
def test_duals_are_derivatives_of_the_bound(row, sense):
    variables = ["var x in [0, 9]", "var y in [0, 9]", "var z in [0, 2]"]
    text = model("param p = 0", *variables, f"constraint c: {row}", f"{sense}((x - 3)^2 + (y - 2)^2 + z)")
    slope = (bound(text, params={"p": 0.01}) - bound(text, params={"p": -0.01})) / 0.02
    assert hullc.solve(text, local=False).duals["c"] == pytest.approx([slope], rel=3e-3, abs=1e-4)


def test_duals_and_values_of_indexed_complex_rows():
    text = model(
        "var complex v[i in 1..2] in [-9 - 9j, 9 + 9j]",
        "constraint c[i in 1..2]: v[i] == i - 3j",
        "minimize: sum(i in 1..2, abs2(v[i]))",
    )
    result = hullc.solve(text, local=False)
    assert result.values["v"] == pytest.approx([1 - 3j, 2 - 3j], abs=1e-6)
    assert result.duals["c"] == pytest.approx([2 - 6j, 4 - 6j], abs=1e-5)


def test_an_unbounded_factor_is_named():
    lines = ["var x[i in 1..2] >= 0", "var y in [0, 1]", "constraint top: x[1] <= 4"]
    (warning,) = hullc.compile(model(*lines, "maximize: sum(i in 1..2, x[i] * y)")).warnings
    assert (warning.code, warning.place.line) == ("unbounded-factor", 4)
    assert warning.message.startswith("x[2] has")
    assert not hullc.compile(model(*lines, "minimize: x[2]^2 + exp(x[2])")).warnings


@pytest.mark.parametrize(
    "row", ["x*y >= 1.1", "x + y == 3", "1 <= 0", "sqrt(x - 2) >= 0", "x*y - x - y >= 0.1"]
)
def test_infeasibility_is_proved(row):
    text = model("var x in [0, 1]", "var y in [0, 1]", f"constraint c: {row}", "minimize: x")
    assert hullc.solve(text, local=False).status == "infeasible"


@pytest.mark.parametrize(
    "row", ["x*y >= 1", "0.1*x + 0.2*y == 0.3", "sqrt(x - 1) >= 0", "x^2 + y^2 <= 0", "x/3 == 1/3"]
)
def test_a_single_feasible_point_is_not_called_infeasible(row):
    text = model("var x in [0, 1]", "var y in [0, 1]", f"constraint c: {row}", "minimize: x")
    assert bound(text) <= (0 if "<= 0" in row else 1)


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("c == 0 or l != c", 4),
        ("not (c != 0 and l == c)", 4),
        ("(if c == 0 then true else l != c)", 4),
        ("(if c == 0 then true else c > 1)", 4),
        ("(if c > 0 then 1/c < 1 else false)", 2),
    ],
)
def test_a_condition_guards_what_follows_it(condition, count):
    text = f"table line\nvar x[l in line, c in 0..2] in [0, 1] where {condition}\nminimize: 0\n"
    assert hullc.compile(text, {"line": {"id": [1, 2]}}).problem.size == count


def test_a_column_used_like_a_variable_gets_a_hint():
    with pytest.raises(hullc.InputError, match=r"write g\.pmax"):
        hullc.compile("use grid\nvar p[g in gen] <= pmax[g]\nminimize: 0\n", "example:six_bus")


def test_leaving_out_a_constraint_gets_a_hint():
    with pytest.raises(hullc.InputError, match="drop balance"):
        hullc.compile("soc", "example:six_bus", without=["balance"])
