"""A user's program, written against the manual of release 1e4b89e. It passes on that release.

It uses every public name, argument, attribute, JSON key, command and flag, and nothing else of hullc. A later
release may add to these, so keys are tested for presence. Change nothing here to make a test pass.
"""

import csv
import gc
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hullc

CASE = "example:six_bus"
AREA = """\
param least = 1
var x in [0, 2]
var y in [0, 2]
minimize cost: x + y
constraint area: x*y >= least
cut sum_bound: x + y >= 2 * sqrt(least)
"""
SADDLE = (
    "var x in [-1, 1.1]\nvar y in [-1.2, 1]\nminimize cost: x*y + 0.1*x + 1\nconstraint same: x == 0.9*y\n"
)
# No first relaxation closes this one, lifted or not, so it needs a search. Its optimum is just under this.
WAVE, WAVE_OPTIMUM = SADDLE.replace("0.9*y", "sin(y)"), 0.997502
STOCK = (
    "table item(price)\nvar take[i in item] in [0, 1]\nmaximize worth: sum(i in item, i.price * take[i])\n"
)
FALSE_CUT = AREA + "cut wrong: x + y >= 3\n"
INFEASIBLE = AREA + "constraint small: x + y <= 1\n"
# Its one branch has no angle limits.
TWO_BUS = """\
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 10 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 100 -100 1 100 1 200 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
"""
PROBLEM = {"encoding": "mccormick", "without": ["sum_bound"], "params": {"least": 2}, "assume_angle": None}
PROBLEM_FLAGS = "--encoding mccormick --without sum_bound --set least=2"
SEARCH = {
    "solver": "clarabel",
    "tighten": 1,
    "tighten_all": True,
    "cutoff": False,
    "local": True,
    "gap": 1,
    "time_limit": 600,
    "jobs": 1,
    "cluster": None,
    "progress": None,
}
SEARCH_FLAGS = "--solver clarabel --tighten 1 --no-cutoff --gap 1 --time-limit 600 --jobs 1"

RESULT = "status sense bound certified incumbent gap_percent exact stopped rounds nodes assumptions conflict"
RESULT += " warnings size seconds"
SIZE = "variables rows cones"
PROGRESS = "stage rounds nodes bound incumbent gap_percent seconds seconds_left"
CHECK = "passed points rows violations untested"
VIOLATION = "statement index place rule violation point bounds"
VERDICT = "accepted reason model data sense bound params assumptions digest dual_points branches"
ROW = "data model status sense bound certified incumbent gap_percent stopped variables rows cones seconds"
ROW += " assumptions error"
REPORT = (
    "version model data encoding size shared_products held_back_rows notes assumptions warnings variables"
)
REPORT += " lets statements components instances violations result history"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"area.hull": AREA, "saddle.hull": SADDLE, "stock.hull": STOCK, "two_bus.m": TWO_BUS}
    for name, text in {**files, "false.hull": FALSE_CUT, "infeasible.hull": INFEASIBLE}.items():
        Path(name).write_text(text)


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs `python -m hullc` in this process. Gives its standard output, parsed if it has --json."""

    def run(line, status=0):
        monkeypatch.setattr(sys, "argv", ["hullc", *line.split()])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            runpy.run_module("hullc", run_name="__main__")
        gc.unfreeze()
        output = capsys.readouterr()
        assert (ended.value.code or 0) == status, output.err
        return json.loads(output.out) if "--json" in line else output.out

    return run


def has_keys(mapping, keys):
    assert set(keys.split()) <= set(mapping)


def has_attributes(thing, names):
    assert [name for name in names.split() if not hasattr(thing, name)] == []


def displays(thing):
    return any(hasattr(thing, f"_repr_{kind}_") for kind in ("html", "markdown", "mimebundle", "pretty"))


def near(value):
    return pytest.approx(value, rel=1e-4)


def test_names():
    names = "solve compile check explain compare verify Result Progress Compiled CheckReport Violation"
    names += " Explanation Comparison Verdict InputError Diagnostic BoundError"
    has_keys(hullc.__all__, names)
    has_attributes(hullc, names)
    version = subprocess.check_output([sys.executable, "-m", "hullc", "--version"], text=True)
    assert hullc.__version__ in version.split()


def test_a_result():
    result = hullc.solve(model="qc", data=CASE)
    assert isinstance(result, hullc.Result) and displays(result) and "6210.04" in str(result)
    has_attributes(result, RESULT)
    answer = json.loads(json.dumps(result.to_json()))
    has_keys(answer, RESULT)
    has_keys(answer["size"], SIZE)
    has_keys(answer["seconds"], "read compile solve local total")
    assert (result.status, result.sense, result.certified) == ("bounded", "minimize", True)
    assert (result.exact, result.stopped, result.rounds, result.nodes) == (False, None, 0, 0)
    assert (result.bound, result.incumbent) == (near(6210.045), near(6632.734))
    assert result.gap_percent == near(100 * (1 - result.bound / result.incumbent))
    assert not (result.assumptions or result.conflict or result.warnings or result.recovered)
    assert list(result.labels["balance"]) == list(result.labels["v"]) and len(result.labels["v"]) == 6
    assert result.duals["balance"].shape == (6,) and (result.duals["balance"].real > 0).all()
    assert np.iscomplexobj(result.values["Sg"]) and len(result.values["W"]) == len(result.labels["W"]) > 6
    lower, upper = result.bounds["v"]
    assert (lower - 1e-6 <= result.solution["v"]).all() and (result.solution["v"] <= upper + 1e-6).all()


def test_the_forms_of_models_and_data():
    prices = {"item": [{"id": "a", "price": 2.5}, {"id": "b", "price": -1}]}
    Path("stock.json").write_text(json.dumps(prices))
    for model, data in (
        (STOCK, prices),
        ("stock.hull", "stock.json"),
        (Path("stock.hull"), Path("stock.json")),
    ):
        result = hullc.solve(model, data)
        assert (result.sense, result.bound, result.exact) == ("maximize", near(2.5), True)
        assert list(result.labels["take"]) == ["a", "b"]
        assert result.recovered["take"] == pytest.approx([1, 0], abs=1e-5)
    assert hullc.solve("soc", "pglib:case5_pjm", local=False).bound == near(14999.7)
    labels = hullc.solve("var x in [0, 1]\nminimize cost: x\nconstraint x: x >= 0.5\n").labels
    assert list(labels["x"]) == list(labels["x:"]) == [""]


def test_the_arguments_of_the_problem():
    assert hullc.solve(AREA, **PROBLEM).incumbent == near(2 * 2**0.5)
    for encoding in ("auto", "mccormick", "lambda", "hull", "cuts"):
        assert hullc.solve(AREA, encoding=encoding, local=False).bound == near(2)
    assert len(hullc.solve("qc", "two_bus.m", assume_angle=30, local=False).assumptions) == 1


@pytest.mark.parametrize("solver", ["clarabel", "highs", "gurobi"])
def test_solvers(solver):
    result = hullc.solve(AREA, solver=solver, local=False)
    assert (result.bound, result.incumbent, result.gap_percent) == (near(2), None, None)


def test_a_search_and_its_files():
    reports = []
    options = {**SEARCH, "progress": reports.append}
    result = hullc.solve(WAVE, save_bounds="saved.json", certificate=Path("proof"), **options)
    assert result.rounds == 1 and result.gap_percent <= 1 and result.bound <= WAVE_OPTIMUM
    assert {"solve", "tighten"} <= {report.stage for report in reports} <= {"solve", "tighten", "branch"}
    assert isinstance(reports[0], hullc.Progress) and isinstance(result.history[0], hullc.Progress)
    has_attributes(reports[0], PROGRESS)
    assert hullc.solve(WAVE, load_bounds="saved.json").bound >= reports[0].bound - 1e-6

    verdict = hullc.verify(path="proof")
    assert isinstance(verdict, hullc.Verdict) and verdict and str(verdict).startswith("accepted")
    has_attributes(verdict, VERDICT)
    has_keys(verdict.to_json(), VERDICT)
    assert (verdict.sense, verdict.bound, len(verdict.digest)) == ("minimize", result.bound, 64)
    assert hullc.solve(WAVE, gap=0.01, tighten=0, jobs=2).nodes > 0
    assert hullc.solve(WAVE, gap=0.01, time_limit=0).stopped == "time_limit"


def test_a_cluster(command):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        address = cluster.scheduler_address
        assert hullc.solve(SADDLE, tighten=1, cluster=address).rounds == 1
        assert hullc.compare(SADDLE, tighten=1, cluster=address).rows[0]["status"] == "bounded"
        assert command(f"solve saddle.hull --tighten 1 --cluster {address} --json")["rounds"] == 1
        command(f"compare saddle.hull --tighten 1 --cluster {address}")


def test_other_outcomes():
    result = hullc.solve(INFEASIBLE, certificate="proof")
    assert (result.status, result.bound, result.certified) == ("infeasible", None, True)
    assert "small" in " ".join(result.conflict)
    assert hullc.verify("proof").accepted and hullc.verify("proof").bound is None
    result = hullc.solve("var x\nminimize cost: x\n", local=False)
    assert (result.status, result.certified) == ("no_bound", False)
    assert isinstance(result.warnings[0], hullc.Diagnostic)
    assert (result.warnings[0].code, result.warnings[0].severity) == ("not-certified", "warning")
    has_keys(result.to_json()["warnings"][0], "code message")


def test_errors():
    with pytest.raises(hullc.InputError) as caught:
        hullc.solve("var x in [0, 1]\nminimize cost: y")
    (fault,) = caught.value.diagnostics
    has_attributes(fault, "code severity message hint place")
    assert (fault.code, fault.severity) == ("unknown-name", "error") and ":2:" in str(fault.place)
    with pytest.raises(hullc.BoundError):
        hullc.solve(FALSE_CUT)


def test_compile():
    compiled = hullc.compile(model=AREA, data=None, **PROBLEM)
    assert isinstance(compiled, hullc.Compiled) and not compiled.warnings and not compiled.assumptions
    has_keys(compiled.size, SIZE)
    for ending, word in ((".lp", "minimize"), (".mps", "columns"), (".cbf", "objsense")):
        compiled.write(path=f"area{ending}")
        assert word in Path(f"area{ending}").read_text().lower()


def test_check():
    report = hullc.check(model=AREA, data=None, points=5, seed=1, **PROBLEM)
    assert isinstance(report, hullc.CheckReport) and report and displays(report) and str(report)
    has_attributes(report, f"{CHECK} model warnings")
    has_keys(report.to_json(), CHECK)
    assert (report.passed, report.points, hullc.check("qc").points) == (True, 5, None)
    report = hullc.check(FALSE_CUT, points=20)
    (violation,) = report.violations
    assert not report and isinstance(violation, hullc.Violation)
    has_attributes(violation, VIOLATION)
    has_keys(report.to_json()["violations"][0], VIOLATION)
    assert violation.statement == "wrong" and violation.point["x"] + violation.point["y"] < 3


def test_explain():
    assert hullc.explain(model=AREA, data=None, **PROBLEM).to_json()["encoding"] == "mccormick"
    result = hullc.solve("strong", CASE)
    explanation = hullc.explain("strong", CASE, instances=["balance[4]"], result=result)
    assert isinstance(explanation, hullc.Explanation) and displays(explanation) and not explanation.warnings
    assert all(
        "balance" in text for text in (str(explanation), explanation.to_html(), explanation.to_latex())
    )
    report = json.loads(json.dumps(explanation.to_json()))
    has_keys(report, REPORT)
    assert report["version"] == 1
    statement = "name kind place source latex lets monomials treatment components blocks instances variables"
    statement += " added_variables rows cones bounds held_back_rows shared_products coefficients constants"
    component = "statements factors monomials bags links encoding reason instances relaxed_instances"
    component += " exact_instances exact_of exact_in_limit claim shared_factors"
    (instance,) = report["instances"]
    blocks = next(statement["blocks"] for statement in report["statements"] if statement["blocks"])
    for part, keys in (
        (report["size"], SIZE),
        (report["variables"][0], "name source"),
        (report["lets"][0], "name source"),
        (report["result"], RESULT),
        (report["history"][0], PROGRESS),
        (report["statements"][0], statement),
        (blocks, "orders complete claim"),
        (report["components"][0], component),
        (instance, "name statement notes omitted_rows columns rows"),
        (instance["columns"][0], "name lower upper"),
        (instance["rows"][0], "rule part shared_with text kind lines"),
        (instance["rows"][0]["lines"][0], "coefficients columns constant"),
        (report["violations"][0], "name of instances violation slack worst worst_by"),
    ):
        has_keys(part, keys)


def test_compare():
    lines = []
    options = {"csv": "table.csv", "announce": lines.append, **PROBLEM, **SEARCH}
    comparison = hullc.compare(models=["area.hull", "stock.hull"], data=None, **options)
    assert isinstance(comparison, hullc.Comparison) and displays(comparison) and "area" in str(comparison)
    assert [row["status"] for row in comparison.rows] == ["bounded", "error"]
    assert comparison.rows[0]["incumbent"] == near(2 * 2**0.5)
    assert lines and not comparison.interrupted and isinstance(comparison.diagnostics[0], hullc.Diagnostic)
    has_keys(comparison.to_json(), "rows interrupted")
    has_keys(comparison.rows[0], ROW)
    for text in (comparison.to_csv(), Path("table.csv").read_text("utf-8-sig")):
        has_keys(next(csv.reader(text.splitlines())), ROW)
    assert len(hullc.compare("nf", [CASE, "two_bus.m"], local=False).rows) == 2


def test_the_commands_solve_and_verify(command):
    files = "--save-bounds saved.json --certificate proof"
    answer = command(f"solve area.hull {PROBLEM_FLAGS} {SEARCH_FLAGS} --tighten-all {files} --json")
    has_keys(answer, RESULT)
    assert answer["incumbent"] == near(2 * 2**0.5)
    answer = command("solve area.hull --set least=2 --load-bounds saved.json --no-local --json")
    assert answer["incumbent"] is None
    verdict = command("verify proof --json")
    has_keys(verdict, VERDICT)
    assert verdict["params"] == {"least": 2}
    assert "accepted" in command("verify proof")
    assert "certified" in command(f"solve soc {CASE} --set max_generation=true")


@pytest.mark.parametrize("line", ["solve", "compile -o out.lp", "explain", "check --points 2", "compare"])
def test_the_assumed_angle_is_an_option_of(command, line):
    data = "--on two_bus.m" if line == "compare" else "two_bus.m"
    command(f"{line} soc {data} --assume-angle 30")


def test_the_command_compile(command):
    has_keys(command(f"compile area.hull {PROBLEM_FLAGS} -o area.lp --json"), "output size assumptions")
    command(f"compile soc {CASE} --output soc.cbf")
    assert Path("area.lp").stat().st_size and Path("soc.cbf").stat().st_size


def test_the_command_explain(command):
    command(f"explain area.hull {PROBLEM_FLAGS} --instance area --html page.html --latex page.tex")
    assert "area" in Path("page.html").read_text("utf-8") and "area" in Path("page.tex").read_text("utf-8")
    has_keys(command("explain area.hull --solve --json"), REPORT)
    command("solve saddle.hull --save-bounds saved.json")
    report = command(f"explain saddle.hull {SEARCH_FLAGS} --load-bounds saved.json --json")
    assert report["result"]["gap_percent"] <= 1


def test_the_command_check(command):
    answer = command(f"check area.hull {PROBLEM_FLAGS} --points 5 --seed 1 --json")
    has_keys(answer, CHECK)
    assert answer["points"] == 5


def test_the_command_compare(command):
    answer = command(f"compare nf soc --on {CASE} two_bus.m --no-local --csv table.csv --json")
    has_keys(answer, "rows interrupted")
    has_keys(answer["rows"][0], ROW)
    assert len(answer["rows"]) == len(Path("table.csv").read_text().splitlines()) - 1 == 4
    assert "area" in command(f"compare area.hull {PROBLEM_FLAGS} {SEARCH_FLAGS} --tighten-all")


def test_the_command_models(command):
    has_keys(command("models --json"), "models parts")
    for name in ("acopf", "arctan", "cdf", "cycles", "jabr-lp", "nf", "qc", "sdp", "soc", "strong"):
        answer = command(f"models {name} --json")
        assert answer["name"] == name and answer["text"].startswith("#")


@pytest.mark.parametrize("name", ["solve", "compile", "explain", "check", "compare", "verify", "models"])
def test_help(command, name):
    assert "json" in command(f"{name} --help")


def test_exit_statuses(command):
    Path("free.hull").write_text("var x\nminimize cost: x\n")
    for line, status in (
        ("solve free.hull --no-local", 1),
        ("solve false.hull", 1),
        ("check false.hull --points 20", 1),
        ("compare stock.hull", 1),
        ("verify area.hull", 2),
        ("solve area.hull --unknown", 2),
        ("solve infeasible.hull", 3),
        ("explain infeasible.hull --solve", 3),
    ):
        command(line, status)
    answer = command("solve qcc --json", 2)
    assert (answer["status"], answer["diagnostics"][0]["code"]) == ("error", "unknown-model")
    has_keys(answer["diagnostics"][0], "code severity message hint place file line column")
