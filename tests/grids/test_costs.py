import numpy as np
import pytest
from scipy.optimize import linprog

from hullc.grids.load import load_grid

from .small_case import GEN, GENCOST, case_dict, case_text, column, faults, load_case, load_text

FREE = "; 2 0 0 0"
DCLINE = "1 3 1 0 0 0 0 1 1 0 50 -5 6 -7 8 0 0;"


def test_rows_of_mixed_length_and_higher_powers(tmp_path):
    grid = load_case(tmp_path, gencost="2 0 0 2 20 5 99 99; 2 0 0 5 0.5 0 0.25 3 1")
    assert [column(grid, f"gen.c{power}") for power in range(3)] == [[5, 1], [2000, 300], [0, 2500]]
    names = ("gen", "reactive", "power", "coefficient")
    assert [column(grid, f"costterm.{name}") for name in names] == [[1], [0], [4], [5e7]]


def test_the_second_half_prices_reactive_power(tmp_path):
    gen = GEN.replace("100 1 200", "100 0 200") + "3 0 0 9 -9 1 100 1 9 0"
    gencost = GENCOST + "2 0 0 1 8; 2 0 0 1 99; 2 0 0 3 1 2 3; 1 0 0 3 -10 5 0 0 10 20"
    grid = load_case(tmp_path, gen=gen, gencost=gencost)
    assert [column(grid, f"gen.{name}") for name in ("c0", "qc0", "qc1", "qc2")] == [
        [7, 8],
        [3, 0],
        [200, 0],
        [1e4, 0],
    ]
    assert (column(grid, "curve.gen"), column(grid, "curve.reactive")) == ([1], [1])
    assert column(grid, "piece.slope") == [-50, 200]


def test_a_convex_curve_keeps_its_pieces(tmp_path):
    grid = load_case(tmp_path, gencost="1 0 0 3 0 10 50 510 100 1510" + FREE)
    assert [column(grid, f"piece.{name}") for name in ("curve", "slope", "intercept")] == [
        [0, 0],
        [1000, 2000],
        [10, -490],
    ]
    assert (column(grid, "gen.c1"), grid.assumptions) == ([0, 0], ())


def test_an_envelope_is_stated_to_a_model_that_sees_no_kinks(tmp_path):
    wobbly, concave = (case_text(gencost=f"1 0 0 3 0 0 100 {y} 200 2000" + FREE) for y in (1000.00001, 1500))
    assert load_text(tmp_path, wobbly, reads_kinks=False).assumptions == ()
    assert load_text(tmp_path, concave).assumptions == ()
    (assumption,) = load_text(tmp_path, concave, reads_kinks=False).assumptions
    assert assumption.endswith("envelopes: gencost row 1")


@pytest.mark.parametrize("seed", range(40))
def test_pieces_are_the_lower_envelope_over_the_whole_range(seed):
    generator = np.random.default_rng(seed)
    x, y = np.sort(generator.uniform(0, 100, 5)), generator.uniform(0, 1000, 5)
    low, high = np.sort(generator.uniform(-50, 150, 2))
    low, high = [(low, high), (low, np.inf), (-np.inf, high), (low, low)][seed % 4]
    case = case_dict() | {"gencost": [[1, 0, 0, 5, *np.column_stack([x, y]).ravel()], [2, 0, 0, 0]]}
    case["gen"][0, 8:10] = high, low
    piece = load_grid(case).tables["piece"].columns

    powers = np.unique(np.clip([*x, -1e8, 1e8, *generator.uniform(-50, 150, 3)], low, high))
    slopes = np.diff(y) / np.diff(x)
    true = (
        np.interp(powers, x, y)
        + slopes[0] * np.minimum(powers - x[0], 0)
        + slopes[-1] * np.maximum(powers - x[-1], 0)
    )
    modelled = (piece["slope"][:, None] * powers / 100 + piece["intercept"][:, None]).max(axis=0)
    assert np.all(modelled <= true + 1e-9 * (1 + np.abs(true)))
    middle = len(powers) // 2
    if abs(powers[middle]) < 1e3:
        best = linprog(true, A_eq=[powers, np.ones(len(powers))], b_eq=[powers[middle], 1]).fun
        assert modelled[middle] == pytest.approx(best, rel=1e-3, abs=0.5)


def test_without_gencost_only_the_cost_columns_are_missing(tmp_path):
    grid = load_case(tmp_path, gencost=None)
    assert "c1" not in grid.tables["gen"].columns
    assert grid.missing["gen.c1"].code == grid.missing["gen.qc2"].code == "case-no-costs"


def test_dcline_costs(tmp_path):
    grid = load_case(tmp_path, dcline=DCLINE * 2, dclinecost="2 0 0 2 3 4; 1 0 0 2 0 1 50 101")
    names = ("dcline.c0", "dcline.c1", "dccurve.dcline", "dcpiece.slope", "dcpiece.intercept")
    assert [column(grid, name) for name in names] == [[4, 0], [300, 0], [1], [200], [1]]
    (fault,) = faults(load_case, tmp_path, dcline=DCLINE, dclinecost="2 0 0 4 1 0 0 0")
    assert fault.code == "case-unsupported-feature"


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("3 0 0 1 1", "case-bad-cost"),
        ("2 0 0 1.5 1 1", "case-bad-cost"),
        ("1 0 0 0 1 1", "case-bad-cost"),
        ("1 0 0 2 5 1 5 2", "case-bad-cost"),
        ("2 0 0 3 1e308 0 0", "case-bad-cost"),
        ("2 0 0 3 1 1", "case-short-row"),
        ("2 0 0 2 NaN 1", "case-bad-value"),
    ],
)
def test_faulty_costs(tmp_path, row, code):
    (fault,) = faults(load_case, tmp_path, gencost=row + FREE)
    assert (fault.code, fault.message[:13]) == (code, "gencost row 1")


def test_a_concave_cost_without_limits_has_no_envelope(tmp_path):
    gen = GEN.replace("200 10", "Inf -Inf")
    (fault,) = faults(load_case, tmp_path, gen=gen, gencost="1 0 0 3 0 0 1 5 2 6" + FREE)
    assert "no line lies below" in fault.message


@pytest.mark.parametrize(
    ("gencost", "warned"),
    [
        ("2 0 0 3 0.01 20 5; 2 0 0 3 0,02 30 0", True),
        ("2 0 0 3 0.01 20 5; 2 0 0 2 0.02 30 7", True),
        ("2 0 0 3 0.01 20 5; 2 0 0 2 30 7 0", False),
        ("2 0 0 3 0.01 20 5; 2 0 0 2 30 7", False),
    ],
)
def test_entries_past_ncost_are_named_unless_they_pad_the_matrix(tmp_path, gencost, warned):
    notes = [(note.code, note.message[-13:]) for note in load_case(tmp_path, gencost=gencost).notes]
    assert notes == [("case-unused-cost", "gencost row 2")] * warned
