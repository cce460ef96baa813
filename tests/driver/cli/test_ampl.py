"""`hullc STUB -AMPL`, from Pyomo and by hand."""

import os
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest
from driver.nl_files import SMALL, binary, header, lines, objective, write
from pyomo.common import Executable
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

import hullc
from hullc import cli
from hullc.cli.commands import ampl


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(ampl.VARIABLE, raising=False)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    Executable("hullc").rehash()


def solve(model, **options):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.bestbound = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return pyo.SolverFactory("asl:hullc").solve(model, options={"jobs": 1, **options}).solver


def rectangle(sign=1):
    """x + 4 y + z + 2 w is least at x = 2 sqrt(a), y = sqrt(a)/2, z = c and w = b - c, where it is
    4 sqrt(a) + 2 b - c. Here a = 4, b = 3 and c = 1."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z, model.w = (pyo.Var(bounds=(0, 10)) for _ in range(4))
    model.size = pyo.Expression(expr=model.x * model.y)
    cost = model.x + 4 * model.y + model.z + 2 * model.w
    model.cost = pyo.Objective(expr=sign * cost, sense=pyo.minimize if sign > 0 else pyo.maximize)
    model.area = pyo.Constraint(expr=model.size >= 4)
    model.total = pyo.Constraint(expr=model.z + model.w == 3)
    model.cheap = pyo.Constraint(expr=(-1, model.z, 1))
    model.slack = pyo.Constraint(expr=model.size + model.z <= 50)
    return model


@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
def test_pyomo_gets_the_optimum_its_duals_and_the_bound(sign):
    model = rectangle(sign)
    answer = solve(model)
    assert answer.termination_condition == "optimal" and "(certified)" in answer.message
    assert [model.x(), model.y(), model.z(), model.w()] == pytest.approx([4, 1, 1, 2], abs=1e-4)
    duals = [sign * model.dual[row] for row in (model.area, model.total, model.cheap, model.slack)]
    assert duals == pytest.approx([1, 2, -1, 0], abs=1e-4)
    assert 13 * (1 - 1e-4) <= sign * model.bestbound[model.cost] <= 13


def test_pyomo_gets_whole_numbers():
    model = pyo.ConcreteModel()
    model.n, model.on = pyo.Var(domain=pyo.Integers, bounds=(-5, 5)), pyo.Var(domain=pyo.Binary)
    model.k, model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 4))
    model.m = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.cost = pyo.Objective(expr=(model.n - 1.4) ** 2 + 0.5 * model.on - model.x - model.k - model.m)
    model.room = pyo.Constraint(expr=model.x**2 <= 6.25 * model.on)
    model.steps = pyo.Constraint(expr=2 * model.k <= 7)
    model.side = pyo.Constraint(expr=model.m**2 <= 8)
    assert solve(model).termination_condition == "optimal"
    assert [model.n(), model.on(), model.k(), model.m()] == [1, 1, 3, 2] and model.x() == pytest.approx(2.5)


def test_pyomo_hears_of_infeasibility():
    model = rectangle()
    model.small = pyo.Constraint(expr=model.x + model.y <= 3)
    assert solve(model).termination_condition == "infeasible"


def test_pyomo_hears_of_the_time_limit():
    answer = solve(rectangle(), time_limit=0)
    assert (answer.termination_condition, answer.id) == ("maxIterations", 470)


def test_pyomo_shows_why_an_option_or_a_model_is_refused(caplog):
    with pytest.raises(ApplicationError):
        solve(rectangle(), timelimit=5)
    assert "did you mean 'time_limit'?" in caplog.text
    model = rectangle()
    model.set = pyo.Var([1, 2], bounds=(0, 1))
    model.used = pyo.Constraint(expr=model.set[1] + model.set[2] <= model.x)
    model.one = pyo.SOSConstraint(var=model.set, sos=1)
    with pytest.raises(ApplicationError):
        solve(model)
    assert "special ordered sets" in caplog.text


@pytest.fixture
def run(monkeypatch):
    """Gives the exit status, or what Pyomo's reader makes of the file."""
    monkeypatch.setattr(cli.gc, "freeze", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["hullc", *arguments])
        try:
            cli.main()
        except SystemExit as stop:
            return stop.code
        with open("model.sol") as file:
            return parse_asl_sol_file(file)

    return run


def test_the_command_line_wins_over_the_environment(run, monkeypatch):
    write(binary(SMALL))
    monkeypatch.setenv(ampl.VARIABLE, "  jobs 1 Time_Limit = '0' gap=50")
    assert run("model", "-AMPL").solve_code == 470
    answer = run("model.nl", "-AMPL", "time_limit=600")
    assert answer.solve_code == 0 and len(answer.primals) == len(answer.duals) == 2
    assert answer.problem_suffixes["bestbound"] == answer.obj_suffixes["bestbound"][0] > 1.4


@pytest.mark.parametrize(
    "settings", ["gap", "gap=much", "gap=-1", "gap=nan", "jobs=1.5", "=1", "gap==1", "--gap 1"]
)
def test_a_bad_option_writes_nothing(run, settings, capsys):
    write(SMALL)
    assert run("model", "-AMPL", *settings.split()) == 2
    assert "bad-option" in capsys.readouterr().err and not Path("model.sol").exists()


def test_the_model_must_be_there(run, capsys):
    assert run("-AMPL") == run("absent", "-AMPL") == 2
    assert "absent.nl: error[file-not-found]" in capsys.readouterr().err


def test_an_empty_range_is_infeasible(run):
    write(objective("v0", "0 2 1"))
    assert run("model", "-AMPL").solve_code == 200


def test_an_unbounded_model_is_not_called_solved(run):
    write(objective("v0", "3"))
    answer = run("model", "-AMPL", "jobs=1")
    assert answer.solve_code % 10 == 2 and "no bound" in answer.message and not answer.problem_suffixes


def test_ampls_options_go_back_and_a_free_row_has_no_price(run):
    records = lines("C0, v0, C1, o5, v0, n2, O0 0, v0, r, 3, 2 4, b, 0 0 3")
    write(header(1, 2).replace("g3 1 1 0", "g3 1 3 0 1e-07") + records)
    answer = run("model", "-AMPL", "jobs=1")
    assert answer.ampl_options == [1, 3, 0, 1e-7]
    assert [*answer.primals, *answer.duals] == pytest.approx([2, 0, 0.25], abs=1e-5)


def test_the_version_has_a_short_flag(run, capsys):
    assert run("-v") == 0 and capsys.readouterr().out.startswith("hullc 0.")


def test_a_search_that_stops_early_gives_its_incumbent(run, monkeypatch):
    stopped = replace(hullc.solve(write(SMALL)), stopped="time_limit")
    monkeypatch.setattr(hullc, "solve", lambda *arguments, **options: stopped)
    answer = run("model", "-AMPL")
    assert answer.solve_code == 400 and answer.primals == [stopped.solution[name][0] for name in ("v0", "v1")]
