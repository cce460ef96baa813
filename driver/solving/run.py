"""Run the search on a compiled model, and put what it proved in the author's terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from hullc.compiling.compiled import Compiled, size_of
from hullc.lowering.points.feasibility import infeasibility, objective
from hullc.lowering.points.meanings import recover
from hullc.lowering.points.readout import (
    ByName,
    duals_by_name,
    labels_by_name,
    multipliers_by_name,
    values_by_name,
    variable_values,
)
from hullc.lowering.points.scale import RESOLUTION
from hullc.proof.steps import Contract, Step
from hullc.search.clock import Clock
from hullc.search.incumbent import Incumbent
from hullc.search.run import Goal, Search
from hullc.solving.conflict import Conflict, find_conflict
from hullc.solving.result import Detail, Progress, Result, Stop, outward
from hullc.solving.warnings import search_warnings
from hullc.solving.wrong_bound import refuse_wrong_bound

# The relaxed point comes from a less accurate solver than the incumbent. So it counts as exact with this for
# a tolerance, on the rows and on the objective, and with this share of a row's terms put down to rounding.
_EXACT, _EXACT_ROUNDING = 10 * RESOLUTION, 1e-7
_HISTORY = 400
# Given away, so that a machine whose libraries round otherwise can prove the same bound again.
_MARGIN = 1e-10


class Solving:
    """One solve of a compiled model. Nothing is solved until `run`."""

    def __init__(
        self,
        compiled: Compiled,
        goal: Goal,
        clock: Clock,
        local: bool,
        progress: Callable[[Progress], None] | None,
        announce: Callable[[str], None] | None = None,
    ) -> None:
        self._announce = announce
        self.compiled, self.clock, self._progress = compiled, clock, progress
        self.sense = compiled.problem.sense
        self.history: list[Progress] = []
        self.incumbent = Incumbent(compiled.exact) if local else None
        self._loaded = goal.known is not None
        self._tested = math.inf
        relaxer = compiled.relaxer
        self.search = Search(relaxer, self.incumbent, goal, clock, self._report) if relaxer else None

    def run(self) -> Result:
        """Raises BoundError if the relaxation turns out to cut off a feasible point."""
        if self.search:
            self.search.run()
        elif self.incumbent:
            # The bounds alone prove infeasibility. That claim too is tested, by looking for a feasible point.
            self.incumbent.improve(self.clock)
        if self.incumbent:
            self.incumbent.find_prices(self.clock)
        return self._result()

    @property
    def best(self) -> float:
        return self.incumbent.value if self.incumbent else math.inf

    @property
    def steps(self) -> list[Step]:
        return self.search.steps if self.search else [Contract(math.inf)]

    def checked_bound(self) -> float:
        """In the minimised sense, and never past the incumbent. Raises BoundError if the two disagree."""
        bound = self.search.bound if self.search else math.inf
        passed = bool(
            self.incumbent and bound > self.best + self.incumbent.scale.noise(self.best, 10 * RESOLUTION)
        )
        if self.incumbent and (passed or self.best < self._tested):
            self._tested = self.best
            refuse_wrong_bound(self.compiled, self.incumbent, bound if passed else None, self._loaded)
        return min(bound * (1 - math.copysign(_MARGIN, bound)), self.best)

    def _in_units(self, value: float) -> float | None:
        return self.sense * value + 0.0 if math.isfinite(value) else None

    def _gap_percent(self, bound: float) -> float | None:
        """Against an incumbent of zero, only a bound that meets it has a gap."""
        if not (self.incumbent and math.isfinite(self.best - bound)):
            return None
        if self.incumbent.scale.is_zero(self.best):
            return 0.0 if self.incumbent.scale.is_zero(self.best - bound) else None
        return 100 * (self.best - bound) / abs(self.best)

    def _report(self, stage: str) -> None:
        assert self.search
        bound, left = self.checked_bound(), self.clock.left
        if stage == "root":
            if self._announce and (value := self._in_units(bound)) is not None:
                side = "lower" if self.sense > 0 else "upper"
                self._announce(f"first {side} bound {outward(value, side)}; looking for an incumbent")
            return
        news = Progress(
            stage=stage,
            rounds=self.search.rounds,
            nodes=self.search.nodes,
            bound=self._in_units(bound),
            incumbent=self._in_units(self.best),
            gap_percent=self._gap_percent(bound),
            seconds=self.clock.elapsed,
            seconds_left=left if left < math.inf else None,
        )
        if len(self.history) >= _HISTORY:
            del self.history[1::2]
        self.history.append(news)
        if self._progress:
            self._progress(news)

    def _result(self) -> Result:
        compiled, problem, search = self.compiled, self.compiled.problem, self.search
        bound = self.checked_bound()
        root, incumbent = search.root if search else None, self.incumbent
        relaxation, x = (root.relaxation, root.point) if root else (None, None)
        exact_point = self._exact_point(x) if incumbent else None
        box = search.region.box if search and not search.region.closed else None
        duals: Mapping[str, np.ndarray] = {}
        if root and relaxation and root.outcome.x is not None and root.outcome.z is not None:
            duals = duals_by_name(relaxation, root.outcome.x, root.outcome.z)

        def bounds(name: str) -> tuple[np.ndarray, np.ndarray]:
            assert box is not None
            return variable_values(problem, name, box.lower), variable_values(problem, name, box.upper)

        seconds = {
            **compiled.seconds,
            "solve": search.solver_seconds if search else 0.0,
            "local": incumbent.seconds if incumbent else 0.0,
        }
        conflict = find_conflict(compiled, search, self.clock) if bound == math.inf else Conflict()
        result = Result(
            status="infeasible" if bound == math.inf else "no_bound" if bound == -math.inf else "bounded",
            sense="minimize" if self.sense > 0 else "maximize",
            bound=self._in_units(bound),
            certified=bound > -math.inf,
            incumbent=self._in_units(self.best),
            gap_percent=self._gap_percent(bound),
            exact=exact_point is not None,
            stopped=self._why_stopped(),
            rounds=search.rounds if search else 0,
            nodes=search.nodes if search else 0,
            assumptions=compiled.assumptions,
            conflict=conflict.statements,
            conflict_members=conflict.members,
            size=size_of(relaxation.program)
            if relaxation
            else dict.fromkeys(("variables", "rows", "cones"), 0),
            seconds=seconds,
            warnings=(
                *compiled.input_warnings,
                *(search_warnings(compiled, search, bound, self._why_stopped()) if search else ()),
            ),
            history=tuple(self.history),
            values=values_by_name(problem, x),
            duals=duals,
            bounds=ByName(problem.variables, bounds) if box else {},
            solution=values_by_name(compiled.exact, incumbent.point) if incumbent else {},
            multipliers=multipliers_by_name(compiled.exact, incumbent.prices) if incumbent else {},
            recovered=values_by_name(compiled.exact, exact_point) if incumbent else {},
            labels=labels_by_name(problem, *([compiled.exact] if incumbent else [])),
            objective=problem.statements[0].name,
            variations=compiled.text.variations,
            base_mva=compiled.data.scalars.get("baseMVA") if "grid" in compiled.text.uses else None,
            _detail=Detail(compiled, root, sought=incumbent is not None),
        )
        return replace(result, seconds={**seconds, "total": self.clock.elapsed})

    def _exact_point(self, x: np.ndarray | None) -> np.ndarray | None:
        """The exact model's point that the relaxed one stands for, if it is feasible and meets the bound.

        The incumbent must meet the bound too: it has passed the stricter test, which the point has not.
        """
        if (
            x is None
            or not self.incumbent
            or not self.search
            or not math.isfinite(self.best - self.search.bound)
        ):
            return None
        exact, bound = self.compiled.exact, self.search.bound
        point = self.incumbent.completed(recover(self.compiled.problem, exact, x))
        # Nothing is allowed for the constant: where its rounding hides the rest, exactness cannot be told.
        allowed = _EXACT * self.incumbent.scale.size(self.best)
        meets = abs(objective(exact, point) - bound) <= allowed and self.best - bound <= allowed
        fits = meets and infeasibility(exact, point, self.incumbent.units, _EXACT_ROUNDING) <= _EXACT
        return point if fits else None

    def _why_stopped(self) -> Stop | None:
        search = self.search
        if search is None or (search.goal.gap is not None and search.reached):
            return None
        if self.clock.stopped():
            return "interrupt" if self.clock.interrupted else "time_limit"
        return None if search.goal.gap is None else "stalled"
