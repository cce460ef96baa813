"""The plain `hullc solve soc` on large typical cases: its incumbent, and its time over the relaxation's."""

import json
import subprocess
import sys
import time

from common import baselines, parser, print_head, print_row, verdict, wanted

# In percent of BASELINE's AC cost, which is printed to five digits.
MOST_ABOVE = 0.01
MOST_TIMES = 4.0


def main() -> int:
    options = parser(__doc__, max_buses=10_500)
    options.set_defaults(min_buses=2000)
    chosen = options.parse_args()
    rows = [row for row in baselines() if wanted(row.case, chosen) and (chosen.cases or "__" not in row.case)]
    print_head(["case", "above BASELINE %", "solve s", "local s", "whole run s", "ratio"])
    dear, slow = [], []
    for row in rows:
        started = time.perf_counter()
        command = [sys.executable, "-m", "hullc", "solve", "soc", f"pglib:{row.case}", "--json"]
        result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        whole, seconds = time.perf_counter() - started, result["seconds"]
        above = 100 * ((result["incumbent"] or float("inf")) / row.ac - 1)
        print_row([row.case, above, seconds["solve"], seconds["local"], whole, whole / seconds["solve"]])
        dear += [row.case] * (above > MOST_ABOVE)
        slow += [row.case] * (whole > MOST_TIMES * seconds["solve"])
    return verdict(dear, len(rows), f"are within {MOST_ABOVE}%") | verdict(
        slow, len(rows), f"take at most {MOST_TIMES:g} times the solve"
    )


if __name__ == "__main__":
    sys.exit(main())
