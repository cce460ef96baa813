"""`--lift` on the exact text, in polar and in rectangular voltages, beside the hand-written `sdp`.

Gaps are against PGLib's AC cost. The seconds are CPU seconds to read, compile, solve and prove, on one core.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path
from statistics import mean

from common import baselines, gap, parser, print_head, print_row, verdict, wanted

import hullc

MODELS = {
    "sdp": "sdp",
    "polar": "acopf",
    "rectangular": Path(__file__).parents[1] / "examples" / "rectangular.hull",
}
MEAN_GAP, SLOWER = 1.3, 2.0


def run(name: str, case: str) -> tuple[float | None, float]:
    started = time.process_time()
    result = hullc.solve(MODELS[name], f"pglib:{case}", lift=name != "sdp", local=False, jobs=1)
    return result.bound, time.process_time() - started


def main() -> int:
    options = parser(__doc__, max_buses=500).parse_args()
    # The first solve only loads the modules.
    run("polar", "case30_as")
    print_head(["case", *(f"{name} {figure}" for name in MODELS for figure in ("gap %", "seconds"))])
    gaps: dict[str, list[float]] = {name: [] for name in MODELS}
    seconds = dict.fromkeys(MODELS, 0.0)
    for row in (row for row in baselines() if wanted(row.case, options)):
        cells: list[object] = [row.case]
        for name in MODELS:
            bound, taken = run(name, row.case)
            gaps[name].append(gap(bound, row.ac))
            seconds[name] += taken
            cells += [gaps[name][-1], taken]
        print_row(cells)
    print()
    for name in MODELS:
        ratio = seconds[name] / seconds["sdp"]
        print(f"{name}: mean gap {mean(gaps[name]):.3f}%, in {ratio:.2f} times the time.")
    lifted = [name for name in MODELS if name != "sdp"]
    # The limit on the mean is for the whole list of cases.
    limit = max(MEAN_GAP, mean(gaps["sdp"])) if options.cases else MEAN_GAP
    misses = [name for name in lifted if mean(gaps[name]) > limit or seconds[name] > SLOWER * seconds["sdp"]]
    return verdict(misses, len(lifted), f"have a mean gap within {limit:.2f}% in twice the time of sdp")


if __name__ == "__main__":
    sys.exit(main())
