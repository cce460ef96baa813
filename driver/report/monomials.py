"""The compiler's terms and monomials as text, in a statement's own index names."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from hullc.compiler.plan import Factor, Polynomial, Statement, Variable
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
    Number,
    Param,
    Power,
    Prod,
    Reduction,
    RowWithId,
    Scope,
    Select,
    Term,
    Text,
    Var,
)

# With each `let` written out a term can be vast, and the source is shown beside it anyway.
_LONGEST, _DEEPEST = 100, 10
_BINDER = re.compile(r"(\w+)\s+in\b")


class Printer:
    """`monomials` are the statement's, without coefficients. `factors` names each factor, at any depth."""

    def __init__(self, statement: Statement, variables: Mapping[str, Variable]) -> None:
        self._outer, self._variables = statement.index_names, variables
        self._known: dict[tuple[Term, tuple[str, ...]], str] = {}
        self.factors: dict[Term, str] = {}
        self.functions: dict[str, None] = {}
        self._seen: set[Factor] = set()
        texts = (text for row in statement.rows for text in self._monomials(row.polynomial, statement.scope))
        self.monomials = tuple(dict.fromkeys(texts))
        if switch := statement.switch:
            self.factors[switch.binary] = self._operand(switch.binary, self._outer, 0)

    def _monomials(self, polynomial: Polynomial, scope: Scope) -> Iterator[str]:
        for monomial in (monomial for monomial in polynomial if monomial.factors):
            inner = monomial.scope or scope
            names = self._names(inner)
            for factor in monomial.factors:
                self.factors.setdefault(factor.term, self._operand(factor.term, names, 0))
                if factor not in self._seen and factor.kind != "variable":
                    self._function(factor, inner)
            text = "*".join(self._operand(factor.term, names, 0) for factor in monomial.factors)
            yield self._reduction("sum", scope, inner, text) if monomial.scope else text

    def _function(self, factor: Factor, scope: Scope) -> None:
        self._seen.add(factor)
        if isinstance(factor.term, Prod):
            scope = factor.term.inner
        elif factor.kind != "affine":
            self.functions[factor.kind] = None
        for argument in factor.arguments:
            list(self._monomials(argument, scope))

    def _binders(self, scope: Scope) -> list[Scope]:
        binders = []
        while scope.parent:
            binders += [scope] * (scope.test is None)
            scope = scope.parent
        return binders[::-1]

    def _names(self, scope: Scope) -> tuple[str, ...]:
        """Statements share scopes, so the name in a scope's span may be taken here."""
        names = list(self._outer)
        for binder in self._binders(scope)[len(names) :]:
            found = _BINDER.search(binder.span.text[:_LONGEST]) if binder.span else None
            name = found[1] if found else "k"
            while name in names:
                name += "'"
            names.append(name)
        return tuple(names)

    def _reduction(self, word: str, home: Scope, inner: Scope, body: str) -> str:
        names = self._names(inner)
        binders = [
            f"{names[binder.levels - 1]} in "
            + (binder.table or "..".join(self._operand(end, names, 1) for end in binder.ends or ()))
            for binder in self._binders(inner)[home.levels :]
        ]
        tests = []
        while inner.parent and inner is not home:
            tests += [self._text(inner.test, names, 1)] if inner.test else []
            inner = inner.parent
        if not binders:
            return f"({body} if {' and '.join(tests[::-1])})"
        where = f" where {' and '.join(tests[::-1])}" * bool(tests)
        return f"{word}({', '.join(binders)}{where}, {body})"

    def _operand(self, term: Term, names: tuple[str, ...], depth: int) -> str:
        text = self._text(term, names, depth)
        is_loose = isinstance(term, Add | Multiply | Divide) or (
            isinstance(term, Logic) and term.operator == "or"
        )
        return f"({text})" if is_loose else text

    def _text(self, term: Term, names: tuple[str, ...], depth: int) -> str:
        if depth > _DEEPEST:
            return "..."
        if (term, names) not in self._known:
            text = self._compose(term, names, depth + 1)
            self._known[term, names] = text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."
        return self._known[term, names]

    def _compose(self, term: Term, names: tuple[str, ...], depth: int) -> str:
        if isinstance(term, Reduction):
            body = " + 1j*".join(self._text(arg, self._names(term.inner), depth) for arg in term.args)
            text = self._reduction("prod" if isinstance(term, Prod) else "sum", term.home, term.inner, body)
            return f"{term.part}({text})" if isinstance(term, Prod) and term.part else text
        arguments = term.args[:_LONGEST]
        show = self._operand if isinstance(term, Multiply | Divide | Power | Compare | Logic) else self._text
        parts = [show(arg, names, depth) for arg in arguments]
        match term:
            case Number():
                return f"{term.value:g}"
            case Infinity():
                return "inf" if term.sign > 0 else "-inf"
            case Text():
                return f'"{term.text}"'
            case Index():
                return names[term.level] if term.level < len(names) else f"k{term.level}"
            case Param():
                return term.name
            case Cell():
                return f"{parts[0]}.{term.column}"
            case RowWithId():
                return parts[0]
            case Var():
                text = term.name + f"[{','.join(parts)}]" * bool(parts)
                diagonal = self._variables[term.name].kind == "hermitian" and len(set(term.args)) == 1
                return text if term.part == "re" * diagonal else f"{term.part}({text})"
            case Add():
                return " + ".join(parts).replace("+ -", "- ")
            case Multiply():
                return f"-{'*'.join(parts[1:])}" if arguments[0].whole == -1 else "*".join(parts)
            case Divide():
                return "/".join(parts)
            case Power():
                return f"({parts[0]})^{parts[1]}" if isinstance(arguments[0], Power) else "^".join(parts)
            case Compare() | Logic():
                return f" {term.operator} ".join(parts)
            case Select():
                return f"(if {parts[0]} then {parts[1]} else {parts[2]})"
            case Bound():
                return f"{term.side}({parts[0]})"
            case Call():
                is_abs = term.function == "norm" and len(parts) == 1
                return f"{'abs' if is_abs else term.function}({', '.join(parts)})"
        return f"{type(term).__name__.lower()}({', '.join(parts)})"
