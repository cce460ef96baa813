"""Saved bounds load into a model exactly when it states the same problem."""

import json
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import hullc
from hullc.compiler.plan import Row, Statement, Variable
from hullc.data import models as shipped_models
from hullc.grids import load
from hullc.lowering.ir.tables import Table
from hullc.saved_bounds import version1
from hullc.saved_bounds.file import read_bounds, write_bounds

RELEASED = Path(__file__).parents[2] / "released"
MODEL = """
param budget = 4
table site(price, most = 3, zero = 0, one, mixed)
table none(size)
var x[s in site] in [0.1, s.most]
var y in [0.5, 2]
minimize cost: y + sum(s in site, s.price * x[s])
constraint money: sum(s in site, s.price * x[s] * y) <= budget
constraint least[s in site] where s.price > 1: (x[s] + 1) * y >= 0.3
constraint curve: sqrt(y) + (if budget > 1 then x[1] else x[2]) == 1.5
"""
DATA = {"site": {"price": [1.0, 2.5], "one": [1, 1], "mixed": [0, 1]}, "none": []}
LEAST = "(x[s] + 1) * y >= 0.3"


def saved(folder, model=MODEL, data=DATA, cutoff=9.0, **options):
    compiled = hullc.compile(model, data, **options)
    write_bounds(folder / "saved.json", compiled, compiled.relaxer.box, cutoff)
    return folder / "saved.json"


def loaded(path, model=MODEL, data=DATA, **options):
    """The names of the variables that get bounds, or the code of the refusal."""
    compiled = hullc.compile(model, data, **options)
    try:
        box, _ = read_bounds(path, compiled)
    except hullc.InputError as error:
        return error.diagnostics[0].code
    variables = compiled.problem.variables
    return {name for name in variables if np.isfinite(box.lower[variables[name].elements()[1][0]]).any()}


def changed(text, old, new):
    assert old in text
    return text.replace(old, new)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("bounds"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("constraint least", "constraint renamed"),
        (LEAST, "0.3 - y <= y * x[s]"),
        (LEAST, "(x[s] + 1) * y >= 0.6/2"),
        (LEAST, "(x[s] + 1 + s.zero * log(y)) * y * s.one / s.one >= 0.3 * cos(s.zero)"),
        (LEAST, "(x[s] + 1) * y + sum(n in none, n.size * y) + sum(t in site, t.zero * x[t]) >= 0.3"),
        (LEAST, "(x[s] + 1) * (if s.zero then y^2 else y) >= 0.3"),
        ("s.price > 1", "s.mixed and not s.zero"),
        ("one, mixed", "one, mixed, fresh = 7"),
        ("param budget = 4", "param budget = 2 + 2\nparam unused = 1"),
        ("var y", "var z[n in none] in [0, 1]\nconstraint more[n in none]: z[n] >= x[1]\nvar y"),
        ("var y", "cut extra: y >= 0.2\nvar y"),
        ("sqrt(y) + (if budget > 1 then x[1] else x[2]) == 1.5", "1.5 == x[1] + y^0.5"),
    ],
)
def test_a_rewriting_keeps_the_bounds(path, old, new):
    assert loaded(path, changed(MODEL, old, new)) == {"x", "y"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (">= 0.3", ">= 0.30000000000000004"),
        (">= 0.3", ">= 0.3 + 1e-40"),
        (">= 0.3", "<= 0.3"),
        ("== 1.5", "<= 1.5"),
        (LEAST, "(x[s] + 1) * y * s.price >= 0.3"),
        (LEAST, "(x[s] + 1) * y + log(y - 1) - log(y - 1) >= 0.3"),
        ("s.price > 1", "s.price <= 1"),
        ("s.price > 1", "s.price > 0"),
        ("s.price * x[s] * y", "s.price * x[s] * y * s.mixed"),
        ("site, s.price * x[s] * y", "site where s.mixed, s.price * x[s] * y"),
        ("budget > 1", "budget < 1"),
        ("x[1] else", "x[2] else"),
        ("sqrt(y)", "exp(y)"),
        ("budget = 4", "budget = 5"),
        ("most = 3", "most = 4"),
        ("[0.5, 2]", "[0.4, 2]"),
        ("minimize", "maximize"),
        ("cost: y +", "cost: 2*y +"),
        ("constraint money", "cut money"),
    ],
)
def test_another_problem_is_refused(path, old, new):
    assert loaded(path, changed(MODEL, old, new)) == "other-problem"


@pytest.mark.parametrize(
    "site", [{"price": [1.0, 2.6]}, {"most": [3, 9]}, {"id": [2, 1]}], ids=lambda site: next(iter(site))
)
def test_other_data_is_refused(path, site):
    assert loaded(path, data={**DATA, "site": DATA["site"] | site}) == "other-problem"


def test_a_column_that_gave_way_to_its_default_is_other_data(tmp_path):
    path = saved(tmp_path, data={**DATA, "site": DATA["site"] | {"most": [1, 1]}})
    assert loaded(path) == "other-problem"


def test_a_parameter_counts_by_its_value_wherever_it_is_given(tmp_path):
    path = saved(tmp_path, params={"budget": 4.1})
    assert loaded(path) == "other-problem"
    assert loaded(path, data={**DATA, "budget": 4.1}) == {"x", "y"}
    assert loaded(path, changed(MODEL, "budget = 4", "budget = 4.1")) == {"x", "y"}


def test_bounds_with_no_cutoff_serve_an_objective_with_other_text_and_data(tmp_path):
    path = saved(tmp_path, changed(MODEL, "cost: y +", "cost: sum(s in site, s.mixed) * y +"), cutoff=np.inf)
    assert loaded(path, data={**DATA, "site": DATA["site"] | {"mixed": [4, 5]}}) == {"x", "y"}


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("var u in [0, 9] means 2*re(z)", "var u in [0, 9] means re(z + conj(z))", True),
        ("var u in [0, 9] means re(z)", "var u in [0, 9] means im(z)", False),
        ("var z in [0, 9] means re(z)", "var z in [0, 9] means im(z)", False),
        ("var complex z in [0j, 9 + 9j]", "var complex z in [0j, 9 + 9j] means 1j*conj(z)", False),
        ("var u[i in 1..2] in [0, 9] means i*y", "var u[i in 1..3] in [0, 9] means y*i", True),
        (
            "var u[i in 1..2] in [0, 9] means y",
            "var u[i in 1..3] in [0, 9] means if i < 3 then y else 0",
            False,
        ),
    ],
)
def test_a_variable_is_loaded_only_with_the_same_meaning(tmp_path, first, second, same):
    (tmp_path / "exact.hull").write_text("var complex z in [0j, 1 + 2j]\nvar y in [0, 1]\nminimize cost: y\n")
    for name, line in (("first", first), ("second", second)):
        (tmp_path / f"{name}.hull").write_text(
            f'relaxes "exact.hull"\nvar y in [0, 1]\nminimize c: y\n{line}\n'
        )
    names = loaded(saved(tmp_path, tmp_path / "first.hull", None), tmp_path / "second.hull", None)
    assert "y" in names and len(names) == 1 + same


def test_a_meaning_on_other_data_is_not_loaded(tmp_path):
    (tmp_path / "exact.hull").write_text("var y in [0, 1]\nminimize cost: y\n")
    model = tmp_path / "scaled.hull"
    lines = ['relaxes "exact.hull"', "table unit(by)", "var u[k in unit] in [0, k.by] means k.by * y"]
    model.write_text("\n".join([*lines, "var y in [0, 1]", "minimize cost: y"]))
    path = saved(tmp_path, model, {"unit": {"by": [2.0]}})
    assert loaded(path, model, {"unit": {"by": [2.0]}}) == {"u", "y"}
    assert loaded(path, model, {"unit": {"by": [3.0]}}) == {"y"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("n integer", "n"),
        (" when a:", ":"),
        ("when a", "when not a"),
        ("when a", "when b"),
    ],
)
def test_bounds_serve_only_the_same_integers_and_binaries(tmp_path, old, new):
    text = "var a binary\nvar b binary\nvar n integer in [0, 5]\nconstraint r when a: 2*n <= 3\nminimize: n\n"
    path = saved(tmp_path, text, None)
    assert loaded(path, changed(text, "b binary", "b integer in [0, 1]"), None) == {"a", "b", "n"}
    assert loaded(path, changed(text, old, new), None) == "other-problem"


def test_the_comparison_knows_every_part_of_a_statement():
    """A new field that changes the problem must go into `fingerprint.py`. Any other is only listed here."""
    compared = {"kind", "scope", "rows", "semidefinite", "sense", "term", "name", "lower", "upper", "meaning"}
    compared |= {"whole", "switch"}
    passed_over = {"source", "span", "index_names", "encoding", "block_size", "part", "polynomial", "start"}
    passed_over |= {"added", "parts"}
    only_in_cuts = {"guard"}
    found = {member.name for kind in (Statement, Row, Variable) for member in fields(kind)}
    assert found == compared | passed_over | only_in_cuts


@pytest.fixture
def extend_shipped_models(tmp_path, monkeypatch):
    """As a later release might: branches get a shunt at their from end, and a new table gets a statement."""

    def extend(shunt=0.0, error=0.0, ties=0):
        library = Path(shutil.copytree(shipped_models.LIBRARY, tmp_path / "models"))
        grid, network = (library / "grid.hull").read_text(), (library / "network.hull").read_text()
        grid = changed(grid, "tap, shift,", "tap, shift, _test_g, _test_b = 0,")
        (library / "grid.hull").write_text(grid + "table _test_tie(gen in gen)\n")
        network = changed(network, "l._g_from + ", "l._g_from + l._test_g + 1j*l._test_b + ")
        (library / "network.hull").write_text(
            network + "constraint _test[k in _test_tie]: im(Sg[k.gen]) == 0\n"
        )
        for module in (shipped_models, version1):
            monkeypatch.setattr(module, "LIBRARY", library)
        load_grid = load.load_grid

        def with_more(*arguments, **options):
            data = load_grid(*arguments, **options)
            branch = data.tables["branch"]
            columns = {**branch.columns, "_test_g": np.full(len(branch), shunt)}
            errors = {**branch.errors, "_test_g": np.full(len(branch), error)}
            more = {
                "branch": replace(branch, columns=columns, errors=errors),
                "_test_tie": Table.numbered({"gen": np.arange(ties)}),
            }
            return replace(data, tables=data.tables.extended(more))

        monkeypatch.setattr(load, "load_grid", with_more)

    return extend


@pytest.mark.parametrize("used", [{}, {"shunt": 1e-9}, {"error": 1e-30}, {"ties": 1}], ids=str)
def test_bounds_outlive_an_extension_of_the_shipped_models_unless_the_case_uses_it(
    tmp_path, extend_shipped_models, used
):
    case, folder = "example:six_bus", RELEASED / "1e4b89e-bounds"
    files = {
        saved(tmp_path, "qc", case, cutoff=7000.0): "soc",
        RELEASED / "1e4b89e" / "qc-no-cutoff.bounds": "soc",
        folder / "capped-soc.bounds": folder / "capped-soc.hull",
    }
    before = [loaded(path, model, case) for path, model in files.items()]
    assert all(names >= {"W", "v", "delta", "Sf"} for names in before)
    extend_shipped_models(**used)
    after = [loaded(path, model, case) for path, model in files.items()]
    assert after == (["other-problem"] * 3 if used else before)


def test_version_1_loads_where_the_release_rounded_a_literal_otherwise(tmp_path):
    """The release made 0.30000000000000004 of `0.1*3`, which is 0.3 on paper."""
    folder = Path(shutil.copytree(RELEASED / "1e4b89e-bounds", tmp_path / "copy"))
    model, text = folder / "radians.hull", (folder / "radians.hull").read_text()
    names = set(json.loads((folder / "radians.bounds").read_text())["variables"])
    for number, expected in (("0.3", names), ("0.3000000000001", names - {"share"})):
        model.write_text(changed(text, "means 0.1*3*load", f"means {number}*load"))
        assert loaded(folder / "radians.bounds", model, folder / "arms.json") == expected
