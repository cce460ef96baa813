"""Warnings about a finished search: why its bound is missing, weak or short of the gap."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hullc.compiling.compiled import Compiled
from hullc.compiling.warnings import unbounded_warnings
from hullc.grammar.diagnostics import Diagnostic, warning
from hullc.lowering.ir.naming import Names
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.points.scale import Scale
from hullc.search.proving import Outcome
from hullc.search.run import Search
from hullc.solving.result import Stop

# A proof that falls short of the solver's value by this share of it is worth a warning.
_SHORTFALL = 1e-3


def search_warnings(
    compiled: Compiled, search: Search, bound: float, stopped: Stop | None
) -> Iterator[Diagnostic]:
    """`bound` is the one that the result gives, in the minimised sense."""
    name = compiled.text.name
    if not search.root or not (relaxation := search.root.relaxation):
        return
    if search.goal.gap is None or not search.reached:
        yield from unbounded_warnings(compiled.text, relaxation)
    if len(search.relaxer.held_back):
        used, held = len(np.unique(search.root.refinement.rows)), len(search.relaxer.held_back)
        message = f"the cuts are too large to solve whole; separation added {used:,} of {held:,} rows"
        yield warning("cuts-held-back", message, name)
    if stopped == "stalled" and search.bound >= search.goal.known_cutoff:
        message = "the loaded bounds prove nothing past the cutoff that they were saved under"
        yield warning("gap-stalled", message, name, "save them with --tighten and no --gap")
        return
    if stopped == "stalled" and bound > -math.inf:
        hint = "branching needs the nonconvex equations in the model; with --time-limit it tries until then"
        yield warning("gap-stalled", "the bound stopped moving before the gap was reached", name, hint)
    if stopped == "time_limit" and search.nodes and compiled.problem.plan.exact and _is_convex(relaxation):
        message = "branching cannot close the gap of a relaxation that has no nonconvex equations"
        hint = "use a model that states them" + ", such as `strong`" * ("grid" in compiled.text.uses)
        yield warning("gap-stalled", message, name, hint)
    if search.lost:
        message = f"{len(search.lost)} subproblems were lost and moved no bound ({search.lost[0]})"
        yield warning("work-lost", message, name)
    if search.incumbent and search.best == math.inf and bound < math.inf and not search.clock.stopped():
        hint = "the problem may be infeasible; `start` values can help the local solver"
        yield warning("no-incumbent", "no feasible point was found, so there is no gap", name, hint)
    if not search.clock.stopped() and not search.reached:
        yield from _proof_warnings(relaxation, search.root.outcome, max(bound, search.root.outcome.bound))


def _is_convex(relaxation: Relaxation) -> bool:
    return not relaxation.nonconvex.any() and not len(relaxation.problem.integers)


def _proof_warnings(relaxation: Relaxation, outcome: Outcome, bound: float) -> Iterator[Diagnostic]:
    """Why the bound is missing, or is well short of the solver's own value."""
    name, names, program = relaxation.problem.plan.name, Names(relaxation.problem), relaxation.program
    rescale = "try another --solver, or scale the model so that its numbers are nearer 1"
    if outcome.x is not None and outcome.status in ("optimal", "inaccurate"):
        value = program.objective(outcome.x)
        if bound >= value - Scale.of_program(program).noise(value, _SHORTFALL):
            return
        free = outcome.unbounded or np.flatnonzero(np.isinf(program.implied_upper - program.implied_lower))
        listed = ", ".join(names.program_column(relaxation, column) for column in free[:5])
        message = f"the solver's value {relaxation.problem.sense * value:.8g} is not certified"
        message += ", only a weaker bound" * (bound > -math.inf)
        yield warning(
            "not-certified", message, name, f"give finite bounds to {listed}" if listed else rescale
        )
    elif outcome.status == "unbounded":
        hint = "give bounds to the variables in the objective and in nonlinear terms"
        yield warning("not-certified", "the relaxation is unbounded, unless it is infeasible", name, hint)
    elif bound < math.inf:
        proved = "no bound" if bound == -math.inf else "a bound that may be weak"
        yield warning(
            "not-certified", f"the solver stalled, and its last dual point proves {proved}", name, rescale
        )
