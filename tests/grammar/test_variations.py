"""A variation changes a model and its exact model alike, or is refused."""

from pathlib import Path

import pytest
from lowering.probes import bound, faults, model

import hullc
from hullc.data.models import LIBRARY

CASE = "example:six_bus"
FIELD = (
    "var x in [0, 4]",
    "var y in [0, 4]",
    "maximize area: x*y",
    "open constraint fence: x + y <= 4",
    "constraint side: 0 <= x <= 3.5",
    "cut quarter needs fence: x*y <= 4",
)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("lines", "optimum", "left_out"),
    [
        (["constraint narrow: x <= 1"], 3, False),
        (["add objective: -y"], 2.25, False),
        (["replace minimize length: -x"], -3.5, False),
        (["drop quarter"], 4, False),
        (["replace cut quarter: x*y <= 5"], 4, False),
        (["replace constraint fence: x + y <= 6"], 9, True),
        (["drop fence"], 14, True),
        (["var wall in [0, 2]", "add constraint fence: -wall"], 9, True),
        (["replace constraint fence: x + y <= 5", "replace constraint fence: x + y <= 6"], 9, True),
        (["drop quarter", "add constraint side: 2.5", "replace var y in [0, 2]"], 2, False),
        (["drop fence", "cut late needs fence: x <= 2"], 14, True),
    ],
)
def test_each_change_gives_its_optimum(lines, optimum, left_out):
    result = hullc.solve(model(*FIELD), variations=[model(*lines)], gap=0.01, jobs=1)
    assert (result.bound, result.incumbent) == pytest.approx((optimum, optimum), rel=2e-4)
    assert ("cut-left-out" in codes(result)) == left_out


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("replace constraint side: x <= 4", "not-open"),
        ("drop side", "not-open"),
        ("add constraint side: -1", "not-open"),
        ("replace var x in [0, 9]", "not-open"),
        ("add constraint quarter: 1", "not-open"),
        ("drop fense", "unknown-name"),
        ("drop area", "unknown-name"),
        ("replace let fence = 1", "unknown-name"),
        ("cut c needs fense: x <= 4", "unknown-name"),
        ("add constraint fence[i in 1..2]: 1", "wrong-indices"),
        ("add table plot(size)", "unknown-table"),
        ("constraint fence: x <= 1", "duplicate-name"),
        ('relaxes "acopf.hull"', "two-exact-models"),
    ],
)
def test_a_change_that_could_do_harm_is_refused(line, code):
    (fault,) = faults(model(*FIELD), variations=[model(line)])
    assert fault.code == code and fault.place.source.name == "variation1.hull"


def test_the_new_words_still_serve_as_names():
    words = ("add", "open", "drop", "replace", "with", "needs", "objective")
    lines = [f"var {word} in [1, 2]" for word in words] + [
        "cut needs: add >= 1",
        "constraint open: drop >= 1",
    ]
    assert bound(model(*lines, f"minimize objective: {' + '.join(words)}")) == pytest.approx(len(words))


def test_an_added_term_keeps_its_own_indices_and_filter():
    base = model(
        "var x[i in 1..3] in [0, 9]", "constraint low[i in 1..3]: x[i] >= 3", "minimize: sum(i in 1..3, x[i])"
    )
    added = model("param i = 1", "add constraint low[k in 1..3] where k > 1: i")
    assert bound(base, variations=added) == pytest.approx(7)


def test_two_variations_may_add_the_same_column():
    base = model("table item(cost)", "var x[i in item] in [1, 2]", "minimize: sum(i in item, i.cost * x[i])")
    taxed = model("add table item(tax = 1)", "add objective: sum(i in item, i.tax)")
    assert bound(base, {"item": {"cost": [1], "tax": [5]}}, variations=[taxed, taxed]) == pytest.approx(11)


@pytest.mark.parametrize(
    ("relaxed", "line"),
    [
        ("var x in [0, 4] means 2*x\nminimize: x/2", "constraint c: x <= 1"),
        ("var x in [0, 2]\nlet f = x^2 + 1\nminimize: x", "constraint c: f <= 1"),
        ("var x in [0, 2]\nlet f = x^2 + 1e-30\nminimize: x", "add objective: f"),
        ("var x in [0, 2]\nparam p = 2\nminimize: x", "replace minimize: p*x"),
        ("var x in [0, 2]\nparam p = 2\nminimize: x", "var y >= p"),
    ],
)
def test_a_name_that_means_something_else_in_the_exact_model_is_refused(relaxed, line, folder):
    Path("exact.hull").write_text(model("var x in [0, 2]", "let f = x^2", "param p = 1", "minimize: x"))
    assert (
        faults(model('relaxes "exact.hull"', relaxed), variations=model(line))[0].code == "variation-differs"
    )


def test_a_name_that_means_the_same_by_another_route_is_taken():
    varied = model("constraint low[i in bus]: w[i] >= 1", "add objective: sum(l in branch, re(Ss[l]) + u[l])")
    result = hullc.solve("strong", CASE, variations=varied)
    assert result.gap_percent < 0.5 and not result.warnings


@pytest.mark.parametrize("line", ["constraint c: v[2] <= 1", "constraint c: abs(V[2]) <= 1"])
def test_a_row_that_the_relaxation_cannot_use_is_named_and_binds_the_incumbent(line):
    result = hullc.solve("soc", CASE, variations=model(line))
    assert "variation-not-relaxed" in codes(result)
    assert result.bound <= result.incumbent and result.solution["v"][1] <= 1 + 1e-6


@pytest.mark.parametrize(
    "line", ["drop angle", "replace var v[i in bus] in [0, 2]", "replace let T[l in branch] = 1"]
)
def test_what_the_shipped_relaxations_rest_on_changes_only_in_the_exact_model(line):
    assert faults("qc", CASE, variations=model(line))[0].code == "not-open"
    assert hullc.compile("acopf", CASE, variations=model(line)).size["rows"]


def test_without_ratings_the_current_cuts_go_too():
    free = model("drop thermal_from, thermal_to")
    result = hullc.solve("strong", CASE, variations=free, without=["current_to"])
    assert codes(result) == ["cut-left-out"] * 2
    assert result.bound <= result.incumbent < hullc.solve("strong", CASE, local=False).bound


def test_with_in_a_model_is_the_same_and_variations_may_name_each_other(folder):
    Path("a.hull").write_text(model('with "b.hull"', 'with "losses"', "add objective: 1"))
    Path("b.hull").write_text(
        model('with "a.hull"', "use grid", 'include "current.hull"', "let s = series[1]")
    )
    inside = bound(model('include "soc.hull"', 'with "a.hull"'), CASE)
    assert inside == pytest.approx(bound("soc", CASE, variations=["losses"]) + 1)


def test_a_certificate_holds_its_variations(folder):
    Path("dear.hull").write_text(model("add objective: 100"))
    result = hullc.solve("qc", CASE, variations=["current-limits", "dear.hull"], certificate="proof")
    Path("dear.hull").unlink()
    verdict = hullc.verify("proof")
    assert verdict and verdict.bound == result.bound


def test_saved_bounds_serve_only_the_problem_that_they_were_proved_for(folder):
    hullc.solve("soc", CASE, variations="loadability", tighten=1, jobs=1, save_bounds="bounds")
    assert hullc.solve("sdp", CASE, variations="loadability", load_bounds="bounds").certified
    with pytest.raises(hullc.InputError, match="other-problem"):
        hullc.solve("soc", CASE, load_bounds="bounds")


def test_a_partial_copy_of_the_shipped_files_is_refused(folder):
    for name in ("soc", "lnc", "sector", "flow", "network"):
        text = (LIBRARY / f"{name}.hull").read_text()
        Path(f"{name}.hull").write_text(text.replace("g.c0 + g.c1", "g.c0 + 0.5 * g.c1"))
    assert faults("./soc.hull", CASE)[0].code == "two-versions"


@pytest.mark.parametrize("given", ["loses", "drop thermal_to", 3])
def test_a_variation_that_is_none_is_named(given):
    assert faults("soc", CASE, variations=[given])[0].code in ("unknown-model", "bad-option")


@pytest.mark.parametrize(
    ("exact", "relaxed", "line"),
    [
        ("open constraint c: 4 >= x[1]", "open constraint c: x[1] <= 4", "add constraint c: 1"),
        ("open constraint c: x[1]/2 <= 2", "open constraint c: x[1] <= 4", "add constraint c: -1"),
        ("open constraint c: x[1] <= 4", "open constraint c: x[1] == 4", "add constraint c: 1"),
        ("let m = x[1]", "let m = abs(x[1])", "constraint c: m <= 0.5"),
        ("let m = x[1]", "let m = x[1] + 1e-300*x[2]", "constraint c: m <= 0.5"),
        ("let m = 1e-55*x[1]", "let m = 2e-55*x[1]", "add objective: m"),
        (
            "let m = sum(i in 1..2, x[i])^2",
            "let m = sum(i in 1..2, 1) * sum(i in 1..2, x[i]^2)",
            "constraint c: m <= 0.5",
        ),
    ],
)
def test_rows_and_names_that_agree_only_in_part_are_refused(exact, relaxed, line, folder):
    both = "var x[i in 1..2] in [-2, 10]", "minimize: x[1]"
    Path("exact.hull").write_text(model(*both, exact))
    (fault,) = faults(model('relaxes "exact.hull"', *both, relaxed), variations=model(line))
    assert fault.code == "variation-differs"


def test_a_change_that_the_model_includes_is_not_made_again(folder):
    Path("tax.hull").write_text(model("add objective: 1000"))
    taxed = model('include "soc.hull"', 'include "tax.hull"')
    assert bound(taxed, CASE, variations="tax.hull") == pytest.approx(bound("soc", CASE) + 1000)


def test_a_term_is_added_over_its_own_range_only():
    base = model(
        "var x[k in 1..3] >= 0", "constraint c[k in 1..3]: x[k] <= 4", "maximize: sum(k in 1..3, x[k])"
    )
    assert bound(base, variations=model("add constraint c[k in 1..1]: 1")) == pytest.approx(11)
    assert bound(base, variations=model("add constraint c[k in 2..3] where k != 3: 1")) == pytest.approx(11)


@pytest.mark.parametrize("name", ["soc", "acopf"])
@pytest.mark.parametrize(
    ("points", "cost"), [("0 0 100 2000 200 2100", 2050), ("0 0 50 2000 100 2100 120 2200 200 6200", 3700)]
)
def test_a_cost_curve_keeps_its_shape_past_the_limits_of_the_file(name, points, cost, folder):
    lines = [
        "mpc.version = '2';",
        "mpc.baseMVA = 100;",
        "mpc.bus = [1 3 0 0 0 0 1 1 0 220 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 220 1 1.1 0.9];",
        "mpc.gen = [1 0 0 250 -250 1 100 1 100 0];",
        "mpc.branch = [1 2 0 0.04 0 250 0 0 0 0 1 -30 30];",
        f"mpc.gencost = [1 0 0 {len(points.split()) // 2} {points}];",
    ]
    Path("two.m").write_text("\n".join(lines))
    wider = model("replace var complex Sg[g in gen] in [g.pmin + 1j*g.qmin, 2*g.pmax + 1j*g.qmax]")
    result = hullc.solve(name, "two.m", variations=wider)
    assert result.bound <= cost and result.incumbent == pytest.approx(cost, rel=1e-5)


def one_bus(*fields):
    lines = ["mpc.version = '2';", "mpc.baseMVA = 100;", "mpc.branch = [];", *fields]
    Path("case.m").write_text("\n".join(lines))
    return "case.m"


def test_so_does_the_cost_of_a_dc_line(folder):
    case = one_bus(
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 3 200 0 0 0 1 1 0 230 1 1.1 0.9];",
        "mpc.gen = [1 0 0 100 -100 1 100 1 300 0; 2 0 0 100 -100 1 100 1 0 0];",
        "mpc.gencost = [2 0 0 2 0 0; 2 0 0 2 0 0];",
        "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 100 -10 10 -10 10 0 0];",
        "mpc.dclinecost = [1 0 0 3 0 0 100 1000 200 1100];",
    )
    result = hullc.solve("acopf", case, variations=model("replace var pdc[d in dcline] in [0, 3]"))
    assert result.bound <= 1100 and result.incumbent == pytest.approx(1100)


def test_so_does_a_curve_that_is_concave_only_on_paper(folder):
    case = one_bus(
        "mpc.bus = [1 3 200 0 0 0 1 1 0 230 1 1.1 0.9];",
        "mpc.gen = [1 0 0 100 -100 1 100 1 100 0];",
        "mpc.gencost = [1 0 0 3 0 -1000 100 0 100.0000000002 19.9999e-10];",
    )
    wider = model("replace var complex Sg[g in gen] in [-1j, 3 + 1j]")
    assert 990 < hullc.solve("soc", case, variations=wider, local=False).bound <= 999.995


@pytest.mark.parametrize("line", ["replace let price = k", "add objective: k*x + (p^99)^99"])
def test_a_name_that_differs_is_found_behind_a_let_and_beside_a_huge_term(line, folder):
    both = "var x in [1, 2]", "param p = 0", "open let price = 1", "minimize cost: price*x"
    Path("exact.hull").write_text(model(*both, "let k = 1"))
    relaxed = model('relaxes "exact.hull"', *both, "let k = 5")
    assert faults(relaxed, variations=model(line))[0].code == "variation-differs"


def test_a_cut_from_a_later_file_finds_what_was_changed_unmarked():
    base = model(*FIELD[:3], "constraint fence: x + y <= 4")
    late = [model("drop fence"), model("cut quarter: x*y <= 4")]
    assert faults(base, variations=late)[0].code == "not-open"
    assert bound(base, variations=model("drop fence", "cut all: x*y <= 16")) == pytest.approx(16)


@pytest.mark.parametrize("old", ["sqrt(x)", "root", "x^0.5", "1/(2 + y)", "log(1 + x)"])
def test_an_objective_that_limits_a_variable_is_replaced_only_if_open(old):
    lines = "var x in [-1, 4]", "let root = sqrt(x)", "let y = x", "cut c: x >= -1"
    other = model("replace minimize other: x")
    assert faults(model(*lines, f"minimize: {old}"), variations=other)[0].code == "not-open"
    for allowed in (f"open minimize: {old}", "minimize: x^2 / sqrt(3) + abs(y)"):
        assert bound(model(*lines, allowed), variations=other) == pytest.approx(-1)


@pytest.mark.parametrize(
    ("objective", "variations"),
    [
        ("open minimize: x", ["add objective: sqrt(x)\ncut d: x >= 0\n", "replace minimize other: x\n"]),
        ("minimize: x + sqrt(x)\ncut d: x >= 0", ["add objective: -sqrt(x)\n"]),
        (
            "minimize r: x + sqrt(x)\ncut d: x >= 0",
            ["add objective: -r + sum(r in 1..2, 0)\nlet r = sqrt(x)\n"],
        ),
        ("minimize: x + sqrt(x)\ncut d: x >= 0", ["add objective: -r\nlet r = sqrt(x)\n"]),
        (
            "open minimize: x",
            ["add objective: r\nlet r = sqrt(x)\ncut d: x >= 0\n", "replace minimize other: x\n"],
        ),
        (
            "let f = x\nopen minimize: f",
            ["replace let f = sqrt(x)\ncut d: x >= 0\n", "replace minimize other: x\n"],
        ),
    ],
)
def test_a_domain_is_not_lost_through_an_added_term_or_a_let(objective, variations):
    assert faults(model("var x in [-4, 4]", objective), variations=variations)[0].code == "not-open"


def test_a_shipped_cost_may_be_replaced_after_a_plain_term_and_wider_limits():
    wider = model(
        "replace var complex Sg[g in gen] in [-9j, 9 + 9j]", "add objective: sum(g in gen, pi * re(Sg[g]))"
    )
    assert bound("soc", CASE, variations=[wider, "losses"]) < 0.011


def test_a_term_for_a_named_objective_goes_only_there():
    text, fee = "var x in [1, 2]\nminimize cost: x\n", "add objective cost: 10\n"
    other = "replace minimize size: 2*x\n"
    assert hullc.solve(text, variations=[fee]).incumbent == pytest.approx(11)
    for order in ([fee, other], [other, fee]):
        assert hullc.solve(text, variations=order).incumbent == pytest.approx(2)
    with pytest.raises(hullc.InputError, match="no objective named 'cots'"):
        hullc.solve(text, variations=[fee.replace("cost", "cots")])


def test_commitment_adds_no_money_to_losses():
    first, second = (
        hullc.solve("soc", "pglib:case24_ieee_rts", variations=order, local=False).bound
        for order in (["losses", "commitment"], ["commitment", "losses"])
    )
    assert 0 < first == pytest.approx(second, rel=1e-5)
