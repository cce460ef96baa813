"""Checks that what a variation wrote means the same in a relaxation and in its exact model.

The same text is read in both, but a name may stand for different things in each. So the relaxation's term,
with each variable put for what it `means`, is compared with the exact model's. Both are evaluated with an
arbitrary number for each variable and cell. Only analytic operations are carried out, and two different
analytic functions all but never agree at such a point. Any other operation, such as abs() or a sum over a
set, gives an arbitrary number that depends on its arguments alone.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import mpmath

from hullc.compiler.plan import Plan, Statement, Variable
from hullc.compiler.terms import (
    Add,
    Call,
    Cell,
    Divide,
    Index,
    Multiply,
    Number,
    Orientation,
    Param,
    Power,
    Reduction,
    Term,
    Var,
)
from hullc.grammar.diagnostics import Diagnostic, warning
from hullc.grammar.variations import Changes

# Far more than the range of doubles spans, so that no coefficient is too small to be seen.
_DIGITS, _SPARE_DIGITS = 1200, 100
_MOST_BITS = 1500


def disagreements(plan: Plan, exact: Plan, changes: Changes) -> Iterator[Diagnostic]:
    sampler = _Sampler(plan.variables)
    for ours in (statement for statement in plan.statements if statement.name in changes.rows):
        # The same term is added to every objective, whatever its name and filter.
        anywhere = ours.is_objective and bool(ours.added)
        theirs = [
            other
            for other in exact.statements
            if (other.is_objective if anywhere else (other.name, other.scope) == (ours.name, ours.scope))
        ]
        if not theirs or not all(_same_change(ours, other, sampler) for other in theirs):
            yield _differs(ours.name, ours.source.span)
    for name in sorted(changes.definitions & plan.variables.keys() & exact.variables.keys()):
        here, there = plan.variables[name], exact.variables[name]
        if here.scope is not there.scope or not sampler.agree(
            [*here.lower, *here.upper], [*there.lower, *there.upper]
        ):
            yield _differs(name, here.span)
    # The models' own rows use these. Only the variation's rows, compared above, use a new one.
    for name in sorted(changes.replaced & plan.varied.keys() & exact.varied.keys()):
        (place, parts), (_, others) = plan.varied[name], exact.varied[name]
        if not sampler.agree(parts, others):
            yield _differs(name, place)


def mixed_objectives(plan: Plan, exact: Plan, copy: str) -> Iterator[Diagnostic]:
    """For two models of which one reads an edited `copy` of a shipped file, and the other the file itself."""
    sampler = _Sampler(plan.variables)
    for ours in (statement for statement in plan.statements if statement.is_objective):
        theirs = (other for other in exact.statements if (other.kind, other.scope) == (ours.kind, ours.scope))
        if not any(sampler.agree([ours.rows[0].term], [other.rows[0].term]) for other in theirs):
            message = "the model and its exact model read two versions of this file, with other objectives"
            hint = "state the change as a variation for --with, or copy each file that includes this one"
            yield Diagnostic("two-versions", message, copy, hint)
            return


def loose_variables(plan: Plan, changes: Changes) -> Iterator[Diagnostic]:
    """Variables that a variation uses, and that no other row of the relaxation has."""
    tied = {
        name
        for row in plan.statements
        if row.name not in changes.rows or row.added
        for name in _variables(row, added=False)
    }
    for statement in (statement for statement in plan.statements if statement.name in changes.rows):
        for name in sorted(_variables(statement) - tied - changes.definitions):
            message = f"this relaxation ties '{name}' to nothing else, so the bound may gain little from this"
            hint = "write it in the variables that the relaxation's own rows use, or choose one that has it"
            yield warning("variation-not-relaxed", message, statement.source.span, hint)


def _same_change(ours: Statement, theirs: Statement, sampler: _Sampler) -> bool:
    """One term added to two objectives keeps their order. In a row, its effect rests on the row's side and
    scale, so rows must agree as a whole."""
    if ours.is_objective and ours.added:
        return sampler.agree(list(ours.added), list(theirs.added))
    if [row.sense for row in ours.rows] != [row.sense for row in theirs.rows]:
        return False
    if (ours.switch and ours.switch.value) != (theirs.switch and theirs.switch.value):
        return False
    return sampler.agree(ours.terms, theirs.terms)


def _variables(statement: Statement, added: bool = True) -> set[str]:
    """Those whose values it uses, not just their bounds. Without `added`, those outside the added terms."""
    names, waiting = set(), statement.terms
    seen = set() if added else set(statement.added)
    while waiting:
        if (term := waiting.pop()).variable and term not in seen:
            seen.add(term)
            names |= {term.name} if isinstance(term, Var) else set()
            waiting += term.args
    return names


def _differs(name: str, place: Any) -> Diagnostic:
    message = (
        f"'{name}' does not mean the same in this model as in its exact model, so the bound could be wrong"
    )
    hint = "the row, or a `let`, `param` or `means` that it uses, differs between the two; write them alike"
    return Diagnostic("variation-differs", message, place, hint)


class _Sampler:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables, self._math = variables, mpmath.mp.clone()
        self._math.dps = _DIGITS
        self._rounding = self._math.mpf(10) ** (_SPARE_DIGITS - _DIGITS)
        self._known: dict[tuple[Term, tuple[Any, ...], bool], Any] = {}

    def agree(self, relaxed: list[Term], exact: list[Term]) -> bool:
        pairs = zip(
            (self._value(term, (), True) for term in relaxed),
            (self._value(term, (), False) for term in exact),
            strict=False,
        )
        return len(relaxed) == len(exact) and all(self._math.almosteq(a, b, self._rounding) for a, b in pairs)

    def _arbitrary(self, *key: object) -> Any:
        """A number between 1 and 2 that depends on the key alone."""
        text = repr(
            [
                self._math.nstr(part, _DIGITS - _SPARE_DIGITS) if hasattr(part, "conjugate") else part
                for part in key
            ]
        )
        return 1 + self._math.mpf(int.from_bytes(hashlib.sha256(text.encode()).digest())) / 2**256

    def _value(self, term: Term, indices: tuple[Any, ...], relaxed: bool) -> Any:
        """`indices` stands for the first levels' indices. With `relaxed`, variables are the relaxation's."""
        key = term, indices, relaxed and term.variable
        if key not in self._known:
            value = self._compute(term, indices, relaxed)
            # In a sum, a product so large would hide the other terms, and one so small would be hidden.
            if (
                isinstance(term, Multiply | Divide | Power | Number)
                and value
                and abs(self._math.mag(value)) > _MOST_BITS
            ):
                value = self._arbitrary("extreme", value)
            self._known[key] = value
        return self._known[key]

    def _compute(self, term: Term, indices: tuple[Any, ...], relaxed: bool) -> Any:
        math = self._math
        operands = [self._value(arg, indices, relaxed) for arg in term.args]
        match term:
            case Number():
                return math.mpf(term.ratio.numerator) / term.ratio.denominator * math.pi**term.pi_power
            case Index():
                return self._index(term.level, indices)
            case Var() if relaxed and self._variables[term.name].meaning:
                return self._meaning(term, operands)
            case Var():
                return self._arbitrary(term.name, term.part, *operands)
            case Param():
                return self._arbitrary(term.name, *operands)
            case Cell():
                return self._arbitrary(term.table, term.column, *operands)
            case Add():
                return math.fsum(operands)
            case Multiply():
                return math.fprod(operands)
            case Divide() if operands[1]:
                return operands[0] / operands[1]
            case Power() if term.args[1].whole is not None and abs(operands[1]) < 100 and operands[0]:
                return operands[0] ** term.args[1].whole
            case Call(function="sin" | "cos") if abs(operands[0]) < 1e9:
                return getattr(math, term.function)(operands[0])
            case Call(function="norm"):
                return self._arbitrary("norm", math.fsum(operands, squared=True))
            case Orientation():
                return math.sign(operands[1] - operands[0])
            case Reduction():
                outer = (self._index(level, indices) for level in range(term.home.levels))
                kind = type(term).__name__, getattr(term, "part", ""), str(id(term.inner))
                return self._arbitrary(*kind, *outer, *operands)
        # Of anything else it is enough to know that equal arguments give equal values.
        details = [value for name, value in vars(term).items() if name not in Term.__dataclass_fields__]
        return self._arbitrary(type(term).__name__, *map(str, details), *operands)

    def _index(self, level: int, indices: tuple[Any, ...]) -> Any:
        """An index of a sum depends on those outside it, and so cannot be taken for one of them."""
        if level < len(indices):
            return indices[level]
        return self._arbitrary("index", self._index(level - 1, indices) if level else "")

    def _meaning(self, term: Var, indices: list[Any]) -> Any:
        variable = self._variables[term.name]
        if variable.kind != "hermitian":
            return self._value(variable.meaning[term.part == "im"], tuple(indices), False)
        first, second = (
            self._math.mpc(*(self._value(part, (index,), False) for part in variable.meaning))
            for index in sorted(indices)
        )
        entry = first * second.conjugate()
        return entry.imag if term.part == "im" else entry.real
