"""The example grid as arrays that a test may change."""

import numpy as np

from hullc.grids.load import resolve_path
from hullc.grids.matpower.read import read_case


def six_bus():
    case = read_case(resolve_path("example:six_bus"), "six_bus")
    matrices = {
        name: getattr(case, name).matrix.values.copy() for name in ("bus", "gen", "branch", "gencost")
    }
    return {"version": "2", "baseMVA": 100, **matrices}


def with_ties(ties, impedance):
    """Bus 3 is split into 3, 7 and 8. A tie is its ends, its multiple of the impedance, and its rating."""
    case = six_bus()
    added = np.tile(case["bus"][2], (2, 1))
    added[:, 0], added[:, 2:4] = (7, 8), [[30, 10], [20, 5]]
    case["bus"][2, 2:4] -= 50, 15
    case["branch"][5:7, 0] = 7, 8
    rows = [
        [a, b, (k * impedance).real, (k * impedance).imag, 0, rate, 0, 0, 0, 0, 1, -30, 30]
        for a, b, k, rate in ties
    ]
    return case | {"bus": np.vstack([case["bus"], added]), "branch": np.vstack([case["branch"], rows])}
