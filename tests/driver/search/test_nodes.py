"""Many nodes in one array operation give what each would alone, and their tightening keeps true points."""

from dataclasses import fields, replace

import numpy as np
import pytest

import hullc
from hullc.backends.certify import certify, narrowed
from hullc.backends.solvers.interface import Settings, backend
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.problem import Problem
from hullc.lowering.points.scale import Scale
from hullc.lowering.relax.layers import side_by_side
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.refinement import Refinement
from hullc.lowering.relax.row_products import POOL, every_product
from hullc.lowering.relax.stack import Stack
from hullc.lowering.rules.true_values import complete
from hullc.search.choosing import TighteningPriorities
from hullc.search.clock import Clock
from hullc.search.nodes import Study, study
from hullc.search.proving import Effort, prove
from hullc.search.region import Region
from hullc.search.vertex import Vertex, start_from

BILINEAR = """var x[i in 1..4] in [0, 3]
minimize: x[1]*x[2] - x[2]*x[3] - x[3]*x[4] + 0.3*x[1]*x[4] + 0.1*x[3]
constraint total: sum(i in 1..4, i * x[i]) <= 9.1
constraint least: x[1]*x[3] + x[2] >= 1.3
"""
MODELS = {
    "bilinear": BILINEAR,
    "curves": """var x in [0.1, 3]\nvar y in [-2, 2]\nvar w in [0, 1]
        minimize: x^4 - 3*x^2 + exp(y) + x*y*w + sin(x + y) + y^2 - x*log(x)
        constraint disc: (x - 1)^2 + y^2 <= 3.3\nconstraint least: sqrt(x) + w >= 1.5""",
    "switched": """var on[i in 1..2] binary\nvar n integer in [0, 5]\nvar x[i in 1..2] in [0, 4]
        minimize: sum(i in 1..2, 3*on[i] + x[i]^2) - n * x[1]
        constraint off[i in 1..2] when not on[i]: x[i] == 0
        constraint runs[i in 1..2] when on[i]: exp(x[i]) >= 2 + n / 3\nconstraint need: x[1] + x[2] >= 2.5""",
}


def random_boxes(relaxer, count):
    random, whole, variables = np.random.default_rng(3), relaxer.box, relaxer.problem.is_variable
    for _ in range(count):
        ends, box = np.sort(random.uniform(-0.3, 1.3, (2, variables.sum())).clip(0, 1), axis=0), whole.copy()
        lower, upper = whole.lower[variables], whole.upper[variables]
        box.lower[variables], box.upper[variables] = lower + ends * (upper - lower)
        yield box


@pytest.mark.parametrize("name", MODELS)
def test_a_stack_gives_each_box_its_own_bound(name):
    relaxer = hullc.compile(MODELS[name], lift=True).relaxer
    lifting, stack, boxes = relaxer.problem.lifting, Stack(relaxer, 32), list(random_boxes(relaxer, 29))
    pool = every_product(lifting.row_products) if lifting else np.zeros((0, 2))
    refinements = [
        Refinement({POOL: pool[number % 3 :: 2]} if len(pool) > 2 else {}, matrices=False)
        for number in range(29)
    ]
    relaxation = stack.relaxer.relax(stack.joined(boxes), stack.refinement(refinements))
    layers, bounds = stack.layers(relaxation, len(boxes)), []
    for box, refinement, layer, settled in zip(
        boxes, refinements, layers, stack.boxes(relaxation.box), strict=False
    ):
        try:
            alone = relaxer.relax(box, refinement)
        except EmptyBoxError:
            assert settled is None
            continue
        assert sorted(layer.row_keys) == sorted(alone.keys)
        bounds.append(prove(alone.program, Effort(), Clock()).bound)
        assert prove(layer.program, Effort(), Clock()).bound == pytest.approx(bounds[-1], abs=1e-6)
    assert np.isfinite(bounds).sum() >= 4
    for given, back in zip(refinements, stack.refinements(stack.refinement(refinements)), strict=False):
        assert all(np.array_equal(back.pools[key], lines) for key, lines in given.pools.items())


@pytest.mark.parametrize("name", MODELS)
def test_an_empty_box_in_a_stack_leaves_the_others_their_points(name):
    compiled = hullc.compile(MODELS[name])
    relaxer, problem, random = compiled.relaxer, compiled.problem, np.random.default_rng(0)
    stack, boxes, cutoff, kept = Stack(relaxer, 64), list(random_boxes(relaxer, 64)), 6.0, 0
    contracted = stack.boxes(stack.relaxer.propagator.contract(stack.joined(boxes), cutoff))
    assert None in contracted
    for box, after in zip(boxes, contracted, strict=True):
        for _ in range(30):
            x = random.uniform(*(np.where(problem.is_variable, side, 0) for side in (box.lower, box.upper)))
            x[problem.integers] = np.round(x[problem.integers])
            x = complete(problem, x)
            inside = (box.lower <= x).all() and (x <= box.upper).all()
            if inside and not problem.rows.excess(x).any() and problem.cost @ x + problem.offset <= cutoff:
                assert (after.lower <= x).all() and (x <= after.upper).all()
                kept += 1
    assert kept or name == "switched"


def test_copies_hold_back_the_rows_that_one_does(monkeypatch):
    text = BILINEAR + "cut c: x[2]*x[4] + x[2]*x[3] <= 9"
    for most, held in ((2, 0), (1, 1)):
        monkeypatch.setattr("hullc.lowering.relax.row_sorting.HELD_BACK_PRODUCTS", most)
        relaxer = hullc.compile(text).relaxer
        assert (len(relaxer.held_back), len(Stack(relaxer, 4).relaxer.held_back)) == (held, 4 * held)


def test_no_node_is_closed_by_the_cutoff_of_another():
    """A gap of over 100% makes the cutoff rise as the incumbent falls, so nodes can differ in theirs."""
    relaxer = hullc.compile("var x in [1, 2]\nvar y in [1, 2]\nminimize: x*y").relaxer
    priorities, scale = TighteningPriorities.fresh(relaxer.problem.size), Scale.of(relaxer.problem)
    regions = [
        Region(relaxer.box, priorities, Effort(), scale, False, cutoff=cutoff) for cutoff in (0.5, 3.0)
    ]
    nodes, _ = study(relaxer, Clock(), Study(regions, 2, thorough=False))
    assert [node.region.bound for node in nodes] == pytest.approx([0.5, 1.0])


def test_copies_leave_out_no_part_of_a_problem(monkeypatch):
    """A field that is added with a default must be laid out too."""
    monkeypatch.setattr("hullc.lowering.relax.layers.Problem", dict)
    assert set(side_by_side(hullc.compile(BILINEAR).problem, 2)) == {
        member.name for member in fields(Problem)
    }


def test_reduced_costs_keep_every_point_under_the_cutoff():
    text = BILINEAR.replace("0.1*x[3]", "6*x[4] + 2*x[3]")
    relaxation, random = hullc.compile(text, encoding="mccormick").relaxation, np.random.default_rng(0)
    problem, program = relaxation.problem, relaxation.program
    z = backend("clarabel")(program, Settings()).z
    samples = np.pad(random.uniform(-1, 3, (3000, 4)).clip(0), [(0, 0), (0, problem.size - 4)])
    points = np.array([complete(problem, x) for x in samples])
    points = points[[not problem.rows.excess(x).any() for x in points]]
    values, moved = points @ problem.cost, 0
    for cutoff in np.quantile(values, [0.002, 0.05, 0.5]):
        for noise in (0, 0.1, 1):
            proof = certify(program, z + noise * random.normal(size=len(z)))
            box = relaxation.box_of(narrowed(program, proof, cutoff))
            assert (box.lower <= points[values <= cutoff]).all() and (
                points[values <= cutoff] <= box.upper
            ).all()
            moved += (box.upper < relaxation.box.upper).sum() + (box.lower > relaxation.box.lower).sum()
    assert moved


def test_reduced_costs_are_sharp_on_a_line():
    program = hullc.compile("var x in [1, 9]\nvar y in [0, 5]\nminimize: 2*x - y").program
    box = narrowed(program, certify(program, np.zeros(0)), 0.0)
    assert 2.5 <= box.upper[0] <= 2.5 + 1e-12 and 2 - 1e-12 <= box.lower[1] <= 2
    assert narrowed(program, replace(certify(program, np.zeros(0)), slopes=None), 0.0).upper[0] == np.inf


def test_a_child_starts_from_its_parents_basis():
    relaxer = hullc.compile(BILINEAR, encoding="mccormick").relaxer
    stack, vertex, solved = Stack(relaxer, 1), None, 0
    for box in random_boxes(relaxer, 20):
        (layer,) = stack.layers(relaxer.relax(Box(box.lower / 2, box.upper)), 1)
        warm = prove(layer.program, Effort(), Clock(), start_from(vertex, layer))
        assert warm.bound == pytest.approx(prove(layer.program, Effort("clarabel"), Clock()).bound, abs=1e-6)
        if warm.basis:
            vertex, solved = Vertex.of(warm.basis, layer), solved + 1
            again = start_from(vertex, layer)
            assert np.array_equal(again.columns, warm.basis.columns) and np.array_equal(
                again.rows, warm.basis.rows
            )
    assert solved > 5


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("jobs", [1, 2])
def test_the_tree_agrees_with_and_without_a_certificate(name, jobs, tmp_path):
    options = {"gap": 0.001, "tighten": 0, "lift": False, "jobs": jobs}
    quick, proved = (
        hullc.solve(MODELS[name], **options),
        hullc.solve(MODELS[name], certificate=tmp_path / "p", **options),
    )
    assert quick.nodes and not quick.stopped and not proved.stopped
    assert quick.bound == pytest.approx(proved.bound, rel=3e-5)
    assert hullc.verify(tmp_path / "p").bound == proved.bound
