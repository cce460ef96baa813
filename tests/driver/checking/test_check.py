import pytest

import hullc
from hullc.data.models import LIBRARY, shipped

GRID = "example:six_bus"


@pytest.mark.parametrize("model", shipped())
def test_every_shipped_model_passes(model):
    report = hullc.check(model, GRID, points=20)
    assert (report.passed, report.points, report.warnings) == (True, 20, ())
    assert "evidence, not proof" in str(report)


@pytest.mark.parametrize("model", shipped())
def test_without_data_only_names_and_types_are_checked(model):
    report = hullc.check(model)
    assert (report.passed, report.points) == (True, None)


def failures(text, data=GRID, points=30):
    report = hullc.check(text, data, points=points)
    assert not report.passed
    return report.violations


def test_a_triangle_equation_with_the_wrong_conjugate_is_caught():
    row = "W[t.a,t.b] * W[t.b,t.c] == W[t.b,t.b] * W[t.c,t.a]"
    text = f'include "cycles.hull"\ncut printed[t in triangle]: {row}\n'
    (violation,) = failures(text, "pglib:case5_pjm", points=3)
    assert (violation.statement, violation.place) == ("printed", "model.hull:2:1")
    assert violation.index.startswith("[")
    assert violation.violation > 1e-3
    assert any(name.startswith("im(W[") for name in violation.point)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("+ reach[i,j,k] *", "- reach[i,j,k] *"),
        ("(reach[i,j,3-k] - reach[i,j,k])", "(reach[i,j,3-k] + reach[i,j,k])"),
        ("exp(1j*middle[e])", "exp(-1j*middle[e])"),
    ],
)
def test_an_lnc_with_one_sign_flipped_is_caught(tmp_path, right, wrong):
    texts = {path.name: path.read_text() for path in LIBRARY.glob("*.hull")}
    assert (texts["limits.hull"] + texts["magnitudes.hull"]).count(right) == 1
    for name, text in texts.items():
        (tmp_path / name).write_text(text.replace(right, wrong))
    assert [violation.statement for violation in failures(tmp_path / "soc.hull")] == ["lnc"]


def test_a_cut_that_holds_at_the_optimum_only_is_caught():
    text = "var x in [0, 1]\nvar y in [0, 1]\nminimize cost: x + y\n"
    text += "constraint a: x*y >= 0.25\ncut near: x <= 0.9\n"
    assert hullc.solve(text).gap_percent < 1e-3
    (violation,) = failures(text, None)
    assert violation.point["x"] > 0.9


def test_wrong_bounds_on_a_new_variable_are_caught():
    (violation,) = failures('include "soc.hull"\nvar extra[i in bus] in [0, 0.95] means v[i]\n')
    assert (violation.statement, violation.rule) == ("extra", "declared bounds")


def test_with_no_feasible_point_nothing_passes():
    report = hullc.check("var x in [0, 1]\nminimize cost: x\nconstraint far: x^2 >= 2\n")
    assert (report.passed, report.points) == (False, 0)


@pytest.mark.parametrize(("limit", "passed"), [(1, True), (0.5, False)])
def test_a_report_is_true_only_if_it_passed(limit, passed):
    assert bool(hullc.check(f"var x in [0, 1]\nmaximize: x\ncut c: x <= {limit}\n", points=5)) is passed


def test_a_cut_that_is_undefined_at_a_true_point_is_caught():
    (violation,) = failures("var x in [-1, 1]\nminimize cost: x\ncut root: sqrt(x) <= 2\n", None)
    assert (violation.statement, violation.rule) == ("root", "undefined")


def test_a_cut_that_could_not_be_tested_does_not_pass():
    text = """
    var hermitian W over 1..4
    constraint unit[i in 1..4]: W[i,i] == 1
    constraint small[i in 1..4]: abs(W[i, if i < 4 then i + 1 else 1]) <= 1
    minimize cost: re(W[1,2] + W[2,3] + W[3,4] - W[1,4])
    cut positive: psd(W)
    """
    report = hullc.check(text, points=3)
    assert (report.passed, report.untested) == (False, ("positive",))


def test_a_cut_with_no_instance_is_named():
    report = hullc.check(
        'include "nf.hull"\ncut far[l in branch] where l.r > 100: re(Sf[l]) <= -5\n',
        "example:six_bus",
        points=2,
    )
    assert [(own.code, own.message[:5]) for own in report.warnings] == [("cut-empty", "'far'")]
