"""The elements of index scopes: a table's rows or a range under each outer element, then filters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hullc.compiler import limits
from hullc.compiler.terms import Compare, Logic, Scope, Term
from hullc.grammar.diagnostics import refusal
from hullc.lowering.ir.arrays import ramps
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.tables import Table


@dataclass(frozen=True)
class Sets:
    """Builds frames, by what the evaluator lends it. `spend` charges elements to the model's size limit."""

    frame: Callable[[Scope], Frame]
    table: Callable[[str, Scope], Table]
    enclose: Callable[[Term, Frame], Enclosure]
    whole: Callable[[Term, Frame], np.ndarray]
    holds: Callable[[Term, Frame], np.ndarray]
    spend: Callable[[int, Scope], None]

    def elements(self, scope: Scope) -> Frame:
        assert scope.parent
        if scope.test is None:
            return self._bind(self.frame(scope.parent), scope)
        if scope.joins and (sides := _join_sides(scope.parent, scope.test)):
            return self._join(scope.parent, scope.test, sides)
        parent = self.frame(scope.parent)
        return parent.child(np.flatnonzero(self.holds(scope.test, parent)))

    def _bind(self, parent: Frame, scope: Scope) -> Frame:
        if scope.table:
            ids = self.table(scope.table, scope).ids
            first, lengths = np.zeros(parent.size), np.full(parent.size, float(len(ids)))
        else:
            assert scope.ends
            ids, (first, last) = None, (self.whole(end, parent) for end in scope.ends)
            lengths = np.maximum(last - first + 1.0, 0)
        self._check_size(float(lengths.sum()), scope)
        lengths = lengths.astype(np.int64)
        origin = np.repeat(np.arange(parent.size), lengths)
        return parent.child(origin, first.astype(np.int64)[origin] + ramps(lengths), ids)

    def _join(self, binder: Scope, test: Term, sides: list[list[Term]]) -> Frame:
        """A table's rows that equal something known outside it, without forming every pair."""
        assert binder.parent and binder.table
        parent, ids = self.frame(binder.parent), self.table(binder.table, binder).ids
        rows_alone = Frame(len(ids), (np.arange(len(ids)),) * binder.levels, (ids,) * binder.levels)
        pairs, all_exact = [], True
        for inner, outer in sides:
            keys, wanted = self.enclose(inner, rows_alone), self.enclose(outer, parent)
            origin, rows = self._overlaps(keys, wanted, binder)
            pairs.append(origin * len(ids) + rows)
            all_exact &= keys.is_exact and wanted.is_exact
        found = pairs[0] if len(pairs) == 1 and all_exact else np.unique(np.concatenate(pairs))
        origin, rows = np.divmod(found, len(ids) or 1)
        if not all_exact:
            kept = self.holds(test, parent.child(origin, rows, ids))
            origin, rows = origin[kept], rows[kept]
        return parent.child(origin, rows, ids)

    def _overlaps(self, keys: Enclosure, wanted: Enclosure, binder: Scope) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a wanted value and a key, among which are all whose enclosures overlap. NaN meets none."""
        with np.errstate(all="ignore"):
            numbers = np.flatnonzero(keys.value == keys.value)
            order = numbers[np.argsort(keys.lower[numbers], kind="stable")]
            first = np.searchsorted(np.maximum.accumulate(keys.upper[order]), wanted.lower, "left")
            last = np.searchsorted(keys.lower[order], wanted.upper, "right")
        lengths = np.maximum(last - first, 0) * (wanted.value == wanted.value)
        self._check_size(float(lengths.sum()), binder)
        origin = np.repeat(np.arange(len(lengths)), lengths)
        return origin, order[first[origin] + ramps(lengths)]

    def _check_size(self, size: float, scope: Scope) -> None:
        if size > limits.SET_SIZE:
            message = f"this set has {size:,.0f} elements; the limit is {limits.SET_SIZE:,}"
            hint = "a filter `where a.column == b` is a cheap join"
            raise refusal("set-too-large", message, scope.span, hint)
        self.spend(int(size), scope)


def _join_sides(binder: Scope, test: Term) -> list[list[Term]]:
    """If the test is an `or` of equalities between the binder's row and outer indices: the sides of each."""
    options = test.args if isinstance(test, Logic) and test.operator == "or" else (test,)
    if not (binder.table and binder.levels > 1) or test.reduces:
        return []
    if not all(isinstance(option, Compare) and option.operator == "==" for option in options):
        return []
    level = binder.levels - 1
    sides = [sorted(option.args, key=lambda side: level not in side.levels) for option in options]
    return (
        sides if all(inner.levels == {level} and level not in outer.levels for inner, outer in sides) else []
    )
