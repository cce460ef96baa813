"""Expressions to typed values: names are resolved, types checked and each `let` written out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import lru_cache

from hullc.compiler import limits
from hullc.compiler.interning import Terms, too_large
from hullc.compiler.names import Declaration, Namespace
from hullc.compiler.terms import (
    Cell,
    Compare,
    Index,
    Logic,
    Not,
    Orientation,
    Param,
    Prod,
    RowWithId,
    Scope,
    Select,
    Term,
    Text,
    Var,
)
from hullc.compiler.values import Arithmetic, Value
from hullc.grammar import syntax
from hullc.grammar.diagnostics import refusal, suggestion
from hullc.grammar.vocabulary import ARITY, CONSTANTS

# A model repeats its numbers, and reading one exactly is slow.
_fraction = lru_cache(maxsize=4096)(Fraction)


@dataclass(frozen=True)
class Context:
    scope: Scope
    indices: Mapping[str, Value]


class Resolver:
    def __init__(self, terms: Terms, namespace: Namespace) -> None:
        self.terms = terms
        self.arithmetic = Arithmetic(terms)
        self.namespace = namespace
        self.top = Context(terms.root, {})
        self._written_out: dict[tuple[str, tuple[Value, ...], Scope], Value] = {}
        self._open: list[str] = []
        self._depth = 0

    def value(self, node: syntax.Expr, context: Context) -> Value:
        if self._depth > limits.NESTING or len(self._written_out) > limits.TERMS:
            raise too_large(node.span)
        outer, self.terms.span = self.terms.span, node.span
        self._depth += 1
        try:
            return self._value(node, context)
        finally:
            self._depth -= 1
            self.terms.span = outer

    def number(self, node: syntax.Expr, context: Context) -> Value:
        value = self.value(node, context)
        if value.kind not in ("real", "complex"):
            hints = {"row": "take one of its columns with a dot", "condition": "write `if ... then 1 else 0`"}
            message = f"a number is needed here, but this is {value.description}"
            raise refusal("not-a-number", message, node.span, hints.get(value.kind, ""))
        return value

    def data(self, node: syntax.Expr, context: Context) -> Value:
        """A number that is known before solving and does not change with the bounds."""
        value = self.number(node, context)
        if value.variable or value.dynamic:
            what = "a variable" if value.variable else "lb() or ub()"
            hint = "state it as a constraint instead"
            raise refusal("not-data", f"this must be data, but it depends on {what}", node.span, hint)
        return value

    def real_data(self, node: syntax.Expr, context: Context) -> Term:
        value = self.data(node, context)
        if value.kind == "complex":
            raise refusal(
                "complex-argument", "a real number is needed here", node.span, "apply re() or abs()"
            )
        return value.real

    def condition(self, node: syntax.Expr, context: Context) -> Term:
        value = self.value(node, context)
        if value.kind not in ("condition", "real"):
            raise refusal(
                "not-a-condition", f"a condition is needed, but this is {value.description}", node.span
            )
        if value.variable:
            hint = "conditions may use data, lb() and ub(); a row that a binary z switches takes `when z`"
            raise refusal("not-data", "a condition cannot depend on a variable", node.span, hint)
        return (
            value.real
            if value.kind == "condition"
            else self.terms.make(Compare, value.real, self.terms.zero, operator="!=")
        )

    def enter(
        self, binders: Sequence[syntax.Binder], where: syntax.Expr | None, context: Context
    ) -> tuple[Context, Term | None]:
        """The context inside these binders, and the part of the filter that depends on the bounds.

        Each test is applied as soon as its indices exist, and equalities of columns first, so that they
        become joins.
        """
        tests = sorted(_conjuncts(where), key=lambda test: not _is_join(test))
        waiting = [(test, set(_names(test))) for test in tests]
        guards: list[Term] = []
        for position in range(len(binders) + 1):
            if position:
                context = self._bind(binders[position - 1], context)
            later = {binder.name for binder in binders[position:]}
            for test in [test for test, names in waiting if not names & later]:
                term = self.condition(test, context)
                joins = position > 0 and context.scope.test is None and not guards
                if term.dynamic:
                    guards.append(term)
                else:
                    context = replace(context, scope=self.terms.scope(context.scope, test=term, joins=joins))
            waiting = [(test, names) for test, names in waiting if names & later]
        return context, self.terms.make(Logic, *guards, operator="and") if guards else None

    def _bind(self, binder: syntax.Binder, context: Context) -> Context:
        if binder.name in context.indices:
            message = f"the index '{binder.name}' is already in use here"
            raise refusal("duplicate-name", message, binder.span, "give it another name")
        if context.scope.levels >= limits.INDICES:
            message = f"more than {limits.INDICES} indices are open here"
            raise refusal("expression-too-large", message, binder.span)
        terms, table = self.terms, self.table_of(binder.domain)
        terms.span = binder.span
        if isinstance(binder.domain, syntax.Range):
            ends = self.real_data(binder.domain.first, context), self.real_data(binder.domain.last, context)
            scope = terms.scope(context.scope, ends=ends)
        else:
            scope = terms.scope(context.scope, table=table)
        index = terms.make(Index, level=context.scope.levels, table=table)
        value = Value("row" if table else "real", index, terms.zero, table)
        return Context(scope, {**context.indices, binder.name: value})

    def table_of(self, domain: syntax.Name | syntax.Range) -> str | None:
        if isinstance(domain, syntax.Range):
            return None
        declared = self.namespace.declarations
        if not isinstance(declared.get(domain.name), syntax.TableDeclaration):
            tables = [name for name, item in declared.items() if isinstance(item, syntax.TableDeclaration)]
            hint = suggestion(domain.name, tables, "declare it with `table`, or write a range such as 1..n")
            raise refusal("unknown-table", f"there is no table named '{domain.name}'", domain.span, hint)
        return domain.name

    def _value(self, node: syntax.Expr, context: Context) -> Value:
        terms, arithmetic = self.terms, self.arithmetic
        match node:
            case syntax.Number(imaginary=True):
                return Value("complex", terms.zero, terms.number(_fraction(node.digits or node.value)))
            case syntax.Number():
                return arithmetic.real(terms.number(_fraction(node.digits or node.value)))
            case syntax.Text():
                return Value("text", terms.make(Text, text=node.value), terms.zero)
            case syntax.Name() if node.name in context.indices:
                return context.indices[node.name]
            case syntax.Name() if node.name in CONSTANTS:
                return arithmetic.real(self._constant(node.name))
            case syntax.Name() | syntax.Index():
                return self._reference(node, context)
            case syntax.Field():
                return self._field(node, context)
            case syntax.Call():
                return self._call(node, context)
            case syntax.Negate():
                return arithmetic.negate(self.number(node.operand, context))
            case syntax.Add():
                values = [self.number(operand, context) for operand in node.operands]
                signed = zip(("+", *node.operators), values, strict=True)
                return arithmetic.add(*(v if sign == "+" else arithmetic.negate(v) for sign, v in signed))
            case syntax.Multiply():
                values = [self.number(operand, context) for operand in node.operands]
                marked = list(zip(("*", *node.operators), values, strict=True))
                product = arithmetic.multiply(*(v for mark, v in marked if mark == "*"))
                divisors = [v for mark, v in marked if mark == "/"]
                return arithmetic.divide(product, arithmetic.multiply(*divisors)) if divisors else product
            case syntax.Power():
                return arithmetic.power(self.number(node.base, context), self.number(node.exponent, context))
            case syntax.Compare():
                sides = [(self.value(operand, context), operand) for operand in node.operands]
                tests = [self._compare(*pair) for pair in zip(node.operators, sides, sides[1:], strict=False)]
                return Value(
                    "condition",
                    tests[0] if len(tests) == 1 else terms.make(Logic, *tests, operator="and"),
                    terms.zero,
                )
            case syntax.Logic():
                tests = [self.condition(operand, context) for operand in node.operands]
                return Value("condition", terms.make(Logic, *tests, operator=node.operator), terms.zero)
            case syntax.Not():
                return Value("condition", terms.make(Not, self.condition(node.operand, context)), terms.zero)
            case syntax.Conditional():
                return self._conditional(node, context)
            case syntax.Reduce():
                return self._reduce(node, context)
        raise refusal("not-a-number", "`in [a, b]` can only be the whole of a row", node.span)

    def _constant(self, name: str) -> Term:
        if name == "inf":
            return self.terms.infinity(1)
        return self.terms.number(1, pi_power=1) if name == "pi" else self.terms.number(int(name == "true"))

    def _reference(self, node: syntax.Name | syntax.Index, context: Context) -> Value:
        if node.name in context.indices:
            raise refusal("wrong-indices", f"'{node.name}' is an index, and takes none itself", node.span)
        declared = self.namespace.declarations.get(node.name)
        if declared is None:
            known = list(self.namespace.declarations)
            known += [] if isinstance(node, syntax.Index) else [*context.indices, *CONSTANTS]
            hint = (
                "the imaginary unit is written 1j" if node.name in ("i", "j") and not context.indices else ""
            )
            hint = (
                hint
                or self._column_hint(node, context)
                or suggestion(node.name, known, "declare it with `var`, `param` or `let`")
            )
            raise refusal("unknown-name", f"'{node.name}' is not declared", node.span, hint)
        domains = self.domains(declared)
        given = node.indices if isinstance(node, syntax.Index) else ()
        if len(given) != len(domains):
            message = f"'{node.name}' takes {len(domains)} indices, but has {len(given)} here"
            raise refusal("wrong-indices", message, node.span, f"it is declared at {declared.span}")
        indices = tuple(
            self.index(index, table, context) for index, table in zip(given, domains, strict=True)
        )
        return self.declared_value(declared, indices, context.scope)

    def _column_hint(self, node: syntax.Name | syntax.Index, context: Context) -> str:
        """For `pmax[g]`, or `pmax` alone, where a table has such a column."""
        for table in self.namespace.declarations.values():
            if isinstance(table, syntax.TableDeclaration) and any(
                column.name == node.name for column in table.columns
            ):
                rows = [name for name, index in context.indices.items() if index.table == table.name]
                if rows:
                    return f"it is a column of '{table.name}': write {rows[-1]}.{node.name}"
        return ""

    def domains(self, declared: Declaration) -> list[str | None]:
        """The table of each index, or None for a range."""
        match declared:
            case syntax.Hermitian():
                return [self.table_of(declared.domain)] * 2
            case syntax.Variable() | syntax.Let():
                return [self.table_of(binder.domain) for binder in declared.binders]
            case syntax.TableDeclaration():
                return [declared.name]
        return []

    def index(self, node: syntax.Expr, table: str | None, context: Context) -> Value:
        return self._as_index(self.value(node, context), node, table)

    def _as_index(self, value: Value, node: syntax.Expr, table: str | None) -> Value:
        if value.variable or value.dynamic:
            raise refusal("not-data", "an index must be data", node.span)
        if value.table == table and value.kind in ("row", "real"):
            return value
        if table and value.kind in ("real", "text"):
            return Value("row", self.terms.make(RowWithId, value.real, table=table), self.terms.zero, table)
        wanted = f"a row of '{table}'" if table else "a whole number"
        raise refusal(
            "wrong-indices", f"this index must be {wanted}, but it is {value.description}", node.span
        )

    def declared_value(self, declared: Declaration, indices: tuple[Value, ...], scope: Scope) -> Value:
        terms, name = self.terms, declared.name
        if isinstance(declared, syntax.TableDeclaration):
            return indices[0]
        if isinstance(declared, syntax.Param | syntax.Let) or name in self.namespace.borrowed:
            return self._write_out(declared, indices, scope if indices else terms.root)
        keys = [index.real for index in indices]
        if isinstance(declared, syntax.Hermitian):
            ordered = sorted(keys, key=lambda key: key.serial)
            real = terms.make(Var, *ordered, name=name, part="re")
            if keys[0] is keys[1]:
                return self.arithmetic.real(real)
            stored = terms.make(Var, *ordered, name=name, part="im")
            return Value("complex", real, terms.multiply(terms.make(Orientation, *keys), stored))
        if declared.complex:
            real, imaginary = (terms.make(Var, *keys, name=name, part=part) for part in ("re", "im"))
            return Value("complex", real, imaginary)
        return self.arithmetic.real(terms.make(Var, *keys, name=name, part=""))

    def _write_out(self, declared: Declaration, indices: tuple[Value, ...], scope: Scope) -> Value:
        key = (declared.name, indices, scope)
        if key not in self._written_out:
            if declared.name in self._open:
                chain = " -> ".join([*self._open[self._open.index(declared.name) :], declared.name])
                raise refusal("circular-definition", f"a definition uses itself: {chain}", declared.span)
            self._open.append(declared.name)
            try:
                self._written_out[key] = self._definition(declared, indices, scope)
            finally:
                self._open.pop()
        return self._written_out[key]

    def _definition(self, declared: Declaration, indices: tuple[Value, ...], scope: Scope) -> Value:
        arithmetic = self.arithmetic
        if isinstance(declared, syntax.Param):
            default = [self.real_data(declared.default, self.top)] if declared.default else []
            return arithmetic.real(self.terms.make(Param, *default, name=declared.name))
        assert not isinstance(declared, syntax.TableDeclaration)
        if isinstance(declared, syntax.Hermitian):
            left, right = (self.vector(declared, index, scope) for index in indices)
            return arithmetic.multiply(left, arithmetic.conjugate(right))
        body = declared.body if isinstance(declared, syntax.Let) else declared.means
        if body is None:
            message = f"the exact model has no '{declared.name}', and nothing says what it stands for"
            raise refusal("missing-meaning", message, declared.span, "add `means` and an expression")
        names = [binder.name for binder in declared.binders]
        return self.value(body, Context(scope, dict(zip(names, indices, strict=True))))

    def vector(self, declared: syntax.Hermitian, index: Value, scope: Scope) -> Value:
        """One entry of the vector V that a Hermitian variable is V conj(V) of."""
        if declared.means is None:
            message = f"the exact model has no '{declared.name}', and nothing says what it stands for"
            raise refusal(
                "missing-meaning", message, declared.span, "add `means V` for W[i,k] = V[i] conj(V[k])"
            )
        span = declared.means.span
        entry = syntax.Index(span, declared.means.name, (syntax.Name(span, "#"),))
        return self.number(entry, Context(scope, {"#": index}))

    def _field(self, node: syntax.Field, context: Context) -> Value:
        row = self.value(node.row, context)
        if row.table is None:
            message = f"only a table's row has columns, but this is {row.description}"
            raise refusal("unknown-column", message, node.row.span)
        if row.variable or row.dynamic:
            raise refusal("not-data", "a row must be data", node.row.span)
        table = self.namespace.declarations[row.table]
        assert isinstance(table, syntax.TableDeclaration)
        columns = {column.name: column for column in table.columns}
        if node.name not in columns:
            hint = suggestion(node.name, columns, f"its columns are: {', '.join(columns) or 'none'}")
            raise refusal("unknown-column", f"'{row.table}' has no column '{node.name}'", node.span, hint)
        column = columns[node.name]
        default = [self.real_data(column.default, self.top)] if column.default else []
        term = self.terms.make(Cell, row.real, *default, table=row.table, column=node.name)
        if column.table:
            return Value("row", term, self.terms.zero, self.table_of(syntax.Name(column.span, column.table)))
        return self.arithmetic.real(term)

    def _call(self, node: syntax.Call, context: Context) -> Value:
        name, count = node.function, len(node.arguments)
        if name not in ARITY:
            hint = suggestion(name, ARITY, f"the functions are {', '.join(ARITY)}")
            hint = (
                f"index it with square brackets: {name}[...]" if name in self.namespace.declarations else hint
            )
            hint = "psd(W) can only be the whole of a row" if name == "psd" else hint
            raise refusal("unknown-function", f"there is no function named '{name}' here", node.span, hint)
        arguments = [self.number(argument, context) for argument in node.arguments]
        while name in ("min", "max") and len(arguments) > 2:
            # In pairs, so that the depth grows with the logarithm of their number.
            odd = len(arguments) % 2
            pairs = zip(arguments[odd::2], arguments[odd + 1 :: 2], strict=True)
            arguments[odd:] = [self.arithmetic.call(name, *pair) for pair in pairs]
        if len(arguments) != ARITY[name]:
            wanted = "one argument" if ARITY[name] == 1 else "two arguments"
            raise refusal("wrong-arguments", f"{name}() takes {wanted}, not {count}", node.span)
        return self.arithmetic.call(name, *arguments)

    def _compare(self, operator: str, *sides: tuple[Value, syntax.Expr]) -> Term:
        (a, left), (b, right) = sides
        if table := a.table or b.table:
            if a.table != b.table and operator not in ("==", "!="):
                raise refusal(
                    "bad-comparison", f"{a.description} has no order with {b.description}", left.span
                )
            a, b = self._as_index(a, left, table), self._as_index(b, right, table)
        elif not a.kind == b.kind == "real":
            raise refusal("bad-comparison", f"cannot compare {a.description} with {b.description}", left.span)
        return self.terms.make(Compare, a.real, b.real, operator=operator)

    def _conditional(self, node: syntax.Conditional, context: Context) -> Value:
        terms, home = self.terms, context.scope
        test = self.condition(node.condition, context)
        opposite, nodes = terms.make(Not, test), (node.then, node.otherwise)
        # Each branch is a sum over the elements that take it, so it is never evaluated for the others.
        scopes = [home if test.dynamic else terms.scope(home, test=holds) for holds in (test, opposite)]
        a, b = (
            self.value(branch, replace(context, scope=s)) for branch, s in zip(nodes, scopes, strict=True)
        )
        if "condition" in (a.kind, b.kind):
            # As `or` and `and` guard their right sides, each branch is evaluated only where it is taken.
            taken = [
                terms.make(Logic, holds, self.condition(branch, context), operator="and")
                for holds, branch in zip((test, opposite), nodes, strict=True)
            ]
            return Value("condition", terms.make(Logic, *taken, operator="or"), terms.zero)
        if not {a.kind, b.kind} <= {"real", "complex"}:
            if (a.kind, a.table) != (b.kind, b.table):
                message = f"one branch is {a.description} and the other {b.description}"
                raise refusal("not-a-number", message, node.span)
            if not test.dynamic and (a.real.reduces or b.real.reduces):
                # Both are evaluated everywhere, so their sums must range under the whole scope.
                a, b = (self._plain_choice(branch, context) for branch in nodes)
            return replace(a, real=terms.make(Select, test, a.real, b.real))
        if test.dynamic:
            return self.arithmetic.add(self._masked(a, test), self._masked(b, opposite))
        return self.arithmetic.add(self._total(a, home, scopes[0]), self._total(b, home, scopes[1]))

    def _plain_choice(self, node: syntax.Expr, context: Context) -> Value:
        """A branch that is known to be no number, with no scope for the branches inside it."""
        if not isinstance(node, syntax.Conditional):
            return self.value(node, context)
        a, b = self._plain_choice(node.then, context), self._plain_choice(node.otherwise, context)
        test = self.condition(node.condition, context)
        return replace(a, real=self.terms.make(Select, test, a.real, b.real))

    def _masked(self, value: Value, test: Term) -> Value:
        terms = self.terms
        if value.variable:
            switch = terms.make(Select, test, terms.one, terms.zero)
            return self.arithmetic.multiply(self.arithmetic.real(switch), value)
        parts = (value.real, value.imaginary)
        real, imaginary = (p if p is terms.zero else terms.make(Select, test, p, terms.zero) for p in parts)
        return Value(value.kind, real, imaginary)

    def _total(self, value: Value, home: Scope, inner: Scope) -> Value:
        total = self.terms.total
        return Value(value.kind, total(value.real, home, inner), total(value.imaginary, home, inner))

    def _reduce(self, node: syntax.Reduce, context: Context) -> Value:
        inner, guard = self.enter(node.binders, node.where, context)
        body = self.number(node.body, inner)
        home = context.scope
        self.terms.span = node.span
        if node.kind == "sum":
            return self._total(body if guard is None else self._masked(body, guard), home, inner.scope)
        if guard is not None:
            raise refusal("bound-misplaced", "the filter of a prod cannot use lb() or ub()", node.span)

        def product(part: str, *factors: Term) -> Term:
            return self.terms.make(Prod, *factors, home=home, inner=inner.scope, part=part)

        if body.kind == "real":
            return self.arithmetic.real(product("", body.real))
        return Value(
            "complex", product("re", body.real, body.imaginary), product("im", body.real, body.imaginary)
        )


def _conjuncts(node: syntax.Expr | None) -> list[syntax.Expr]:
    if isinstance(node, syntax.Logic) and node.operator == "and":
        return [test for operand in node.operands for test in _conjuncts(operand)]
    return [] if node is None else [node]


def _is_join(node: syntax.Expr) -> bool:
    if isinstance(node, syntax.Logic):
        return all(map(_is_join, node.operands))
    if not isinstance(node, syntax.Compare) or node.operators != ("==",):
        return False
    return all(isinstance(operand, syntax.Name | syntax.Field) for operand in node.operands)


def _names(node: object) -> Iterator[str]:
    if isinstance(node, syntax.Name):
        yield node.name
    elif isinstance(node, tuple):
        for item in node:
            yield from _names(item)
    elif isinstance(node, syntax.Node):
        for member in fields(node):
            yield from _names(getattr(node, member.name))
