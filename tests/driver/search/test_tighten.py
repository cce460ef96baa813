import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import hullc
from hullc.checking.sampling import true_points
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.naming import Names
from hullc.lowering.points.feasibility import objective
from hullc.lowering.points.meanings import from_exact
from hullc.lowering.relax.looseness import tightened_columns
from hullc.lowering.relax.neighbourhood import Neighbourhoods
from hullc.search import choosing, region, run, subproblems
from hullc.search.choosing import shrinkage
from hullc.search.clock import Clock
from hullc.search.incumbent import Incumbent
from hullc.search.pace import Pace
from hullc.search.proving import Effort, prove
from hullc.search.run import Goal, Search

GRID = "example:six_bus"


def unreliable(solve, random):
    """A solver that fails, lies about its status, or returns a spoilt dual point, more often than not."""

    def spoilt(program, settings):
        solution = solve(program, settings)
        noise = random.normal(size=len(program.b))
        match random.integers(7):
            case 0:
                return replace(solution, status="failed", x=None, z=None)
            case 1:
                return replace(solution, status="infeasible", x=None)
            case 2:
                return replace(solution, z=solution.z * (1 + 0.01 * noise))
            case 3:
                return replace(solution, z=np.where(noise > 1, np.nan, -solution.z))
        return solution

    return spoilt


@pytest.mark.parametrize("strategy", ["selective", "all", "plain"])
@pytest.mark.parametrize("cutoff", [True, False])
def test_the_incumbent_stays_inside_the_bounds_when_subproblems_fail(monkeypatch, strategy, cutoff):
    solver = unreliable(subproblems.backend("clarabel"), np.random.default_rng(1))
    monkeypatch.setattr(subproblems, "backend", lambda _: solver)
    monkeypatch.setattr(choosing, "_NEAREST", 600.0)
    compiled = hullc.compile("qc", GRID)
    incumbent, bounds = Incumbent(compiled.exact), []

    def after_round(stage):
        # The root's bound is reported before there is an incumbent.
        if stage == "root":
            return
        x, box = from_exact(compiled.problem, compiled.exact, incumbent.point), search.region.box
        assert (box.lower - 1e-7 <= x).all()
        assert (x <= box.upper + 1e-7).all()
        bounds.append(search.bound)

    search = Search(
        compiled.relaxer, incumbent, Goal("clarabel", 4, strategy, cutoff, jobs=1), Clock(), after_round
    )
    search.run()
    assert len(bounds) == 5
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] <= incumbent.value


def test_a_solver_that_always_fails_moves_no_bound(monkeypatch):
    solve = subproblems.backend("clarabel")
    monkeypatch.setattr(
        subproblems, "backend", lambda _: lambda *given: replace(solve(*given), status="failed", z=None)
    )
    compiled = hullc.compile("qc", GRID)
    search = Search(compiled.relaxer, None, Goal(rounds=1, strategy="plain", jobs=1), Clock(), lambda _: None)
    search.run()
    np.testing.assert_array_equal(search.region.box.upper, compiled.relaxer.box.upper)


def test_the_cutoff_helps():
    with_cutoff, without = (hullc.solve("qc", GRID, tighten=3, cutoff=own, jobs=1) for own in (True, False))
    assert with_cutoff.gap_percent < without.gap_percent < without.history[0].gap_percent


@pytest.mark.parametrize(("statement", "expected"), [("", ["x", "y"]), ("tighten z, y", ["z", "y"])])
def test_which_variables_are_tightened(statement, expected):
    declared = "".join(f"var {name} in [0, 4]\n" for name in "xyzt")
    compiled = hullc.compile(
        f"{declared}minimize c: x*y + z^2 + t\nconstraint a: x + y + z + t >= 2\n{statement}"
    )
    assert list(map(Names(compiled.problem).column, tightened_columns(compiled.relaxation))) == expected


def test_static_rows_are_not_refilled():
    relaxer = hullc.compile("qc", GRID).relaxer
    box = relaxer.box.copy()
    box.upper[relaxer.problem.variables["v"].parts[0]] -= 0.01
    first, second = relaxer.relax(), relaxer.relax(box)
    shared = [block for block in second.blocks if any(block is other for other in first.blocks)]
    assert {block.rule for block in shared} == {"as written", "ball", "rescaled minor"}
    assert not np.array_equal(first.program.b, second.program.b)


@pytest.mark.parametrize("solver", ["clarabel", "highs"])
def test_gap_is_reached(solver):
    result = hullc.solve("strong", "pglib:case5_pjm", gap=0.05, solver=solver, jobs=1)
    assert (result.stopped, result.rounds > 0) == (None, True)
    assert 0 <= result.gap_percent <= 0.05


def test_branching_closes_what_tightening_cannot():
    result = hullc.solve("qc", "pglib:case3_lmbd", gap=0.1, tighten=0, jobs=1)
    assert result.nodes > 0
    assert 0 <= result.gap_percent <= 0.1


def test_branching_gives_up_where_the_nonconvex_equations_are_gone(monkeypatch, tmp_path):
    monkeypatch.setattr(run, "_IDLE_NODES", 5)
    common = "var x in [0, 1]\nvar y in [0, 1]\nminimize cost: x + y\n"
    (tmp_path / "exact.hull").write_text(common + "constraint far: x*y >= 0.25\n")
    (tmp_path / "loose.hull").write_text(
        common + 'relaxes "exact.hull"\ncut near: x + y >= 0.5\ntighten x, y\n'
    )
    result = hullc.solve(tmp_path / "loose.hull", gap=1, jobs=1)
    assert (result.stopped, result.bound) == ("stalled", pytest.approx(0.5, abs=1e-5))
    assert [warning.code for warning in result.warnings] == ["gap-stalled"]


def test_heavy_rounds_keep_the_optimum_and_close_the_gap(monkeypatch, tmp_path):
    monkeypatch.setattr(region, "_HEAVY", 0)
    monkeypatch.setattr(choosing, "_NEAREST", 600.0)
    path = tmp_path / "proof.zip"
    result = hullc.solve("strong", "pglib:case5_pjm", tighten=3, jobs=1, certificate=path)
    lower, upper = result.bounds["v"]
    assert ((lower - 1e-7 <= result.solution["v"]) & (result.solution["v"] <= upper + 1e-7)).all()
    assert 0 <= result.gap_percent < result.history[0].gap_percent - 0.05
    assert hullc.verify(path).accepted


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(5, 0.0), (10, 0.0)], 10.0),
        ([(10, 0.0), (20, 1.0), (40, 3.0)], 10.0),
        ([(10, 0.0), (20, 1.0), (40, 1.1)], 1.1 + 2 * 0.3),
        ([(10, 0.0), (20, 2.0), (40, 2.0)], 2.0 + 8.0 / 20),
        ([(20, -math.inf), (40, 2.0)], 10.0),
    ],
    ids=["too early to tell", "on course", "too slow", "stuck", "no earlier bound"],
)
def test_the_aim_follows_the_pace(marks, expected):
    clock = SimpleNamespace(limit=100.0, left=100.0 - marks[-1][0])
    assert Pace(clock, marks).aim(10.0) == pytest.approx(expected)


@pytest.mark.parametrize("model", ["qc", "strong"])
def test_true_points_pass_the_cutoff_row_just_when_they_are_under_it(model):
    compiled = hullc.compile(model, GRID)
    points = true_points(compiled.exact, 12, np.random.default_rng(0), Clock())
    lifted = [from_exact(compiled.problem, compiled.exact, point) for point in points]
    costs = np.array([objective(compiled.problem, x) for x in lifted])
    cutoff = np.quantile(costs, 0.6) + 1.0
    assert (costs < cutoff).any() and (costs > cutoff + 1).any()
    relaxation = compiled.relaxer.relax(cutoff=cutoff)
    duals = prove(relaxation.program, Effort(), Clock()).z
    places = relaxation.position(tightened_columns(relaxation)).tolist()
    parts = [Neighbourhoods(relaxation, duals, 600.0).around(place) for place in places]
    assert all(part.priced is not None and len(part.rows) < len(duals) for part in parts)
    for x, cost in zip(lifted, costs, strict=True):
        values = relaxation.to_program(x)
        if cost <= cutoff:
            assert relaxation.program.violations(values).max() < 1e-6
            assert all(part.program.violations(values[part.columns]).max() < 1e-6 for part in parts)
        elif cost > cutoff + 1:
            assert relaxation.program.violations(values).max() > 1e-6


def test_a_bound_capped_at_its_cutoff_earns_no_warning(tmp_path):
    saved = tmp_path / "loose.bounds"
    loose = hullc.solve("qc", "pglib:case3_lmbd__api", gap=3, jobs=1, save_bounds=saved)
    assert (loose.warnings, hullc.solve("qc", GRID, gap=5, jobs=1).warnings) == ((), ())
    (note,) = hullc.solve("qc", "pglib:case3_lmbd__api", gap=0.1, jobs=1, load_bounds=saved).warnings
    assert "the loaded bounds prove nothing past" in note.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("ranges", "objective", "optimum"),
    [
        (("[-2, 2]", "[0, 3]"), "x + y + sqrt(x*y)", -2),
        (("[1e-200, 1e-190]",) * 2, "1e200*sqrt(x*y)", 1),
    ],
)
def test_a_relaxation_with_no_rows_or_no_size_is_tightened_quietly(ranges, objective, optimum):
    text = f"var x in {ranges[0]}\nvar y in {ranges[1]}\nminimize: {objective}"
    assert hullc.solve(text, tighten=2, local=False, jobs=1).bound <= optimum


def test_a_round_that_closes_many_times_the_gap_renews_every_promise():
    priorities, box = choosing.TighteningPriorities.fresh(2), Box(np.zeros(2), np.ones(2))
    priorities.promise[:] = 0.0
    with np.errstate(all="raise"):
        priorities.learn([], box, box, 1e300)
    assert priorities.promise.tolist() == [1.0, 1.0]


def test_a_width_that_grew_from_nothing_has_not_shrunk():
    before, after = Box(np.zeros(2), np.array([0.0, 4.0])), Box(np.zeros(2), np.array([1e-300, 1.0]))
    assert shrinkage(before, after).tolist() == [0.0, 0.75]


def test_a_search_that_cannot_close_says_so_at_its_time_limit():
    def stop_soon(progress):
        if progress.nodes:
            clocks[0].limit = 0.0

    clocks, stopped = [], Clock.stopped
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Clock, "stopped", lambda self: clocks.append(self) or stopped(self))
        result = hullc.solve("soc", "pglib:case3_lmbd__api", gap=1, tighten=0, jobs=1, progress=stop_soon)
    assert result.stopped == "time_limit"
    assert any("no nonconvex equations" in warning.message for warning in result.warnings)
