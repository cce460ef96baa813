"""Models that once got no useful bound, and others of their kinds."""

import math
from pathlib import Path

import pytest

import hullc

WEAK = Path(__file__).parent / "faults" / "weak"
OPTIMA = {
    "big_square": -2e9,
    "camel": -1.0316284535,
    "can": 264.3568109,
    "entropy": -1 / math.e,
    "free_max": 0,
    "free_quartic": -3.513905039,
    "large_cap": 10,
}


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("name", OPTIMA)
def test_the_gap_closes_with_a_proof(name, tmp_path):
    result = hullc.solve(WEAK / f"{name}.hull", gap=0.1, jobs=1, certificate=tmp_path / "proof")
    assert result.incumbent == pytest.approx(OPTIMA[name], rel=1e-7, abs=1e-7)
    assert result.bound == pytest.approx(OPTIMA[name], rel=1e-3, abs=1e-7)
    assert result.stopped is None and not codes(result)
    assert hullc.verify(tmp_path / "proof")


@pytest.mark.parametrize("name", sorted(OPTIMA.keys() - {"camel", "can"}))
def test_the_root_is_enough(name):
    result = hullc.solve(WEAK / f"{name}.hull", jobs=1)
    assert result.bound == pytest.approx(OPTIMA[name], rel=1e-7, abs=1e-7)
    assert not codes(result)


def test_a_cut_on_entries_that_only_the_diagonal_bounds_costs_nothing():
    plain, cut = (
        hullc.solve(model, "pglib:case30_ieee", local=False, jobs=1)
        for model in ("qc", WEAK / "determinant.hull")
    )
    assert cut.bound >= plain.bound * (1 - 1e-6)
    assert not codes(cut)


SADDLE = """
var x in [-1, 2]
var y in [-1, 2]
var s
var t
minimize: x*y + s + t
constraint first: s + t >= x + y
constraint second: s - t == x
cut useful: x*y + x + y >= -1
"""


@pytest.mark.parametrize(
    "cut",
    [
        "s*s*t*t + s^4 + t^4 - s*t^3 - s^3*t >= 0",
        "abs2(s*t - x*s) + s*t*y*s*t*y >= 0",
        "exp(20*x + 9*y) + 1e14*x^2*y^2 >= 1e-13*x",
        "1e13*(s + t - x - y) >= -1e-13*s^2",
    ],
)
def test_a_valid_cut_never_loses_the_bound(cut, tmp_path):
    plain = hullc.solve(SADDLE, local=False, jobs=1)
    result = hullc.solve(f"{SADDLE}cut more: {cut}\n", local=False, jobs=1, certificate=tmp_path / "proof")
    assert plain.bound == pytest.approx(-1, abs=1e-4)
    assert result.bound == pytest.approx(-1, abs=1e-3)
    assert hullc.verify(tmp_path / "proof")


def test_a_model_with_no_first_bound_gets_one_under_its_incumbent(tmp_path):
    """Only a limit on t bounds u and v, whose product then has an envelope."""
    text = "var u start 1\nvar v start -1\nvar t\nminimize: t\n"
    text += "constraint high: t >= u*v\nconstraint bowl: u^2 + v^2 <= 4 + exp(t)\n"
    assert hullc.solve(text, local=False, jobs=1).bound is None
    result = hullc.solve(text, jobs=1, certificate=tmp_path / "proof")
    assert -6 < result.bound <= result.incumbent == pytest.approx(-2.063508, abs=1e-5)
    assert hullc.verify(tmp_path / "proof").bound == result.bound


def test_a_start_outside_a_domain_is_replaced():
    text = "var x\nvar y\nminimize: x + y - log(x - y - 7) - sqrt(y - 20)\n"
    assert hullc.solve(text, jobs=1).incumbent == pytest.approx(47.875, abs=1e-6)


def test_more_equations_than_unknowns_get_an_incumbent():
    text = "var x in [0, 3]\nvar y in [0, 3]\nminimize: x\nconstraint circle: x^2 + y^2 == 5\n"
    text += "constraint product: x*y == 2\nconstraint total: (x + y)^3 == 27\n"
    assert hullc.solve(text, gap=0.1, jobs=1).incumbent == pytest.approx(1, abs=1e-6)


def test_a_start_at_a_saddle_does_not_stand():
    text = "var x in [-1, 1]\nvar y in [-1, 1]\nvar z in [-1, 1]\nminimize: x*y + y*z + z*x\n"
    result = hullc.solve(text, gap=0.1, jobs=1, encoding="mccormick")
    assert result.history[0].incumbent == pytest.approx(-1, abs=1e-6)


def test_tightening_is_not_held_up_by_columns_that_can_go_to_infinity():
    """Only tightening keeps b from zero. Until then the logarithms and the quotient have no bounds."""
    text = """
        var p >= 0
        var q >= 0
        var b
        var z
        minimize: z - log(z - b) - log(1 + b/z)/b
        constraint whole: p + q == 1
        constraint mix: b == 0.3*p + 0.4*q
    """
    result = hullc.solve(text, tighten=2, local=False, jobs=1)
    assert result.bounds["b"][0] == pytest.approx(0.3, abs=1e-3) and result.bound is not None
