"""Terms to enclosures of their values on paper, for all the elements of a scope at once.

Each case below is the operation of that name on enclosures, so a term's value on paper is inside its result
by induction. Only a choice can depart from paper: see `conditions.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import mul

import numpy as np

from hullc.compiler import limits
from hullc.compiler.terms import (
    Add,
    Bound,
    Call,
    Cell,
    Compare,
    Divide,
    Index,
    Infinity,
    Logic,
    Multiply,
    Not,
    Number,
    Orientation,
    Param,
    Power,
    Prod,
    Reduction,
    RowWithId,
    Scope,
    Select,
    Sum,
    Term,
    Text,
    Var,
)
from hullc.grammar.diagnostics import InputError, refusal, suggestion
from hullc.lowering.data import functions
from hullc.lowering.data.conditions import compare, whole_where_tied
from hullc.lowering.data.rationals import Exact, Rationals, total
from hullc.lowering.data.sets import Sets
from hullc.lowering.ir import enclosure
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.frames import Frame
from hullc.lowering.ir.tables import Dataset, Reading, Table

# A result whose error passes this share of it has lost most of its digits.
_CANCELLED = 1e-12


@dataclass
class State:
    """What a term may depend on beside data. `read` gives the value of a variable, lb() or ub()."""

    read: Callable[[Term, Frame], Enclosure]
    values: dict[tuple[Term, Frame], Enclosure] = field(default_factory=dict)


class Evaluator:
    """With `blank`, absent tables are empty and absent parameters zero, which shows a model's shape."""

    def __init__(self, data: Dataset, settings: Mapping[str, float], blank: bool = False) -> None:
        self.data, self.blank = data, blank
        self.given = {**data.scalars, **settings}
        self.rationals = Rationals(self)
        self.root = Frame(1)
        self._frames: dict[Scope, Frame] = {}
        self._values: dict[tuple[Term, Frame], Enclosure] = {}
        self._spent = 0
        # What has been read so far: the columns of each table, and the parameters with their values.
        self.read: dict[str, set[str]] = {}
        self.params: dict[str, float] = {}

    @staticmethod
    def resuming(reading: Reading) -> Evaluator:
        """One that has the same frames as the evaluator which made the reading."""
        evaluator = Evaluator(reading.data, reading.given, reading.blank)
        evaluator.root, evaluator._frames, evaluator._values = (
            reading.root,
            dict(reading.frames),
            dict(reading.values),
        )
        return evaluator

    def reading(self, kept: Iterable[tuple[Term, Frame]]) -> Reading:
        """What has been read so far, with the values of the `kept` terms."""
        values = {key: self._values[key] for key in kept}
        columns = {name: frozenset(read) for name, read in self.read.items()}
        return Reading(
            self.data,
            self.given,
            self.blank,
            self.root,
            dict(self._frames),
            values,
            columns,
            dict(self.params),
        )

    def spend(self, entries: int, user: Scope | Term) -> None:
        self._spent += entries
        if self._spent > limits.ENTRIES:
            message = f"the model passes the limit of {limits.ENTRIES:,} set elements and coefficients here"
            raise refusal("model-too-large", message, user.span)

    def frame(self, scope: Scope) -> Frame:
        if scope.parent is None:
            return self.root
        if scope not in self._frames:
            sets = Sets(self.frame, self.table, self.enclose, self.whole, self.holds, self.spend)
            self._frames[scope] = sets.elements(scope)
        return self._frames[scope]

    def table(self, name: str, user: Scope | Term) -> Table:
        if name in self.data.tables:
            self.read.setdefault(name, set())
            return self.data.tables[name]
        if self.blank:
            return Table(np.zeros(0, dtype=np.int64))
        raise self._absent(name, f"table '{name}'", user)

    def enclose(self, term: Term, frame: Frame, state: State | None = None) -> Enclosure:
        with np.errstate(all="ignore"):
            return self._compact(term, frame, state).spread(frame.size)

    def value(self, term: Term, frame: Frame, state: State | None = None) -> np.ndarray:
        """The computed values alone, for uses that no proof rests on."""
        return self.enclose(term, frame, state).value

    def holds(self, condition: Term, frame: Frame) -> np.ndarray:
        result = self.enclose(condition, frame)
        if (undecided := result.errors > 0).any():
            raise _undecided("whether this holds", condition, frame, undecided)
        return result.value

    def exponent(self, term: Term, frame: Frame) -> Enclosure:
        """A number that is exactly whole where only rounding keeps it from that."""
        given = self.enclose(term, frame)
        with np.errstate(all="ignore"):
            result = whole_where_tied(given)
        # Every double from 2^53 on is even, whatever the number that it was rounded from.
        huge = np.abs(result.value) >= 2.0**53
        if (undecided := huge & np.isfinite(result.value) & (given.errors > 0)).any():
            raise _undecided("whether this is even", term, frame, undecided)
        if (undecided := (result.errors == np.inf) & ~huge).any():
            raise _undecided("whether this is a whole number", term, frame, undecided)
        return result

    def whole(self, term: Term, frame: Frame) -> np.ndarray:
        values = self.exponent(term, frame).value
        if values.dtype.kind == "i":
            return values
        wrong = ~(np.abs(values) < 2.0**53) | (values != np.round(values))
        if wrong.any():
            raise refusal("bad-index", f"a whole number is needed here, not {values[wrong][0]:g}", term.span)
        return values.astype(np.int64)

    def _compact(self, term: Term, frame: Frame, state: State | None) -> Enclosure:
        """A scalar where every element has the same value."""
        known = state.values if state and (term.variable or term.dynamic) else self._values
        if (result := known.get((term, frame))) is None:
            result = known[term, frame] = self._compute(term, frame, state)
            if known is self._values and not result.is_exact and not isinstance(term, Number):
                result = known[term, frame] = self._sharpened(term, frame, result)
        return result

    def known(self, term: Term, frame: Frame, element: int) -> Enclosure | None:
        """One element of a term of data, if it has been evaluated in this frame."""
        result = self._values.get((term, frame))
        return result[element] if result is not None and result.value.ndim else result

    def _sharpened(self, term: Term, frame: Frame, result: Enclosure) -> Enclosure:
        """With exact values where they can be had: for a scalar, and for the elements that have cancelled."""
        if result.value.dtype.kind != "f":
            return result
        if not result.value.ndim:
            exact = (
                self.rationals.of(term, frame, 0)
                if frame.size and not (term.levels or term.reduces)
                else None
            )
            return result if exact is None or exact.symbols else self.rationals.enclosure(exact)
        if self.rationals.spent or not isinstance(term, Add | Sum | Call):
            return result
        values, errors = result.value.copy(), result.errors.copy()
        for element in np.flatnonzero(errors > _CANCELLED * np.abs(values)):
            if self.rationals.spent:
                break
            if (exact := self.rationals.of(term, frame, int(element))) and not exact.symbols:
                sharp = self.rationals.enclosure(exact)
                values[element], errors[element] = sharp.value, sharp.error
        return Enclosure.within(values, errors)

    def _compare(self, term: Compare, frame: Frame, operands: list[Enclosure]) -> Enclosure:
        """Values whose enclosures overlap are compared exactly where that can be done."""
        _check_comparable(term, frame, operands)
        result, (left, right) = compare(term.operator, *operands), operands
        if term.dynamic or (left.is_exact and right.is_exact):
            return result
        overlap = (np.abs(left.value - right.value) <= left.error + right.error) & (
            left.error + right.error > 0
        )
        result = result.spread(frame.size)
        values, errors = result.value.copy(), result.errors.copy()
        for element in np.flatnonzero(np.broadcast_to(overlap, frame.size)):
            if self.rationals.spent:
                break
            a, b = (self.rationals.of(arg, frame, int(element)) for arg in term.args)
            if a and b and (gap := total([a, b.times(-1)])) and not gap.symbols:
                sign = Enclosure.exact((gap.ratio > 0) - (gap.ratio < 0))
                values[element], errors[element] = compare(term.operator, sign, Enclosure.exact(0)).value, 0.0
        return Enclosure.within(values, errors)

    def _compute(self, term: Term, frame: Frame, state: State | None) -> Enclosure:
        match term:
            case Number():
                return self.rationals.enclosure(Exact(term.ratio, term.pi_power))
            case Infinity():
                return Enclosure.exact(term.sign * np.inf)
            case Text():
                return Enclosure.exact(term.text)
            case Index():
                index = frame.indices[term.level]
                return Enclosure.exact(index if term.table else index.astype(float))
            case Param():
                return self._param(term)
            case Cell():
                return self._cell(term, frame)
            case RowWithId():
                return Enclosure.exact(self._row(term, frame))
            case Var() | Bound():
                assert state is not None
                return state.read(term, frame)
            case Reduction():
                return self._reduce(term, frame, state)
            case Logic():
                return self._logic(term, frame, state)
        operands = [self._compact(arg, frame, state) for arg in term.args]
        return self._compare(term, frame, operands) if isinstance(term, Compare) else _apply(term, operands)

    def _logic(self, term: Logic, frame: Frame, state: State | None) -> Enclosure:
        """An operand is evaluated only for the elements that earlier ones leave open, so they guard it."""
        settles = term.operator == "or"
        value, error = np.full(frame.size, not settles), np.zeros(frame.size)
        for arg in term.args:
            open_ = np.flatnonzero((value != settles) | (error > 0))
            if term.dynamic or len(open_) == frame.size:
                operand = self._compact(arg, frame, state).spread(frame.size)[open_]
            else:
                operand = self._compact(arg, frame.child(open_), None).spread(len(open_))
            settled = (operand.value == settles) & (operand.errors == 0)
            value[open_[settled]] = settles
            error[open_] = np.where(settled, 0.0, error[open_] + operand.errors)
        return Enclosure.within(value, error)

    def _param(self, term: Param) -> Enclosure:
        if term.name in self.given:
            result = Enclosure.of_cells(float(self.given[term.name]))
        elif term.args:
            result = self.enclose(term.args[0], self.root)[0]
        elif self.blank:
            result = Enclosure.exact(0.0)
        else:
            hint = f"give it in the data, or with --set {term.name}=..."
            raise refusal("missing-data", f"the parameter '{term.name}' has no value", term.span, hint)
        self.params[term.name] = float(result.value)
        return result

    def _cell(self, term: Cell, frame: Frame) -> Enclosure:
        table, rows = self.table(term.table, term), self.whole(term.args[0], frame)
        default = self.enclose(term.args[1], self.root)[0] if term.args[1:] else None
        if term.column in table.columns:
            self.read[term.table].add(term.column)
            cells = table.enclosure(term.column)[rows]
            return cells if default is None else Enclosure.where(np.isnan(cells.value), default, cells)
        if default is None and frame.size:
            what = f"column '{term.column}' in table '{term.table}'"
            raise self._absent(f"{term.table}.{term.column}", what, term)
        return (default or Enclosure.exact(0)).spread(frame.size)

    def _row(self, term: RowWithId, frame: Frame) -> np.ndarray:
        ids, asked = self.table(term.table, term).ids, self.enclose(term.args[0], frame)
        wanted = asked.value
        if self.blank and not len(ids):
            raise self._absent(term.table, f"table '{term.table}'", term)
        if wanted.dtype.kind in "if":
            wanted = self.whole(term.args[0], frame)
        elif (undecided := asked.errors > 0).any():
            raise _undecided("which row this is", term, frame, undecided)
        if ids.dtype.kind not in "if" or wanted.dtype.kind not in "if":
            ids, wanted = ids.astype(str), wanted.astype(str)
        absent = ~np.isin(wanted, ids)
        if absent.any():
            key = str(wanted[absent][0])
            hint = suggestion(key, map(str, ids[:5000]))
            raise refusal("bad-index", f"'{term.table}' has no row '{key}'", term.span, hint)
        order = np.argsort(ids)
        return order[np.searchsorted(ids[order], wanted)]

    def _reduce(self, term: Reduction, frame: Frame, state: State | None) -> Enclosure:
        home, inner = self.frame(term.home), self.frame(term.inner)
        owners, parts = inner.positions_in(home), [self.enclose(arg, inner, state) for arg in term.args]
        if isinstance(term, Prod):
            result = enclosure.group_products(owners, parts, home.size)[term.part == "im"]
        else:
            result = enclosure.group_totals(owners, parts[0], home.size)
        return (result if term.variable else result.without_residues())[frame.positions_in(home)]

    def _absent(self, key: str, what: str, user: Scope | Term) -> InputError:
        if key in self.data.missing:
            return InputError(self.data.missing[key])
        if not self.data.name:
            hint = "give a data file after the model"
            return refusal("missing-data", f"the model needs {what}", user.span, hint)
        return refusal("missing-data", f"{self.data.name} has no {what}", user.span)


def _apply(term: Term, operands: list[Enclosure]) -> Enclosure:
    """A term that is a plain function of its operands."""
    match term:
        case Multiply():
            return -operands[1] if len(operands) == 2 and term.args[0].whole == -1 else reduce(mul, operands)
        case Divide():
            return operands[0] / operands[1]
        case Power():
            base, exponent = operands
            return functions.power(base, whole_where_tied(exponent))
        case Not():
            return Enclosure(np.logical_not(operands[0].value), operands[0].error)
        case Select():
            test, chosen = operands[0], Enclosure.where(operands[0].value, operands[1], operands[2])
            return chosen if test.is_exact else Enclosure.within(chosen.value, chosen.errors + test.error)
        case Orientation():
            return Enclosure.exact(np.sign(np.round(operands[1].value - operands[0].value)).astype(float))
        case Add():
            result = enclosure.total(operands)
        case Call():
            result = functions.call(term.function, *operands)
    return result if term.variable else result.without_residues()


def _check_comparable(term: Term, frame: Frame, operands: list[Enclosure]) -> None:
    if frame.size and not term.dynamic and any((x.value != x.value).any() for x in operands):
        hint = "look for 0/0, or a function outside its domain; rule that out in an earlier test"
        raise refusal("not-finite", "this condition compares something that is not a number", term.span, hint)


def _undecided(what: str, term: Term, frame: Frame, where: np.ndarray) -> InputError:
    at = f" at {frame.label(int(where.argmax()))}" if frame.indices else ""
    message = f"rounding error leaves it open {what}{at}"
    hint = "large terms cancel or overflow here; give the number that they leave"
    return refusal("not-decidable", message, term.span, hint)
