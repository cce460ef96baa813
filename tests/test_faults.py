"""Models that once got a false answer, each with its optimum on paper. Their false certificates are
refused."""

from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

import hullc

TESTS = Path(__file__).parent
PI = Fraction(mpmath.nstr(mpmath.mp.clone().pi(dps=50), 50))
OPTIMA = {
    "cos_power": 0,
    "fractions": 100,
    "fractions_infeasible": 100,
    "inside_abs": 100,
    "negative_zero": PI,
    "pi_exact": Fraction("-0.29"),
    "polar": 5,
    "roots": 0,
    "row_bound": 10**6,
    "singular": Fraction(1, 34),
    "singular_objective": 0,
}
PARAMS = {
    "inside_abs": {"a": 100000.3, "b": 100000.1},
    "negative_zero": {"y": -0.0},
    "roots": {"a": 100000.3, "b": 100000},
    "row_bound": {"price": 10000.3, "cost": 10000.2},
}


def assert_right(result, optimum, loss):
    sense = 1 if result.sense == "minimize" else -1
    assert result.status == "bounded"
    assert 0 <= sense * (optimum - Fraction(result.bound)) <= loss * max(abs(optimum), 1)


@pytest.mark.parametrize("options", [{}, {"tighten": 2, "local": False}, {"solver": "highs"}], ids=str)
@pytest.mark.parametrize("name", OPTIMA)
def test_the_bound_is_right_and_can_be_verified(name, options, tmp_path):
    result = hullc.solve(TESTS / "faults" / f"{name}.hull", jobs=1, certificate=tmp_path / "proof", **options)
    assert_right(result, OPTIMA[name], 1e-3)
    assert hullc.verify(tmp_path / "proof")


@pytest.mark.parametrize("name", PARAMS)
def test_it_is_right_when_the_parameters_are_given_and_so_rounded(name):
    result = hullc.solve(TESTS / "faults" / f"{name}.hull", params=PARAMS[name], tighten=2, jobs=1)
    assert_right(result, OPTIMA[name], 1e-4)


@pytest.mark.parametrize(
    "path", sorted((TESTS / "released" / "1e4b89e-false").glob("*.proof")), ids=lambda p: p.stem
)
def test_a_certificate_of_a_false_bound_is_refused(path):
    verdict = hullc.verify(path)
    assert not verdict and "its steps prove" in verdict.reason


GRIDS = TESTS / "faults" / "grids"


@pytest.mark.parametrize(
    ("model", "name", "options", "optimum", "warnings"),
    [
        ("soc", "bus_tie.m", {}, 2351.889, set()),
        ("strong", "free_angle.m", {"gap": 0.1}, 4669.213, set()),
        ("qc", "slack_1e9.m", {}, 2.640853, set()),
        ("qc", "slack_dblmax.m", {}, 2.640853, set()),
        ("qc", "pp_default.mat", {}, 90.517, {"case-unused-field"}),
        ("soc", "text_label.m", {}, 2.640853, {"case-unused-field"}),
        ("qc", "dyn5_shift.m", {"assume_angle": 60}, 2.64085, set()),
    ],
)
@pytest.mark.filterwarnings("error")
def test_an_ordinary_grid_gets_its_optimum(model, name, options, optimum, warnings, tmp_path):
    result = hullc.solve(model, GRIDS / name, jobs=1, certificate=tmp_path / "proof", **options)
    assert result.incumbent == pytest.approx(optimum, rel=1e-5)
    assert result.gap_percent <= options.get("gap", 1e-3)
    assert {warning.code for warning in result.warnings} == warnings
    assert hullc.verify(tmp_path / "proof")


def test_an_assumed_angle_names_the_shift_that_it_lies_about():
    (assumption,) = hullc.compile("qc", GRIDS / "dyn5_shift.m", assume_angle=60).assumptions
    assert assumption.endswith("about the phase shift on branch 1 (150 degrees)")


def test_sparse_constraints_are_a_stated_assumption():
    result = hullc.solve("soc", GRIDS / "sparse_rows.m")
    assert "user-defined linear constraints" in result.assumptions[0]
    assert (result.bound, result.incumbent) == (pytest.approx(6210.045), None)


def test_a_bus_with_no_voltage_is_named():
    result = hullc.solve("soc", GRIDS / "zero_vlimits.m", local=False)
    assert (["bus 2"], "W[2,2] <= 0") in [
        (each["elements"], each["relation"]) for each in result.conflict_members
    ]
