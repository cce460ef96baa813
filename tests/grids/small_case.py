"""A three-bus case whose parts tests replace."""

import numpy as np
import pytest

from hullc.grammar.diagnostics import InputError
from hullc.grids.load import load_grid

BUS = """
1 3  0  0 0  0 1 1 0 0 1 1.1 0.9;
2 2 50 10 0  0 1 1 0 0 1 1.1 0.9;
3 1 80 20 2 15 1 1 0 0 1 1.05 0.95;
"""
GEN = """
1 0 0 90 -90 1 100 1 200 10;
2 0 0 40 -30 1 100 1 100 0;
"""
BRANCH = """
1 2 0.01 0.1 0.02 120 0 0 0 0 1 -30 30;
2 3 0.02 0.2 0.04 0 0 0 0.98 3 1 -20 40;
"""
GENCOST = """
2 0 0 3 0.01 20 5;
2 0 0 3 0.02 30 7;
"""


def case_text(extra="", **matrices):
    matrices = {"bus": BUS, "gen": GEN, "branch": BRANCH, "gencost": GENCOST} | matrices
    body = "".join(f"mpc.{name} = [{rows}];\n" for name, rows in matrices.items() if rows is not None)
    return f"function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100;\n{body}{extra}\n"


def line(source, target, low=-30, high=30, status=1, r=0.01, x=0.1):
    return f"{source} {target} {r} {x} 0 0 0 0 0 0 {status} {low} {high};\n"


def load_text(folder, text, **options):
    path = folder / "small.m"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_grid(path, **options)


def load_case(folder, extra="", **matrices):
    return load_text(folder, case_text(extra, **matrices))


def faults(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return caught.value.diagnostics


def column(dataset, name):
    table, key = name.split(".")
    return dataset.tables[table].columns[key].tolist()


def contents(dataset):
    return {
        name: (table.ids.tolist(), {key: values.tolist() for key, values in table.columns.items()})
        for name, table in dataset.tables.items()
    }


def array(rows):
    return np.array([row.split() for row in rows.split(";") if row.strip()], dtype=float)


def case_dict():
    matrices = {"bus": BUS, "gen": GEN, "branch": BRANCH, "gencost": GENCOST}
    return {"version": "2", "baseMVA": 100} | {name: array(rows) for name, rows in matrices.items()}
