import json
import pickle

import numpy as np
import pytest

import hullc
from hullc.search import proving

GRID = "example:six_bus"


def codes(result):
    return [warning.code for warning in result.warnings]


def test_public_names():
    assert sorted(hullc.__all__) == [
        *("BoundError", "CheckReport", "Comparison", "Compiled", "Diagnostic", "Explanation", "InputError"),
        *(
            "Progress",
            "Result",
            "Verdict",
            "Violation",
            "check",
            "compare",
            "compile",
            "explain",
            "import_model",
            "solve",
            "verify",
        ),
    ]
    assert all(callable(getattr(hullc, name)) for name in hullc.__all__)


def test_result():
    result = hullc.solve("soc", GRID)
    assert (result.status, result.certified, result.exact) == ("bounded", True, False)
    assert result.gap_percent == pytest.approx(100 * (1 - result.bound / result.incumbent))
    assert json.loads(json.dumps(result.to_json()))["seconds"].keys() == {
        "read",
        "compile",
        "solve",
        "local",
        "total",
    }
    assert len(result.values["W"]) == len(result.labels["W"])
    assert len(result.duals["balance"]) == len(result.labels["balance"]) == len(result.solution["v"]) == 6
    assert (result.duals["balance"].real > 0).all()
    assert "certified" in result._repr_html_()
    assert float(str(result).split()[2]) <= result.bound


def test_an_exact_relaxation_gives_back_voltages_and_angles():
    result = hullc.solve("sdp", "pglib:case14_ieee")
    assert result.exact
    for name in ("v", "theta"):
        np.testing.assert_allclose(result.recovered[name], result.solution[name], atol=1e-4)
    assert not hullc.solve("soc", "pglib:case14_ieee").recovered


@pytest.mark.parametrize("limit", [0.5, 2.0])
def test_a_bound_past_the_incumbent_is_an_error(limit):
    with pytest.raises(hullc.BoundError, match="violates wrong"):
        hullc.solve(f"var x in [0, 1]\nminimize cost: x\ncut wrong: x + x^2 >= {limit} + 0.1\n")


def test_an_unbounded_relaxation_gives_no_bound():
    result = hullc.solve("var x\nvar y in [-1, 1]\nminimize cost: x*y\n", local=False)
    assert (result.status, result.bound, result.certified) == ("no_bound", None, False)
    assert codes(result) == ["unbounded-factor", "not-certified"]


def test_a_lying_solver_cannot_raise_the_bound(monkeypatch):
    honest, solve = hullc.solve("soc", GRID, local=False).bound, proving.backend("clarabel")

    def lying(program, settings):
        solution = solve(program, settings)
        return type(solution)("optimal", 2 * solution.x, 1.3 * solution.z, 0.0)

    monkeypatch.setattr(proving, "backend", lambda _: lying)
    assert hullc.solve("soc", GRID, local=False).bound < honest


def test_no_feasible_point_is_said_so():
    text = "var x in [-1, 1]\nminimize cost: x\nconstraint a: x^2 >= 0.5\n"
    text += "constraint b: -0.1 <= x + sin(x) <= 0.1\n"
    result = hullc.solve(text)
    assert (result.incumbent, result.gap_percent, codes(result)) == (None, None, ["no-incumbent"])
    assert hullc.solve(text, gap=1, jobs=1).status == "infeasible"


def test_a_conflict_leaves_out_what_does_not_matter():
    text = """
    var x in [0, 4]
    var y in [0, 4]
    minimize cost: x
    constraint idle: x - y <= 3
    constraint disc: x^2 + y^2 <= 1
    constraint far: x + y >= 2
    """
    assert hullc.solve(text).conflict == ("disc", "far")


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"solver": "cplex"}, "unknown-solver"),
        ({"encoding": "hul"}, "unknown-encoding"),
        ({"without": ["balance"]}, "unknown-name"),
        ({"params": {"maximum": 1}}, "unknown-name"),
        ({"params": {"max_generation": "perhaps"}}, "bad-option"),
        ({"gap": -1}, "bad-option"),
        ({"gap": "1"}, "bad-option"),
        ({"params": [1]}, "bad-option"),
        ({"params": {"max_generation": 10**400}}, "bad-option"),
        ({"without": 5}, "unknown-name"),
        ({"encoding": None}, "unknown-encoding"),
        ({"save_bounds": ""}, "bad-option"),
        ({"certificate": True}, "bad-option"),
        ({"gap": 1, "local": False}, "bad-option"),
        ({"time_limit": float("nan")}, "bad-option"),
        ({"jobs": 0}, "bad-option"),
    ],
)
def test_bad_options(options, code):
    with pytest.raises(hullc.InputError, match=code):
        hullc.solve("soc", GRID, **options)


@pytest.mark.parametrize("data", [GRID, "pglib:case5_pjm", "case9.m", "pools.json"])
def test_data_in_the_place_of_the_model(data):
    with pytest.raises(hullc.InputError, match=r"(?s)unknown-model.*the model comes first"):
        hullc.solve(data, "soc")


@pytest.mark.parametrize(
    ("model", "options", "hint"),
    [
        ("soc", {"data": "pools.nl"}, "in the place of the model"),
        ("soc", {"data": GRID, "variations": ["ots"]}, "it is a model"),
        (object(), {}, "model.write"),
    ],
)
def test_a_model_in_the_wrong_place_or_form(model, options, hint):
    with pytest.raises(hullc.InputError, match=hint):
        hullc.solve(model, **options)


def relaxation_of(folder, exact, relaxed):
    (folder / "exact.hull").write_text(exact)
    (folder / "relaxed.hull").write_text(f'relaxes "exact.hull"\n{relaxed}')
    return folder / "relaxed.hull"


@pytest.mark.parametrize("column", ["least", "least = 0"])
def test_the_exact_model_reads_columns_that_its_relaxation_leaves_out(tmp_path, column):
    rest = "var x[i in n] in [{}, 9]\nminimize: sum(i in n, i.c * x[i])\n"
    model = relaxation_of(
        tmp_path, f"table n(c, {column})\n{rest.format('i.least')}", f"table n(c)\n{rest.format(0)}"
    )
    result = hullc.solve(model, {"n": {"c": [1], "least": [5]}})
    assert (result.bound, result.incumbent) == pytest.approx((0, 5), abs=1e-6)
    assert not result.exact


def test_a_column_holds_the_same_in_both_models(tmp_path):
    rest = "table n\nvar x in [0, 1]\nminimize: x\n"
    model = relaxation_of(tmp_path, f"table a(to in n)\n{rest}", f"table a(to)\n{rest}")
    with pytest.raises(hullc.InputError, match=r"(?s)duplicate-name.*declares a\.to otherwise"):
        hullc.compile(model, {"n": [4], "a": {"to": [4]}})


def test_a_grid_is_read_for_the_exact_models_sake(tmp_path):
    exact = "use grid\nvar x in [0, 1]\nminimize: x + sum(i in bus, 1)\n"
    result = hullc.solve(relaxation_of(tmp_path, exact, "var x in [0, 1]\nminimize: x\n"), GRID)
    assert result.incumbent == pytest.approx(6)


def test_an_infeasible_model_can_list_its_warnings():
    assert hullc.compile("var x in [0, 1]\nconstraint c: x >= 2\nminimize: x\n").warnings == ()


def test_a_constraint_that_only_the_relaxation_has(tmp_path):
    """The bound stays under the incumbent, which is not feasible for the problem that was meant."""
    cap = "constraint cap: re(Sg[1]) <= 0.1\n"
    with pytest.raises(hullc.BoundError, match=r"violates cap.*in the exact model too"):
        hullc.solve(f'include "qc.hull"\n{cap}', "pglib:case5_pjm")
    model = relaxation_of(tmp_path, f'include "acopf.hull"\n{cap}', f'include "qc.hull"\n{cap}')
    assert hullc.solve(model, "pglib:case5_pjm").solution["Sg"][0].real <= 0.1 + 1e-7


def test_a_result_can_be_pickled():
    result = hullc.solve("soc", GRID)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.to_json(), copy.labels) == (result.to_json(), dict(result.labels))
    assert copy.duals["balance"].tolist() == result.duals["balance"].tolist()


def test_a_grid_for_a_model_of_something_else():
    with pytest.raises(hullc.InputError, match="use grid"):
        hullc.solve("var x in [0, 1]\nminimize: x\n", GRID)


def test_unknown_model():
    with pytest.raises(hullc.InputError, match=r"(?s)unknown-model.*did you mean 'soc'"):
        hullc.solve("socc", GRID)


def test_a_report_is_refused_for_another_model_s_result():
    with pytest.raises(hullc.InputError, match="the result is of soc"):
        hullc.explain("qc", GRID, result=hullc.solve("soc", GRID, local=False))


def test_a_condition_that_is_not_a_number_is_refused():
    with pytest.raises(hullc.InputError, match="not-finite"):
        hullc.solve(
            "param a = -1\nvar x in [0, 2]\nminimize cost: x\nconstraint k where log(a) > 0: x >= 1\n"
        )


def test_the_box_alone_gives_a_bound_where_the_solver_cannot():
    assert hullc.solve("var x in [-1e25, 1e25]\nminimize cost: x\n", local=False).bound == pytest.approx(
        -1e25
    )


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        ("var C in [1e-12, 1e-11]\nmaximize: 1e12*C", 10),
        (
            "var h in [1e-9, 1e-6]\nvar o in [1e-9, 1e-6]\nconstraint k: h*o == 1e-14\nminimize: 1e7*(h + o)",
            2,
        ),
        ("var x in [0, 1]\nvar y in [0, 1]\nconstraint c: 1e-9*x^2 + 1e-9*y^2 >= 1e-9\nminimize: x + 2*y", 1),
    ],
)
def test_small_units_let_no_false_point_pass(text, optimum):
    result = hullc.solve(text)
    sign = 1 if result.sense == "minimize" else -1
    assert sign * result.bound <= sign * optimum <= sign * result.incumbent + 1e-5


def test_an_objective_that_is_nowhere_defined_is_the_conflict():
    assert hullc.solve("var x in [1, 2]\nminimize cost: log(x - 5)").conflict == ("cost",)


@pytest.mark.filterwarnings("error")
def test_an_objective_past_the_largest_number_is_solved_quietly():
    assert hullc.solve("var x in [1, 2]\nminimize cost: exp(1000*x)").incumbent is None


@pytest.mark.parametrize(
    "options",
    [{"params": {"max_generation": True}}, {"encoding": "hull"}, {"without": ["lnc"]}, {"assume_angle": 60}],
)
def test_a_report_is_refused_for_a_result_of_other_options(options):
    with pytest.raises(hullc.InputError, match="other options"):
        hullc.explain("soc", GRID, **options, result=hullc.solve("soc", GRID, local=False))
    result = hullc.solve("soc", GRID, **options, local=False)
    assert str(hullc.explain("soc", GRID, **options, result=result)) == str(
        hullc.explain("soc", GRID, result=result)
    )
