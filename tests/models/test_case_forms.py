"""The shipped models on each form that a case can take, against optima known in closed form.

The grid is one lossless, unlimited line from a generator to a load of 50 MW, so only the costs matter.
"""

import numpy as np
import pytest

import hullc

BUS = [1, 3, 0, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9]
LOAD = [2, 1, 50, 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9]
GENERATOR = [1, 0, 0, 100, -100, 1, 100, 1, 200, 0]
LINE = [1, 2, 0, 0.01, 0, 0, 0, 0, 0, 0, 1, -360, 360]
MODELS = ["soc", "cdf", "nf", "qc", "arctan", "cycles", "sdp", "strong"]


def case(**changes):
    tables = {
        "bus": [BUS, LOAD],
        "gen": [GENERATOR],
        "branch": [LINE],
        "gencost": [[2, 0, 0, 2, 10, 5]],
        **changes,
    }
    return {
        "version": "2",
        "baseMVA": 100.0,
        **{name: np.array(rows, dtype=float) for name, rows in tables.items() if rows},
    }


FORMS = {
    "unlimited": (case(), 505),
    "piecewise": (case(gencost=[[1, 0, 0, 3, 0, 0, 40, 400, 100, 1600]]), 600),
    "reactive cost": (
        case(
            bus=[[1, 3, 0, 20, *BUS[4:]], [2, 1, 0, *LOAD[3:]]],
            gencost=[[2, 0, 0, 2, 10, 5], [2, 0, 0, 2, 3, 1]],
        ),
        66,
    ),
    "dc line": (
        case(
            bus=[BUS, LOAD, [3, 1, 0, *LOAD[3:]]],
            branch=[[2, 3, *LINE[2:]]],
            dcline=[[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 100, -50, 50, -50, 50, 4, 0.1]],
        ),
        605,
    ),
    "islands": (
        case(
            bus=[BUS, LOAD, [3, *BUS[1:]], [4, *LOAD[1:]]],
            gen=[GENERATOR, [3, *GENERATOR[1:]]],
            branch=[LINE, [4, 3, *LINE[2:]]],
            gencost=[[2, 0, 0, 2, 10, 5], [2, 0, 0, 2, 20, 0]],
        ),
        1505,
    ),
    "infinite limits": (
        case(gen=[[1, 0, 0, np.inf, -np.inf, 1, 100, 1, np.inf, 0]] * 2, gencost=[[2, 0, 0, 2, 10, 5]] * 2),
        510,
    ),
    "opposed transformers": (
        case(branch=[[*LINE[:8], 1.02, 1, 1, -20, 25], [2, 1, 0, 0.2, *LINE[4:8], 0.99, -2, 1, -30, 10]]),
        505,
    ),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("form", FORMS)
def test_bound_and_incumbent(model, form):
    data, optimum = FORMS[form]
    result = hullc.solve(model, data)
    assert result.certified
    assert result.assumptions == ()
    assert result.bound == pytest.approx(optimum, rel=1e-4)
    assert result.incumbent == pytest.approx(optimum, rel=1e-6)


def test_cubic_cost():
    result = hullc.solve("soc", case(gencost=[[2, 0, 0, 4, 0.001, 0, 10, 5]]))
    assert (result.bound, result.incumbent) == pytest.approx((630, 630), rel=1e-4)


def test_costs_are_needed_only_by_the_cost_objective():
    with pytest.raises(hullc.InputError, match="case-no-costs"):
        hullc.solve("soc", case(gencost=[]))
    result = hullc.solve("soc", case(gencost=[]), params={"max_generation": True})
    assert result.sense == "maximize"
    assert result.bound >= result.incumbent >= 0.5


def test_an_overloaded_line_is_named_in_the_conflict():
    result = hullc.solve("soc", case(branch=[[*LINE[:5], 30, *LINE[6:]]]))
    assert (result.status, result.certified, result.bound) == ("infeasible", True, None)
    assert "balance" in result.conflict
    assert {"thermal_from", "thermal_to"} & set(result.conflict)
    assert len(result.conflict) <= 5


def test_an_assumed_angle_is_reported():
    assert "90" in hullc.solve("qc", case(), assume_angle=90).assumptions[0]


@pytest.mark.parametrize(("ends", "cut"), [((1, 2), "_source_to"), ((2, 1), "_source_from")])
def test_a_negative_resistance_makes_no_more_power_than_its_flow_allows(ends, cut):
    # The line is rated at forty times its load. The cut at the load's end is the one that knows better.
    grid = case(
        gen=[[1, 0, 0, 900, -900, *GENERATOR[5:]]],
        branch=[[*ends, -0.02, 0.05, 0.04, 2000, 0, 0, 1.03, 0, 1, -30, 30]],
    )
    result = hullc.solve("strong", grid)
    assert result.incumbent * 0.999 < result.bound <= result.incumbent
    assert hullc.solve("strong", grid, without=[cut], local=False).bound < 0.9 * result.bound
    assert hullc.check("strong", grid, points=20).passed


@pytest.mark.parametrize(
    ("changes", "optimum", "code"),
    [
        ({"bus": [BUS, [2, 0, *LOAD[2:]]]}, 505, "case-unknown-type"),
        ({"gencost": [[1, 0, 0, 5, 0, 0, 0, 0, 40, 400, 40, 400, 100, 1600]]}, 600, "case-degenerate-cost"),
        ({"gencost": [[1, 0, 0, 1, 20, 77]]}, 77, "case-degenerate-cost"),
        ({"gencost": [[1, 0, 0, 2, 20, 77, 20, 77]]}, 77, "case-degenerate-cost"),
    ],
)
def test_an_exporter_s_slip_is_read_with_a_warning(changes, optimum, code):
    result = hullc.solve("soc", case(**changes))
    assert (result.bound, result.incumbent) == pytest.approx((optimum, optimum))
    assert {warning.code for warning in result.warnings} == {code}
