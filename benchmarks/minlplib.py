"""MINLPLib's models from a folder of `.nl` files, each with one core and the same time, beside SCIP if asked.

The folder has `values.csv`, with the columns name, sense, best_primal and discrete_variables. One rule says
for both solvers whether a model is closed. The times include reading the file. Each solve has its own
process, so that one which crashes or hangs costs only its row.
"""

from __future__ import annotations

import argparse
import csv
import math
import multiprocessing
import sys
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from multiprocessing.connection import Connection
from pathlib import Path

from common import print_head, print_row, verdict

import hullc

# The best known values are solvers' results, good to about this share of their size, or of 1.
TOLERANCE = 1e-6
# No share of zero can be reached, so a gap this small also closes a model.
ABSOLUTE_GAP = 1e-6
# A solve that takes more than this many times its limit has not closed its model in time.
GRACE = 1.1


@dataclass(frozen=True)
class Model:
    """`sense` is 1 to minimise and -1 to maximise. `best` is NaN where no point is known."""

    path: Path
    kind: str
    sense: int
    best: float


@dataclass(frozen=True)
class Outcome:
    """The bound of a model that is claimed infeasible is infinite. `fault` says why there is no answer."""

    bound: float | None = None
    incumbent: float | None = None
    nodes: int = 0
    seconds: float = 0.0
    fault: str = ""

    def gap(self, against: float | None) -> float:
        """In percent, and 0 within the absolute gap."""
        if self.bound is None or against is None:
            return math.inf
        distance = abs(against - self.bound)
        return 0.0 if distance <= ABSOLUTE_GAP else 100 * distance / abs(against) if against else math.inf

    def closes(self, options: argparse.Namespace) -> bool:
        return self.gap(self.incumbent) <= 1.001 * options.gap and self.seconds <= GRACE * options.time_limit

    def passes(self, model: Model) -> bool:
        allowed = TOLERANCE * max(abs(model.best), 1.0)
        return self.bound is not None and model.sense * (self.bound - model.best) > allowed


Solver = Callable[[Model, argparse.Namespace], Outcome]


def with_hullc(model: Model, options: argparse.Namespace) -> Outcome:
    asked = ({} if options.root else {"gap": options.gap}) | ({"lift": True} if options.lift else {})
    try:
        result = hullc.solve(model.path, time_limit=options.time_limit, jobs=1, **asked)
    except hullc.InputError as error:
        return Outcome(fault=f"refused: {error.diagnostics[0].code}")
    bound = model.sense * math.inf if result.status == "infeasible" else result.bound
    return Outcome(bound, result.incumbent, result.nodes)


def with_scip(model: Model, options: argparse.Namespace) -> Outcome:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(model.path))
    limits = {"time": options.time_limit, "gap": options.gap / 100, "absgap": ABSOLUTE_GAP}
    limits |= {"nodes": 1} if options.root else {}
    scip.setParams({"lp/threads": 1} | {f"limits/{name}": value for name, value in limits.items()})
    scip.optimize()
    bound = model.sense * math.inf if scip.getStatus() == "infeasible" else scip.getDualbound()
    unbounded = scip.isInfinity(-model.sense * bound)
    return Outcome(
        None if unbounded else bound, scip.getObjVal() if scip.getNSols() else None, scip.getNTotalNodes()
    )


def timed(solver: Solver, model: Model, options: argparse.Namespace, answer: Connection) -> None:
    started = time.perf_counter()
    try:
        outcome = solver(model, options)
    except Exception as error:
        traceback.print_exc()
        outcome = Outcome(fault=f"crashed: {type(error).__name__}")
    answer.send(replace(outcome, seconds=time.perf_counter() - started))


def isolated(solver: Solver, model: Model, options: argparse.Namespace) -> Outcome:
    """Forked, so that the imports are not charged to each model."""
    reader, writer = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=timed, args=(solver, model, options, writer))
    process.start()
    writer.close()
    patience = 3 * options.time_limit + 15
    try:
        return reader.recv() if reader.poll(patience) else Outcome(seconds=patience, fault="hung")
    except EOFError:
        process.join()
        return Outcome(fault=f"crashed: exit {process.exitcode}")
    finally:
        process.kill()
        process.join()


def chosen_models(options: argparse.Namespace) -> list[Model]:
    with (options.folder / "values.csv").open(newline="") as file:
        models = [
            Model(
                options.folder / f"{row['name']}.nl",
                "integer" if int(row["discrete_variables"]) else "continuous",
                1 if row["sense"] == "min" else -1,
                float(row["best_primal"] or "nan"),
            )
            for row in csv.DictReader(file)
        ]
    named = (model for model in models if any(fnmatch(model.path.stem, name) for name in options.names))
    return [model for model in named if options.kind in (None, model.kind)]


def cells(model: Model, outcome: Outcome, options: argparse.Namespace) -> list[object]:
    """At the root the gap is to the best known value, and otherwise to the solver's own incumbent."""
    values = ["none" if value is None else f"{value:.9g}" for value in (outcome.bound, outcome.incumbent)]
    gap = outcome.gap(model.best if options.root else outcome.incumbent)
    closed = outcome.fault or (
        "PAST THE BEST" if outcome.passes(model) else "yes" if outcome.closes(options) else "no"
    )
    return [*values, f"{gap:.4f}", outcome.nodes, f"{outcome.seconds:.2f}", closed]


def print_totals(outcomes: dict[str, dict[Model, Outcome]], options: argparse.Namespace) -> None:
    tests: dict[str, Callable[[Model, Outcome], bool]] = {
        "closed": lambda model, outcome: outcome.closes(options) and not outcome.passes(model),
        "no bound": lambda model, outcome: outcome.bound is None,
        "no incumbent": lambda model, outcome: outcome.incumbent is None,
        "past the best": lambda model, outcome: outcome.passes(model),
        "late": lambda model, outcome: outcome.seconds > GRACE * options.time_limit,
        "failed": lambda model, outcome: bool(outcome.fault),
    }
    print()
    print_head(["totals", "models", *tests, "seconds"])
    notes = []
    for solver, found in outcomes.items():
        for kind in sorted({model.kind for model in found}):
            part = {model: outcome for model, outcome in found.items() if model.kind == kind}
            met = {
                name: [one.path.stem for one in part if test(one, part[one])] for name, test in tests.items()
            }
            seconds = sum(outcome.seconds for outcome in part.values())
            print_row([f"{solver} {kind}", len(part), *map(len, met.values()), f"{seconds:.0f}"])
            notes += [
                f"{solver} {kind}, {name}: {' '.join(met[name])}" for name in list(met)[1:] if met[name]
            ]
    print("", *notes, sep="\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", "--data", type=Path, required=True, help="the .nl files and values.csv")
    parser.add_argument(
        "--names", nargs="+", default=["*"], help="only these models; `powerflow*` is a pattern"
    )
    kinds = parser.add_mutually_exclusive_group()
    for kind in ("continuous", "integer"):
        kinds.add_argument(
            f"--{kind}", dest="kind", action="store_const", const=kind, help=f"only {kind} models"
        )
    parser.add_argument("--gap", type=float, default=0.01, help="in percent")
    parser.add_argument("--time-limit", type=float, default=5.0)
    parser.add_argument("--root", action="store_true", help="no search; gaps are to the best known value")
    parser.add_argument("--lift", action="store_true", help="pass lift=True to hullc")
    parser.add_argument("--scip", action="store_true", help="run SCIP too")
    options = parser.parse_args()
    if not (options.folder / "values.csv").is_file():
        parser.error(f"{options.folder} has no values.csv")
    models = chosen_models(options)
    if not models:
        parser.error("no model fits these filters")

    # Loads what a solve needs, once.
    hullc.solve(
        "var x in [-1, 1.1]\nvar y in [-1, 1]\nminimize: x*y\nconstraint c: x == 0.9*y", gap=1, jobs=1
    )
    solvers: dict[str, Solver] = {"hullc": with_hullc}
    if options.scip:
        import pyscipopt  # noqa: F401

        solvers["SCIP"] = with_scip
    columns = ["bound", "incumbent", "gap %", "nodes", "seconds", "closed"]
    print_head(
        ["model", "kind", "best known", *columns, *(f"SCIP {name}" for name in columns if options.scip)]
    )
    outcomes: dict[str, dict[Model, Outcome]] = {name: {} for name in solvers}
    for model in models:
        row: list[object] = [model.path.stem, model.kind, f"{model.best:.9g}"]
        for name, solver in solvers.items():
            outcomes[name][model] = isolated(solver, model, options)
            row += cells(model, outcomes[name][model], options)
        print_row(row)
    print_totals(outcomes, options)
    wrong = [
        model.path.stem
        for model, outcome in outcomes["hullc"].items()
        if outcome.fault or outcome.passes(model)
    ]
    return verdict(
        wrong, len(models), "models are answered by hullc, with no bound past the best known value"
    )


if __name__ == "__main__":
    sys.exit(main())
