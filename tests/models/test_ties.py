"""Branches of almost no impedance, against the same grid with short lines in the admittance form."""

from functools import cache

import numpy as np
import pytest
from models.grid_cases import six_bus, with_ties

import hullc
from hullc.grids import ties
from hullc.grids.load import load_grid

SHAPES = {
    "chain": ([(3, 7, 1, 0), (7, 8, 2, 0)], 1j),
    "parallel": ([(3, 7, 1, 60), (7, 3, 3, 60), (7, 8, 2, 0)], 0.6 + 0.8j),
    "loop": ([(3, 7, 1, 0), (7, 8, 2, 0), (8, 3, 1.5, 0)], 1 + 0j),
    "rated loop": ([(3, 7, 1, 25), (8, 7, 2, 100), (8, 3, 1.5, 100)], 0.6 + 0.8j),
}


def grid(shape, size):
    branches, direction = SHAPES[shape]
    return with_ties(branches, size * direction)


@cache
def twin(model, shape):
    return hullc.solve(model, grid(shape, 1e-5))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("model", "size"), [("soc", 1e-12), ("cdf", 1e-10), ("qc", 1e-6), ("strong", 1e-12)])
def test_ties_change_no_optimum_and_cost_no_tightness(model, size, shape, tmp_path):
    """Where they are rated, the optimum rests on how the flow divides among them."""
    result = hullc.solve(model, grid(shape, size), certificate=tmp_path / "proof")
    assert result.incumbent == pytest.approx(twin(model, shape).incumbent, rel=2e-4)
    assert result.gap_percent < twin(model, shape).gap_percent + 0.02
    assert not result.warnings and hullc.verify(tmp_path / "proof")


def test_the_flow_divides_by_the_admittances():
    first, second = hullc.solve("soc", grid("parallel", 1e-12)).solution["Sf"][9:11]
    assert first == pytest.approx(-3 * second, rel=1e-6)


def test_the_two_forms_are_one_problem(monkeypatch):
    """Here with long lines, charging and a transformer, where every term of a tie's rows is felt."""
    plain = [hullc.solve(model, six_bus()) for model in ("soc", "strong")]
    monkeypatch.setattr(ties, "TIE", 0.095)
    tables = load_grid(six_bus()).tables
    assert tables["branch"].columns["_tie"].sum() == 7 and len(tables["_side"]) == 3 + 4
    for model, expected in zip(("soc", "strong"), plain, strict=True):
        result = hullc.solve(model, six_bus())
        assert result.incumbent == pytest.approx(expected.incumbent, rel=1e-7)
        # The relaxation is no weaker. How much of its value a solve proves is the solver's matter.
        root = result._detail.root
        assert expected.bound * (1 - 1e-6) <= root.relaxation.program.objective(root.outcome.x)
        assert result.bound <= result.incumbent and not result.warnings


@pytest.mark.parametrize("model", ["strong", "cdf", "jabr-lp"])
def test_true_points_meet_the_cuts_on_ties(model, monkeypatch):
    """Long ties give the loops an area, which short ones lack."""
    monkeypatch.setattr(ties, "TIE", 0.105)
    report = hullc.check(model, six_bus(), points=12)
    assert report.passed and report.points == 12


def test_a_loop_is_known_by_its_largest_side():
    sides = load_grid(grid("rated loop", 1e-9)).tables["_side"].columns
    assert [sides[name].tolist() for name in ("closer", "branch", "sign")] == [
        [10] * 3,
        [10, 9, 11],
        [1, -1, -1],
    ]


def test_a_loop_through_a_transformer_keeps_the_admittance_form():
    case = grid("parallel", 1e-7)
    case["branch"][9, 8] = 1.0001
    tables = load_grid(case).tables
    assert np.flatnonzero(tables["branch"].columns["_tie"]).tolist() == [11] and not len(tables["_side"])


def test_a_tie_can_be_switched(monkeypatch):
    """With long lines for ties, as above. In the admittance form the best topology opens branch 9 alone."""
    monkeypatch.setattr(ties, "TIE", 0.095)
    result = hullc.solve("ots", six_bus(), gap=1, jobs=1)
    assert result.incumbent == pytest.approx(6427.976)
    assert result.solution["closed"].tolist() == [1] * 8 + [0]
    assert hullc.check("ots", six_bus(), points=6).passed
