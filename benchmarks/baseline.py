"""The gaps of `soc`, or of `qc` with McCormick envelopes, beside those of PGLib's BASELINE.md."""

import sys

from common import baselines, parser, print_head, print_row, verdict, wanted

import hullc

TOLERANCE = 0.02


def main() -> int:
    options = parser(__doc__, max_buses=0)
    options.add_argument("model", choices=["soc", "qc"])
    chosen = options.parse_args()
    chosen.max_buses = chosen.max_buses or {"soc": 10_500, "qc": 3000}[chosen.model]
    rows = [row for row in baselines() if wanted(row.case, chosen)]
    print_head(["case", "gap %", "published", "difference", "certified", "seconds"])
    misses = []
    for row in rows:
        result = hullc.solve(chosen.model, f"pglib:{row.case}", encoding="mccormick", local=False)
        gap = float("inf") if result.bound is None else 100 * (row.ac - result.bound) / row.ac
        expected = row.soc_gap if chosen.model == "soc" else row.qc_gap
        print_row([row.case, gap, expected, gap - expected, result.certified, result.seconds["total"]])
        if not (result.certified and abs(gap - expected) <= TOLERANCE):
            misses.append(row.case)
    return verdict(misses, len(rows), f"certified and within {TOLERANCE} points")


if __name__ == "__main__":
    sys.exit(main())
