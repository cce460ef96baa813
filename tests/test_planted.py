"""A sample of benchmarks/planted.py: no answer may contradict a point that is feasible on paper."""

import importlib
from pathlib import Path

import numpy as np
import pytest

BATCH = 50


@pytest.fixture
def planted(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    return importlib.import_module("planted")


@pytest.mark.parametrize("first", range(0, 300, BATCH))
def test_no_answer_contradicts_the_planted_point(planted, first):
    outcomes = [planted.run(seed) for seed in range(first, first + BATCH)]
    assert [outcome for outcome in outcomes if outcome.verdict.is_fault] == []
    unanswered = (planted.Verdict.REFUSED, planted.Verdict.NO_BOUND)
    assert sum(outcome.verdict in unanswered for outcome in outcomes) <= BATCH / 5


def test_no_answer_contradicts_it_under_lift(planted):
    outcomes = [planted.run(seed, lift=True) for seed in range(BATCH)]
    assert [outcome for outcome in outcomes if outcome.verdict.is_fault] == []
    assert {"phases", "conjugates", "quadratic"} <= {kind for outcome in outcomes for kind in outcome.kinds}


def test_a_function_with_no_finite_value_at_two_incumbents_raises_no_warning(planted):
    assert "^p2" in str(planted.generate(40486))
    assert not planted.run(40486).verdict.is_fault


def test_cutting_planes_end_where_rounding_hides_their_cuts(planted, monkeypatch):
    from hullc.backends.solvers.highs import _Highs

    runs, run = [], _Highs._run
    monkeypatch.setattr(_Highs, "_run", lambda self, seconds: runs.append(1) or run(self, seconds))
    assert "2e+30" in str(planted.generate(2944)) and planted.generate(2944).options["solver"] == "highs"
    assert not planted.run(2944).verdict.is_fault and len(runs) < 300


def test_a_repair_that_overflows_raises_no_warning(planted):
    assert "phases" in planted.generate(61265).kinds
    assert not planted.run(61265).verdict.is_fault


def test_a_seed_always_gives_the_same_model(planted):
    assert str(planted.generate(7)) == str(planted.generate(7)) != str(planted.generate(8))


def test_the_models_use_every_function(planted):
    text = "".join(str(planted.generate(seed)) for seed in range(300))
    names = [*importlib.import_module("planting.terms").FUNCTIONS, "sum", "prod", "lb", "ub", "psd"]
    assert [name for name in names if f"{name}(" not in text] == []
    assert all(word in text for word in (" integer", " binary", " when z", " when not z"))


@pytest.mark.parametrize(
    ("row", "local", "expected"),
    [
        ("cut true_one: x >= 1", False, "TIGHT"),
        ("cut false_one: x >= 1.000000001", False, "WRONG_BOUND"),
        ("cut false_one: x >= 3", False, "FALSE_INFEASIBILITY"),
        ("cut false_one: x >= 1.5", True, "BOUND_ERROR"),
        ("cut unknown: y >= 1", False, "REFUSED"),
    ],
)
@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
def test_the_judge_notices_a_false_cut(planted, sense, sign, row, local, expected):
    files = {"model.hull": f"var x in [1, 2]\n{sense} goal: {sign}*x\n{row}\n"}
    model = planted.Planted(files, sense, sign, options={"local": local, "jobs": 1}, certify=True)
    assert planted.judge(model)[0].name == expected


@pytest.mark.parametrize("fail", [lambda: 1 / 0, lambda: np.log(np.zeros(1))], ids=["exception", "warning"])
def test_the_judge_notices_a_crash(planted, fail):
    files = {"model.hull": "var x in [1, 2]\nminimize goal: x\n"}
    model = planted.Planted(files, "minimize", 1, options={"jobs": 1, "progress": lambda state: fail()})
    assert planted.judge(model)[0].name == "CRASH"
