"""Interval propagation, also called feasibility-based bound tightening (FBBT).

Every step is rounded outward, so no point that the problem has on paper inside the given box is lost. There
are three kinds of step: from a function's arguments to its value, in `forward.py`; *backward*, from its value
to its arguments; and through a linear row, in `inequalities.py`. An expression in one variable takes the
first two as a whole too, by `univariate/ranges.py`.
"""

from __future__ import annotations

import numpy as np

from hullc.grammar.vocabulary import has_limited_domain
from hullc.lowering.ir.arrays import down, up
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Objective, Rows
from hullc.lowering.ir.univariates import CellTable
from hullc.lowering.ir.variables import Hermitian
from hullc.lowering.relax.dynamic import rows_on
from hullc.lowering.relax.forward import atoms_over, bound_functions, entry_sizes, may_lack_value
from hullc.lowering.relax.inequalities import LARGEST, Inequalities
from hullc.lowering.rules.base import ends_of, hull_of
from hullc.lowering.rules.table import RULES
from hullc.lowering.univariate.ranges import bound_expressions, narrow_bases
from hullc.lowering.univariate.tabulate import tabulate

# Bounds that cross by less than this share of their size are swapped, which loses nothing, and prove nothing.
_CROSSING = 1e-12
# An argument with a range this wide is narrowed by its function's own bounds, like one with no bound.
_VAST = 1e9
# Passes while widths shrink; and while columns get their first bounds, which a chain passes on link by link.
_PASSES, _OPENING_PASSES = 4, 64
# A column with a smaller range counts as fixed.
_THIN = 1e-9


class EmptyBoxError(Exception):
    """Propagation proved that the box holds no feasible point."""


class Propagator:
    """Rows supply or copy a bound only if it is under `largest` in size."""

    def __init__(
        self, problem: Problem, cell_table: CellTable | None = None, largest: float = LARGEST
    ) -> None:
        self.problem, self._largest = problem, largest
        rows = problem.rows
        parts = [Inequalities.of_rows(rows)]
        for atoms in (atoms for atoms in problem.atoms if atoms.coefficients is not None):
            live = np.flatnonzero(problem.live[atoms.columns])
            parts.append(Inequalities.of(*atoms.definitions(live), np.ones(len(live), dtype=bool)))
        implied = problem.implied or rows.none()
        self._rows = Inequalities.stack([*parts, Inequalities.of_rows(implied.only(implied.statement > 0))])
        self._objectives = [problem.objective, Objective(implied.only(implied.statement == 0), problem.sense)]
        self._pair_equalities = Inequalities.of_rows(rows.only((rows.lengths == 2) & rows.equal))
        always = (each for each in problem.cliques if not problem.statements[each.statement].guard)
        self._semidefinite = {cliques.variable for cliques in always}
        self._factorings = [problem.factorings] if problem.factorings else []
        # The expressions in one variable are tabulated on the box that their single terms give.
        self.cell_table = cell_table
        if problem.univariates:
            self.cell_table = cell_table or tabulate(problem.univariates, self._first_box())
            self._outer = atoms_over(problem.atoms, problem.is_univariate)

    def _first_box(self) -> Box:
        try:
            return self.settle(self.problem.box)[0]
        except EmptyBoxError:
            return self.problem.box

    def settle(self, start: Box) -> tuple[Box, Rows]:
        """The box that envelopes are built on, and the rows that depend on it.

        It has the bounds that the model states, those of functions of them, and what equalities between two
        columns copy. Other rows only supply bounds that are missing, so a formulation means what it says.
        """
        box, read = start.copy(), self.problem.read_by_bounds
        with np.errstate(all="ignore"):
            _state_bounds(self.problem.rows, box)
            self._spread(box)
            # The rows in lb() and ub() are valid for the box that they were filled on, and any part of it.
            # They are filled a second time if they, or the bounds supplied, have moved what they read.
            for attempt in range(2):
                seen = box.lower[read], box.upper[read]
                dynamic = rows_on(self.problem, box)
                if _state_bounds(dynamic, box):
                    self._spread(box)
                if not attempt:
                    self._supply_missing(box, dynamic)
                if np.array_equal(seen, (box.lower[read], box.upper[read])):
                    break
            self._check(box)
        return box, dynamic

    def contract(self, start: Box, cutoff: float = np.inf) -> Box:
        """All that propagation can say about points whose objective is at most `cutoff`."""
        box, dynamic = self.settle(start)
        more = [dynamic, *(form.at_most(cutoff) for form in self._objectives if cutoff < np.inf)]
        rows = Inequalities.stack([self._rows, *(Inequalities.of_rows(part) for part in more if len(part))])
        with np.errstate(all="ignore"):
            for number in range(1, _OPENING_PASSES):
                before, missing = box.upper - box.lower, _missing(box)
                rows.narrow(box)
                self._check(box)
                self._backward(box)
                bound_functions(self._factorings, box)
                self._forward(box)
                self._check(box)
                if self.problem.plan.edition > 1 and _missing(box) < missing:
                    continue
                if number >= _PASSES or not (box.upper - box.lower < 0.9 * before).any():
                    break
        return box

    def spread_fixings(self, start: Box) -> Box:
        """Far quicker than `contract`, for a box that has had that: it ends once a pass fixes no column."""
        box, fixed = start.copy(), -1
        with np.errstate(all="ignore"):
            while fixed < (fixed := int((box.upper - box.lower < _THIN).sum())):
                self._check(box)
                self._forward(box)
                self._rows.narrow(box)
                self._check(box)
                self._backward(box)
        return box

    def forward(self, start: Box) -> Box:
        """The box with the bounds that its variables give to their functions, using no row."""
        box = start.copy()
        with np.errstate(all="ignore"):
            self._forward_by_terms(box)
        return box

    def _check(self, box: Box) -> None:
        """Each bound holds at every feasible point at which its column has a value. So two that cross prove
        that there is no such point, and that there is none at all unless the column may lack one."""
        box.round_inward(self.problem.whole)
        crossed = np.flatnonzero(box.lower > box.upper)
        if not len(crossed):
            return
        lower, upper = box.lower[crossed], box.upper[crossed]
        proved = lower - upper > _CROSSING * np.maximum(np.minimum(np.abs(lower), np.abs(upper)), 1.0)
        if not self.problem.live[crossed[proved]].all():
            proved &= ~may_lack_value(self.problem, box)[crossed]
        if box.crossed is not None:
            box.crossed[crossed[proved]] = True
        elif proved.any():
            raise EmptyBoxError
        box.lower[crossed], box.upper[crossed] = upper, lower

    def _spread(self, box: Box) -> None:
        """Forward, and across the equalities between two columns."""
        self._check(box)
        self._forward(box)
        before = box.copy()
        self._pair_equalities.narrow(box, largest=self._largest)
        self._check(box)
        if not (np.array_equal(before.lower, box.lower) and np.array_equal(before.upper, box.upper)):
            self._forward(box)

    def _forward(self, box: Box) -> None:
        self._forward_by_terms(box)
        if self.cell_table:
            bound_expressions(self.cell_table, box)
            bound_functions(self._outer, box)

    def _forward_by_terms(self, box: Box) -> None:
        for name in self._semidefinite:
            matrix = self.problem.variables[name]
            assert isinstance(matrix, Hermitian)
            box.narrow(matrix.diagonal, np.zeros(len(matrix.diagonal)), box.upper[matrix.diagonal])
            size = entry_sizes(matrix, box)
            for columns in (matrix.real, matrix.imaginary):
                box.narrow(columns, -size, size)
        bound_functions(self.problem.atoms, box)

    def _backward(self, box: Box, open_only: bool = False) -> None:
        """Only functions in rows that always hold are certain to be defined, so only they narrow."""
        if self.cell_table:
            narrow_bases(self.cell_table, box, open_only)
            self._check(box)
        for atoms in (*self._factorings, *reversed(self.problem.atoms)):
            chosen = self.problem.live[atoms.columns]
            if open_only and not self._narrows_by_domain(atoms.kind):
                widths = box.upper[atoms.arguments] - box.lower[atoms.arguments]
                chosen &= (widths >= (_VAST if self.problem.plan.edition > 1 else np.inf)).any(axis=1)
            if atoms.matrix is not None or not chosen.any():
                continue
            z, arguments = atoms.columns[chosen], atoms.arguments[chosen]
            known = box.lower[arguments], box.upper[arguments]
            rule, value = RULES[atoms.kind], (box.lower[z], box.upper[z])
            narrowed = hull_of([rule.narrow(value, *known, end) for end in ends_of(atoms.constant[chosen])])
            np.fmax.at(box.lower, arguments, np.minimum(narrowed[0], 1e300))
            np.fmin.at(box.upper, arguments, np.maximum(narrowed[1], -1e300))
            self._check(box)

    def _narrows_by_domain(self, kind: str) -> bool:
        return has_limited_domain(kind) and (self.problem.plan.edition > 1 or kind != "geomean")

    def _supply_missing(self, box: Box, dynamic: Rows) -> None:
        """Replace infinite bounds by what the rows and the functions' domains give, and leave the others."""
        rows = Inequalities.stack([self._rows, Inequalities.of_rows(dynamic)])
        missing = -1
        for _ in range(4 * _PASSES):
            self._backward(box, open_only=True)
            rows = rows[np.flatnonzero(rows.terms.total(np.isinf(box.upper - box.lower)[rows.terms.columns]))]
            rows.supply(box, self._largest)
            self._check(box)
            self._forward(box)
            missing, before = _missing(box), missing
            if not missing or (missing == before and not self._supply_by_meaning(box)):
                break

    def _supply_by_meaning(self, box: Box) -> bool:
        """A matrix that `means` V V^H is semidefinite at the exact model's points. Says if that gave a bound.

        Like a cut, this is the author's claim. It comes last, so that it changes no bound that rows give.
        """
        missing = _missing(box)
        for matrix in self.problem.variables.values() if self.problem.plan.edition > 1 else ():
            if isinstance(matrix, Hermitian) and matrix.declared.meaning:
                size = entry_sizes(matrix, box)
                for columns in (matrix.real, matrix.imaginary):
                    lacks = np.isinf(box.lower[columns]), np.isinf(box.upper[columns])
                    box.narrow(columns, np.where(lacks[0], -size, -np.inf), np.where(lacks[1], size, np.inf))
        return _missing(box) < missing


def _missing(box: Box) -> int:
    return int(np.isinf(box.lower).sum() + np.isinf(box.upper).sum())


def _state_bounds(rows: Rows, box: Box) -> bool:
    """Apply the rows of one term, and say whether there were any."""
    short = rows.only(rows.lengths <= 1)
    limit, single = short.limit_on(box), short.lengths == 1
    if (~single & ((limit.upper < 0) | (short.equal & (limit.lower > 0)))).any():
        raise EmptyBoxError
    columns, factors, equal = short.signed.columns, short.signed.entries, short.equal[single]
    # A factor of 1 leaves the bound as sharp as a declared one. A quotient is padded like any result.
    is_unit = (np.abs(factors.value) == 1) & (factors.error == 0)
    bound = Enclosure.where(
        is_unit, Enclosure(limit.value[single] * factors.value, limit.errors[single]), limit[single] / factors
    )
    above, below = (factors.value > 0) | equal, (factors.value < 0) | equal
    np.minimum.at(box.upper, columns[above], np.where(is_unit, bound.upper, up(bound.upper))[above])
    np.maximum.at(box.lower, columns[below], np.where(is_unit, bound.lower, down(bound.lower))[below])
    return bool(len(columns))
