"""Pairs with no angle limit: their gaps close, and no solution is lost, whatever turns its angles make."""

import numpy as np
import pytest
from models.grid_cases import six_bus

import hullc


def free(branches):
    case = six_bus()
    case["branch"][branches, 11:13] = -360, 360
    return case


def winding_ring():
    """Twelve lines in a ring, whose only solution has 30 degrees across each. Two have no limit."""
    count = 12
    return {
        "version": "2",
        "baseMVA": 100,
        "bus": np.array(
            [[k + 1, 2 + (k == 0), 0, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1] for k in range(count)], float
        ),
        "gen": np.array([[k + 1, 0, 0, 40, 20, 1, 100, 1, 0, 0] for k in range(count)], float),
        "branch": np.array(
            [
                [k + 1, (k + 1) % count + 1, 0, 1, 0, 0, 0, 0, 0, 0, 1, *((-360, 360) if k < 2 else (10, 50))]
                for k in range(count)
            ],
            float,
        ),
        "gencost": np.array([[2, 0, 0, 1, 1]] * count, float),
    }


@pytest.mark.parametrize(("model", "branches"), [("qc", np.s_[:]), ("strong", np.s_[3:6])])
def test_the_gap_closes_on_a_meshed_grid(model, branches, tmp_path):
    result = hullc.solve(
        model, free(branches), gap=0.5 if model == "qc" else 0.005, jobs=1, certificate=tmp_path / "proof"
    )
    assert result.incumbent == pytest.approx(6632.734) and result.stopped is None
    assert not result.warnings and hullc.verify(tmp_path / "proof")


def test_a_solution_that_winds_round_a_cycle_is_kept():
    """The true differences add up to zero, so one of the free ones is 30 degrees less a turn."""
    result = hullc.solve("qc", winding_ring(), tighten=3, tighten_all=True, local=False, jobs=1)
    assert result.status == "bounded"
    lower, upper = result.bounds["_principal"]
    assert (lower <= np.pi / 6).all() and (np.pi / 6 <= upper).all() and (upper - lower < 1.5).all()


@pytest.mark.parametrize("branches", [np.s_[:], np.s_[[0, 6]]], ids=["all", "some"])
def test_true_points_meet_the_cuts(branches):
    report = hullc.check("qc", free(branches), points=12)
    assert report.passed and report.points == 12


def test_a_variation_s_limits_reach_a_free_pair():
    held = "constraint held[e in pair]: delta[e] in [-0.2, 0.2]\n"
    limited = hullc.solve("qc", free(np.s_[:]), assume_angle=np.degrees(0.2), local=False).bound
    assert hullc.solve("qc", free(np.s_[:]), variations=held, local=False).bound == pytest.approx(
        limited, rel=1e-5
    )
