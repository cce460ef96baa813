import importlib.util
import pickle
import re
from math import inf, radians
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import hullc.models
from hullc.grids import limits
from hullc.grids.load import load_grid, resolve_path

from .small_case import (
    BRANCH,
    BUS,
    GEN,
    GENCOST,
    case_dict,
    case_text,
    column,
    contents,
    faults,
    line,
    load_case,
    load_text,
)


def test_values_are_in_per_unit_and_radians(tmp_path):
    grid = load_case(tmp_path)
    expected = {
        "bus.pd": [0, 0.5, 0.8], "bus.qd": [0, 0.1, 0.2], "bus.gs": [0, 0, 0.02], "bus.bs": [0, 0, 0.15],
        "bus.vmin": [0.9, 0.9, 0.95], "bus.vmax": [1.1, 1.1, 1.05], "bus.reference": [1, 0, 0],
        "gen.bus": [0, 1], "gen.pmin": [0.1, 0], "gen.pmax": [2, 1], "gen.qmin": [-0.9, -0.3],
        "gen.qmax": [0.9, 0.4], "gen.c2": [100, 200], "gen.c1": [2000, 3000], "gen.c0": [5, 7],
        "branch.r": [0.01, 0.02], "branch.x": [0.1, 0.2], "branch.b": [0.02, 0.04], "branch.tap": [1, 0.98],
        "branch.shift": [0, radians(3)], "branch.rate": [1.2, inf],
        "branch.angmax": [radians(30), radians(40)],
    }  # fmt: skip
    assert {name: column(grid, name) for name in expected} == expected
    assert (grid.scalars, grid.assumptions, grid.notes) == ({"baseMVA": 100}, (), ())


@pytest.mark.parametrize("source", ["example:six_bus", "pglib:case118_ieee__api"])
def test_tables_are_those_that_the_grid_model_declares(source):
    tables = load_grid(source).tables
    schema = (Path(hullc.models.__file__).parent / "grid.hull").read_text()
    declared = dict(re.findall(r"^table (\w+)\(([^)]*)\)", schema, re.MULTILINE))
    assert set(tables) == set(declared)
    for name, columns in declared.items():
        # A column with a default is there only if the case has a use for it.
        needed = [entry.strip() for entry in columns.split(",") if "=" not in entry]
        targets = dict(entry.partition(" in ")[::2] for entry in needed)
        assert set(tables[name].columns) == set(targets)
        for key, values in tables[name].columns.items():
            assert (values.shape, values.dtype) == (
                (len(tables[name]),),
                np.int64 if targets[key] else np.float64,
            )
            assert not targets[key] or np.all((values >= 0) & (values < len(tables[targets[key]])))


def test_datasets_pickle_before_and_after_their_cycles_are_built():
    grid = load_grid("example:six_bus")
    before = pickle.loads(pickle.dumps(grid))
    assert contents(before) == contents(grid) == contents(pickle.loads(pickle.dumps(grid)))


CLEAN = case_text()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("mpc", "grid"),
        CLEAN.replace("function mpc = small\n", ""),
        CLEAN.replace("mpc = small", "[mpc] = small-1.v2()") + "end\n",
        case_text(bus=BUS.replace(";", ""), gen=GEN.replace(" ", ", ")),
        case_text(gen=GEN.replace("200 10", "400/sqrt(4) ...\n 1d1")),
        case_text(bus=BUS.replace(";\n", " 7 7 7 7 7 7;\n% 4 1 0 0\n")),
        case_text("mpc.bus_name = {'a;b'; '50% ]'};\nmpc.areas = [1 1];\n%{\nmpc.baseMVA = 1;\n%}"),
        case_text(gencost="2 0 0 3 0.01 20 5 99 NaN; 2 0 0 3 0.02 30 7"),
        case_text("mpc.A = []; mpc.N = []; mpc.dcline = [];"),
        case_text(
            "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;\nkilo = mpc.baseMVA * 10;\n"
            "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / kilo;",
            bus=BUS.replace("50 10", "5e4 1e4").replace("80 20", "8e4 2e4"),
        ),
        ("% Zürich\n" + CLEAN).encode("latin-1"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=range(13),
)
def test_other_spellings_give_the_clean_result(tmp_path, text):
    assert contents(load_text(tmp_path, text)) == contents(load_case(tmp_path))


@pytest.mark.parametrize(("variables", "compressed"), [({"grid": case_dict()}, True), (case_dict(), False)])
def test_mat_files(tmp_path, variables, compressed):
    savemat(tmp_path / "small.mat", variables, do_compression=compressed)
    assert contents(load_grid(tmp_path / "small.mat")) == contents(load_case(tmp_path))


@pytest.mark.parametrize(
    "data", [b"", b"MATLAB 7.3 MAT-file" + bytes(200), b"MATLAB 5.0 MAT-file" + b"x" * 200]
)
def test_unreadable_mat_files(tmp_path, data):
    (tmp_path / "small.mat").write_bytes(data)
    assert faults(load_grid, tmp_path / "small.mat")[0].code == "bad-mat-file"


def test_a_mat_file_with_an_unknown_data_type_crashes_nothing(tmp_path):
    path = tmp_path / "small.mat"
    savemat(path, {"baseMVA": 100.0})
    data = bytearray(path.read_bytes())
    data[-16] = 0
    path.write_bytes(data)
    assert faults(load_grid, path)[0].code == "bad-mat-file"


def test_a_mat_file_is_limited_by_its_unpacked_size(tmp_path, monkeypatch):
    savemat(tmp_path / "small.mat", {"mpc": case_dict(), "padding": np.zeros(5000)}, do_compression=True)
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    assert faults(load_grid, tmp_path / "small.mat")[0].code == "file-too-large"


def test_dicts_of_arrays_or_lists(tmp_path):
    case = case_dict() | {"gencost": [[2, 0, 0, 3, 0.01, 20, 5, 0], [2, 0, 0, 3, 0.02, 30, 7]]}
    assert contents(load_grid(case)) == contents(load_case(tmp_path))
    assert np.array_equal(case["branch"], case_dict()["branch"])
    assert resolve_path(case) is None
    assert faults(load_grid, case | {"gen": [["a"]]})[0].code == "case-bad-value"


def test_version_1_has_results_where_version_2_has_angle_limits(tmp_path):
    matrices = (
        f"bus = [{BUS}]; gen = [{GEN}]; branch = [{BRANCH.replace(';', ' 5 5;')}]; gencost = [{GENCOST}];"
    )
    header = "function [baseMVA, bus, gen, branch, areas, gencost] = small\nbaseMVA = 100;\n"
    assert column(load_text(tmp_path, header + matrices), "branch.angmax") == [inf, inf]


def test_angle_limits_without_a_version_are_kept_aloud(tmp_path):
    grid = load_text(tmp_path, CLEAN.replace("mpc.version = '2';", ""))
    assert column(grid, "branch.angmax") == [radians(30), radians(40)]
    assert "no version" in grid.assumptions[0]


def test_named_sources(monkeypatch):
    assert resolve_path("pglib:pglib_opf_case5_pjm.m") == resolve_path("pglib:case5_pjm")
    for typo, meant in (
        ("pglib:case118_iee", "case118_ieee"),
        ("pglib:case14", "case14_ieee"),
        ("example:six", "six_bus"),
    ):
        (fault,) = faults(load_grid, typo)
        assert (fault.code, fault.hint) == ("unknown-case", f"did you mean '{meant}'?")
    assert faults(load_grid, 3)[0].code == "not-a-case"
    assert "PSS/E" in faults(load_grid, "case.sav")[0].message
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert faults(load_grid, "pglib:case5_pjm")[0].code == "pglib-not-installed"


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ((0, 0), (-inf, inf)), ((-360, 360), (-inf, inf)), ((-inf, inf), (-inf, inf)), ((0, 30), (0, 30)),
        ((-30, 0), (-30, 0)), ((0, 360), (0, inf)), ((-400, 20), (-inf, 20)), ((-120, 200), (-120, 200)),
    ],
)  # fmt: skip
def test_angle_limits(tmp_path, given, meant):
    grid = load_case(tmp_path, branch=line(1, 2, *given))
    assert column(grid, "pair.angmin") + column(grid, "pair.angmax") == np.radians(meant).tolist()


def test_absent_limits(tmp_path):
    grid = load_case(tmp_path, branch="1 2 -0.01 -0.1 0 Inf 0 0 0 0 1", gen=GEN.replace("90 -90", "Inf -Inf"))
    names = ("branch.angmin", "branch.rate", "gen.qmin", "gen.qmax", "branch.r", "branch.x")
    assert [column(grid, name)[0] for name in names] == [-inf, inf, -inf, inf, -0.01, -0.1]


def test_an_assumed_angle_replaces_only_absent_limits(tmp_path):
    text = case_text(branch=line(1, 2, 0, 0) + line(2, 3, -100, 360))
    grid = load_text(tmp_path, text, assume_angle=60)
    assert column(grid, "pair.angmin") == [radians(-60), radians(-100)]
    assert column(grid, "pair.angmax") == [radians(60), radians(60)]
    assert "60 degrees, on 2 of 2" in grid.assumptions[0]
    assert load_text(tmp_path, CLEAN, assume_angle=10).assumptions == ()
    assert faults(load_text, tmp_path, CLEAN, assume_angle=-1)[0].code == "bad-assumed-angle"
    text = case_text(branch=line(1, 2, 70, 360))
    assert faults(load_text, tmp_path, text, assume_angle=60)[0].code == "case-crossed-limits"


def test_parallel_branches_share_a_pair_oriented_like_the_first(tmp_path):
    grid = load_case(
        tmp_path, branch=line(2, 3, -1, 1, status=0) + line(3, 2) + line(1, 2) + line(2, 3, -10, 40)
    )
    assert grid.tables["pair"].ids.tolist() == ["3-2", "1-2"]
    assert (column(grid, "branch.pair"), column(grid, "branch.first")) == ([0, 1, 0], [1, 1, 0])
    assert (column(grid, "pair.angmin")[0], column(grid, "pair.angmax")[0]) == (radians(-30), radians(10))
    assert (column(grid, "branch.from")[2], column(grid, "branch.angmin")[2]) == (1, radians(-10))


def buses(*pairs):
    return "".join(f"{number} {kind} 0 0 0 0 1 1 0 0 1 1.1 0.9;" for number, kind in pairs)


def test_what_is_off_or_isolated_is_dropped_and_counted(tmp_path):
    grid = load_case(
        tmp_path,
        bus=buses((70, 1), (2, 4), (1, 3)),
        gen="2 0 0 1 0 1 1 1 1 0; 70 0 0 1 0 1 1 1 1 0; 1 0 0 NaN 0 1 1 0 1 0",
        gencost="2 0 0 1 4; 2 0 0 1 5; 9 0 0 1 6",
        branch=line(1, 2) + line(1, 70, status=0, r=0, x=0) + line(1, 70),
    )
    assert [grid.tables[name].ids.tolist() for name in ("bus", "gen", "branch")] == [[70, 1], [2], [3]]
    assert [column(grid, name) for name in ("gen.bus", "gen.c0", "branch.from")] == [[0], [5], [1]]
    assert [note.code for note in grid.notes] == ["case-dropped"] * 5
    assert "1 of 3 gen rows, as switched off: 3" in grid.notes[1].message


def test_each_island_has_one_reference(tmp_path):
    bus = buses((1, 1), (2, 3), (3, 3), (4, 1), (5, 1), (6, 1))
    grid = load_case(tmp_path, bus=bus, branch=line(3, 1) + line(2, 3) + line(6, 4))
    assert column(grid, "bus.reference") == [0, 1, 0, 1, 1, 0]
    assert "free at bus 3" in grid.assumptions[0]
    assert grid.notes[0].code == "case-reference-chosen"


def test_dc_lines_join_no_islands_and_limit_the_sending_end(tmp_path):
    grid = load_case(tmp_path, branch=line(1, 2), dcline="1 3 1 0 0 0 0 1 1 -40 50 -5 6 -7 8 1 0.02")
    values = {name: values.item() for name, values in grid.tables["dcline"].columns.items()}
    least = values.pop("pmin")
    assert least - (0.01 + 0.02 * least) == pytest.approx(-0.4)
    assert values == {
        "from": 0, "to": 2, "pmax": 0.5, "qminf": -0.05, "qmaxf": 0.06, "qmint": -0.07, "qmaxt": 0.08,
        "loss0": 0.01, "loss1": 0.02, "c0": 0, "c1": 0, "c2": 0,
    }  # fmt: skip
    assert column(grid, "bus.reference") == [1, 0, 1]


@pytest.mark.parametrize(
    ("text", "code", "number", "words"),
    [
        (case_text(branch=line(1, 2, r=0, x=0)), "case-zero-impedance", 13, "branch 1 (1 to 2)"),
        (case_text(branch=line(2, 2)), "case-self-loop", 13, "branch 1 (2 to 2)"),
        (case_text(branch=line(1, 9)), "case-unknown-bus", 13, "bus 9"),
        (
            case_text(branch=line(1, 2, 5, 9) + line(2, 1, 5, 9)),
            "case-crossed-limits",
            13,
            "branch 2 (2 to 1)",
        ),
        (case_text(branch=line(1, 2, 9, 5)), "case-crossed-limits", 13, "ANGMIN = 9 and ANGMAX = 5"),
        (case_text(branch=line(1, 2, "NaN")), "case-bad-value", 13, "ANGMIN = NaN"),
        (case_text(branch=BRANCH.replace("120", "-1")), "case-bad-value", 14, "RATE_A = -1"),
        (case_text(gen=GEN.replace("200 10", "5 10")), "case-crossed-limits", 10, "PMIN = 10 and PMAX = 5"),
        (case_text(bus=BUS.replace("80", "NaN")), "case-bad-value", 7, "bus 3 has PD = NaN"),
        (case_text(bus=" " * 200 + BUS.replace("80", "NaN")), "case-bad-value", 7, "bus 3 has PD = NaN"),
        (case_text(bus=BUS.replace("50 10", "50")), "case-short-row", 6, "bus 2 has 12 columns"),
        (case_text(bus=BUS.replace("50 10", "50 1 0")), "case-uneven-rows", 6, "14 columns"),
        (case_text(bus=BUS + buses((2, 1))), "case-duplicate-bus", 8, "rows 2 and 4"),
        (CLEAN.replace("= 100", "= 0"), "case-bad-value", 3, "baseMVA"),
        (CLEAN[: CLEAN.index("0.98")], "case-cut-off", 13, "ends inside"),
    ],
    ids=range(15),
)
def test_faults_name_line_element_and_values(tmp_path, text, code, number, words):
    (fault,) = faults(load_text, tmp_path, text)
    assert (fault.code, fault.place.line) == (code, number)
    assert words in fault.message


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("", "not-a-case"),
        (CLEAN.replace("function mpc", "function other"), "not-a-case"),
        (case_text(branch=None), "case-missing-field"),
        (CLEAN.replace("'2'", "'3'"), "case-version"),
        (case_text("mpc.N = [1 0];"), "case-unsupported-feature"),
        (case_text("mpc.softlims.RATE_A.cost = 9;"), "case-unsupported-feature"),
        (case_text("mpc.reserves.cost = [-1; 1];"), "case-unsupported-feature"),
        (case_text(storage="1 0 0"), "case-unsupported-feature"),
    ],
    ids=range(8),
)
def test_cases_refused_whole(tmp_path, text, code):
    assert [fault.code for fault in faults(load_text, tmp_path, text)] == [code]


def test_one_run_reports_many_faults_but_not_without_end(tmp_path):
    found = faults(
        load_case, tmp_path, bus=BUS.replace("80", "Inf"), branch=line(1, 9) * 8, gencost="2 0 0 0"
    )
    assert [fault.code for fault in found] == ["case-unknown-bus"] * 5 + ["case-bad-value", "case-bad-cost"]
    assert "3 more" in found[4].message
