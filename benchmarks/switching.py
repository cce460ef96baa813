"""`ots --gap 0.01 --time-limit 120` against the line-switching results of Guo, Nagarajan and Bodur.

The two smallest cases must close. Up to 30 buses the gap must be at most their best, and up to 57 the
incumbent within 0.1% of the best known. Up to 14 buses a certificate is written and verified.

With --export, case5_pjm's relaxation is instead written to a file and solved by Gurobi alone.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from common import baselines, gap, parser, print_head, print_row, published, verdict, wanted

import hullc

CLOSED_BUSES, CERTIFIED_BUSES, GAP_BUSES, INCUMBENT_BUSES = 5, 14, 30, 57
# In percent of the best known cost.
NEAR = 0.1


def searches(options: argparse.Namespace, folder: Path) -> int:
    buses, misses = {row.case: row.buses for row in baselines()}, []
    rows = [row for row in published("guo") if wanted(row["case"], options)]
    head = ["case", "incumbent", "above best known %", "open", "first gap %", "gap %", "Guo's gap %"]
    print_head([*head, "nodes", "seconds", "certificate"])
    for row in rows:
        case, size, best = row["case"], buses[row["case"]], float(row["best_known"])
        proof = folder / "proof.zip" if size <= CERTIFIED_BUSES else None
        limits = {"gap": options.gap, "time_limit": options.time_limit, "jobs": options.jobs}
        result = hullc.solve("ots", f"pglib:{case}", certificate=proof, **limits)
        reached, above = (
            gap(result.bound, result.incumbent),
            100 * ((result.incumbent or float("inf")) / best - 1),
        )
        checked = proof and ("accepted" if hullc.verify(proof).accepted else "REFUSED")
        failed = {
            "does not close": size <= CLOSED_BUSES and reached > options.gap,
            "has a wider gap": size <= GAP_BUSES and reached > float(row["guo_best_gap"]),
            "has a worse incumbent": size <= INCUMBENT_BUSES and above > NEAR,
            "has a bound past the best known": (result.bound or 0.0) > best + 0.005,
            "has its certificate refused": checked == "REFUSED",
        }
        misses += [f"{case} {' and '.join(name for name in failed if failed[name])}"] * any(failed.values())
        opened = int((1 - result.solution["closed"]).sum()) if result.solution else ""
        first = gap(result.history[0].bound, result.incumbent)
        figures = [f"{result.incumbent or float('nan'):.2f}", above, opened, first, f"{reached:.4f}"]
        print_row([case, *figures, row["guo_best_gap"], result.nodes, result.seconds["total"], checked or ""])
    return verdict(misses, len(rows), "meet their targets")


def exported(folder: Path) -> int:
    import gurobipy

    case, misses = "pglib:case5_pjm", []
    root = hullc.solve("ots", case, jobs=1)
    print_head(["file", "variables", "integers", "Gurobi's bound", "root bound", "incumbent"])
    for path in (folder / "ots.lp", folder / "ots.mps"):
        hullc.compile("ots", case).write(path)
        with (
            gurobipy.Env(params={"OutputFlag": 0, "MIPGap": 1e-7}) as env,
            gurobipy.read(str(path), env) as model,
        ):
            model.optimize()
            print_row(
                [path.name, model.NumVars, model.NumIntVars, model.ObjBound, root.bound, root.incumbent]
            )
            # Gurobi meets cones only within its tolerance.
            misses += [] if root.bound * (1 - 1e-6) <= model.ObjBound <= root.incumbent else [path.name]
    return verdict(misses, 2, "give a valid bound that is no weaker than the root's")


if __name__ == "__main__":
    arguments = parser(__doc__, max_buses=118)
    arguments.add_argument("--gap", type=float, default=0.01)
    arguments.add_argument("--time-limit", type=float, default=120.0)
    arguments.add_argument("--export", action="store_true", help="hand case5_pjm to Gurobi")
    given = arguments.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(exported(Path(temporary)) if given.export else searches(given, Path(temporary)))
