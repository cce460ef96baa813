"""Exported files are read back by solvers on their own, and must give the program's optimum."""

import re

import numpy as np
import pytest
from backends.conic_programs import OPTIMA, ball, program, random_program
from backends.file_readers import by_cbf_reader, by_gurobi, by_highs

import hullc
from hullc.backends.export.fields import legal_names
from hullc.backends.export.formats import FORMATS, export_text
from hullc.backends.solvers.interface import Settings, backend
from hullc.grammar.diagnostics import InputError

AWKWARD = [
    *["re(W[1,2])", "balance[4].re", "θ[1]", "theta[1]", "Δ", "母线", "naïve", "x y", "x_y", "x_y#2", "x_y"],
    *[
        "",
        " ",
        "1st",
        ".5",
        "e1",
        "E",
        "inflow",
        "nano",
        "Infinity",
        "-x",
        "a+b",
        "a<=b",
        "a:b",
        "x^2",
        "(a)",
    ],
    *[
        "End",
        "free",
        "st",
        "s.t.",
        "Subject",
        "to",
        "Bounds",
        "max",
        "RHS",
        "NAME",
        "RANGES",
        "ENDATA",
        "bin",
    ],
    *["'MARKER'", "x\nEnd\n", "x\r\nENDATA", "\\ note", "* note", "$a", "\0", "\ud800", "objective#", "rhs#"],
    *["Constant", "OBJSENSE", "x" * 999, "x" * 1000],
]


def text_of(problem, ending, maximize=False):
    height, width = problem.A.shape
    columns, rows = [f"x[{j}]" for j in range(width)], [f"row[{i // 2}].re" for i in range(height)]
    return export_text(problem, ending, columns, rows, maximize=maximize)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("name", [*OPTIMA, "mixed", "mixed hermitian"])
def test_files_give_the_optimum(tmp_path, name, maximize):
    if name in OPTIMA:
        problem, optimum = OPTIMA[name]
    else:
        problem = random_program(1, hermitian="hermitian" in name)
        optimum = problem.objective(backend("clarabel")(problem, Settings()).x)
    expected = pytest.approx(-optimum if maximize else optimum, rel=1e-5, abs=1e-6)
    assert by_cbf_reader(text_of(problem, ".cbf", maximize)) == expected
    for ending in () if len(problem.cones.hermitian) else (".lp", ".mps"):
        path = tmp_path / f"model{ending}"
        path.write_text(text_of(problem, ending, maximize))
        if not len(problem.cones.second_order):
            assert by_highs(path)[0] == expected
        assert by_gurobi(path)[0] == expected


MIXED = """
var z binary
var x in [0, 3]
var n integer >= 0
var y in [0, 0.4]
var m integer
constraint room when not z: x <= 1
constraint enough: 2*n >= 5 + x
constraint low: 2*m + y >= -5.5
minimize: 1.2*z - 2*x + n + m + y
"""


@pytest.mark.parametrize("read", [by_highs, by_gurobi])
@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_integers_are_written(tmp_path, ending, read):
    hullc.compile(MIXED).write(tmp_path / f"mixed{ending}")
    assert read(tmp_path / f"mixed{ending}")[0] == pytest.approx(1.2 - 6 + 4 - 2)


def test_integers_are_listed_in_cbf(tmp_path):
    hullc.compile(MIXED).write(tmp_path / "mixed.cbf")
    assert "\n\nINT\n3\n0\n2\n4\n\n" in (tmp_path / "mixed.cbf").read_text()


@pytest.mark.parametrize("read", [by_highs, by_gurobi])
@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_any_names_are_read_back_in_order(tmp_path, ending, read):
    count = len(AWKWARD)
    rows = [(row, limit) for limit, row in enumerate(np.eye(count))]
    problem = program(-np.ones(count), nonnegative=rows, box=99)
    text = export_text(problem, ending, AWKWARD, AWKWARD, maximize=False)
    assert max(map(len, text.splitlines())) < 510
    path = tmp_path / f"model{ending}"
    path.write_text(text, encoding="ascii")
    names = legal_names(AWKWARD).tolist()
    assert len(set(names)) == count
    assert read(path) == (-sum(range(count)), names, names)


def test_names_stay_in_the_comments_of_cbf():
    problem = program(np.ones(len(AWKWARD)), box=1)
    text = export_text(problem, ".cbf", AWKWARD, [], maximize=False)
    assert "# variable 0: re(W(1,2))\n" in text
    assert re.sub("#.*\n", "", text) == re.sub("#.*\n", "", text_of(problem, ".cbf"))


def test_names_are_recognisable():
    names = ["balance[4].re", "θ[1]", "Δλ", "Zürich", "end", "a b", "a-b", "e", "Energy[1]"]
    legal = ["balance(4).re", "theta(1)", "Deltalambda", "Zurich", "_end", "a_b", "a_b#2", "_e", "_Energy(1)"]
    assert legal_names(names).tolist() == legal


@pytest.mark.parametrize("ending", FORMATS)
def test_numbers_keep_every_digit(ending):
    assert repr(1e-7 / 3) in text_of(ball([1e-7 / 3, 1], 1), ending.upper())


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_a_format_without_semidefinite_cones_says_so(ending):
    with pytest.raises(InputError, match=r"(?s)format-lacks-cone.*\.cbf"):
        text_of(OPTIMA["hermitian of order 2"][0], ending)


@pytest.mark.parametrize("ending", ["", ".nl"])
def test_an_unknown_ending_is_refused(ending):
    with pytest.raises(InputError, match=r"(?s)unknown-format.*\.lp, \.mps, \.cbf"):
        text_of(OPTIMA["linear"][0], ending)
