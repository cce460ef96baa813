"""What `--lift` finds, what it must not take for structure, and true points through all its rows."""

from pathlib import Path

import numpy as np
import pytest

import hullc
from hullc.lowering.ir.box import Box
from hullc.lowering.rules.true_values import complete

RECTANGULAR = Path(__file__).parents[3] / "examples" / "rectangular.hull"
POLAR = "var r[i in 1..3] in [{least}, 1.2]\nvar t[i in 1..3] in [{turn}]\n"
WAVES = "r[1]*r[2]*cos(t[1] - t[2]) + r[2]*r[3]*sin(t[3] - t[2]) + 0.7*r[1]*r[3]*cos(t[3] - t[1])"
COMPLEX = """var complex V[i in 1..3] in [-1.1 - 1.1j, 1.1 + 1.1j]
constraint size[i in 1..3]: 0.1 <= abs2(V[i]) <= 1.21
minimize: re((1 + 2j)*V[1]*conj(V[2]) + V[2]*conj(V[3]) + (0.3 - 1j)*V[3]*conj(V[1]))
"""
WEDGE = """let turned = V[1] * conj(V[2]) * exp({turn}j)
constraint wedge[k in 1..2]: (3 - 2*k) * im(turned) <= 1.4 * re(turned)
"""

# Per model: its text, the forms of its matrices, and how many entries have a range for their angle.
MODELS = {
    "polar": (POLAR.format(least=0.8, turn="-0.4, 0.7") + f"minimize: {WAVES}", ["polar"], 3),
    "polar, both ways and shifted": (
        POLAR.format(least=0.8, turn="-0.4, 0.7")
        + f"minimize: {WAVES} + r[1]*r[2]*(sin(t[2] - t[1]) + cos(t[2] - t[1] + 0.3) - sin(t[1] - t[2] - 2))",
        ["polar"],
        3,
    ),
    "polar, with limits on differences": (
        POLAR.format(least=0, turn="-9, 9")
        + f"minimize: {WAVES} + r[1]*r[2]*sin(t[2] - t[1] + 1)\nconstraint near: 4 <= t[2] - t[1] <= 6.5",
        ["polar"],
        3,
    ),
    "magnitudes that may be negative": (
        POLAR.format(least=-1, turn="-0.4, 0.7") + f"minimize: {WAVES}",
        ["polar"],
        0,
    ),
    "no magnitudes": (
        "var t[i in 1..3] in [0, 5]\nminimize: cos(t[1] - t[2]) + cos(t[2] - t[3]) + cos(t[1] - t[3])",
        ["polar"],
        3,
    ),
    "a sum of angles": (
        POLAR.format(least=0.8, turn="-1, 1")
        + "minimize: r[1]*r[2]*cos(t[1] + t[2]) + r[2]*r[3]*sin(2*t[2] - 2*t[3])",
        [],
        0,
    ),
    "rectangular": (COMPLEX, ["rectangular"], 0),
    "rectangular, in a wedge": (COMPLEX + WEDGE.format(turn=0.5), ["rectangular"], 1),
    "a wedge across the jump of atan2": (COMPLEX + WEDGE.format(turn=3), ["rectangular"], 0),
    "a wedge that may be empty of length": (
        COMPLEX.replace("0.1 <=", "") + WEDGE.format(turn=0.5),
        ["rectangular"],
        0,
    ),
    "a product with no conjugate": (COMPLEX + "constraint c: re(V[1]*V[2]) <= 0.5", ["real"], 0),
    "parts that a row ties": (COMPLEX + "constraint c: re(V[1]) + im(V[2]) <= 0.5", ["real"], 0),
    "real": (
        "var x[i in 1..3] in [-1, 2]\nminimize: x[1]*x[2] + x[2]*x[3] + x[1]*x[3] + 0.3*x[1]^2\n"
        "constraint c: x[1] + 2*x[2] - x[3] <= 1.1",
        ["real"],
        0,
    ),
    "squares of sums": (
        "var x[i in 1..3] in [0, 1]\nvar d in [0, 3]\nmaximize: d\n"
        "constraint apart[i in 1..3, k in 1..3] where i < k: (x[i] - 0.9*x[k] + 0.1)^2 >= d",
        ["real"],
        0,
    ),
    "binaries": (
        "var z[i in 1..3] binary\nminimize: z[1]*z[2] + z[2]*z[3] + z[1]*z[3] - z[1] - z[2] - z[3]\n"
        "constraint c: z[1] + z[2] + z[3] <= 2",
        ["real"],
        0,
    ),
    "one product": ("var x in [0, 1]\nvar y in [0, 2]\nminimize: -x*y\nconstraint c: 3*x + y <= 2.1", [], 0),
}


def true_points(compiled, random, count=24):
    """Feasible points with the values of their functions. Many lie on a bound."""
    problem, box = compiled.problem, compiled.relaxer.box
    variables, found = np.flatnonzero(problem.is_variable), 0
    for _ in range(200 * count):
        x = np.zeros(problem.size)
        shares = np.clip(random.uniform(-0.1, 1.1, len(variables)), 0, 1)
        x[variables] = (box.lower + 0.0)[variables] + shares * (box.upper[variables] - box.lower[variables])
        x[problem.integers] = np.round(x[problem.integers])
        x = complete(problem, x)
        if (
            compiled.exact.rows.excess(complete(compiled.exact, np.resize(x, compiled.exact.size))).max(
                initial=0
            )
            == 0
        ):
            found += 1
            yield x
            if found == count:
                return
    pytest.fail("too few feasible points")


@pytest.mark.parametrize("name", MODELS)
def test_what_is_found(name):
    text, forms, sectors = MODELS[name]
    matrices = (hullc.explain(text, lift=True).to_json()["lifted"] or {"matrices": []})["matrices"]
    assert [matrix["form"] for matrix in matrices] == forms
    assert sum(matrix["sectors"] for matrix in matrices) == sectors


@pytest.mark.parametrize("name", MODELS)
def test_true_points_pass_every_row_on_any_box(name):
    compiled, random = hullc.compile(MODELS[name][0], lift=True), np.random.default_rng(1)
    problem, whole = compiled.problem, compiled.relaxer.box
    for number, x in enumerate(true_points(compiled, random)):
        box, widths = (
            whole.copy(),
            10 ** random.uniform(-3, 0.5, (2, problem.size)) * random.integers(0, 2, (2, 1)),
        )
        if number % 4:
            box = box.meet(
                Box(
                    np.where(problem.is_variable, x - widths[0], -np.inf),
                    np.where(problem.is_variable, x + widths[1], np.inf),
                )
            )
        relaxation = compiled.relaxer.relax(box)
        assert (relaxation.box.lower <= x + 1e-12).all() and (x <= relaxation.box.upper + 1e-12).all()
        assert relaxation.program.violations(relaxation.to_program(x)).max() < 1e-9
        exact = compiled.exact
        value = exact.cost @ complete(exact, np.resize(x, exact.size)) + exact.offset
        assert problem.cost @ x + problem.offset == pytest.approx(value, abs=1e-12)


def test_those_models_have_every_kind_of_lifted_row():
    rules = {
        block.rule
        for text, *_ in MODELS.values()
        for block in hullc.compile(text, lift=True).relaxation.blocks
    }
    assert rules >= {
        "semidefinite clique",
        "wedge",
        "lifted nonlinear cut",
        "multiplied out",
        "row times bound",
    }


@pytest.mark.parametrize("name", MODELS)
def test_lifting_is_never_weaker_and_never_wrong(name, tmp_path):
    text = MODELS[name][0]
    plain, lifted = hullc.solve(text), hullc.solve(text, lift=True, certificate=tmp_path / "proof")
    sense = 1 if plain.sense == "minimize" else -1
    assert sense * plain.bound - 1e-6 <= sense * lifted.bound <= sense * lifted.incumbent
    assert hullc.verify(tmp_path / "proof").bound == lifted.bound


def test_three_phases_cannot_all_be_opposed():
    assert hullc.solve(MODELS["no magnitudes"][0]).bound < -2
    assert hullc.solve(MODELS["no magnitudes"][0], lift=True).bound == pytest.approx(-1.5, abs=1e-5)


def test_an_equality_times_a_factor_closes_a_blend():
    text = """var share[i in 1..3] in [0, 1]\nvar flow in [0, 10]
        constraint whole: sum(i in 1..3, share[i]) == 1
        minimize: flow - sum(i in 1..3, share[i] * flow)"""
    assert hullc.solve(text).bound < -1
    assert hullc.solve(text, lift=True).bound == pytest.approx(0, abs=1e-6)
    assert hullc.check(text, lift=True, points=5).passed


def test_a_function_with_a_residue_for_its_coefficient_keeps_no_domain():
    text = """var x in [-1, 1]\nvar y in [-1, 1]\nvar w in [-1, 1]
        minimize: w - x - (x + y + (sin(1)^2 + cos(1)^2 - 1) * sqrt(w))^2"""
    assert hullc.solve(text, lift=True, local=False).bound == pytest.approx(-6)


def test_an_infeasibility_that_only_the_rewritten_rows_show_is_verified(tmp_path):
    text = "var s in [0, 3]\nvar t in [0, 3]\nminimize: s\nconstraint c: cos(s - t) - cos(t - s) >= 0.5"
    assert hullc.solve(text, lift=True, certificate=tmp_path / "proof").status == "infeasible"
    assert hullc.verify(tmp_path / "proof").accepted


def test_the_matrices_on_trial_are_solved_on_the_box_that_the_checker_has(tmp_path):
    """Each propagation takes the bounds of c one link further, and so moves the cone of x^2."""
    text = f"""var x in [-9, 9]\nvar a in [-9, 9]\nvar c in [0, 2]\nvar y in [-9, 9]
        constraint p: x == a\nconstraint q: a == c\nconstraint r: y >= x^2 - x
        {MODELS["no magnitudes"][0]} + y"""
    result = hullc.solve(text, gap=1, jobs=1, certificate=tmp_path / "proof")
    assert result.bound == pytest.approx(-1.75, abs=1e-5) and hullc.verify(tmp_path / "proof").accepted


@pytest.mark.filterwarnings("error")
def test_a_vast_coefficient_gives_no_warning():
    assert hullc.compile(MODELS["real"][0].replace("0.3*", "1e40*"), lift=True).problem.lifting


def test_a_variable_in_every_row_and_product_offers_few_of_its_partners(monkeypatch):
    text = """var x[i in 1..9] in [0, 1]\nvar y in [0, 1]\nminimize: sum(i in 1..9, sin(i) * x[i] * y)
        constraint c[i in 1..9]: x[i] + y <= 1.5"""

    def offers():
        return len(hullc.compile(text, lift=True).problem.lifting.row_products.factors)

    assert offers() == 9 * 10
    monkeypatch.setattr("hullc.lowering.lift.row_products._PAIRS", 2 * 18)
    assert offers() == 9 * 3


def test_a_rewritten_row_keeps_its_whole_dual():
    """The optimum is in proportion to the limit on the squares."""
    result = hullc.solve(COMPLEX.replace("0.1 <=", "").replace("1.21", "0.5"), lift=True, local=False)
    assert result.duals["size"].sum() == pytest.approx(result.bound / 0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("row", "dual"), [("{} == 1", -10), ("{} <= 1", -10), ("-{} >= -1", 10), ("1j * {} == 1j", -10j)]
)
def test_a_row_has_the_duals_of_its_products_too(row, dual):
    """With shares that add up to b, the optimum is 10 (0.5 - b)."""
    text = f"""var share[i in 1..3] in [0, 1]\nvar flow in [1, 10]
        constraint whole: {row.format("sum(i in 1..3, share[i])")}
        minimize: 0.5 * flow - sum(i in 1..3, share[i] * flow)"""
    assert hullc.solve(text, lift=True, local=False).duals["whole"] == pytest.approx([dual], abs=1e-3)


@pytest.mark.parametrize("model", ["acopf", RECTANGULAR])
@pytest.mark.parametrize("case", ["case14_ieee__sad", "case30_as__api"])
def test_the_exact_text_gets_the_semidefinite_bound(model, case):
    by_hand = hullc.solve("sdp", f"pglib:{case}", local=False)
    result = hullc.solve(model, f"pglib:{case}", lift=True)
    assert by_hand.bound * (1 - 1e-5) <= result.bound <= result.incumbent
    assert hullc.solve(model, f"pglib:{case}", local=False).bound < 0.9 * by_hand.bound


@pytest.mark.parametrize("model", ["acopf", RECTANGULAR])
def test_check_passes_on_a_grid(model):
    assert hullc.check(model, "example:six_bus", lift=True, points=6).passed


def test_the_conditioning_is_what_scale_says_by_hand():
    found = hullc.compile("acopf", "pglib:case14_ieee", lift=True).problem.lifting.matrices[0]
    by_hand = hullc.compile("sdp", "pglib:case14_ieee").problem.cliques
    for minors, cliques in zip(found.minors, by_hand, strict=True):
        assert np.abs(minors.congruence).max() == pytest.approx(np.abs(cliques.congruence).max(), rel=0.1)


def test_no_shipped_relaxation_has_anything_to_lift():
    for model in ("soc", "qc", "sdp", "strong", "cdf"):
        assert hullc.compile(model, "example:six_bus", lift=True).problem.lifting is None


def test_the_report_suggests_it_and_says_why():
    text = MODELS["no magnitudes"][0]
    assert "`--lift` would add semidefinite blocks for a polar matrix" in str(hullc.explain(text))
    steps = hullc.explain(text, result=hullc.solve(text)).to_json()["gap"]["next"]
    assert "--lift" in [step["change"] for step in steps]
    report = hullc.explain(text, lift=True)
    for shown in (str(report), report.to_html(), report.to_latex()):
        assert (
            "cosine or sine" in " ".join(shown.split())
            and "1 of order 3" in shown
            and "would add" not in shown
        )
    assert "--lift" not in str(hullc.explain("var x in [0, 1]\nvar y in [0, 1]\nminimize: x*y"))


def test_a_gap_lifts_where_that_pays(tmp_path):
    options = {"gap": 0.1, "jobs": 1, "certificate": tmp_path / "proof"}
    result = hullc.solve("acopf", "pglib:case14_ieee", **options)
    assert result.nodes == 0 and result.gap_percent <= 0.1 and hullc.verify(tmp_path / "proof").accepted
    assert hullc.solve("acopf", "pglib:case14_ieee", lift=False, tighten=0, time_limit=0.5, **options).stopped
