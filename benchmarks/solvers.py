"""The certified gaps of the three back ends, wherever each runs."""

import sys

from common import baselines, parser, print_head, print_row, verdict, wanted

import hullc

SOLVERS, TOLERANCE = ("clarabel", "highs", "gurobi"), 0.01


def main() -> int:
    arguments = parser(__doc__, max_buses=1354)
    arguments.add_argument("--model", default="soc")
    options = arguments.parse_args()
    print_head(["case", *(f"{solver} gap % (seconds)" for solver in SOLVERS)])
    rows, misses = [row for row in baselines() if wanted(row.case, options)], []
    for row in rows:
        gaps, cells = [], []
        for solver in SOLVERS:
            try:
                result = hullc.solve(options.model, f"pglib:{row.case}", solver=solver, local=False)
            except hullc.InputError as error:
                cells.append(error.diagnostics[0].code)
                continue
            gaps.append(float("inf") if result.bound is None else 100 * (row.ac - result.bound) / row.ac)
            cells.append(f"{gaps[-1]:.4f} ({result.seconds['solve']:.1f})")
        print_row([row.case, *cells])
        misses += [] if max(gaps) - min(gaps) <= TOLERANCE else [row.case]
    return verdict(misses, len(rows), f"agree within {TOLERANCE} points")


if __name__ == "__main__":
    sys.exit(main())
