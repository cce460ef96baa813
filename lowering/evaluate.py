"""Terms to arrays, for all the elements of a scope at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from hullc.compiler import limits
from hullc.compiler.terms import REDUCTIONS, Scope, Term
from hullc.grammar.diagnostics import InputError, refusal, suggestion
from hullc.lowering import sums
from hullc.lowering.arrays import ramps
from hullc.lowering.frames import Frame
from hullc.lowering.rounding import CANCELLED, Rounding
from hullc.lowering.tables import Dataset, Table


def _norm(*parts: Any) -> Any:
    return reduce(np.hypot, parts, 0.0)


def _orientation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sign(second - first).astype(float)


# Workers are sent these by pickle, so none may be a lambda.
_FOLDED: dict[str, Any] = {
    "multiply": np.multiply,
    "and": np.logical_and,
    "or": np.logical_or,
}
_APPLIED: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("divide", "power", "sin", "cos", "tan", "exp", "log")},
    "atan2": np.arctan2,
    "min": np.minimum,
    "max": np.maximum,
    "norm": _norm,
    "==": np.equal,
    "!=": np.not_equal,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "<": np.less,
    ">": np.greater,
    "not": np.logical_not,
    "select": np.where,
    "orientation": _orientation,
}
_COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
# These have a root that no number in double precision need meet, such as pi.
_WITH_ROOTS = ("sin", "cos", "tan", "log")


@dataclass
class State:
    """What a term may depend on beside data. `read` gives the value of a variable, lb() or ub()."""

    read: Callable[[Term, Frame], np.ndarray]
    values: dict[tuple[Term, Frame], np.ndarray] = field(default_factory=dict)
    errors: dict[tuple[Term, Frame], np.ndarray] = field(default_factory=dict)


class Evaluator:
    """With `blank`, absent tables are empty and absent parameters zero, which shows a model's shape."""

    def __init__(self, data: Dataset, settings: Mapping[str, float], blank: bool = False) -> None:
        self.data, self.settings, self.blank = data, settings, blank
        self.root = Frame(1)
        self._frames: dict[Scope, Frame] = {}
        self._spent = 0
        # What has been read so far: the columns of each table, and the parameters with their values.
        self.read: dict[str, set[str]] = {}
        self.params: dict[str, float] = {}
        self.rounding = Rounding(self, _APPLIED)

    def spend(self, entries: int, scope: Scope | Term) -> None:
        self._spent += entries
        if self._spent > limits.ENTRIES:
            message = f"the model passes the limit of {limits.ENTRIES:,} set elements and coefficients here"
            raise refusal("model-too-large", message, scope.span)

    def frame(self, scope: Scope) -> Frame:
        if scope.parent is None:
            return self.root
        if scope not in self._frames:
            self._frames[scope] = self._filter(scope) if scope.test else self._bind(scope)
        return self._frames[scope]

    def _bind(self, scope: Scope) -> Frame:
        assert scope.parent
        parent = self.frame(scope.parent)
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

    def _filter(self, scope: Scope) -> Frame:
        assert scope.parent and scope.test
        if scope.joins and (joined := self._join(scope.parent, scope.test)) is not None:
            return joined
        parent = self.frame(scope.parent)
        return parent.child(np.flatnonzero(self.value(scope.test, parent)))

    def _join(self, bind: Scope, test: Term) -> Frame | None:
        """A table's rows that equal something known outside it, without forming every pair."""
        options = test.args if test.op == "or" else (test,)
        if not (bind.table and bind.parent and bind.levels > 1) or any(o.op != "==" for o in options):
            return None
        level = bind.levels - 1
        sides = [sorted(option.args, key=lambda side: level not in side.levels) for option in options]
        if any(inner.levels != {level} or level in outer.levels for inner, outer in sides):
            return None
        if any(term.op in REDUCTIONS for term in test.walk()):
            return None
        parent, ids = self.frame(bind.parent), self.table(bind.table, bind).ids
        alone = Frame(len(ids), (np.arange(len(ids)),) * bind.levels, (ids,) * bind.levels)
        pairs, loose = [], False
        for inner, outer in sides:
            keys, wanted = self.value(inner, alone), self.value(outer, parent)
            order = np.argsort(keys, kind="stable")
            low = high = wanted
            if np.any(reach := _reach(keys, wanted)):
                low, high, loose = wanted - reach, wanted + reach, True
            first = np.searchsorted(keys[order], low, "left")
            lengths = (np.searchsorted(keys[order], high, "right") - first) * (wanted == wanted)
            self._check_size(float(lengths.sum()), bind)
            origin = np.repeat(np.arange(parent.size), lengths)
            pairs.append(origin * len(ids) + order[first[origin] + ramps(lengths)])
        origin, index = np.divmod(
            pairs[0] if len(pairs) == 1 else np.unique(np.concatenate(pairs)), len(ids) or 1
        )
        if loose:
            kept = self.value(test, parent.child(origin, index, ids))
            origin, index = origin[kept], index[kept]
        return parent.child(origin, index, ids)

    def _check_size(self, size: float, scope: Scope) -> None:
        if size > limits.SET_SIZE:
            message = f"this set has {size:,.0f} elements; the limit is {limits.SET_SIZE:,}"
            raise refusal(
                "set-too-large", message, scope.span, "a filter `where a.column == b` is a cheap join"
            )
        self.spend(int(size), scope)

    def table(self, name: str, user: Scope | Term) -> Table:
        if name in self.data.tables:
            self.read.setdefault(name, set())
            return self.data.tables[name]
        if self.blank:
            return Table(np.zeros(0, dtype=np.int64))
        raise self._absent(name, f"table '{name}'", user)

    def _absent(self, key: str, what: str, user: Scope | Term) -> InputError:
        if key in self.data.missing:
            return InputError(self.data.missing[key])
        if not self.data.name:
            return refusal(
                "missing-data", f"the model needs {what}", user.span, "give a data file after the model"
            )
        return refusal("missing-data", f"{self.data.name} has no {what}", user.span)

    def whole(self, term: Term, frame: Frame) -> np.ndarray:
        values = self.value(term, frame)
        if values.dtype.kind == "i":
            return values
        values = self.rounding.rounded(term, frame)
        wrong = ~(np.abs(values) < 2.0**53) | (values != np.round(values))
        if wrong.any():
            raise refusal("bad-index", f"a whole number is needed here, not {values[wrong][0]:g}", term.span)
        return values.astype(np.int64)

    def value(self, term: Term, frame: Frame, state: State | None = None) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self.compact(term, frame, state)
        return values if values.ndim else np.full(frame.size, values)

    def compact(self, term: Term, frame: Frame, state: State | None) -> np.ndarray:
        """The same, but a scalar where it is one, and with NumPy's warnings left to the caller."""
        if term.variable or term.dynamic:
            assert state is not None
            if (term, frame) not in state.values:
                state.values[term, frame] = np.asarray(self._compute(term, frame, state))
            return state.values[term, frame]
        if term not in frame.values:
            frame.values[term] = np.asarray(self._compute(term, frame, None))
        return frame.values[term]

    def _compute(self, term: Term, frame: Frame, state: State | None) -> Any:
        if term.op == "add":
            total, size = sums.added([self.compact(arg, frame, state) for arg in term.args])
            return self.rounding.cleared(total, size, term, frame, state)
        if term.op in _FOLDED:
            return reduce(_FOLDED[term.op], (self.compact(arg, frame, state) for arg in term.args))
        if term.op in _APPLIED:
            operands = [self.compact(arg, frame, state) for arg in term.args]
            if term.op in _COMPARISONS:
                _check_comparable(term, frame, operands)
                operands[0] = self.rounding.equalised(term, frame, *operands)
            values = _APPLIED[term.op](*operands)
            return (
                self.rounding.cleared(values, 1.0, term, frame, state) if term.op in _WITH_ROOTS else values
            )
        match term.op:
            case "number" | "text":
                return term.value
            case "merged":
                return self.rounding.cleared(np.array(term.value[0]), np.inf, term, frame, state)
            case "index":
                level, table = term.value
                return frame.indices[level] if table else frame.indices[level].astype(float)
            case "param":
                self.params[term.value] = self._param(term)
                return self.params[term.value]
            case "column":
                return self._column(term, frame)
            case "row":
                return self._row(term, frame)
            case "var" | "lb" | "ub":
                assert state is not None
                return state.read(term, frame)
        return self._reduce(term, frame, state)

    def _param(self, term: Term) -> float:
        for given in (self.settings, self.data.scalars):
            if term.value in given:
                return float(given[term.value])
        if term.args or self.blank:
            return float(self.value(term.args[0], self.root)[0]) if term.args else 0.0
        message = f"the parameter '{term.value}' has no value"
        raise refusal(
            "missing-data", message, term.span, f"give it in the data, or with --set {term.value}=..."
        )

    def _column(self, term: Term, frame: Frame) -> np.ndarray:
        name, column = term.value
        table, rows = self.table(name, term), self.value(term.args[0], frame)
        default = self.value(term.args[1], self.root)[0] if term.args[1:] else None
        if column in table.columns:
            self.read[name].add(column)
            values = table.columns[column][rows]
            return values if default is None else np.where(np.isnan(values), default, values)
        if default is None and frame.size:
            raise self._absent(f"{name}.{column}", f"column '{column}' in table '{name}'", term)
        return np.full(frame.size, 0 if default is None else default)

    def _row(self, term: Term, frame: Frame) -> np.ndarray:
        ids, wanted = self.table(term.value, term).ids, self.value(term.args[0], frame)
        if self.blank and not len(ids):
            raise self._absent(term.value, f"table '{term.value}'", term)
        if ids.dtype.kind not in "if" or wanted.dtype.kind not in "if":
            ids = ids.astype(str)
            wanted = self.whole(term.args[0], frame).astype(str) if wanted.dtype.kind in "if" else wanted
        absent = ~np.isin(wanted, ids)
        if absent.any():
            key = str(wanted[absent][0]).removesuffix(".0")
            hint = suggestion(key, map(str, ids[:5000]))
            raise refusal("bad-index", f"'{term.value}' has no row '{key}'", term.span, hint)
        order = np.argsort(ids)
        return order[np.searchsorted(ids[order], wanted)]

    def _reduce(self, term: Term, frame: Frame, state: State | None) -> np.ndarray:
        home, inner = self.frame(term.value[0]), self.frame(term.value[1])
        owners = inner.positions_in(home)
        parts = [self.value(arg, inner, state) for arg in term.args]
        places = frame.positions_in(home)
        if term.op == "sum":
            totals, sizes = sums.grouped(owners, parts[0], home.size)
            return self.rounding.cleared(totals[places], sizes[places], term, frame, state)
        products = np.ones(home.size, dtype=complex if parts[1:] else float)
        np.multiply.at(products, owners, parts[0] + 1j * parts[1] if parts[1:] else parts[0])
        wanted = products.imag if term.value[2:] == (1,) else products.real
        return self.rounding.cleared(wanted[places], np.abs(products[places]), term, frame, state)


def _check_comparable(term: Term, frame: Frame, operands: list[np.ndarray]) -> None:
    if frame.size and not term.dynamic and any((x != x).any() for x in operands):
        hint = "look for 0/0, or a function outside its domain; rule that out in an earlier test"
        raise refusal("not-finite", "this condition compares something that is not a number", term.span, hint)


def _reach(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray | int:
    """How far from each wanted value a key may be and still equal it, but for rounding."""
    if any(own.dtype.kind == "f" and (own != np.floor(own)).any() for own in (keys, wanted)):
        return np.where(np.isfinite(wanted), CANCELLED * np.abs(wanted), 0.0)
    return 0
