"""What every back end takes and gives, and the table of what each can do.

The command line's help reads the table, so this module imports nothing slow.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

from hullc.grammar.diagnostics import refusal, suggestion

if TYPE_CHECKING:
    import numpy as np

    from hullc.lowering.ir.program import Program

Status = Literal["optimal", "inaccurate", "infeasible", "unbounded", "stopped", "failed"]
Cone = Literal["second_order", "hermitian"]


@dataclass(frozen=True)
class Capabilities:
    """What a back end can do. Other code asks this, and never compares a solver's name."""

    # Has `solve(program, settings) -> Solution`, which must take every program.
    module: str
    # The cones that the solver itself takes. Its module meets the others by cutting planes.
    cones: tuple[Cone, ...] = ()
    # Whether another `Settings.attempt` solves in another way, so that a poor solve is worth repeating.
    retries: bool = False
    # Whether its Hermitian cones are cheap enough for `psd` to keep large cliques whole.
    large_cliques: bool = False

    def has_cones_of(self, program: Program) -> bool:
        present = {"second_order": program.cones.second_order, "hermitian": program.cones.hermitian}
        return all(cone in self.cones for cone, sizes in present.items() if len(sizes))


_ALL: tuple[Cone, ...] = ("second_order", "hermitian")
SOLVERS = {
    "auto": Capabilities("hullc.backends.solvers.auto", _ALL, retries=True, large_cliques=True),
    "clarabel": Capabilities("hullc.backends.solvers.clarabel", _ALL, retries=True),
    "hermitian": Capabilities("hullc.backends.solvers.hermitian", _ALL, retries=True, large_cliques=True),
    "highs": Capabilities("hullc.backends.solvers.highs"),
    "gurobi": Capabilities("hullc.backends.solvers.gurobi", ("second_order",)),
}
DEFAULT_SOLVER = "auto"
# Stands in front of each of them.
_FAR_LIMITS = "hullc.backends.solvers.far_limits"


@dataclass(frozen=True)
class Basis:
    """Marks the columns of a linear program that are basic, the rows that are slack, and the other columns
    that are `raised` to their upper bound."""

    columns: np.ndarray
    rows: np.ndarray
    raised: np.ndarray


@dataclass(frozen=True)
class Settings:
    """`attempt` counts the earlier solves of this program, and stays 0 for a solver without `retries`.

    `stop` is polled where the solver allows it, and ends the solve with the point reached so far.
    `threads` is the most that it may use. A solver may begin from `start`, and then gives a `basis` back.
    """

    time_limit: float = math.inf
    tolerance: float = 1e-8
    attempt: int = 0
    stop: Callable[[], bool] | None = None
    threads: int = 1
    start: Basis | None = None


@dataclass(frozen=True)
class Solution:
    """A solver's word, which nothing trusts until `certify` has proved a bound from `z`.

    `z` has one entry per row of the program, in the dual cone and in the program's own units, with the
    Lagrangian f(x) + z.(A x - b). When the status is "infeasible" it is a ray: z.(A x - b) > 0 on the box.
    """

    status: Status
    x: np.ndarray | None
    z: np.ndarray | None
    seconds: float
    basis: Basis | None = None


Solver = Callable[["Program", Settings], Solution]


def backend(name: str) -> Solver:
    """The `solve` function of a back end, imported on first use."""
    if name not in SOLVERS:
        hint = suggestion(name, SOLVERS, f"choose one of {', '.join(SOLVERS)}")
        raise refusal("unknown-solver", f"there is no solver named '{name}'", hint=hint)
    try:
        solve = importlib.import_module(SOLVERS[name].module).solve
    except ModuleNotFoundError as error:
        hint = f"install {error.name}, or use --solver {DEFAULT_SOLVER}"
        raise refusal("solver-missing", f"the {name} solver is not installed", hint=hint) from None
    return partial(importlib.import_module(_FAR_LIMITS).solve_with_far_limits, solve)
