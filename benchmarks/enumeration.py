"""Mixed-integer answers against enumeration: of seeded small models, and of `commitment` on case5_pjm.

A seeded model has three integers and two continuous variables. NumPy evaluates its text for every choice of
the integers, on a grid of the others. hullc's point must be feasible there and as good as the grid's best,
and its bound must not pass that. For `commitment`, each set of running units is solved as a plain case, by
Ipopt.
"""

from __future__ import annotations

import argparse
import itertools
import math
import random
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from common import print_head, print_row, verdict

import hullc

GAP = 0.01
RANGES = {"a": (0, 1), "b": (0, 1), "n": (-2, 3), "x": (-1, 2), "y": (0.5, 3)}
KINDS = {"a": "binary", "b": "binary", "n": "integer"}
# Each term is written alike in a model and in Python, but for the sign of a power.
TERMS = (
    *("x", "y", "n", "a", "b", "x^2", "(y - n)^2", "n^2", "a^2", "x*y", "a*x", "b*y", "n*x", "a*b", "a*n*y"),
    *("exp(x)", "log(y)", "sqrt(y)", "1/y", "abs(x - n)", "sin(2*x)", "b*cos(n + y)"),
)
# These are not defined everywhere, so only a row with `when` has them.
PARTIAL = ("log(x + 0.5)", "sqrt(x + n)")
# Those of case5_pjm, in MW. A set of units that cannot cover the load needs no solve.
CAPACITIES, LOAD = (40, 170, 520, 200, 600), 1000
# Outputs in MW and costs per hour that make case5's units worth shutting down.
UNITS = {"id": [1, 2, 3, 4, 5], "pmin": [20, 100, 300, 100, 200], "c0": [700, 300, 500, 100, 900]}


@dataclass(frozen=True)
class Seeded:
    """Each row is a `when`, which may be empty, and a side that must be at most 0."""

    objective: str
    rows: list[tuple[str, str]]

    def __str__(self) -> str:
        lines = [f"var {name} {KINDS.get(name, '')} in {list(ends)}" for name, ends in RANGES.items()]
        lines += [f"constraint r{k} {when}: {side} <= 0" for k, (when, side) in enumerate(self.rows)]
        return "\n".join([*lines, f"minimize cost: {self.objective}\n"])

    def values(self, point: dict[str, Any], tolerance: float = 0.0) -> np.ndarray:
        """The objective, or inf where a row is missed."""
        values = _evaluated(self.objective, point)
        for when, side in self.rows:
            is_off = bool(when) and point[when[-1]] == ("not" in when)
            values = np.where(is_off | (_evaluated(side, point) <= tolerance), values, np.inf)
        return values


def _evaluated(text: str, point: dict[str, Any]) -> np.ndarray:
    functions = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sin", "cos")}
    with np.errstate(all="ignore"):
        return eval(text.replace("^", "**"), functions, point)


def seeded(seed: int) -> Seeded:
    source = random.Random(seed)

    def total(terms: tuple[str, ...], count: int) -> str:
        return " + ".join(f"{source.uniform(-2, 2):.2f}*({term})" for term in source.sample(terms, count))

    whens = source.choices(["", "when a", "when not a", "when b", "when not b"], k=source.randint(2, 4))
    sides = (total(TERMS + PARTIAL * 2 * bool(when), source.randint(2, 3)) for when in whens)
    rows = [(when, f"{side} + {source.uniform(-1, 2):.2f}") for when, side in zip(whens, sides, strict=True)]
    return Seeded(total(TERMS, 6), rows)


def enumerated(model: Seeded) -> float:
    x, y = np.meshgrid(*(np.linspace(*RANGES[name], 151) for name in "xy"))
    choices = itertools.product(*(range(RANGES[name][0], RANGES[name][1] + 1) for name in KINDS))
    points = (dict(zip(KINDS, map(np.float64, choice), strict=True), x=x, y=y) for choice in choices)
    return min(float(model.values(point).min()) for point in points)


def disagreement(seed: int) -> str:
    """Empty if there is none."""
    model = seeded(seed)
    best, result = enumerated(model), hullc.solve(str(model), gap=GAP, time_limit=20, jobs=1)
    if result.status == "infeasible":
        return "" if best == math.inf else f"it is called infeasible, but has a point worth {best}"
    if result.bound is None or result.incumbent is None or result.stopped:
        return f"it ends with the bound {result.bound} and the incumbent {result.incumbent}"
    point = {name: result.solution[name][0] for name in RANGES}
    is_whole = all(point[name] == round(point[name]) for name in KINDS)
    if not is_whole or not abs(model.values(point, 1e-6) - result.incumbent) <= 1e-6:
        return f"the incumbent is not feasible, or not worth {result.incumbent}"
    return _against(result, best)


def _against(result: hullc.Result, best: float) -> str:
    agrees = (
        result.bound <= best + 1e-9 * abs(best) and result.incumbent <= best + GAP / 100 * abs(best) + 1e-6
    )
    return "" if agrees else f"enumeration gives {best}, not {result.bound} to {result.incumbent}"


def commitment_disagreement(units: dict[str, list[int]], model: str = "strong") -> str:
    """With these columns over case5's own."""
    case, values = "pglib:case5_pjm", []
    result = hullc.solve(model, case, variations="commitment", tables={"gen": units}, gap=GAP, jobs=1)
    for count in range(len(units["id"])):
        for outage in itertools.combinations(map(str, units["id"]), count):
            options = {"tables": {"gen": units}, "scenarios": {"gen_out": [" ".join(outage)]}, "jobs": 1}
            if sum(CAPACITIES) - sum(CAPACITIES[int(unit) - 1] for unit in outage) >= LOAD:
                values.append(hullc.solve("soc", case, **options).incumbent or math.inf)
    if result.stopped or result.incumbent < min(values) * (1 - GAP / 100):
        return f"it ends at {result.incumbent}, {result.stopped}, where enumeration gives {min(values)}"
    return _against(result, min(values))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=200, help="how many seeds")
    options = parser.parse_args()
    faults = {
        f"seed {seed}": disagreement(seed) for seed in range(options.first, options.first + options.count)
    }
    faults["commitment"] = commitment_disagreement({"id": UNITS["id"], "c0": [0] * len(UNITS["id"])})
    faults["commitment with minimum outputs and fixed costs"] = commitment_disagreement(UNITS)
    print_head(["problem", "disagreement"])
    for name in (name for name in faults if faults[name]):
        print_row([name, faults[name]])
    return verdict([name for name in faults if faults[name]], len(faults), "agree with enumeration")


if __name__ == "__main__":
    sys.exit(main())
