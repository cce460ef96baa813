"""Digests that tell whether two runs are about the same problem."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from hullc.compiled import Compiled
from hullc.compiler.plan import Variable
from hullc.compiler.terms import Scope, Term
from hullc.grammar import syntax


def exact_model_digest(compiled: Compiled) -> str:
    """Of the statements that define the exact problem. Layout, comments, cuts and hints do not count."""
    statements = (compiled.text.exact or compiled.text).statements
    kept = [own for own in statements if not _is_advice(own)]
    return _digest([list(_tokens(own)) for own in kept])


def data_digest(compiled: Compiled, with_objective: bool) -> str:
    """Of the tables and parameters that the exact problem reads, or that its constraints alone do."""
    exact, data = compiled.exact if with_objective else compiled.exact_constraints, compiled.data
    tables = {}
    for name, columns in sorted(exact.read.items()):
        table = data.tables[name]
        tables[name] = [
            table.ids.tolist(),
            {column: _bytes(table.columns[column]) for column in sorted(columns)},
        ]
    return _digest([tables, sorted(exact.params.items())])


def meaning_digest(compiled: Compiled, variable: Variable) -> str:
    """Of what a variable stands for in the exact model, with the data in that expression.

    Equal names alone do not make two variables equal.
    """
    evaluator = compiled.exact.evaluator
    digests: dict[Term, str] = {}

    def of(item: object) -> object:
        if isinstance(item, Term):
            if item not in digests:
                digests[item] = _digest([item.op, of(item.value), of(item.args), data_of(item)])
            return digests[item]
        if isinstance(item, Scope):
            ids = evaluator.table(item.table, item).ids.tolist() if item.table else None
            return [ids, of((item.parent, item.table, item.ends, item.test))]
        return [of(part) for part in item] if isinstance(item, tuple) else item

    def data_of(term: Term) -> object:
        if term.op == "param":
            return float(evaluator.value(term, evaluator.root)[0])
        if term.op not in ("column", "row"):
            return None
        table = evaluator.table(term.value if term.op == "row" else term.value[0], term)
        column = table.columns.get(term.value[1]) if term.op == "column" else None
        return [table.ids.tolist(), None if column is None else _bytes(column)]

    own = variable.meaning
    is_itself = all(term.op == "var" and term.value[0] == variable.name and _in_order(term) for term in own)
    return _digest([variable.kind, None if is_itself and variable.kind != "hermitian" else of(own)])


def _in_order(term: Term) -> bool:
    return all(index.op == "index" and index.value[0] == level for level, index in enumerate(term.args))


def _is_advice(statement: syntax.Statement) -> bool:
    is_cut = isinstance(statement, syntax.Constraint) and statement.kind == "cut"
    return is_cut or isinstance(statement, syntax.Scale | syntax.Tighten | syntax.Using)


def _tokens(node: object) -> Iterator[object]:
    """Fields that are unset are passed over, so that a new optional one changes no digest."""
    if isinstance(node, syntax.Node):
        yield type(node).__name__
        for member in fields(node):
            if member.name not in ("span", "using", "start") and (value := getattr(node, member.name)):
                yield [member.name, *_tokens(value)]
    elif isinstance(node, tuple):
        yield [list(_tokens(item)) for item in node]
    else:
        yield node


def _bytes(values: np.ndarray) -> str:
    return hashlib.sha256((values + 0.0).astype("<f8").tobytes()).hexdigest()


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
