"""How far a tie or a stand-in limit moves the gap of each shipped model from that of a well-scaled twin.

Ties. The first branch keeps its rating, and in a second trial the middle one loses its. The branch's
impedance is scaled to 1e-6, 1e-8, 1e-10 and 1e-12. In the twin it is scaled to 1e-4, as on PGLib's short
lines.

Stand-ins. Of each kind of limit (a rating, PMAX, QMAX, VMAX), the one that the incumbent leaves most room is
set to 1e9. In the twin that limit is absent, which is what the stand-in says. The case as it was is no twin,
since envelopes and cuts draw strength from a limit that no solution reaches.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from common import baselines, gap, parser, print_head, print_row, verdict, wanted

import hullc
from hullc.grids.load import read_network

MODELS = ("acopf", "nf", "cdf", "soc", "arctan", "jabr-lp", "qc", "cycles", "sdp", "strong", "acots", "ots")
TWIN, TIES, STAND_IN = 1e-4, (1e-6, 1e-8, 1e-10, 1e-12), 1e9
ALLOWED = 0.05

Change = dict[str, list[dict[str, Any]]]


def trials(source: str, short: float) -> Iterator[tuple[str, Change, list[Change]]]:
    """Each one's name, its twin, and the changes to compare with that."""
    network = read_network(source)
    branch, base = network.branch, float(network.base.value)
    for place, rating in ((0, {}), (len(branch) // 2, {"rate": 0})):
        name, impedance = int(branch.ids[place]), complex(branch["r"][place], branch["x"][place])
        scaled = [impedance / abs(impedance) * size for size in (short, *TIES)]
        twin, *ties = ({"branch": [{"id": name, "r": z.real, "x": z.imag, **rating}]} for z in scaled)
        yield f"{'unrated' if rating else 'rated'} tie {name}", twin, ties
    found = hullc.solve("acopf", source, jobs=1).solution
    for kind, column, used in (
        ("branch", "rate", base * np.maximum(abs(found["Sf"]), abs(found["St"]))),
        ("gen", "pmax", base * found["Sg"].real),
        ("gen", "qmax", base * found["Sg"].imag),
        ("bus", "vmax", found["v"]),
    ):
        elements = network.elements[kind]
        name = int(elements.ids[np.argmax(elements[column] - used)])
        twin, stand_in = ({kind: [{"id": name, column: limit}]} for limit in (math.inf, STAND_IN))
        yield f"{column} {name}", twin, [stand_in]


def gaps(source: str, change: Change, models: list[str]) -> np.ndarray:
    """In percent, against one incumbent. Infinite with no bound or no incumbent, and NaN if infeasible."""
    incumbent = hullc.solve("soc", source, tables=change, jobs=1).incumbent
    results = [hullc.solve(model, source, tables=change, local=False, jobs=1) for model in models]
    return np.array(
        [math.nan if each.status == "infeasible" else gap(each.bound, incumbent) for each in results]
    )


def largest_moves(twin: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Per model, with its sign: a negative move narrows the gap. The same verdict on both is no move."""
    with np.errstate(invalid="ignore"):
        moves = np.nan_to_num(np.array(others) - twin, nan=math.inf, posinf=math.inf, neginf=-math.inf)
    moves[(np.array(others) == twin) | np.isnan(others) & np.isnan(twin)] = 0.0
    return moves[np.abs(moves).argmax(axis=0), np.arange(len(twin))]


def main() -> int:
    arguments = parser(__doc__, 30)
    arguments.add_argument("--models", nargs="*", default=MODELS)
    arguments.add_argument("--twin", type=float, default=TWIN, help="the impedance in the twin of a tie")
    options = arguments.parse_args()
    cases = [
        row.case
        for row in baselines()
        if wanted(row.case, options) and (options.cases or "__" not in row.case)
    ]
    print_head(["Case", "Trial", *options.models])
    misses, count = [], 0
    for case in cases:
        source = f"pglib:{case}"
        for name, twin, changes in trials(source, options.twin):
            of_twin, *others = (gaps(source, change, options.models) for change in (twin, *changes))
            moves = dict(zip(options.models, largest_moves(of_twin, others).tolist(), strict=True))
            if not np.isfinite([of_twin, *others]).any():
                print_row([case, name, *["no gap"] * len(moves)])
                continue
            print_row([case, name, *moves.values()])
            misses += [f"{model} on {case}, {name}" for model, move in moves.items() if abs(move) > ALLOWED]
            count += len(moves)
    return verdict(misses, count, f"trials move the gap by at most {ALLOWED} points")


if __name__ == "__main__":
    sys.exit(main())
