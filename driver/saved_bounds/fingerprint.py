"""Whether two models state the same problem on one set of data, and two variables mean the same.

An expression is evaluated modulo a large prime. Numbers, sums and products are themselves, and anything else
is a hash of its operands. So two expressions get one value if they are the same polynomial in the same
functions, and otherwise only by a collision of 252 bits (Schwartz 1980, Zippel 1979). Nothing is rounded:
comparing computed coefficients would confuse problems that differ by less than a double can show.

The data only removes what is not there: statements, variables and sums over no elements, columns that are
exactly 0 or 1 throughout, and branches that are never taken. Fingerprints are never stored.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction

import numpy as np

from hullc.compiler.plan import Plan, Polynomial, Statement, Variable
from hullc.compiler.terms import (
    Add,
    Call,
    Cell,
    Divide,
    Index,
    Infinity,
    Multiply,
    Number,
    Param,
    Power,
    Prod,
    Reduction,
    Scope,
    Select,
    Sum,
    Term,
)
from hullc.compiling.compiled import Compiled
from hullc.grammar.diagnostics import InputError
from hullc.grammar.vocabulary import has_limited_domain
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.ir.tables import Dataset

# A prime that is near no round number, so that no two literals which anyone would write differ by it.
_PRIME = 2**252 + 27742317777372353535851937790883648493
_LARGEST_POWER = 64
_AT_ZERO = {"sin": 0, "tan": 0, "norm": 0, "cos": 1, "exp": 1}


class OtherProblemError(Exception):
    """Saved bounds are not for this problem. The message says what they are for, as in "other data"."""


def given_params(plan: Plan, compiled: Compiled) -> dict[str, float | str]:
    """The plan's parameters that `--set` or the data gives, as JSON values. The rest are in its text."""
    given = {**compiled.data.scalars, **compiled.build.settings}
    values = {name: float(given[name]) for name in plan.all_params if name in given}
    return {name: value if math.isfinite(value) else str(value) for name, value in values.items()}


@dataclass(frozen=True)
class _Value:
    """`domain` has the functions in it that limit the variables, which they do even if they cancel."""

    residue: int
    domain: frozenset[int] = frozenset()


class Fingerprints:
    def __init__(self, data: Dataset, params: Mapping[str, float | str]) -> None:
        self._params = {name: float(value) for name, value in params.items()}
        self._evaluator = Evaluator(replace(data, scalars={}), self._params)
        self._values: dict[tuple[Term, Scope], _Value] = {}
        self._sets: dict[Scope, int] = {}

    def problem(self, plan: Plan, with_objective: bool) -> Hashable:
        """Of the exact model. Cuts, hints, and the names and order of statements do not count."""
        exact, parts = plan.exact or plan, set[Hashable]()
        try:
            for variable in exact.variables.values():
                if self._size(variable.scope):
                    limits = (
                        self._value(term, variable.scope) for term in (*variable.lower, *variable.upper)
                    )
                    kind = "whole" if variable.whole else variable.kind
                    parts.add((variable.name, kind, self._set(variable.scope), *limits))
            for statement in exact.statements:
                counts = statement.kind == "constraint" or (with_objective and statement.is_objective)
                if counts and self._size(statement.scope):
                    parts.update(self._rows(statement))
        except InputError:
            # A model that cannot be read on this data is like no other.
            return object()
        return frozenset(parts)

    def meaning(self, variable: Variable) -> Hashable:
        """Of what it stands for in the exact model. Equal names alone do not make two variables equal."""
        try:
            parts = [self._value(term, variable.scope).residue for term in variable.meaning]
        except InputError:
            return object()
        if not parts and variable.kind != "hermitian":
            indices = [_Value(_hash("index", index)) for index in enumerate(variable.scope.tables)]
            names = ("re", "im") if variable.kind == "complex" else ("",)
            parts = [_function("Var", (variable.name, part), indices).residue for part in names]
        return variable.kind, *parts

    def _rows(self, statement: Statement) -> Iterator[Hashable]:
        if statement.semidefinite:
            yield "psd", statement.semidefinite
        switch = statement.switch
        case = switch and (self._value(switch.binary, statement.scope), switch.value)
        for row in statement.rows:
            value = self._value(row.term, statement.scope)
            left, right = value.residue, -value.residue % _PRIME
            residue = {"<=": left, ">=": right, "==": min(left, right)}[row.sense]
            yield (
                statement.kind,
                case,
                self._set(statement.scope),
                row.sense == "==",
                residue,
                value.domain,
                self._domain(row.polynomial, statement.scope),
            )

    def _domain(self, polynomial: Polynomial, scope: Scope) -> frozenset[int]:
        """The functions that limit the variables, of those that are left once the row is multiplied out."""
        found: set[int] = set()
        for monomial in polynomial:
            inner = monomial.scope or scope
            if not self._size(inner) or not self._value(monomial.coefficient, inner).residue:
                continue
            for factor in monomial.factors:
                if has_limited_domain(factor.kind) and (value := self._value(factor.term, inner)).domain:
                    found.add(_hash(value.residue, self._set(inner)))
                below = factor.term.inner if isinstance(factor.term, Prod) else inner
                found.update(*(self._domain(argument, below) for argument in factor.arguments))
        return frozenset(found)

    def _size(self, scope: Scope) -> int:
        return self._evaluator.frame(scope).size

    def _set(self, scope: Scope) -> int:
        """Of a scope's elements, however its filters are written."""
        if scope not in self._sets:
            frame = self._evaluator.frame(scope)
            self._sets[scope] = _hash(scope.tables, frame.size, *map(_array_hash, frame.indices))
        return self._sets[scope]

    def _value(self, term: Term, scope: Scope) -> _Value:
        """Equal values are equal functions on the elements that their scopes share."""
        if (term, scope) not in self._values:
            self._values[term, scope] = self._computed(term, scope)
        return self._values[term, scope]

    def _computed(self, term: Term, scope: Scope) -> _Value:
        match term:
            case Number():
                return _Value(_fraction(term.ratio) * pow(_hash("pi"), term.pi_power, _PRIME) % _PRIME)
            case Infinity():
                return _decimal(term.sign * math.inf)
            case Index():
                return _Value(_hash("index", (term.level, term.table)))
            case Param() if term.name in self._params:
                return _decimal(self._params[term.name])
            case Param() if term.args:
                return self._value(term.args[0], scope)
            case Cell():
                return self._column(term, scope)
            case Select():
                return self._select(term, scope)
            case Reduction():
                return self._reduction(term)
        operands = [self._value(argument, scope) for argument in term.args]
        residues = [operand.residue for operand in operands]
        match term:
            case Add():
                return _combined(sum(residues), operands)
            case Multiply():
                # A term whose coefficient is zero is not in the problem, and neither is its domain.
                if any(value == _Value(0) for value in operands):
                    return _Value(0)
                return _combined(math.prod(residues), operands)
            case Divide() if isinstance(term.args[1], Number) and residues[1]:
                return _combined(residues[0] * pow(residues[1], -1, _PRIME), operands)
            case Divide():
                # Any other divisor may be zero or infinite for some element, so it cancels with nothing.
                divisor = operands[1]
                if divisor != _Value(1):
                    divisor = _function("reciprocal", None, [divisor], term.args[1].variable)
                return _combined(residues[0] * divisor.residue, [operands[0], divisor])
            case Power() if residues[1] <= _LARGEST_POWER:
                return _combined(pow(residues[0], residues[1], _PRIME), operands)
            case Call() if term.function in _AT_ZERO and not any(residues):
                return _combined(_AT_ZERO[term.function], operands)
            case Call():
                return _function(
                    term.function, None, operands, term.variable and has_limited_domain(term.function)
                )
        details = tuple(getattr(term, member.name) for member in fields(term)[len(fields(Term)) :])
        return _function(type(term).__name__, details, operands, term.variable and isinstance(term, Power))

    def _column(self, term: Cell, scope: Scope) -> _Value:
        """Its arguments are the row, and then any default."""
        table, column = self._evaluator.table(term.table, term), term.column
        row, *default = (self._value(argument, scope) for argument in term.args)
        values = table.columns.get(column)
        if values is None or np.isnan(values).all():
            return default[0] if default else _function("column", (term.table, column), [row])
        if values.dtype.kind == "f" and not np.any(table.errors.get(column, 0.0)):
            for constant in (0, 1):
                if (values == constant).all():
                    return _Value(constant)
        return _function("column", (term.table, column), [row, *default] if np.isnan(values).any() else [row])

    def _select(self, term: Term, scope: Scope) -> _Value:
        test, chosen, otherwise = term.args
        holds = self._evaluator.value(test, self._evaluator.frame(scope)) != 0
        if holds.all() or not holds.any():
            return self._value(chosen if holds.all() else otherwise, scope)
        branches = [self._value(chosen, scope), self._value(otherwise, scope)]
        return _function("select", (self._set(scope), _array_hash(holds)), branches)

    def _reduction(self, term: Reduction) -> _Value:
        home, inner, part = term.home, term.inner, term.part if isinstance(term, Prod) else "sum"
        if not self._size(inner):
            return _Value(0 if part in ("sum", "im") else 1)
        bodies = [self._value(argument, inner) for argument in term.args]
        # A branch of an `if` is a sum over the elements that take it, which may be all.
        always = inner.levels == home.levels and self._size(inner) == self._size(home)
        if isinstance(term, Sum) and (always or bodies == [_Value(0)]):
            return bodies[0]
        return _function("reduction", (home.levels, self._set(inner), part), bodies)


def _fraction(ratio: Fraction) -> int:
    return ratio.numerator * pow(ratio.denominator, -1, _PRIME) % _PRIME


def _decimal(value: float) -> _Value:
    """A double stands for the shortest decimal that gives it."""
    if not math.isfinite(value):
        return _Value(_hash(str(abs(value))) * (-1 if value < 0 else 1) % _PRIME)
    return _Value(_fraction(Fraction(repr(float(value)))))


def _combined(residue: int, operands: list[_Value]) -> _Value:
    return _Value(residue % _PRIME, frozenset[int]().union(*(operand.domain for operand in operands)))


def _function(name: str, detail: Hashable, operands: list[_Value], limits: bool = False) -> _Value:
    """With `limits`, it is not defined for all values of the variables."""
    residue = _hash(name, detail, [(operand.residue, sorted(operand.domain)) for operand in operands])
    limits = limits or any(operand.domain for operand in operands)
    return _Value(residue, frozenset([residue] if limits else []))


def _array_hash(values: np.ndarray) -> str:
    return hashlib.sha256(values.astype(np.int64).tobytes()).hexdigest()


def _hash(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()) % _PRIME
