"""An incumbent is priced on the curve itself, and `gap` closes on the true optimum.

Each grid is lossless and has one free dispatch, so the optimum lies at a point of a curve or at a limit.
"""

import numpy as np
import pytest
from lowering.probes import true_point

import hullc
from hullc.data.models import LIBRARY

SLACK = [1, 3, 0, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9]
LOAD = [2, 2, 100, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9]
LINE = [1, 2, 0, 0.01, 0, 0, 0, 0, 0, 0, 1, -30, 30]
CONCAVE = [1, 0, 0, 3, 0, 0, 100, 3000, 200, 3500]
FREE = [2, 0, 0, 0]


def generator(bus, pmax=200):
    return [bus, 0, 0, 200, 0, 1, 100, 1, pmax, 0]


def price(per_mw):
    return [2, 0, 0, 2, per_mw, 0]


def case(gencost, **changes):
    tables = {"bus": [SLACK, LOAD], "gen": [generator(1), generator(2)], "branch": [LINE], "gencost": gencost}
    return {"version": "2", "baseMVA": 100} | tables | changes


CASES = {
    "active": (case([CONCAVE, price(25)]), 2500),
    "on a rise": (case([[1, 0, 0, 5, 0, 0, 20, 600, 60, 800, 120, 3800, 200, 3900], price(25)]), 1800),
    "reactive": (
        case(
            [FREE, FREE, CONCAVE, price(25)],
            bus=[[1, 3, 0, 100, *SLACK[4:]], [2, 2, 0, *LOAD[3:]]],
            gen=[generator(1)] * 2,
        ),
        2500,
    ),
    "dc line": (
        case(
            [FREE, price(25)],
            branch=[],
            dcline=[[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 200, -9, 9, -9, 9, 0, 0]],
            dclinecost=[CONCAVE],
        ),
        2500,
    ),
}


@pytest.mark.parametrize("model", ["soc", "qc"])
@pytest.mark.parametrize("name", CASES)
def test_the_incumbent_is_priced_truly_and_the_gap_closes(name, model):
    data, optimum = CASES[name]
    first = hullc.solve(model, data)
    assert first.bound <= optimum <= first.incumbent * (1 + 1e-6)
    assert first.assumptions == ()
    assert not first.exact or first.bound == pytest.approx(optimum, rel=1e-5)
    closed = hullc.solve(model, data, gap=0.1, jobs=1)
    assert optimum * 0.998 <= closed.bound <= optimum
    assert closed.incumbent == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "power", "level", "rows"),
    [
        ("active", lambda p: {"Sg": [p, 0]}, "level", ("_envelope", "_curves")),
        ("on a rise", lambda p: {"Sg": [p, 0]}, "level", ("_envelope", "_curves")),
        ("reactive", lambda p: {"Sg": [1j * p, 0]}, "level", ("_envelope", "_curves")),
        ("dc line", lambda p: {"pdc": p}, "dclevel", ("_dcenvelope", "_dccurves")),
    ],
)
def test_points_of_the_curve_pass_its_rows_and_none_below_it_does(name, power, level, rows):
    data, _ = CASES[name]
    curve = next(cost for cost in data["gencost"] + data.get("dclinecost", []) if cost[0] == 1)
    compiled = hullc.compile("soc", data)
    problem, program = compiled.problem, compiled.program
    numbers = [[statement.name for statement in problem.statements].index(row) for row in rows]
    assert set(numbers) <= set(problem.rows.statement)
    for megawatts in (*curve[4::2], *np.random.default_rng(0).uniform(0, 200, 40)):
        cost = np.interp(megawatts, curve[4::2], curve[5::2])
        on, below = (
            true_point(problem, **power(megawatts / 100), **{level: at}) for at in (cost, cost - 0.01)
        )
        assert problem.rows.excess(on)[np.isin(problem.rows.statement, numbers)].max() < 1e-9
        # No feasible point has more than the load, and the envelopes may rest on that.
        misses = program.violations(compiled.relaxation.to_program(on))
        assert megawatts > 100 or misses[np.isin(compiled.relaxation.origin[:, 0], numbers)].max() < 1e-9
        assert problem.rows.excess(below)[problem.rows.statement == numbers[1]].max() == pytest.approx(0.01)


def test_a_curve_with_no_upper_limit():
    result = hullc.solve("soc", case([CONCAVE, price(25)], gen=[generator(1, np.inf), generator(2)]))
    assert result.bound <= 2500 <= result.incumbent * (1 + 1e-6)


def test_a_model_that_reads_only_the_pieces_is_told_of_the_envelope():
    model = """use grid
        var p[g in gen] in [g.pmin, g.pmax]
        var level[c in curve]
        constraint demand: sum(g in gen, p[g]) == sum(i in bus, i.pd)
        constraint pieces[k in piece]: level[k.curve] >= k.intercept + k.slope * p[k.curve.gen]
        minimize cost: sum(c in curve, level[c]) + sum(g in gen, g.c1 * p[g])"""
    result = hullc.solve(model, CASES["active"][0])
    assert result.bound == pytest.approx(1750)
    assert "envelopes" in result.assumptions[0]


def test_a_shipped_relaxation_of_an_exact_model_that_has_only_the_envelope(tmp_path):
    network = (LIBRARY / "network.hull").read_text()
    network = network[: network.index("let _power")] + network[network.index("minimize cost") :]
    exact = (LIBRARY / "acopf.hull").read_text().replace('include "network.hull"', network)
    (tmp_path / "exact.hull").write_text(exact)
    (tmp_path / "mine.hull").write_text('relaxes "exact.hull"\ninclude "soc.hull"\n')
    result = hullc.solve(tmp_path / "mine.hull", CASES["active"][0], tighten=2, jobs=1)
    assert (result.bound, result.incumbent) == pytest.approx((1750, 1750), rel=1e-5)
    assert "envelopes" in result.assumptions[0]
