"""Nodes per second of the tree, on one core, against another install of hullc.

Each model is imported as text, and solved with no rounds of tightening first, so that both installs branch.
The seconds are those of the whole solve, but for imports.
"""

from __future__ import annotations

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from common import print_head, print_row, verdict

import hullc

FASTER = 20
# The first solve only loads the modules.
SOLVE = """
import json, sys, hullc
options = {"gap": 0.01, "tighten": 0, "jobs": 1}
hullc.solve(sys.argv[1], time_limit=1, **options)
result = hullc.solve(sys.argv[1], time_limit=float(sys.argv[2]), **options)
print(json.dumps([result.nodes, result.seconds["total"], result.gap_percent]))
"""


def search(python: list[str], model: Path, seconds: float) -> tuple[int, float, float | None]:
    done = subprocess.run([*python, "-c", SOLVE, model, str(seconds)], stdout=subprocess.PIPE, check=True)
    return tuple(json.loads(done.stdout))


def main(scratch: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", "--data", type=Path, required=True, help="MINLPLib's .nl files")
    parser.add_argument("--names", nargs="*", default=["ex3_1_1", "kall_circles_c6a"])
    parser.add_argument("--against", type=shlex.split, help="the command that starts the other's Python")
    parser.add_argument("--time-limit", type=float, default=5.0)
    options = parser.parse_args()
    theirs_too = ["its nodes", "its seconds", "its gap %", "faster"] if options.against else []
    print_head(["model", "nodes", "seconds", "gap %", *theirs_too])
    misses = []
    for name in options.names:
        hullc.import_model(options.folder / f"{name}.nl", output=(model := scratch / f"{name}.hull"))
        nodes, seconds, gap = search([sys.executable], model, options.time_limit)
        cells: list[object] = [name, nodes, seconds, gap]
        if options.against:
            theirs = search(options.against, model, options.time_limit)
            faster = nodes / seconds / (theirs[0] / theirs[1])
            cells += [*theirs, faster]
            misses += [name] * (faster < FASTER)
        print_row(cells)
    return verdict(misses, len(options.names), f"are {FASTER} times as fast") if options.against else 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder)))
