"""PSS/E RAW files: their numbers against the format's definitions and against powerio, and their faults."""

import json
from fractions import Fraction as F
from math import hypot, inf, radians

import numpy as np
import pytest

import hullc
from hullc.grids import limits
from hullc.grids.load import load_grid

from ..small_case import column, contents, faults
from .raw_case import BUS, line, load_raw, machine, raw_text, three_winding, transformer, write_raw

WINDINGS = ["1_3_4_T2_1", "1_3_4_T2_2", "1_3_4_T2_3"]


def assert_columns(grid, expected):
    for name, values in expected.items():
        assert column(grid, name) == pytest.approx(values, rel=1e-12), name


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_every_version_gives_these_tables(tmp_path, version):
    grid = load_raw(tmp_path, version=version)
    ids = [grid.tables[name].ids.tolist() for name in ("bus", "gen", "branch")]
    assert ids == [["1", "2", "3", "4", "1_3_4_T2"], ["1_1", "3_G"], ["1_2_1", "2_3_T1", *WINDINGS]]
    tap = 1.05 / 0.98
    expected = {
        "bus.pd": [0, 0.601, 0, 0.2, 0], "bus.qd": [0, 0.202, 0, 0.05, 0],
        "bus.gs": [0, 0.05, 0, 0, 0], "bus.bs": [0, 0.08, 0, 0.03, 0],
        "bus.vmax": [1.1, 1.06, 1.1, 1.1, 1.5], "bus.reference": [1, 0, 0, 0, 0],
        "gen.pmax": [2, 0.6], "gen.pmin": [0.05, 0.05], "gen.qmin": [-0.8, -0.8], "gen.qmax": [0.9, 0.9],
        "branch.from": [0, 1, 0, 2, 3], "branch.to": [1, 2, 4, 4, 4],
        "branch.r": [0.01, 0.003 * 0.98**2, 0.002, 0.001, 0.003],
        "branch.x": [0.1, 0.08 * 0.98**2, 0.07, 0.03, 0.09],
        "branch.b": [0.04, 0, 0, 0, 0], "branch.tap": [1, tap, 1, 1.02, 0.98],
        "branch.shift": [0, 0, 0, 0, radians(30)], "branch.rate": [1.5, inf, 2, 1, 0.5],
        "branch._g_from": [0.001, 0.002 * tap**2, 0, 0, 0], "branch._b_from": [0.02, -0.01 * tap**2, 0, 0, 0],
        "branch._g_to": [-0.002, 0, 0, 0, 0], "branch._b_to": [0.03, 0, 0, 0, 0],
    }  # fmt: skip
    assert_columns(grid, expected)
    assert [text.partition(":")[2].split()[0] for text in grid.assumptions] == ["transformer", "switched"]
    assert [note.message.rpartition(": ")[2] for note in grid.notes] == ["4_X", "3_H"]


RATIOS = {
    1: ((1.05, 220), "0.98,110"),
    2: ((241.5, 220), "112.7,110"),
    3: ((241.5 / 220, 220), f"{112.7 / 110},110"),
}
IMPEDANCES = {1: "0.003,0.08,250", 2: "0.0075,0.2,250", 3: f"1875000,{hypot(0.0075, 0.2)},250"}
# At 220 kV, an admittance of 1 per unit on 230 kV takes this many MVA.
AT_RATED = 100 * (220 / 230) ** 2
CORES = {1: "0.002,-0.01", 2: f"{0.002 * AT_RATED * 1e6},{hypot(0.002, 0.01) * AT_RATED / 250}"}


@pytest.mark.parametrize("cw", RATIOS)
@pytest.mark.parametrize("cz", IMPEDANCES)
@pytest.mark.parametrize("cm", CORES)
def test_one_transformer_in_all_its_unit_codes(tmp_path, cw, cz, cm):
    text = transformer(33, f"{cw},{cz},{cm}", CORES[cm], IMPEDANCES[cz], *RATIOS[cw])
    grid, plain = (load_raw(tmp_path, transformer=each) for each in (text, transformer(33)))
    names = [f"branch.{name}" for name in ("r", "x", "tap", "_g_from", "_b_from")]
    assert_columns(grid, {name: column(plain, name) for name in names})
    # powerio finds a section by the comment before it.
    head, plain_buses = "0, 100, 33, 0, 0, 60\n\n\n", BUS.lstrip().replace("O'B", "B")
    whole = f"{head}{plain_buses}0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA\n{text}Q\n"
    theirs = pytest.importorskip("powerio").parse(write_raw(tmp_path, whole))
    fields = [theirs.value.branches[0][name] for name in ("r", "x", "tap", "g_fr", "b_fr")]
    assert [column(grid, name)[1] for name in names] == pytest.approx(fields, rel=1e-12)


@pytest.mark.parametrize(
    ("codes", "z", "ratios"),
    [
        ("2,2,1", "0.006,0.2,200,0.002,0.06,50,0.001,0.032,20", (230, 117.3, 19.6)),
        (
            "3,3,2",
            f"1.2e6,{hypot(0.006, 0.2)},200,1e5,{hypot(0.002, 0.06)},50,2D4,{hypot(0.001, 0.032)},20",
            (1, 1.02, 0.98),
        ),
    ],
)
def test_three_windings_in_other_units(tmp_path, codes, z, ratios):
    grid, plain = (
        load_raw(tmp_path, transformer=three_winding(33, *each)) for each in ((codes, z, ratios), ())
    )
    assert_columns(grid, {name: column(plain, name) for name in ("branch.r", "branch.x", "branch.tap")})


@pytest.mark.parametrize("version", [33, 34, 35])
def test_the_whole_grid_has_the_admittances_and_limits_that_powerio_reads(tmp_path, version):
    load = "2,'1',1,1,1,60,20\n4,'1',1,1,1,20,5\n"
    text = raw_text(version, bus=BUS.replace("O'B", "B"), load=load, switched="", area="")
    # powerio finds a section by the comment before it.
    switches = ["SYSTEM SWITCHING DEVICE"] * (version >= 34)
    for name in [
        *["BUS"] * (version >= 34),
        "LOAD",
        "FIXED SHUNT",
        "GENERATOR",
        "BRANCH",
        *switches,
        "TRANSFORMER",
        "AREA",
    ]:
        text = text.replace("0 / END\n", f"0 / END OF DATA, BEGIN {name} DATA\n", 1)
    path = write_raw(tmp_path, text.lstrip().replace("\n0\nQ\n", "\nA\nB\n").replace("1,-2,", "1,2,"))
    theirs, grid = pytest.importorskip("powerio").parse(path).value, load_grid(path)
    bus, branch = (grid.tables[name].columns for name in ("bus", "branch"))
    series, ratio = 1 / (branch["r"] + 1j * branch["x"]), branch["tap"] * np.exp(1j * branch["shift"])
    ends, matrix = np.eye(len(bus["gs"])), np.diag(bus["gs"] + 1j * bus["bs"])
    near, far = ends[branch["from"]] / ratio[:, None], ends[branch["to"]]
    for end, rows in (("from", near), ("to", far)):
        matrix += rows.conj().T * (branch[f"_g_{end}"] + 1j * (branch["b"] / 2 + branch[f"_b_{end}"])) @ rows
    matrix += (near - far).conj().T * series @ (near - far)
    assert matrix == pytest.approx(theirs.calc_admittance_matrix().toarray(), rel=1e-12)
    running = [unit for unit in theirs.generators if unit["in_service"]]
    names = ("pmin", "pmax", "qmin", "qmax")
    assert_columns(grid, {f"gen.{name}": [unit[name] / 100 for unit in running] for name in names})


@pytest.mark.parametrize(("status", "kept"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")])
def test_a_winding_can_be_out_alone(tmp_path, status, kept):
    grid = load_raw(tmp_path, transformer=three_winding(33, status=status))
    assert "".join(name[-1] for name in grid.tables["branch"].ids[1:]) == kept
    assert len(grid.tables["bus"]) == 4 + bool(kept)


def test_converted_numbers_enclose_those_on_paper(tmp_path):
    # The second winding's reactance is what little is left of three large ones.
    z = "0.003,0.3,70,0.004,0.4000001,70,0.005,0.7,70"
    two = transformer(33, "2,2,1", "0.002,-0.01", "0.003,0.08,70", (241.7,), "112.3,0")
    branch = load_raw(tmp_path, transformer=two + three_winding(33, "1,2,1", z)).tables["branch"]
    second = F("112.3") / 115
    tap = F("241.7") / 230 / second
    for name, row, exact in [
        ("tap", 1, tap),
        ("x", 1, F("0.08") * 100 / 70 * second**2),
        ("_b_from", 1, F("-0.01") * tap**2),
        ("x", 3, F("0.0000001") / 2 * 100 / 70),
    ]:
        found = branch.enclosure(name)[row]
        assert 0 < abs(F(float(found.value)) - exact) <= F(float(found.error)) < 1e-14


def test_the_header_says_which_ratings_are_of_current(tmp_path):
    assert_columns(
        load_raw(tmp_path, units="0,1"),
        {"branch.rate": [inf, inf, 2, 1, 0.5], "branch._imax": [1.5, *[inf] * 4]},
    )
    assert_columns(
        load_raw(tmp_path, units="1,0"),
        {"branch.rate": [1.5, *[inf] * 4], "branch._imax": [inf, inf, 2, 1, 0.5]},
    )


def test_defaults_switches_and_what_is_out_of_service(tmp_path):
    grid = load_raw(
        tmp_path,
        version=34,
        bus="1,'',230,3\n2 'B' 230\n3,,115,2\n4,,20,4\n",
        load="2,,,,,10,5,,,,,,,,4,1,1\n4,,,,,7,7,3\n",
        gen="1\n2,'L'\n" + machine(34, 3, "W", wind="2,0.8") + machine(34, 3, "@1", wind="3,-0.8"),
        switch="1,2,'@1',0.0001,80\n1,2,'*2',0.0001,0,,,,,,,,,,,,0\n",
        transformer="2,3\n,0.1\n\n\n",
    )
    assert grid.tables["bus"].ids.tolist() == [1, 2, 3]
    assert grid.tables["gen"].ids.tolist() == ["1_1", "3_W", "3_%1"]
    assert grid.tables["branch"].ids.tolist() == ["1_2_1", "1_2_%1", "2_3_1"]
    expected = {
        "bus.pd": [0, 0.06, 0],
        "bus.vmin": [0.9] * 3,
        "gen.pmax": [99.99, 2, 2],
        "branch.tap": [1, 1, 1],
    }
    assert_columns(grid, expected | {"gen.qmin": [-99.99, -1.5, -1.5], "gen.qmax": [99.99, 1.5, -0.0375]})
    for words in ("PSS/E's defaults", "bus of type 1", "power factor", "a tie keeps"):
        assert any(words in text for text in grid.assumptions), words


def test_a_file_may_lack_the_section_of_switches_or_end_early(tmp_path):
    text = raw_text(34).replace(line(34) + "0 / END\n0 / END\n", line(34) + "0 / BEGIN TRANSFORMER DATA\n")
    assert contents(load_raw(tmp_path, text)) == contents(load_raw(tmp_path, version=34))
    early = raw_text(33)[: raw_text(33).index("1,0,0,10,'AREA'")] + "Q\n"
    assert contents(load_raw(tmp_path, early)) == contents(load_raw(tmp_path, switched=""))


# Each carries 0.2 kA, from a rectifier at 500.8 kV to an inverter at 500 kV.
@pytest.mark.parametrize(
    "schedule",
    [
        "1,4,100.16,500",
        "1,4,-100,500",
        "2,4,200,500",
        "1,4,100.16,500.8,0,4",
        "1,4,-100,500.2,0,1",
        "2,4,200,500.8,0,4",
    ],
)
def test_a_two_terminal_line_carries_up_to_its_schedule(tmp_path, schedule):
    converters = "1,2,90,5,0.25\n3,2,90,15,0.5\n"
    grid = load_raw(tmp_path, dc=f"'A',{schedule}\n{converters}'OFF',0,4,9,0\n{converters}")
    assert grid.tables["dcline"].ids.tolist() == ["A"]
    # It loses 0.04 MW in the rectifier, 0.16 in the line and 0.08 in the inverter.
    expected = {"pmin": 0, "pmax": 1.002, "loss0": 0, "loss1": 0.28 / 100.2, "from": 0, "to": 2}
    expected |= {"qmaxf": 0, "qmint": -inf}
    assert_columns(grid, {f"dcline.{name}": [value] for name, value in expected.items()})
    assert sum("up to its schedule" in text for text in grid.assumptions) == 1


# Each carries 0.2 kA and loses 0.4 MW in the line. The converter at bus 1 holds 250 kV, and loses 0.3 MW.
@pytest.mark.parametrize(
    ("converter", "sent", "idle", "lost", "source"),
    [
        ("49.4,1,100,0.5,0", 50.3, 0.4, 0.9, 0),
        ("49.1,1,100,0.5,500", 50.3, 0.8, 1.2, 0),
        ("-50.6,1,100,0.5,0", 50.6, 0.4, 0.9, 1),
        ("-50.9,1,100,0.5,500", 50.9, 0.8, 1.2, 1),
    ],
)
def test_a_vsc_line_carries_up_to_its_schedule(tmp_path, converter, sent, idle, lost, source):
    vsc = f"'V',1,10\n2,2,1,{converter},0,0,1,30,-20\n1,1,1,250,1,0,0,300,0,0,1,40,-10\n"
    expected = {"pmin": 0, "pmax": sent / 100, "loss0": idle / 100, "loss1": (lost - idle) / sent}
    expected |= {"from": source, "to": 1 - source, f"qmax{'ft'[source]}": 0.4, f"qmin{'tf'[source]}": -0.2}
    grid = load_raw(tmp_path, vsc=vsc)
    assert_columns(grid, {f"dcline.{name}": [value] for name, value in expected.items()})


FED_BUS = {
    "bus": "1,'',230,3,1,1,1,1,0,1.1,0.9\n2,'',230,2,1,1,1,1,0,1.1,0.9\n",
    "gen": machine(33, 1, "1"),
    **dict.fromkeys(("shunt", "branch", "transformer", "switched"), ""),
}


@pytest.mark.parametrize(
    ("load", "source"),
    [
        # 1 kA at 100 kV.
        ("100,0", {"dc": "'A',1,10,110,100\n1\n2\n"}),
        ("40,30", {"vsc": "'V',1,1\n2,2,2,40,0.8,0,0,0,0,0,1,0,0\n1,1,1,250\n"}),
        ("80,60", {"gen": machine(33, 1, "1") + machine(33, 2, "W", wind="3,0.8")}),
    ],
)
def test_a_bus_that_its_only_source_can_feed_is_feasible(tmp_path, load, source):
    path = write_raw(tmp_path, **FED_BUS | source, load=f"1,'1',1,1,1,9,0\n2,'1',1,1,1,{load}\n")
    assert hullc.solve("soc", path, variations="losses", local=False).status != "infeasible"


@pytest.mark.parametrize(
    ("given", "code", "words"),
    [
        ({"version": 31}, "case-version", "version is 31"),
        ({"bus": BUS + "2,'AGAIN',1\n"}, "case-duplicate-bus", "bus 2 is listed twice"),
        ({"bus": BUS.replace("1.06,0.94", "0.9,0.94")}, "case-crossed-limits", "NVLO = 0.94 and NVHI = 0.9"),
        ({"bus": BUS.replace("'MILL'", "'MILL")}, "case-syntax", "quote"),
        ({"bus": BUS.replace("20,  1,", "20,  7,")}, "case-bad-value", "bus 4 has IDE = 7"),
        ({"load": "2,'1',1,1,1,6O,20\n"}, "case-bad-value", "load 2_1 has PL = 6O"),
        ({"load": "2,'1',1,1,1,1e999,20\n"}, "case-bad-value", "PL = 1e999"),
        ({"load": "9,'1',1,1,1,60,20\n"}, "case-unknown-bus", "load 9_1 names bus 9"),
        ({"load": "2,'1',1,1,1,60,20,3\n"}, "case-unsupported-feature", "IP = 3"),
        ({"shunt": "2,'1',1,1,5,10,5\n"}, "case-uneven-rows", "fixed shunt"),
        ({"gen": machine(33, 1, "1", top=1)}, "case-crossed-limits", "PB = 5 and PT = 1"),
        ({"gen": machine(33, 1, "1") * 2}, "case-duplicate-id", "generator 1_1"),
        ({"gen": machine(33, 1, "1") + machine(33, 1, "1", status=0)}, "case-duplicate-id", "generator 1_1"),
        ({"load": "2,'1',1,1,1,60,20\n" * 2}, "case-duplicate-id", "load 2_1 is listed twice"),
        ({"switched": "4,1,0,1\n" * 2}, "case-duplicate-id", "switched shunt 4"),
        ({"branch": "1,2,'1',0,0.1\n2,-1,'1 ',0,0.1\n"}, "case-duplicate-id", "branch 2_1_1"),
        ({"dc": "'A',1,4,-100,20,0,4\n1\n3\n"}, "case-bad-value", "A cannot carry its schedule"),
        ({"vsc": "'V',1,1\n2,2,2,50,1.5\n1,1,1,250\n"}, "case-bad-value", "V has ACSET1 = 1.5"),
        ({"branch": "1,2,'1',0.01\n"}, "case-missing-field", "branch 1_2_1 has no X"),
        ({"branch": "1,2,'1',0,0\n"}, "case-zero-impedance", "branch 1_2_1"),
        ({"transformer": transformer(33, "4,1,1")}, "case-bad-value", "transformer 2_3_T1 has CW = 4"),
        (
            {"transformer": transformer(33, "1,3,1", z="9e7,0.1,100")},
            "case-bad-value",
            "load loss R1-2 = 9e7",
        ),
        (
            {"transformer": transformer(33, "2,1,1"), "bus": BUS.replace("115", "0")},
            "case-bad-value",
            "BASKV",
        ),
        (
            {"transformer": three_winding(33, z="0,0.1,100,0,0.2,100,0,0.3,100")},
            "case-zero-impedance",
            "winding 2 of",
        ),
        (
            {"transformer": transformer(33, first=(1, 0, 0, 0, 0, 1)), "correction": "1,0.9,1.1,1.1,0.9\n"},
            "case-unsupported-feature",
            "TAB1 = 1",
        ),
        ({"owner": "4,1,0,1\n0 / END OF SWITCHED SHUNT DATA\n"}, "case-syntax", "ends the owner data"),
        ({"facts": "'F',2,0,1\n"}, "case-unsupported-feature", "FACTS device F"),
        ({"multi": "'M',1,1,0,1\n1,2\n1,1\n"}, "case-unsupported-feature", "multi-terminal DC line M"),
        ({"gne": "'G','MODEL',1,2\n"}, "case-unsupported-feature", "GNE device G"),
        ({"induction": "2,'1'\n"}, "case-unsupported-feature", "induction machine 2_1"),
        ({"zone": "1," + " " * limits.RECORD_CHARACTERS + "\n"}, "case-too-large", "characters in a line"),
    ],
)
def test_a_fault_names_its_record_and_line(tmp_path, given, code, words):
    (fault,) = faults(load_raw, tmp_path, **given)
    assert (fault.code, words in fault.message) == (code, True), str(fault)
    changed = "".join(text for text in given.values() if isinstance(text, str)) or raw_text(**given)
    assert fault.place.text in changed


def test_devices_that_are_out_of_service_change_nothing(tmp_path):
    off = {"facts": "'F',2,0,0\n", "multi": "'M',1,1,0,0\n1,2\n1,1\n", "induction": "2,'1',0\n"}
    assert contents(load_raw(tmp_path, **off)) == contents(load_raw(tmp_path))


def test_a_file_that_is_cut_short_anywhere_is_refused(tmp_path):
    lines = raw_text().splitlines(keepends=True)
    for count in (*range(2, 4), *range(5, len(lines) - 3)):
        assert faults(load_raw, tmp_path, "".join(lines[:count]))[0].code == "case-cut-off", count
    assert (
        faults(load_raw, tmp_path, "")[0].code == faults(load_raw, tmp_path, "id,x\n")[0].code == "not-a-case"
    )


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    text = raw_text().replace("TOWN", "ZÜRICH").replace("\n", ending).encode(encoding)
    assert contents(load_raw(tmp_path, text)) == contents(load_raw(tmp_path))


def test_it_has_no_costs_and_says_what_to_do(tmp_path):
    (fault,) = faults(hullc.solve, "soc", write_raw(tmp_path))
    assert (fault.code, fault.message) == ("case-no-costs", "a RAW file has no costs")
    assert all(words in fault.hint for words in ("--with losses", "--data", "1_1, 3_G"))
    result = hullc.solve("soc", write_raw(tmp_path), variations="losses")
    assert result.bound <= result.incumbent


def test_answers_proofs_and_scenarios_use_its_names(tmp_path):
    path, files = (
        write_raw(tmp_path, units="0,1"),
        [tmp_path / name for name in ("p.proof", "b.json", "s.json")],
    )
    given = {
        "tables": {"gen": {"id": ["1_1", "3_G", "3_H"], "c1": [10, 30, 5]}},
        "scenarios": {"id": ["all", "less"], "branch_out": ["", "2_3_T1"]},
    }
    result = hullc.solve("soc", path, certificate=files[0], save_bounds=files[1], solution=files[2], **given)
    assert result.bound == pytest.approx(result.incumbent, rel=0.02)
    assert hullc.verify(files[0]).assumptions == result.assumptions
    assert hullc.solve("cdf", path, load_bounds=files[1], local=False, **given).bound <= result.incumbent
    labels = json.loads(files[2].read_text())["variables"]["Sg"]["labels"]
    assert np.array_equal(labels, ["1_1@all", "3_G@all", "1_1@less", "3_G@less"])
    assert faults(hullc.solve, "soc", path, solution=tmp_path / "s.m", **given)[0].code == "solution-format"
