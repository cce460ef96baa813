"""Statements to a plan. Each is checked on its own, so one run reports several faults."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hullc.compiler.expand import Expander
from hullc.compiler.interning import Terms, too_large
from hullc.compiler.names import collect
from hullc.compiler.plan import (
    EDITION,
    ENCODINGS,
    Definition,
    Plan,
    Polynomial,
    Requirement,
    Row,
    Scale,
    Sense,
    Statement,
    Switch,
    Variable,
)
from hullc.compiler.resolve import Context, Resolver
from hullc.compiler.terms import Bound, Scope, Term, Var
from hullc.compiler.values import Value
from hullc.compiler.wholeness import is_whole
from hullc.grammar import syntax
from hullc.grammar.diagnostics import Diagnostic, InputError, Span, refusal, suggestion, warning
from hullc.grammar.expansion import ModelText
from hullc.grammar.variations import Changes
from hullc.grammar.vocabulary import CONSTANTS

_MOST_FAULTS = 20
_SIGN_STARTS_LINE = re.compile(r"\n[^\S\n]*+[-+−–]")


def make_plan(model: ModelText, edition: int = EDITION) -> Plan:
    """Check a model and its exact model, and factor their statements."""
    faults: list[Diagnostic] = []
    terms = Terms(edition)
    expander = Expander(terms)
    exact = _Planner(model.exact, model, expander, faults, None) if model.exact else None
    exact_plan = exact.plan() if exact else None
    planner = _Planner(model, model.exact, expander, faults, exact)
    plan = planner.plan()
    warnings = planner.warnings
    if exact_plan:
        faults += _differing_columns(plan, exact_plan)
    if exact_plan and (model.changes != Changes() or model.mixed_copy) and not faults:
        from hullc.compiler.agreement import disagreements, loose_variables, mixed_objectives

        faults += mixed_objectives(plan, exact_plan, model.mixed_copy) if model.mixed_copy else ()
        faults += disagreements(plan, exact_plan, model.changes)
        warnings += loose_variables(plan, model.changes)
    if faults:
        distinct = {str(fault): fault for fault in faults[: 5 * _MOST_FAULTS]}
        raise InputError(*list(distinct.values())[:_MOST_FAULTS])
    return replace(
        plan,
        exact=exact_plan,
        edition=edition,
        warnings=tuple(warnings),
        left_out=tuple(name for name, _ in model.changes.left_out),
    )


def _differing_columns(plan: Plan, exact: Plan) -> Iterator[Diagnostic]:
    """Both models read the same data, so a column cannot hold rows in one and something else in the other."""
    theirs = {(table.name, column.name): column for table in exact.tables for column in table.columns}
    for table in plan.tables:
        for column in table.columns:
            if (other := theirs.get((table.name, column.name), column)).table != column.table:
                message = f"the exact model declares {table.name}.{column.name} otherwise, at {other.span}"
                yield Diagnostic("duplicate-name", message, column.span, "declare it alike in both")


def _check_chain(chain: syntax.Compare) -> None:
    """A row that lacks its keyword, and starts with a sign, reads as more of the row above."""
    if {"<=", ">="} <= set(chain.operators):
        message = "a chain cannot have both <= and >="
    elif any(
        _SIGN_STARTS_LINE.search(_between(*around))
        for around in zip(chain.operands, chain.operands[2:], strict=False)
    ):
        message = "this could be one chain, or two rows of which the second starts with a sign"
    else:
        return
    hint = "start each row with 'constraint name:'; in a chain, break a line after the sign"
    raise refusal("not-a-relation", message, chain.span, hint)


def _between(left: syntax.Expr, right: syntax.Expr) -> str:
    return left.span.source.text[left.span.end : right.span.start]


def _parts(node: syntax.Objective) -> list[syntax.Expr]:
    """The body as it was written, and then the terms that were added from outside the statement."""
    home, body, added = node.span, node.body, list[syntax.Expr]()
    while isinstance(body, syntax.Add):
        last = body.operands[-1]
        if last.span.source is home.source and home.start <= last.span.start < home.end:
            break
        body, added = body.operands[0], [last, *added]
    return [body, *added]


def _references(node: syntax.Expr) -> Iterator[syntax.Expr]:
    """The names, entries and columns in an expression, but for those in a sum or product over a set."""
    if isinstance(node, syntax.Name | syntax.Index | syntax.Field):
        yield node
    elif not isinstance(node, syntax.Reduce):
        for member in vars(node).values():
            for part in member if isinstance(member, tuple) else (member,):
                yield from _references(part) if isinstance(part, syntax.Expr) else ()


class _Planner:
    def __init__(
        self,
        model: ModelText,
        other: ModelText | None,
        expander: Expander,
        faults: list[Diagnostic],
        exact: _Planner | None,
    ) -> None:
        """`other` is the exact model of a relaxation, or the relaxation of an exact model."""
        self.other_names = collect(other.statements, []).declarations.keys() if other else set[str]()
        self.warnings: list[Diagnostic] = []
        self.model, self.expander, self.faults, self.terms = model, expander, faults, expander.terms
        self.namespace = collect(model.statements, faults)
        self.resolver = Resolver(self.terms, self.namespace)
        self.meanings = Resolver(self.terms, self.namespace.behind(exact.namespace)) if exact else None
        self.under_bounds: dict[Term, Polynomial] = {}
        self.params: dict[str, Term] = {}
        self.lets: dict[str, Definition] = {}
        self.varied: dict[str, tuple[Span, list[Term]]] = {}

    @contextmanager
    def _checking(self, statement: syntax.Statement) -> Iterator[None]:
        self.terms.span = statement.span
        try:
            yield
        except InputError as error:
            if not self._excused(statement, error):
                self.faults += error.diagnostics
        except RecursionError:
            self.faults += too_large(statement.span).diagnostics

    def _excused(self, node: syntax.Statement, error: InputError) -> bool:
        """A variation may use names that only one of the two models has."""
        changes, fault = self.model.changes, error.diagnostics[0]
        if fault.code != "unknown-name" or not isinstance(fault.place, Span):
            return False
        name = re.split(r"\W", fault.place.text)[0]
        if isinstance(node, syntax.Let) and node.name in changes.definitions:
            # It is a fault only if a row uses it here, or if neither model has the name.
            return name in self.other_names
        is_new_row = isinstance(node, syntax.Constraint) and node.name in changes.rows and not node.added
        if not is_new_row or not self.meanings or name not in self.other_names:
            return False
        message = f"this relaxation has no '{name}', so the bound leaves this row out; the incumbent meets it"
        self.warnings.append(
            warning("variation-not-relaxed", message, fault.place, "choose a relaxation that has it")
        )
        return True

    def plan(self) -> Plan:
        variables, statements, scales, tighten, linear = {}, [], [], [], False
        requirements = []
        for node in self.model.statements:
            if len(self.faults) >= 5 * _MOST_FAULTS:
                break
            with self._checking(node):
                match node:
                    case syntax.Variable() | syntax.Hermitian():
                        variables[node.name] = self._variable(node)
                    case syntax.Constraint():
                        statements.append(self._constraint(node))
                    case syntax.Objective():
                        statements.append(self._objective(node))
                    case syntax.Require():
                        requirements.append(self._requirement(node))
                    case syntax.Scale():
                        scales.append(self._scale(node))
                    case syntax.Tighten():
                        tighten += [self._declared(name).name for name in node.names]
                    case syntax.Using():
                        linear = self._choice(node.choice, ("linear",)) == "linear"
                    case syntax.Let() | syntax.Param() | syntax.TableDeclaration():
                        self._check_definition(node)
        declared = self.namespace.declarations.values()
        return Plan(
            name=self.model.name,
            tables=tuple(item for item in declared if isinstance(item, syntax.TableDeclaration)),
            params=self.params,
            variables=variables,
            statements=tuple(statements),
            scales=tuple(scales),
            tighten=tuple(dict.fromkeys(tighten)),
            linear=linear,
            under_bounds=self.under_bounds,
            lets=self.lets,
            varied=self.varied,
            requirements=tuple(requirements),
        )

    def _check_definition(self, node: syntax.Let | syntax.Param | syntax.TableDeclaration) -> None:
        """Faults in a definition are reported even if nothing uses it."""
        resolver = self.resolver
        if not isinstance(node, syntax.TableDeclaration):
            context, _ = resolver.enter(
                node.binders if isinstance(node, syntax.Let) else (), None, resolver.top
            )
            value = resolver.declared_value(node, tuple(context.indices.values()), context.scope)
            if isinstance(node, syntax.Param):
                self.params[node.name] = value.real
            elif value.kind in ("real", "complex") and not value.dynamic:
                parts = (value.real, value.imaginary) if value.kind == "complex" else (value.real,)
                self.lets[node.name] = Definition(context.scope, parts)
            if node.name in self.model.changes.definitions:
                self.varied[node.name] = node.span, [value.real, value.imaginary]
            return
        names = [column.name for column in node.columns]
        for column in node.columns:
            if names.count(column.name) > 1:
                raise refusal("duplicate-name", f"'{node.name}' has two columns '{column.name}'", column.span)
            if column.table and column.default:
                message = f"'{column.name}' holds rows of '{column.table}', so it cannot have a default"
                raise refusal("not-data", message, column.span, "give every row its own in the data")
            if column.table:
                resolver.table_of(syntax.Name(column.span, column.table))
            if column.default:
                resolver.real_data(column.default, resolver.top)

    def _static_context(self, binders: tuple[syntax.Binder, ...], where: syntax.Expr | None) -> Context:
        context, guard = self.resolver.enter(binders, where, self.resolver.top)
        if guard is not None:
            raise refusal(
                "bound-misplaced", "this filter cannot use lb() or ub()", where.span if where else None
            )
        return context

    def _variable(self, node: syntax.Variable | syntax.Hermitian) -> Variable:
        if node.means and not self.meanings:
            hint = 'name the exact model with `relaxes "exact.hull"`'
            raise refusal("missing-meaning", "`means` needs an exact model", node.means.span, hint)
        if isinstance(node, syntax.Hermitian):
            context = self._static_context((syntax.Binder(node.span, "#", node.domain),), None)
            variable = Variable(node.name, "hermitian", node.span, context.scope)
            if not self.meanings or (node.name not in self.meanings.namespace.borrowed and not node.means):
                return variable
            vector = self.meanings.vector(node, context.indices["#"], context.scope)
            return replace(variable, meaning=(vector.real, vector.imaginary))
        context = self._static_context(node.binders, node.where)
        count = 2 if node.complex else 1

        def parts(given: syntax.Expr | None, otherwise: Term, is_bound: bool = True) -> tuple[Term, ...]:
            if given is None:
                return (otherwise,) * count
            value = self.resolver.data(given, context)
            if is_bound or value.kind == "complex":
                self._check_limit(node.complex, value, given)
            return (value.real, value.imaginary)[:count]

        if node.whole and node.complex:
            message, hint = f"a complex variable cannot be {node.whole}", "declare its two parts separately"
            raise refusal("complex-argument", message, node.span, hint)
        terms = self.terms
        lower, upper = parts(node.lower, terms.infinity(-1)), parts(node.upper, terms.infinity(1))
        if node.whole == "binary":
            lower = (terms.call("max", *lower, terms.zero) if node.lower else terms.zero,)
            upper = (terms.call("min", *upper, terms.one) if node.upper else terms.one,)
        return Variable(
            node.name,
            "complex" if node.complex else "real",
            node.span,
            context.scope,
            lower,
            upper,
            parts(node.start, self.terms.zero, is_bound=False) if node.start else (),
            self._meaning(node, context)[:count],
            node.whole,
        )

    def _meaning(self, node: syntax.Variable, context: Context) -> tuple[Term, ...]:
        if not self.meanings:
            return ()
        indices = tuple(syntax.Name(binder.span, binder.name) for binder in node.binders)
        value = self.meanings.number(node.means or syntax.Index(node.span, node.name, indices), context)
        if value.dynamic or (value.kind == "complex" and not node.complex):
            what = "lb() or ub()" if value.dynamic else "a complex value"
            raise refusal("missing-meaning", f"'{node.name}' cannot stand for {what}", node.span)
        if node.whole and not is_whole(value.real, self.meanings.namespace):
            message = f"'{node.name}' is {node.whole} here, but need not be a whole number in the exact model"
            hint = "it may stand for integer variables, and sums and products of them and of whole numbers"
            raise refusal("not-integer", message, node.span, hint)
        return value.real, value.imaginary

    def _check_limit(self, is_complex: bool, limit: Value, node: syntax.Expr) -> None:
        if is_complex != (limit.kind == "complex"):
            message = f"the limit of a {'complex' if is_complex else 'real'} value is {limit.description}"
            hint = "a complex value has a limit for each part, as in [-1 - 1j, 1 + 1j]"
            raise refusal("complex-order", message, node.span, hint)

    def _choice(self, choice: syntax.Name | None, known: tuple[str, ...] = ENCODINGS) -> str | None:
        if choice and choice.name not in known:
            hint = suggestion(choice.name, known, f"the choices are {', '.join(known)}")
            raise refusal("unknown-encoding", f"'{choice.name}' cannot be used here", choice.span, hint)
        return choice.name if choice else None

    def _declared(self, name: syntax.Expr, hermitian: bool = False) -> syntax.Variable | syntax.Hermitian:
        what = "a Hermitian variable" if hermitian else "a variable"
        kinds = syntax.Hermitian if hermitian else syntax.Variable | syntax.Hermitian
        known = {key: item for key, item in self.namespace.declarations.items() if isinstance(item, kinds)}
        text = name.name if isinstance(name, syntax.Name | syntax.Index) else name.span.text
        if text not in known:
            raise refusal("unknown-name", f"'{text}' is not {what}", name.span, suggestion(text, known))
        return known[text]

    def _objective(self, node: syntax.Objective) -> Statement:
        context = self._static_context((), node.where)
        value = self.resolver.number(node.body, context)
        if value.kind == "complex":
            raise refusal("complex-order", "an objective must be real", node.body.span, "apply re() or abs()")
        if value.dynamic:
            raise refusal("bound-misplaced", "an objective cannot use lb() or ub()", node.body.span)
        row = self._row("", "<=", value.real, context.scope)
        encoding, added = self._choice(node.using), self._added(node, self.resolver.top)
        parts = tuple((part.span, self.resolver.number(part, context).real) for part in _parts(node))
        return Statement(
            node.sense,
            node.name,
            node,
            context.scope,
            (),
            (row,),
            encoding=encoding,
            added=added,
            parts=parts,
        )

    def _added(self, node: syntax.Constraint | syntax.Objective, context: Context) -> tuple[Term, ...]:
        values = [self.resolver.number(term, context) for term in node.added]
        return tuple(part for value in values for part in (value.real, value.imaginary))

    def _constraint(self, node: syntax.Constraint) -> Statement:
        context, guard = self.resolver.enter(node.binders, node.where, self.resolver.top)
        names, encoding = tuple(context.indices), self._choice(node.using)
        statement = Statement(node.kind, node.name, node, context.scope, names, (), guard, encoding)
        if node.when:
            statement = replace(statement, switch=self._switch(node.when, context))
        if isinstance(node.body, syntax.Call) and node.body.function == "psd":
            statement = self._semidefinite(statement, node.body)
        else:
            relations = self._relations(node.body, context)
            rows = tuple(self._row(part, sense, term, context.scope) for part, sense, term in relations)
            statement = replace(statement, rows=rows, added=self._added(node, context))
        if guard is not None:
            self._expand_under_bounds(guard)
        if statement.dynamic and node.kind == "constraint" and not self.meanings:
            message = (
                "a constraint of an exact model cannot use lb() or ub(): tightening would change the problem"
            )
            raise refusal("bound-misplaced", message, node.span, "make it a `cut`, or write the number")
        return statement

    def _switch(self, node: syntax.Expr, context: Context) -> Switch:
        named = node.operand if isinstance(node, syntax.Not) else node
        value = None if isinstance(named, syntax.Logic | syntax.Not) else self.resolver.value(named, context)
        term = value.real if value and value.kind == "real" else None
        declared = self.namespace.declarations[term.name] if isinstance(term, Var) else None
        if term and isinstance(declared, syntax.Variable) and declared.whole == "binary":
            return Switch(term, int(named is node))
        if declared:
            hint = f"declare it `binary`, at {declared.span}"
        elif value and not value.variable:
            hint = "a condition on the data goes after `where`"
        else:
            hint = "write `when z` or `when not z`; for anything else, tie a new binary to it by rows"
        message = f"`when` takes one binary variable, and '{named.span.text[:60]}' is not one"
        raise refusal("not-binary", message, named.span, hint)

    def _semidefinite(self, statement: Statement, call: syntax.Call) -> Statement:
        arguments = call.arguments
        if statement.index_names or statement.switch or len(arguments) not in (1, 2):
            hint = "write `cut name: psd(W)`, or psd(W, 6) for blocks of at most 6 rows"
            raise refusal(
                "wrong-arguments", "psd() takes one whole matrix, and no indices or `when`", call.span, hint
            )
        if not isinstance(arguments[0], syntax.Name):
            raise refusal(
                "wrong-arguments", "psd() takes the name of a Hermitian variable", arguments[0].span
            )
        size = self.resolver.real_data(arguments[1], self.resolver.top) if arguments[1:] else None
        variable = self._declared(arguments[0], hermitian=True)
        return replace(statement, semidefinite=variable.name, block_size=size)

    def _relations(self, body: syntax.Expr, context: Context) -> Iterator[tuple[str, Sense, Term]]:
        number, arithmetic = self.resolver.number, self.resolver.arithmetic
        pairs: list[tuple[Value, Sense, Value]] = []
        if isinstance(body, syntax.Within):
            value, lower, upper = (number(node, context) for node in (body.value, body.lower, body.upper))
            self._check_limit(value.kind == "complex", lower, body.lower)
            self._check_limit(value.kind == "complex", upper, body.upper)
            pairs = [(value, ">=", lower), (value, "<=", upper)]
        elif isinstance(body, syntax.Compare) and set(body.operators) <= {"<=", ">=", "=="}:
            _check_chain(body)
            values = [number(operand, context) for operand in body.operands]
            if set(body.operators) != {"=="} and any(value.kind == "complex" for value in values):
                hint = "compare re(), im() or abs(); or write `in [a, b]` to bound both parts"
                raise refusal("complex-order", "complex values have no order", body.span, hint)
            pairs = list(zip(values, body.operators, values[1:], strict=False))  # type: ignore[arg-type]
            if len(values) == 3:
                mirrored: dict[str, Sense] = {"<=": ">=", ">=": "<=", "==": "=="}
                pairs[0] = (values[1], mirrored[body.operators[0]], values[0])
        else:
            hint = (
                "strict inequalities and != have no closed relaxation"
                if isinstance(body, syntax.Compare)
                else ""
            )
            raise refusal("not-a-relation", "a row must use <=, >=, == or `in [a, b]`", body.span, hint)
        self.terms.span = body.span
        for left, sense, right in pairs:
            difference = arithmetic.add(left, arithmetic.negate(right))
            if difference.kind == "complex":
                yield from (("re", sense, difference.real), ("im", sense, difference.imaginary))
            else:
                yield "", sense, difference.real

    def _row(self, part: str, sense: Sense, term: Term, scope: Scope) -> Row:
        self._expand_under_bounds(term)
        return Row(part, sense, term, self.expander.polynomial(term, scope))

    def _expand_under_bounds(self, term: Term) -> None:
        for inner in term.walk() if term.dynamic else ():
            if isinstance(inner, Bound) and inner.args[0] not in self.under_bounds:
                # A scope of its own makes every sum inside a variable, which any frame can then read.
                self.under_bounds[inner.args[0]] = self.expander.polynomial(inner.args[0], Scope())

    def _requirement(self, node: syntax.Require) -> Requirement:
        context, body = self._static_context(node.binders, node.where), node.body
        if isinstance(body, syntax.Within):
            body = syntax.Compare(body.span, (body.lower, body.value, body.upper), ("<=", "<="))
        condition = self.resolver.condition(body, context)
        if condition.dynamic:
            raise refusal("bound-misplaced", "a requirement cannot use lb() or ub()", body.span)
        values = {part.span.text: self.resolver.value(part, context) for part in _references(body)}
        read = {
            text: value.real
            for text, value in values.items()
            if value.kind == "real" and not value.variable and text not in (*CONSTANTS, *context.indices)
        }
        names = tuple(index.table or f"{name} =" for name, index in context.indices.items())
        return Requirement(node, context.scope, names, condition, read)

    def _scale(self, node: syntax.Scale) -> Scale:
        context = self._static_context(node.binders, node.where)
        name = self._declared(node.entry, hermitian=True).name
        self.resolver.number(node.entry, context)
        table = self.resolver.domains(self.namespace.declarations[name])[0]
        first, second = (self.resolver.index(index, table, context).real for index in node.entry.indices)
        ratio = self.resolver.data(node.ratio, context) if node.ratio else None
        parts = (ratio.real, ratio.imaginary) if ratio else (self.terms.one, self.terms.zero)
        return Scale(name, context.scope, (first, second), self.resolver.real_data(node.by, context), parts)
