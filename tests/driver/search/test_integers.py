"""Mixed-integer answers against enumeration, and the methods that find incumbents."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from lowering.probes import model

import hullc
from hullc.search.clock import Clock
from hullc.search.heuristics import Heuristics
from hullc.search.incumbent import Incumbent
from hullc.search.neighbours import Neighbours

# Rounding does not meet its equations, and no single move keeps them.
ASSIGNMENT = model(
    "var z[i in 1..5, k in 1..5] binary",
    "var load[k in 1..5] in [0, 9]",
    "constraint once[i in 1..5]: sum(k in 1..5, z[i,k]) == 1",
    "constraint each[k in 1..5]: sum(i in 1..5, z[i,k]) == 1",
    "constraint loads[k in 1..5]: load[k] == sum(i in 1..5, i * z[i,k])",
    "minimize: sum(k in 1..5, (load[k] - 3)^2 + 0.01 * k * load[k])",
)
FIXED_CHARGES = model(
    "var z[i in 1..6] binary",
    "var x[i in 1..6] in [0, 10]",
    "constraint off[i in 1..6]: x[i] <= 10 * z[i]",
    "constraint demand: sum(i in 1..6, x[i]) >= 14",
    "minimize: sum(i in 1..6, (5 + i) * z[i] + x[i]^0.6 + 0.1 * x[i]^2)",
)


@pytest.fixture
def enumeration(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return importlib.import_module("enumeration")


@pytest.mark.parametrize("seed", range(12))
def test_a_seeded_model_agrees_with_enumeration(enumeration, seed):
    assert enumeration.disagreement(seed) == ""


def test_commitment_agrees_with_enumeration(enumeration):
    assert enumeration.commitment_disagreement(enumeration.UNITS) == ""


def run_method(text, name, steps, first=None):
    """The incumbent after one method alone has run from the root, to its end or for so many steps."""
    root = hullc.solve(text, local=False)._detail
    incumbent = Incumbent(root.compiled.exact)
    heuristics = Heuristics(incumbent, root.compiled.relaxer)
    heuristics.offer(root.root.point, None, Clock(), 0.0)
    assert incumbent.point is None
    if first is not None:
        incumbent.improve(Clock(), np.where(incumbent.exact.is_integer, first, np.nan))
    for _ in zip(range(steps), heuristics.methods[name].begin(), strict=False):
        pass
    return incumbent


@pytest.mark.parametrize("name", ["round", "dive", "propose"])
@pytest.mark.parametrize("text", [ASSIGNMENT, FIXED_CHARGES])
def test_each_method_finds_a_point_by_itself(text, name):
    assert run_method(text, name, 3 if name == "propose" else 30).value < np.inf


def test_the_search_of_neighbours_reaches_the_optimum():
    optimum = 13 + 2 * (7**0.6 + 4.9)
    assert run_method(FIXED_CHARGES, "neighbours", 60, first=1.0).value == pytest.approx(optimum, rel=1e-6)


def test_a_move_that_breaks_a_row_of_integers_comes_with_one_that_mends_it():
    text = model("var z[i in 1..4] binary", "constraint two: sum(i in 1..4, z[i]) == 2", "minimize: z[1]")
    neighbours = Neighbours(hullc.compile(text).exact).around(np.array([1.0, 1, 0, 0]), np.zeros(4))
    assert set(map(tuple, neighbours)) == {(0, 1, 1, 0), (0, 1, 0, 1), (1, 0, 1, 0), (1, 0, 0, 1)}


def test_a_model_of_integers_alone_needs_no_local_solver():
    text = model(
        "var n[i in 1..3] integer in [0, 9]",
        "constraint r: n[1]*n[2] + n[3]^2 == 23",
        "minimize: n[1] + n[2]",
    )
    script = f"import hullc, sys; print(hullc.solve({text!r}, gap=0.01, jobs=1).incumbent)"
    script += "; print('casadi' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["8.0", "False"]


def test_the_points_of_check_are_whole_and_various():
    assert hullc.check(ASSIGNMENT + "cut whole[k in 1..5]: sin(pi * load[k]) == 0\n", points=20).points == 20
    report = hullc.check(FIXED_CHARGES + "cut wrong: z[5] + z[6] <= 1\n", points=40)
    assert [violation.statement for violation in report.violations] == ["wrong"]


def test_a_certificate_covers_branches_on_integers(tmp_path):
    text = model(
        "var n[i in 1..3] integer in [0, 20]", "constraint r: 6*n[1] + 10*n[2] + 15*n[3] == 29", "minimize: 0"
    )
    assert hullc.solve(text, gap=1, tighten=0, jobs=1, certificate=tmp_path / "proof").status == "infeasible"
    verdict = hullc.verify(tmp_path / "proof")
    assert verdict.accepted and verdict.branches


def test_a_linear_node_may_have_a_row_with_a_far_limit():
    """The solver does not see that row, so a basis of the others is not one of the node's program."""
    text = model(
        "var n[i in 1..4] integer in [0, 20]",
        "constraint sums: 6*n[1] + 10*n[2] + 15*n[3] + 21*n[4] == 29",
        "constraint far: n[1] + n[2] <= 1e9",
        "minimize: n[1] + n[2]",
    )
    assert hullc.solve(text, gap=1, tighten=0, jobs=1).status == "infeasible"
