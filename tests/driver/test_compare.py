import csv
import json
import signal
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hullc
from hullc import cli, comparing

BASE = "var x in [0, 2]\nvar y in [0, 2]\nminimize cost: x + y\n"
PLAIN = BASE + "constraint area: x^2 + y^2 >= 1\n"
TUNED = BASE + "param least = 1\nconstraint area: x^2 + y^2 >= least\ncut extra: x + y >= sqrt(least)\n"
CASE = "example:six_bus"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plain.hull").write_text(PLAIN)
    Path("tuned.hull").write_text(TUNED)


def run(line):
    return CliRunner().invoke(cli.app, ["compare", *line.split()], catch_exceptions=False)


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_failures_cost_only_their_rows():
    outcome = run(f"soc absent nf --on absent.m {CASE} --no-local --csv table.csv --json")
    rows = json.loads(outcome.stdout)["rows"]
    assert outcome.exit_code == 1
    assert [(row["data"], row["model"]) for row in rows] == [
        (data, model) for data in ("absent.m", CASE) for model in ("soc", "absent", "nf")
    ]
    assert [row["status"] for row in rows] == ["error"] * 3 + ["bounded", "error", "bounded"]
    assert outcome.stderr.count("error[file-not-found]") == 1
    alone = hullc.solve("nf", CASE, local=False)
    assert (rows[5]["bound"], rows[5]["rows"]) == (alone.bound, alone.size["rows"])
    written = read("table.csv")
    assert (list(written[5]), float(written[5]["bound"])) == (list(rows[5]), alone.bound)


@pytest.mark.parametrize("line", ["nf --on a b", "nf --on=a b", "nf --on a --on b", "--on a b --no-local nf"])
def test_on_takes_several_values(line):
    rows = json.loads(run(f"{line} --json").stdout)["rows"]
    assert [(row["model"], row["data"]) for row in rows] == [("nf", "a"), ("nf", "b")]


def test_the_table_has_a_line_for_each_row():
    outcome = run("plain.hull tuned.hull --set least=9")
    heading, bounded, infeasible = outcome.stdout.splitlines()
    assert outcome.exit_code == 0
    assert heading.split()[:5] == ["data", "model", "bound", "gap", "%"]
    assert bounded.split()[2] == format(hullc.solve(PLAIN).gap_percent, ".4f")
    assert infeasible.split()[:2] == ["tuned.hull", "infeasible"]


def test_names_apply_to_the_models_that_have_them():
    def bounds(**options):
        return [row["bound"] for row in hullc.compare([PLAIN, TUNED], local=False, **options).rows]

    assert bounds(params={"least": 2.25}) == pytest.approx([0.5, 1.5])
    assert bounds(params={"least": 2.25}, without="extra") == pytest.approx([0.5, 1.125])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"without": ["extras"]}, "did you mean 'extra'"),
        ({"params": {"most": 1}}, "unknown-name"),
        ({"params": {"least": "many"}}, "bad-option"),
        ({"solver": "cplex"}, "unknown-solver"),
        ({"gap": -1}, "bad-option"),
        ({"certificate": "proof"}, "bad-option"),
        ({"csv": "tuned.hull"}, "output-is-input"),
    ],
)
def test_bad_options_are_refused(options, said):
    with pytest.raises(hullc.InputError, match=said):
        hullc.compare(["plain.hull", "tuned.hull"], **options)


@pytest.mark.parametrize("output", ["plain.hull", "case.m", "broken.hull", "tables/item.csv"])
def test_the_csv_never_replaces_an_input(output):
    Path("tables").mkdir()
    Path("outer.hull").write_text('include "plain.hull"\n')
    for name in ("case.m", "broken.hull", "tables/item.csv"):
        Path(name).write_text("?")
    with pytest.raises(hullc.InputError, match="output-is-input"):
        hullc.compare(["outer.hull", "broken.hull"], ["case.m", "tables"], csv=output)


def test_names_stay_text():
    Path("=<b>.hull").write_text(PLAIN.replace("x + y", "-x - y"))
    comparison = hullc.compare("=<b>.hull", local=False, csv="table.csv")
    [row] = read("table.csv")
    assert (row["model"], float(row["bound"])) == ("'=<b>.hull", pytest.approx(-4))
    assert ">=&lt;b&gt;.hull</td>" in comparison._repr_html_()


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (hullc.BoundError("passed"), "wrong-bound"),
        (MemoryError(), "out-of-memory"),
        (RecursionError(), "nesting-too-deep"),
    ],
)
def test_other_faults_cost_only_their_rows(monkeypatch, fault, code):
    def solve(model, data, **options):
        if model == PLAIN:
            raise fault
        return hullc.solve(model, data, **options)

    monkeypatch.setattr(comparing, "solve", solve)
    failed, solved = hullc.compare([PLAIN, TUNED], local=False).rows
    assert (failed["error"].partition(":")[0], solved["status"]) == (code, "bounded")


def test_ctrl_c_between_solves_keeps_the_rows():
    def announce(line):
        if line.startswith("[2/3]"):
            raise KeyboardInterrupt

    comparison = hullc.compare([PLAIN] * 3, local=False, announce=announce, csv="table.csv")
    assert (comparison.interrupted, len(comparison.rows), len(read("table.csv"))) == (True, 1, 1)
    assert str(comparison).endswith("stopped by Ctrl-C")


def test_ctrl_c_within_a_solve_keeps_its_row_and_ends_the_run():
    comparison = hullc.compare([PLAIN] * 3, progress=lambda _: signal.raise_signal(signal.SIGINT))
    [row] = comparison.rows
    assert (comparison.interrupted, row["stopped"], row["certified"]) == (True, "interrupt", True)


def test_the_csv_never_replaces_what_a_broken_model_includes():
    Path("broken.hull").write_text('include "plain.hull"\nconstraint c: x +\n')
    assert "output-is-input" in run("broken.hull --csv plain.hull").output
    assert Path("plain.hull").read_text() == PLAIN
