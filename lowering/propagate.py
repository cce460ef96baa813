"""Interval propagation, rounded outward. No point of the exact model inside the given box is lost."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hullc.lowering.arrays import COEFFICIENT_ERROR, PADDING, down, ramps, up
from hullc.lowering.fill import binding, fill, trustworthy
from hullc.lowering.problem import Atoms, Box, Problem, Rows
from hullc.lowering.rules.table import RULES
from hullc.lowering.variables import Hermitian

# Bounds that cross by less than this share of their size may do so only through rounding in the data.
_CROSSING = 1e-12
_PASSES = 4


class EmptyBoxError(Exception):
    """Propagation proved that the box holds no feasible point."""


@dataclass(frozen=True)
class _Inequalities:
    """sum(values * x[columns]) <= rhs, entry by entry."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    rhs: np.ndarray

    @staticmethod
    def of(matrix: sparse.csr_array, rhs: np.ndarray, equal: np.ndarray, leeway: np.ndarray) -> _Inequalities:
        rows = np.repeat(np.arange(len(rhs)), np.diff(matrix.indptr))
        whole = _Inequalities(rows, matrix.indices, matrix.data, rhs + leeway)
        twice = whole.only(equal)
        return whole + _Inequalities(twice.rows, twice.columns, -twice.values, (leeway - rhs)[equal])

    @staticmethod
    def of_rows(rows: Rows) -> _Inequalities:
        return _Inequalities.of(rows.matrix, rows.rhs, rows.equal, rows.leeway)

    def __add__(self, other: _Inequalities) -> _Inequalities:
        return _Inequalities(
            np.concatenate([self.rows, other.rows + len(self.rhs)]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.rhs, other.rhs]),
        )

    def only(self, chosen: np.ndarray) -> _Inequalities:
        taken = chosen[self.rows]
        rows = (np.cumsum(chosen) - 1)[self.rows[taken]]
        return _Inequalities(rows, self.columns[taken], self.values[taken], self.rhs[chosen])

    def total(self, entries: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows, entries, minlength=len(self.rhs))

    def narrow(self, box: Box, open_only: bool = False) -> np.ndarray:
        """Bound each column by the least that the rest of its row can be. Marks entries with a new bound."""
        rising = self.values > 0
        least = self.values * np.where(rising, box.lower[self.columns], box.upper[self.columns])
        infinite = ~np.isfinite(least)
        least[infinite] = 0.0
        error = COEFFICIENT_ERROR + 2.0**-52 * (np.bincount(self.rows, minlength=len(self.rhs)) + 4)
        room = self.rhs - self.total(least) + error * (self.total(np.abs(least)) + np.abs(self.rhs))
        limit = (room[self.rows] + least) / self.values
        current = np.where(rising, box.upper[self.columns], box.lower[self.columns])
        usable = (self.total(infinite)[self.rows] == infinite) & (np.abs(limit) < 1e100)
        fresh = usable & np.isinf(current)
        usable = fresh if open_only else usable
        np.minimum.at(box.upper, self.columns[usable & rising], up(limit[usable & rising]))
        np.maximum.at(box.lower, self.columns[usable & ~rising], down(limit[usable & ~rising]))
        return fresh

    def supply(self, box: Box) -> None:
        """Narrow infinite bounds until none is new. A row is read again only when a bound that it lacked has
        come and it lacks at most one more, so a long chain of rows takes linear time."""
        rising = self.values > 0
        lacking = np.flatnonzero(np.isinf(np.where(rising, box.lower[self.columns], box.upper[self.columns])))
        # Bound 2 c is the upper one of column c, and 2 c + 1 the lower.
        wanted = (2 * self.columns + rising)[lacking]
        order = np.argsort(wanted)
        wanted, waiting = wanted[order], self.rows[lacking[order]]
        count = np.bincount(waiting, minlength=len(self.rhs))
        starts = np.searchsorted(self.rows, np.arange(len(self.rhs) + 1))
        ready = np.flatnonzero(count <= 1)
        while len(ready):
            lengths = starts[ready + 1] - starts[ready]
            entries = np.repeat(starts[ready], lengths) + ramps(lengths)
            lines = np.repeat(np.arange(len(ready)), lengths)
            part = _Inequalities(lines, self.columns[entries], self.values[entries], self.rhs[ready])
            found = np.unique((2 * part.columns + (part.values < 0))[part.narrow(box, open_only=True)])
            first, last = np.searchsorted(wanted, [found, found + 1])
            woken = waiting[np.repeat(first, last - first) + ramps(last - first)]
            np.subtract.at(count, woken, 1)
            ready = np.unique(woken[count[woken] <= 1])


class Propagator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        rows = problem.rows
        self._rows = _Inequalities.of_rows(rows)
        copies = rows[np.flatnonzero((rows.lengths == 2) & rows.equal)]
        self._copies = _Inequalities.of_rows(copies)
        for atoms in (atoms for atoms in problem.atoms if atoms.matrix is not None):
            live = np.flatnonzero(problem.live[atoms.columns])
            definition = definitions(atoms)[live]
            equal = np.ones(len(live), dtype=bool)
            self._rows += _Inequalities.of(definition, -atoms.parameter[live], equal, atoms.leeway[live])

    def settle(self, start: Box) -> tuple[Box, Rows]:
        """The box that envelopes are built on, and the rows that depend on it.

        It has the bounds that the model states, those of functions of them, and what equalities between two
        columns copy. Other rows only supply bounds that are missing, so a formulation means what it says.
        """
        box, read = start.copy(), self.problem.read_by_bounds
        with np.errstate(all="ignore"):
            _state_bounds(self.problem.rows, box)
            self._spread(box)
            for attempt in range(2):
                seen = box.lower[read], box.upper[read]
                dynamic = self.refill(box)
                if _state_bounds(dynamic, box):
                    self._spread(box)
                if not attempt:
                    self._supply_missing(box, dynamic)
                if np.array_equal(seen, (box.lower[read], box.upper[read])):
                    break
            _check(box)
        return box, dynamic

    def contract(self, start: Box, cutoff: float = np.inf) -> Box:
        """All that propagation can say about points whose objective is at most `cutoff`."""
        box, dynamic = self.settle(start)
        problem = self.problem
        rows = self._rows + _Inequalities.of_rows(dynamic)
        if cutoff < np.inf:
            paying = np.flatnonzero(problem.cost)
            rows += _Inequalities(0 * paying, paying, problem.cost[paying], cutoff_limit(problem, cutoff))
        with np.errstate(all="ignore"):
            for _ in range(_PASSES):
                before = box.upper - box.lower
                rows.narrow(box)
                _check(box)
                self._backward(box)
                self._forward(box)
                _check(box)
                if not (box.upper - box.lower < 0.9 * before).any():
                    break
        return box

    def forward(self, start: Box) -> Box:
        """The box with the bounds that its variables give to their functions, using no row."""
        box = start.copy()
        with np.errstate(all="ignore"):
            self._forward(box)
        return box

    def refill(self, box: Box) -> Rows:
        problem = self.problem
        rows = fill(problem.dynamic, problem.evaluator, problem.size, problem.bounds_state(box), lambda: box)
        return trustworthy(binding(rows))

    def _spread(self, box: Box) -> None:
        _check(box)
        self._forward(box)
        before = box.copy()
        self._copies.narrow(box)
        _check(box)
        if not (np.array_equal(before.lower, box.lower) and np.array_equal(before.upper, box.upper)):
            self._forward(box)

    def _forward(self, box: Box) -> None:
        for name in {cliques.variable for cliques in self.problem.cliques}:
            matrix = self.problem.variables[name]
            assert isinstance(matrix, Hermitian)
            _meet(box, matrix.diagonal, np.zeros(len(matrix.diagonal)), box.upper[matrix.diagonal])
            size = up(np.sqrt(box.upper[matrix.diagonal[matrix.pairs]].prod(axis=1)))
            for columns in (matrix.real, matrix.imaginary):
                _meet(box, columns, -size, size)
        bound_functions(self.problem.atoms, box)

    def _backward(self, box: Box, open_only: bool = False) -> None:
        """Only functions in rows that always hold are certain to be defined, so only they narrow."""
        for atoms in reversed(self.problem.atoms):
            chosen = self.problem.live[atoms.columns]
            if open_only and atoms.kind not in ("log", "power"):
                chosen &= np.isinf(box.upper[atoms.arguments] - box.lower[atoms.arguments]).any(axis=1)
            if atoms.matrix is not None or not chosen.any():
                continue
            z, arguments = atoms.columns[chosen], atoms.arguments[chosen]
            known = box.lower[arguments], box.upper[arguments]
            narrowed = RULES[atoms.kind].narrow((box.lower[z], box.upper[z]), *known, atoms.parameter[chosen])
            np.fmax.at(box.lower, arguments, np.minimum(narrowed[0], 1e300))
            np.fmin.at(box.upper, arguments, np.maximum(narrowed[1], -1e300))
            _check(box)

    def _supply_missing(self, box: Box, dynamic: Rows) -> None:
        rows = self._rows + _Inequalities.of_rows(dynamic)
        missing = -1
        for _ in range(4 * _PASSES):
            self._backward(box, open_only=True)
            rows = rows.only(rows.total(np.isinf(box.upper - box.lower)[rows.columns]) > 0)
            rows.supply(box)
            _check(box)
            self._forward(box)
            missing, before = int(np.isinf(box.lower).sum() + np.isinf(box.upper).sum()), missing
            if missing in (0, before):
                break


def bound_functions(all_atoms: Iterable[Atoms], box: Box) -> None:
    """Narrow each function's column to the range that its arguments allow."""
    for atoms in all_atoms:
        if atoms.matrix is None:
            bounds = box.lower[atoms.arguments], box.upper[atoms.arguments]
            _meet(box, atoms.columns, *RULES[atoms.kind].interval(*bounds, atoms.parameter))
        else:
            _meet(box, atoms.columns, _least(atoms, box, 1.0), -_least(atoms, box, -1.0))


def definitions(atoms: Atoms) -> sparse.csr_array:
    """Rows `matrix @ x - x[column]`, which equal minus the parameter."""
    assert atoms.matrix is not None
    count = len(atoms.columns)
    return atoms.matrix - sparse.csr_array(
        (np.ones(count), atoms.columns, np.arange(count + 1)), atoms.matrix.shape
    )


def cutoff_limit(problem: Problem, cutoff: float) -> np.ndarray:
    """The right side of the row `cost @ x <= limit`."""
    padding = problem.leeway + PADDING * (abs(cutoff) + abs(problem.offset))
    return np.array([cutoff - problem.offset + padding])


def _least(atoms: Atoms, box: Box, sign: float) -> np.ndarray:
    assert atoms.matrix is not None
    lengths, columns, values = np.diff(atoms.matrix.indptr), atoms.matrix.indices, sign * atoms.matrix.data
    rows = np.repeat(np.arange(len(lengths)), lengths)
    terms = values * np.where(values > 0, box.lower[columns], box.upper[columns])
    total = np.bincount(rows, terms, minlength=len(lengths)) + sign * atoms.parameter
    size = np.bincount(rows, np.abs(terms), minlength=len(lengths)) + np.abs(atoms.parameter)
    # A change of sign alone is exact, which keeps a symmetric interval symmetric.
    exact = (lengths == 1) & (atoms.parameter == 0) & (np.bincount(rows, np.abs(values), len(lengths)) == 1)
    return np.where(exact, total, down(total - atoms.leeway - (PADDING + 2.0**-52 * lengths) * size))


def _meet(box: Box, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    box.lower[columns] = np.fmax(box.lower[columns], lower)
    box.upper[columns] = np.fmin(box.upper[columns], upper)


def _state_bounds(rows: Rows, box: Box) -> bool:
    """Apply the rows of one term, and say whether there were any."""
    if (rows.lengths == 0).any():
        raise EmptyBoxError
    single = rows.lengths == 1
    entries = rows.matrix.indptr[:-1][single]
    columns, values, equal = rows.matrix.indices[entries], rows.matrix.data[entries], rows.equal[single]
    limit, exact = rows.rhs[single] / values, np.abs(values) == 1
    above, below = (values > 0) | equal, (values < 0) | equal
    leeway = rows.leeway[single] / np.abs(values)
    exact &= leeway == 0
    np.minimum.at(box.upper, columns[above], np.where(exact, limit, up(limit + leeway))[above])
    np.maximum.at(box.lower, columns[below], np.where(exact, limit, down(limit - leeway))[below])
    return bool(len(entries))


def _check(box: Box) -> None:
    crossed = np.flatnonzero(box.lower > box.upper)
    lower, upper = box.lower[crossed], box.upper[crossed]
    if (lower - upper > _CROSSING * np.maximum(np.minimum(np.abs(lower), np.abs(upper)), 1.0)).any():
        raise EmptyBoxError
    box.lower[crossed], box.upper[crossed] = upper, lower
