"""Speed and memory, each as a ratio measured in one run. Every measurement is a process of its own.

egret:    reading case9241_pegase and compiling `soc`, against Egret reading, building and writing its own
scaling:  time per branch and memory of `soc` on case78484_epigrids; time per nonzero of `cycles`
overhead: the whole `hullc solve soc --no-local` process against its solver's time
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import print_head, print_row, verdict


def measure_compile(model: str, case: str) -> dict[str, float]:
    """Imports are left out, here and for Egret. The parser and everything after it start cold."""
    import hullc.api
    import hullc.grids.load

    started = time.perf_counter()
    compiled = hullc.compile(model, f"pglib:{case}")
    nonzeros = compiled.program.A.nnz
    seconds = time.perf_counter() - started
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return {
        "seconds": seconds,
        "nonzeros": nonzeros,
        "branches": len(compiled.data.tables["branch"]),
        "gb": memory,
    }


def measure_egret(case: str) -> dict[str, float]:
    from egret.models.ac_relaxations import create_soc_relaxation
    from egret.parsers.matpower_parser import create_ModelData

    from hullc.grids.load import resolve_path

    path = resolve_path(f"pglib:{case}")
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        model, _ = create_soc_relaxation(create_ModelData(str(path)), use_linear_relaxation=False)
        model.write(str(Path(folder) / "soc.nl"))
        return {"seconds": time.perf_counter() - started}


def fastest(repeats: int, *arguments: str) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", *arguments]
    runs = (subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(repeats))
    return min((json.loads(run.stdout.splitlines()[-1]) for run in runs), key=lambda run: run["seconds"])


def egret(repeats: int):
    ours, theirs = (
        fastest(repeats, "soc", "case9241_pegase")["seconds"],
        fastest(repeats, "case9241_pegase")["seconds"],
    )
    yield f"Egret ({theirs:.2f} s) over hullc ({ours:.2f} s)", theirs / ours, theirs / ours >= 10


def scaling(repeats: int):
    small, large = (fastest(repeats, "soc", case) for case in ("case9241_pegase", "case78484_epigrids"))
    ratio = large["seconds"] / large["branches"] / (small["seconds"] / small["branches"])
    yield (
        f"soc per branch, 78,484 ({large['seconds']:.2f} s) over 9,241 buses ({small['seconds']:.2f} s)",
        ratio,
        ratio <= 2,
    )
    yield "soc on 78,484 buses, GB at the peak", large["gb"], large["gb"] < 2
    small, large = (fastest(repeats, "cycles", case) for case in ("case1354_pegase", "case9241_pegase"))
    ratio = large["seconds"] / large["nonzeros"] / (small["seconds"] / small["nonzeros"])
    yield (
        f"cycles per nonzero, 9,241 ({large['seconds']:.2f} s) over 1,354 buses ({small['seconds']:.2f} s)",
        ratio,
        ratio <= 2,
    )


def overhead(repeats: int):
    for case, limit in (("case2869_pegase", 1.8), ("case9241_pegase", 1.2)):
        runs = []
        for _ in range(repeats):
            started = time.perf_counter()
            command = [sys.executable, "-m", "hullc", "solve", "soc", f"pglib:{case}", "--no-local", "--json"]
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            runs.append((time.perf_counter() - started, json.loads(output)["seconds"]["solve"]))
        whole, solver = min(runs)
        yield (
            f"{case}, process ({whole:.2f} s) over solver ({solver:.2f} s)",
            whole / solver,
            whole / solver <= limit,
        )


def main() -> int:
    parts = {"egret": egret, "scaling": scaling, "overhead": overhead}
    arguments = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    arguments.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments.add_argument("--repeats", type=int, default=3, help="the fastest of these counts")
    arguments.add_argument("--measure", nargs="+", help=argparse.SUPPRESS)
    options = arguments.parse_args()
    if options.measure:
        print(json.dumps((measure_compile if options.measure[1:] else measure_egret)(*options.measure)))
        return 0
    print_head(["measure", "figure", "target met"])
    rows = []
    for row in (row for name in options.only for row in parts[name](options.repeats)):
        print_row(row)
        rows.append(row)
    return verdict([name for name, _, met in rows if not met], len(rows), "meet their target")


if __name__ == "__main__":
    sys.exit(main())
