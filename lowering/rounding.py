"""How far rounding has moved each term of data from its value on paper, to first order.

A value no larger than its error, as in 0.1 + 0.2 - 0.3 or sin(pi), is a residue, and is taken as zero. As a
coefficient it would turn a row that says nothing into one that fixes a variable.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from hullc.compiler.terms import REDUCTIONS, Term
from hullc.lowering.arrays import COEFFICIENT_ERROR, ROUNDOFF
from hullc.lowering.frames import Frame
from hullc.lowering.sums import SUM_ERROR

if TYPE_CHECKING:
    from hullc.lowering.evaluate import Evaluator, State

# Residues are sought only among results that are less than this share of what they came from.
CANCELLED = 2.0**-30
# An error is magnified to find its effect, which would otherwise be lost in the next rounding.
_MAGNIFIED = 2.0**10
_EXACT = (
    "==",
    "!=",
    "<=",
    ">=",
    "<",
    ">",
    "and",
    "or",
    "not",
    "orientation",
    "text",
    "index",
    "row",
    "lb",
    "ub",
)
# The error of what is exact. It is known by its identity, which spares arithmetic on it.
_NONE = np.zeros(())


def residues(values: np.ndarray, sizes: np.ndarray | float, errors: Callable[[], np.ndarray]) -> np.ndarray:
    """Marks the values that are not zero, and no larger than their errors."""
    small = (np.abs(values) < CANCELLED * sizes) & (values != 0)
    if not small.any():
        return small
    known = errors()
    return small & (np.abs(values) <= known) & (known < np.inf)


def uncovered(errors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The part of each error that proofs do not already allow for. They keep a quarter for the rules."""
    beyond = np.fmin(np.maximum(errors - 0.75 * COEFFICIENT_ERROR * np.abs(values), 0.0), 1e100)
    return np.where(np.isfinite(values), beyond, 0.0)


class Rounding:
    """Errors are arrays over a frame, or scalars. That of a value which is not finite means nothing.

    `zeroed` has the largest residue of each sum of data, and of each statement by number, that had one.
    """

    def __init__(self, evaluator: Evaluator, functions: Mapping[str, Callable[..., np.ndarray]]) -> None:
        self._evaluator, self._functions = evaluator, functions
        self._known: dict[tuple[Term, Frame], np.ndarray] = {}
        self.zeroed: dict[Term | int, float] = {}

    def cleared(
        self, values: np.ndarray, sizes: np.ndarray | float, term: Term, frame: Frame, state: State | None
    ) -> np.ndarray:
        """The values just computed for a term, with zero in place of each residue."""
        if term.variable:
            return values
        found = residues(values, sizes, lambda: self._carried(term, frame, state))
        if not found.any():
            return values
        if not term.dynamic and term.op in ("add", "sum", "merged"):
            self.zeroed[term] = float(np.abs(np.where(found, values, 0.0)).max())
        return np.where(found, 0.0, values)

    def equalised(self, term: Term, frame: Frame, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The left side of a comparison, made equal to the right where only rounding parts them."""
        if term.dynamic or not left.dtype.kind == right.dtype.kind == "f":
            return left
        first, second = term.args
        found = residues(
            left - right, np.abs(right), lambda: self.error(first, frame) + self.error(second, frame)
        )
        return np.where(found, right, left) if found.any() else left

    def rounded(self, term: Term, frame: Frame) -> np.ndarray:
        """A term's values, whole where only rounding keeps them from it."""
        values = self._evaluator.value(term, frame)
        with np.errstate(all="ignore"):
            whole = np.round(values)
            found = residues(values - whole, np.abs(whole), lambda: self.error(term, frame))
        return np.where(found, whole, values)

    def error(self, term: Term, frame: Frame, state: State | None = None) -> np.ndarray:
        """The caller silences NumPy's warnings."""
        if term.op in _EXACT:
            return _NONE
        known = state.errors if state and term.dynamic else self._known
        if (term, frame) not in known:
            known[term, frame] = self._error(term, frame, state)
        return known[term, frame]

    def _error(self, term: Term, frame: Frame, state: State | None) -> np.ndarray:
        if term.op == "multiply" and len(term.args) == 2 and term.args[0].is_number(-1):
            return self.error(term.args[1], frame, state)
        size, carried = np.abs(self._evaluator.compact(term, frame, state)), self._carried(term, frame, state)
        error = (SUM_ERROR if term.op == "sum" or term.args[2:] else ROUNDOFF) * size
        if not term.dynamic:
            exact = (size == np.floor(size)) & ((size < 2.0**53) | (size == np.inf)) & (carried == 0)
            if exact.all():
                return _NONE
            error = np.where(exact, 0.0, error)
        if carried is _NONE:
            return error
        # A zero may have been a residue, which was as large as the error again.
        return error + (carried if size.all() else np.where(size == 0, 2 * carried, carried))

    def _carried(self, term: Term, frame: Frame, state: State | None) -> np.ndarray:
        """The part of a term's error that comes from its operands."""
        if term.op == "merged":
            return np.array(term.value[1])
        if term.op in REDUCTIONS:
            return self._over_set(term, frame, state)
        if term.op in ("number", "column"):
            return _NONE
        if term.op == "param":
            is_given = term.value in self._evaluator.settings or term.value in self._evaluator.data.scalars
            return (
                _NONE if is_given or not term.args else self.error(term.args[0], self._evaluator.root).max()
            )
        errors = [self.error(arg, frame, state) for arg in term.args]
        inexact = [error for error in errors if error is not _NONE]
        if not inexact or term.op in ("add", "norm", "sin", "cos"):
            return reduce(np.add, inexact or errors)
        operands = [self._evaluator.compact(arg, frame, state) for arg in term.args]
        if term.op == "select":
            return np.where(operands[0], errors[1], errors[2])
        if term.op == "multiply":
            return reduce(_times, zip(map(np.abs, operands), errors, strict=True))[1]
        if term.op == "divide":
            top, bottom = map(np.abs, operands)
            error = (errors[0] + top / bottom * errors[1]) / np.maximum(bottom - errors[1], 0.0)
            return np.where(bottom == np.inf, 0.0, error)
        if term.op == "power" and term.args[1].is_number(2):
            return errors[0] * (2 * np.abs(operands[0]) + errors[0])
        return _through(self._functions[term.op], operands, errors)

    def _over_set(self, term: Term, frame: Frame, state: State | None) -> np.ndarray:
        home, inner = map(self._evaluator.frame, term.value[:2])
        owners = inner.positions_in(home)
        errors = reduce(np.add, (self.error(arg, inner, state) for arg in term.args), np.zeros(inner.size))
        if term.op == "sum":
            return np.bincount(owners, errors, home.size)[frame.positions_in(home)]
        sizes = reduce(np.hypot, (self._evaluator.value(arg, inner, state) for arg in term.args), _NONE)
        whole = (term.op == "prod") & (errors == 0)
        shares = np.where(whole | (sizes == 0), 0.0, errors / sizes + 2 * ROUNDOFF)
        products = np.ones(home.size)
        np.multiply.at(products, owners, sizes)
        return (products * np.bincount(owners, shares, home.size))[frame.positions_in(home)]


def _times(
    a: tuple[np.ndarray, np.ndarray], b: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Of two sizes, each with its error."""
    if b[1] is _NONE:
        return a[0] * b[0], _NONE if a[1] is _NONE else a[1] * b[0]
    return a[0] * b[0], a[0] * b[1] if a[1] is _NONE else a[1] * (b[0] + b[1]) + a[0] * b[1]


def _through(
    function: Callable[..., np.ndarray], operands: Sequence[np.ndarray], errors: Sequence[np.ndarray]
) -> np.ndarray:
    """The error that a function takes from its operands. A move out of its domain counts for nothing."""
    total, places = _NONE, [place for place, error in enumerate(errors) if error.any()]
    value = function(*operands) if places else _NONE
    for place in places:
        change = _NONE
        for times in (1.0, _MAGNIFIED):
            moved = [*operands[:place], operands[place] + times * errors[place], *operands[place + 1 :]]
            change = np.fmax(change, np.abs(function(*moved) - value) / times)
        total = total + change
    return total
