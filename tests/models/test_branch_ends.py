"""Branches with shunts at their ends and current limits, against a power flow in admittances."""

import numpy as np
import pytest

import hullc
from hullc.data.models import LIBRARY, shipped

BUS = [[1, 3, 0, 0], [2, 2, 40, 10], [3, 1, 90, 30]]
# A plain line, a phase shifter, and a line of negative resistance against the direction of a parallel one.
BRANCH = [
    [1, 2, 0.02, 0.10, 0.04, 150, 0, 0, 0, 0],
    [1, 3, 0.01, 0.12, 0.00, 0, 0, 0, 0.96, 4],
    [2, 3, 0.03, 0.15, 0.02, 80, 0, 0, 1.03, 0],
    [3, 2, -0.01, 0.20, 0.00, 0, 0, 0, 0, 0],
]
CASE = {
    "version": "2",
    "baseMVA": 100,
    "bus": [[*row, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9] for row in BUS],
    "gen": [[bus, 0, 0, 150, -150, 1, 100, 1, 200, 0] for bus in (1, 2)],
    "branch": [[*row, 1, -30, 30] for row in BRANCH],
    "gencost": [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 40, 0]],
}
ENDS = {
    "id": [1, 2, 3, 4],
    "_g_from": [0.05, -0.08, 0.1, -0.03],
    "_b_from": [0.2, -0.15, -0.1, 0.1],
    "_g_to": [-0.06, 0.04, -0.1, 0.07],
    "_b_to": [-0.25, 0.1, 0.3, -0.05],
    "_imax": [35, 60, np.inf, 70],
}
GIVEN = {"tables": {"branch": ENDS}}


def test_the_incumbent_obeys_the_admittances_and_the_current_limits():
    result = hullc.solve("soc", CASE, show=["V", "Sf", "St"], **GIVEN)
    voltage, sent, received = (result.shown[name].values for name in ("V", "Sf", "St"))
    source, target, r, x, b, _, _, _, tap, shift = np.array(BRANCH).T
    ratio = np.where(tap == 0, 1, tap) * np.exp(1j * np.radians(shift))
    near, far = voltage[source.astype(int) - 1], voltage[target.astype(int) - 1]
    series = (near / ratio - far) / (r + 1j * x)
    y_from, y_to = (np.array(ENDS[f"_g_{end}"]) + 1j * (b / 2 + ENDS[f"_b_{end}"]) for end in ("from", "to"))
    currents = np.array([(series + y_from * near / ratio) / ratio.conj(), y_to * far - series])
    assert np.array([sent, received]) == pytest.approx(np.array([near, far]) * currents.conj(), abs=1e-6)
    assert (100 * abs(currents) / ENDS["_imax"]).max() == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("model", shipped())
def test_true_points_pass_every_row(model):
    report = hullc.check(model, CASE, points=12, **GIVEN)
    assert report.passed, str(report)


def test_the_currents_are_those_of_the_flows():
    lines = [
        'include "acopf.hull"',
        'include "current.hull"',
        "let off[l in branch] = current_from[l] * u[l] - abs2(Sf[l])",
        "    + 1j*(current_to[l] * w[l.to] - abs2(St[l]))",
    ]
    assert hullc.solve("\n".join(lines), CASE, show="off", **GIVEN).shown["off"].values == pytest.approx(
        0, abs=1e-6
    )


def test_the_two_cone_models_still_agree_and_the_strongest_closes_the_gap():
    soc, cdf, strong = (hullc.solve(model, CASE, **GIVEN) for model in ("soc", "cdf", "strong"))
    assert soc.bound == pytest.approx(cdf.bound, rel=1e-5)
    assert soc.bound < strong.bound <= strong.incumbent


def test_current_limits_can_be_dropped():
    free = hullc.solve("qc", CASE, variations="drop _imax_from, _imax_to\n", **GIVEN)
    assert free.bound <= free.incumbent < 0.99 * hullc.solve("soc", CASE, **GIVEN).incumbent


COPPER = "use grid\nvar p[g in gen] in [g.pmin, g.pmax]\nminimize: sum(g in gen, g.c1 * p[g])\n"
OWN_CUT = 'include "soc.hull"\ncut charge[l in branch] where l.x > 0: im(Sf[l] + St[l]) >= -1.5 * l.b\n'


@pytest.mark.parametrize(
    ("model", "column", "words"),
    [
        (COPPER, "_g_to", "does not read the column '_g_to'"),
        (COPPER, "_imax", "a current limit there, on branch 1, 2, 4"),
        (COPPER + 'relaxes "acopf.hull"\n', "_b_from", "does not read the column '_b_from'"),
        (OWN_CUT, "_b_to", "reads `b` but not the column '_b_to'"),
    ],
)
def test_a_model_that_ignores_them_is_refused(model, column, words):
    model = model.replace("g.pmax]", "g.pmax] means re(Sg[g])") if "relaxes" in model else model
    hullc.compile(model, CASE, tables={"branch": {"id": [1], column: [0]}})
    with pytest.raises(hullc.InputError, match="case-not-modelled") as caught:
        hullc.compile(model, CASE, tables={"branch": {name: ENDS[name] for name in ("id", column)}})
    assert words in caught.value.diagnostics[0].message


def test_an_old_copy_of_a_shipped_part_is_refused(tmp_path):
    text = (LIBRARY / "current.hull").read_text().replace("2 * re(_Y_to[l] * St[l])", "-l.b * im(St[l])")
    (tmp_path / "mine.hull").write_text(text.replace("+ -", "- "))
    (tmp_path / "model.hull").write_text('include "soc.hull"\ninclude "mine.hull"\n')
    with pytest.raises(hullc.InputError, match=r"mine\.hull:\d+:\d+: error\[case-not-modelled"):
        hullc.compile(tmp_path / "model.hull", CASE, **GIVEN)


@pytest.mark.parametrize("model", ["soc", "qc"])
def test_a_current_limit_that_stands_for_none_costs_no_tightness(model):
    vast = {"branch": {"id": ENDS["id"], "_imax": [2e7] * 4}}
    plain, limited = (hullc.solve(model, CASE, local=False, tables=tables) for tables in ((), vast))
    assert limited.bound == pytest.approx(plain.bound, rel=1e-5)
