"""An, Crozier, Dey and Grijalva: Table I, and with --figure the finding of their Figure 2.

Their schedule tightens every voltage product once over SOC, then nine times over the LP, with no cutoff.
A is SOC with arctangent envelopes on the first boxes, B is SOC on the final boxes, and AB has both.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from common import gap, parser, print_head, print_row, published, tighten_round, verdict, wanted

import hullc

TOLERANCE = 0.1
CUTS = ("ring", "reverse_cone", "arctangent")
# Even its plain SOC gap differs from PGLib's, so the paper's case3 is another problem.
NOT_COMPARABLE = {"case3_lmbd__api"}


def table(options: argparse.Namespace, bounds: Path) -> int:
    print_head(["case", "SOC", "paper", "A", "paper", "B", "paper", "AB", "paper", "rounds"])
    rows, misses = [row for row in published("an") if wanted(row["case"], options)], []
    for row in rows:
        case = f"pglib:{row['case']}"
        first = hullc.solve("soc", case, without=["lnc"])

        def gap_of(
            model: str, file: Path | None, case: str = case, best: float | None = first.incumbent
        ) -> float:
            return gap(hullc.solve(model, case, without=["lnc"], local=False, load_bounds=file).bound, best)

        bounds.unlink(missing_ok=True)
        for rounds in range(1, options.rounds + 1):
            if rounds == 1:
                tighten_round("soc", case, bounds, options.jobs, without=["lnc"])
            else:
                tighten_round("jabr-lp", case, bounds, options.jobs)
            b, ab = gap_of("soc", bounds), gap_of("arctan", bounds)
            met = b <= float(row["soc_b"]) + TOLERANCE and ab <= float(row["soc_ab"]) + TOLERANCE
            if met and options.until_met:
                break
        a = gap_of("arctan", None)
        print_row(
            [
                row["case"],
                first.gap_percent,
                row["soc"],
                a,
                row["soc_a"],
                b,
                row["soc_b"],
                ab,
                row["soc_ab"],
                rounds,
            ]
        )
        if not met and row["case"] not in NOT_COMPARABLE:
            misses.append(row["case"])
    compared = sum(row["case"] not in NOT_COMPARABLE for row in rows)
    return verdict(misses, compared, f"have B and AB at most {TOLERANCE} above the paper")


def figure(options: argparse.Namespace, bounds: Path) -> int:
    """The LP's own gap after the schedule, with no cuts and with each kind alone."""
    print_head(["case", "no cuts", *CUTS])
    for row in (row for row in published("an") if wanted(row["case"], options)):
        case, start, gaps = f"pglib:{row['case']}", bounds.with_name("start.json"), []
        start.unlink(missing_ok=True)
        tighten_round("soc", case, start, options.jobs, without=["lnc"])
        incumbent = hullc.solve("soc", case).incumbent
        for kept in (None, *CUTS):
            shutil.copy(start, bounds)
            without = [cut for cut in CUTS if cut != kept]
            for _ in range(max(options.rounds - 1, 1)):
                result = tighten_round("jabr-lp", case, bounds, options.jobs, without=without)
            gaps.append(gap(result.bound, incumbent))
        print_row([row["case"], *gaps])
    return 0


if __name__ == "__main__":
    arguments = parser(__doc__, max_buses=118)
    arguments.add_argument("--rounds", type=int, default=10)
    arguments.add_argument("--until-met", action="store_true", help="stop each case once it meets the paper")
    arguments.add_argument("--figure", action="store_true")
    chosen = arguments.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit((figure if chosen.figure else table)(chosen, Path(folder) / "bounds.json"))
