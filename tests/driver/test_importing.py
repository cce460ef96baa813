"""A `.nl` file as the model of every command, and `hullc import`."""

import json
from pathlib import Path

import pyscipopt
import pytest
from driver.nl_files import SMALL, binary, header, lines, write
from typer.testing import CliRunner

import hullc
from hullc import cli

# The ring binds: with x = y + 1/4, 2 y^2 + 1.5 y + 1/16 = 4.
Y = (-1.5 + (1.5**2 + 8 * (4 - 1 / 16)) ** 0.5) / 4
OPTIMUM = (Y + 0.25) * (Y + 0.1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(SMALL)


def run(line):
    return CliRunner().invoke(cli.app, line.split(), catch_exceptions=False)


def test_the_certificate_stands_without_the_file():
    answer = json.loads(run("solve model.nl --gap 0.01 --jobs 1 --certificate proof.zip --json").stdout)
    assert answer["incumbent"] == pytest.approx(OPTIMUM) and OPTIMUM <= answer["bound"] <= OPTIMUM * 1.0002
    Path("model.nl").unlink()
    assert hullc.verify("proof.zip").accepted


@pytest.mark.parametrize(
    "line",
    [
        "compile model.nl -o model.lp",
        "explain model.nl --solve",
        "explain model.nl --html model.html --latex model.tex",
        "check model.nl --points 3",
        "compare model.nl",
    ],
)
def test_other_commands_take_it(line):
    assert run(line).exit_code == 0


def test_a_variation_applies():
    result = hullc.solve("model.nl", variations=["replace minimize least: v0\nconstraint more: v1 >= 1"])
    assert result.bound == pytest.approx(1.25)


def test_the_imported_text_is_the_same_model_and_replaces_none():
    assert run("import model.nl -o model.hull").stdout == "wrote model.hull: 2 variables, 2 constraints\n"
    text = Path("model.hull").read_text()
    assert text == run("import model.nl").stdout == json.loads(run("import model.nl --json").stdout)["text"]
    assert hullc.solve("model.hull").bound == hullc.solve("model.nl").bound
    Path("model.col").write_text("x\ny\n")
    for kept in ("model.hull", "model.nl", "model.col"):
        assert "output-is-input" in run(f"import model.nl -o {kept}").stderr
    assert "output-is-input" in run("solve model.nl --certificate model.col").stderr
    assert "nl-syntax" in run("import model.hull").stderr
    with pytest.raises(hullc.InputError, match="bad-option"):
        hullc.import_model(None)


def test_a_message_names_the_line_of_the_file_and_the_statement():
    faulty = header(1, 1) + lines("O0 0, v0, C0, o3, v0, n0, r, 1 1, b, 0 0 1")
    Path("model.row").write_text("share[2]\ncost\n")
    write(faulty)
    outcome = run("solve model.nl --json")
    assert outcome.stderr.startswith("model.nl:13, share_2: error[not-finite]")
    assert "constraint share_2: v0/0 <= 1" in outcome.stderr
    assert json.loads(outcome.stdout)["diagnostics"][0]["line"] == 13
    write(binary(faulty))
    assert run("solve model.nl").stderr.startswith("model.nl, share_2: error[not-finite]")


@pytest.mark.parametrize("is_binary", [False, True])
def test_a_file_of_scips_has_scips_optimum(is_binary):
    scip = pyscipopt.Model()
    scip.hideOutput()
    x, n, z = scip.addVar("x", lb=0.5, ub=4), scip.addVar("n", "I", ub=7), scip.addVar("z", "B")
    scip.addCons(x * n + pyscipopt.exp(x) <= 9.3 + 2 * z, "curve")
    scip.addCons((x + 0.3 * n - z >= 1) <= 2.1, "band")
    scip.setObjective(3 * x + n - 1.1 * z + 2, "maximize")
    scip.setParam("reading/nlreader/binary", is_binary)
    scip.writeProblem("scip.nl", verbose=False)
    scip.optimize()
    assert Path("scip.nl").read_bytes().startswith(b"b" if is_binary else b"g")
    result = hullc.solve("scip.nl", gap=0.01, jobs=1)
    assert result.bound == pytest.approx(scip.getObjVal(), rel=2e-4)
    assert result.solution["n"][0] == round(scip.getVal(n))
