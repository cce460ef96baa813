"""Saved bounds of version 1, which hold digests of a model and not its text.

The text is found by trying those that it can have been, until one has the stored digests. These hash the
syntax tree, the data read and the terms as release 1e4b89e had them, so what they hash must never change.
`version1.json` has that release's shipped files.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from importlib import resources
from itertools import combinations, islice, product
from typing import TypeVar

from hullc.compiler.plan import Plan, Variable
from hullc.compiler.planner import make_plan
from hullc.compiler.terms import (
    Bound,
    Call,
    Cell,
    Compare,
    Divide,
    Index,
    Infinity,
    Logic,
    Number,
    Param,
    Power,
    Prod,
    RowWithId,
    Scope,
    Sum,
    Term,
    Text,
    Var,
)
from hullc.compiling.compiled import Compiled
from hullc.data.models import LIBRARY
from hullc.files.versions import Content
from hullc.grammar import syntax
from hullc.grammar.diagnostics import InputError
from hullc.grammar.expansion import ModelText
from hullc.grammar.files import bundle, unbundle
from hullc.grammar.vocabulary import has_limited_domain
from hullc.grids.topology import GridTables
from hullc.lowering.build.instantiate import BuildOptions, instantiate
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.ir.problem import Problem
from hullc.saved_bounds.digests import column_digest
from hullc.saved_bounds.fingerprint import OtherProblemError, given_params

Key = TypeVar("Key")
_MOST_ROUNDINGS = 2000


def to_version_2(content: Content, compiled: Compiled) -> Content:
    """The digests of version 1 are checked here against the present data, so it leaves none to check."""
    saved, other = content["variables"], "another exact model"
    best: Content | None = None
    wanted = saved.keys() & compiled.problem.variables.keys()
    for text in _possible_texts(str(content["model"]), compiled.text):
        if exact_model_digest(text) != content["exact_model_digest"]:
            continue
        other = "other data"
        # A text that does not fit the present data is not the one that was saved on it.
        with suppress(InputError):
            plan = make_plan(text)
            exact = _exact_problem(plan, compiled, content["uses_objective"])
            if content["data_digest"] not in data_digests(exact):
                continue
            variables = {
                name: {**saved[name], "data": {}}
                for name, variable in plan.variables.items()
                if name in wanted
                and _has_meaning(variable, saved[name]["meaning"], Evaluator.resuming(exact.reading))
            }
            if best is None or len(variables) > len(best["variables"]):
                params = given_params(plan, compiled)
                best = {"text": bundle(text), "params": params, "variables": variables}
                best["uses_objective"] = content["uses_objective"] or _rests_on_exact_objective(
                    plan, compiled
                )
            if len(variables) == len(wanted):
                break
    if best is None:
        raise OtherProblemError(other)
    return {**content, **best, "data": {}}


def _rests_on_exact_objective(plan: Plan, compiled: Compiled) -> bool:
    """Version 1 looked for a root or logarithm only in the relaxation's objective, not in the exact model's.

    It kept no digest of that objective's data, so bounds that may rest on such data cannot be trusted.
    """
    objectives = [statement for statement in (plan.exact or plan).statements if statement.is_objective]
    terms = [term for objective in objectives for term in objective.rows[0].term.walk()]
    if not any(_limits_variables(term, isinstance(compiled.data.tables, GridTables)) for term in terms):
        return False
    scopes = [objective.scope for objective in objectives]
    if _reads_data(terms, scopes):
        raise OtherProblemError("an exact objective whose domain rests on data that the file lacks")
    return True


def _reads_data(terms: list[Term], scopes: list[Scope]) -> bool:
    """Also in the tables, ranges and filters of these scopes, and of the terms' sums."""
    scopes = [*scopes, *(term.inner for term in terms if isinstance(term, Sum | Prod))]
    if any(isinstance(term, Param | Cell) for term in terms) or any(scope.table for scope in scopes):
        return True
    tests = (term for scope in scopes for term in (*(scope.ends or ()), scope.test) if term is not None)
    inside = [term for test in tests for term in test.walk()]
    parents = [scope.parent for scope in scopes if scope.parent]
    return bool(inside or parents) and _reads_data(inside, parents)


def _limits_variables(term: Term, on_grid: bool) -> bool:
    """Whatever the data was when the bounds were saved."""
    match term:
        case Power(args=(_, Cell(table="costterm", column="power"))) if on_grid:
            # A case's polynomial costs have whole powers only.
            return False
        case Power(args=(base, exponent)):
            return base.variable and (exponent.whole is None or exponent.whole < 0)
        case Divide(args=(_, divisor)):
            return divisor.variable
        case Call() if has_limited_domain(term.function):
            return term.variable
    return False


def _possible_texts(saved_name: str, present: ModelText) -> Iterator[ModelText]:
    """This model on the released shipped files, this model itself, and the released models that may serve."""
    released = json.loads(resources.files("hullc.saved_bounds").joinpath("version1.json").read_text("utf-8"))
    files = bundle(present)["files"]
    place = {name: len(files) + number for number, name in enumerate(released)}
    moved = [
        place[file["name"]] if file["name"] in released and _is_shipped(file) else number
        for number, file in enumerate(files)
    ]
    files = [{**file, "links": [moved[link] for link in file["links"]]} for file in files]
    files += [
        {"name": name, "text": file["text"], "links": [place[link] for link in file["links"]]}
        for name, file in released.items()
    ]

    def starting_at(root: int) -> Iterator[ModelText]:
        # A bundle starts at its first file, so a copy of the root goes in front.
        shifted = [{**file, "links": [link + 1 for link in file["links"]]} for file in (files[root], *files)]
        with suppress(InputError):
            yield unbundle({"version": 1, "name": saved_name, "files": shifted})

    yield from starting_at(moved[0])
    yield present
    for name in (f"{saved_name}.hull", "acopf.hull"):
        if name in place:
            yield from starting_at(place[name])


def _is_shipped(file: Content) -> bool:
    path = LIBRARY / file["name"]
    return path.is_file() and path.read_text("utf-8") == file["text"]


def _exact_problem(plan: Plan, compiled: Compiled, with_objective: bool) -> Problem:
    """On the present data and settings, with no cuts, and with an objective of zero unless it is wanted."""
    exact = plan.exact or plan
    if not with_objective:
        objective = next(statement for statement in exact.statements if statement.is_objective)
        root = objective.scope
        while root.parent:
            root = root.parent
        nothing = replace(objective, scope=root, rows=(replace(objective.rows[0], polynomial=()),))
        rest = (statement for statement in exact.statements if not statement.is_objective)
        exact = replace(exact, statements=(nothing, *rest))
    return instantiate(exact, compiled.data, BuildOptions("mccormick", compiled.build.settings, exact.cuts))


def _has_meaning(variable: Variable, digest: str, evaluator: Evaluator) -> bool:
    try:
        return digest in meaning_digests(variable, evaluator)
    except InputError:
        return False


def exact_model_digest(text: ModelText) -> str:
    """Of the statements that define the exact problem. Layout, comments, cuts and hints do not count."""
    statements = (text.exact or text).statements
    return _digest([list(_tokens(statement)) for statement in statements if not _is_advice(statement)])


def _is_advice(statement: syntax.Statement) -> bool:
    is_cut = isinstance(statement, syntax.Constraint) and statement.kind == "cut"
    return is_cut or isinstance(statement, syntax.Scale | syntax.Tighten | syntax.Using | syntax.Require)


def _tokens(node: object) -> Iterator[object]:
    """Fields that are unset are passed over, so that a new optional one changes no digest."""
    if isinstance(node, syntax.Node):
        yield type(node).__name__
        for member in fields(node):
            if member.name not in ("span", "using", "start", "digits") and (
                value := getattr(node, member.name)
            ):
                yield [member.name, *_tokens(value)]
    elif isinstance(node, tuple):
        yield [list(_tokens(item)) for item in node]
    else:
        yield node


def data_digests(exact: Problem) -> Iterator[str]:
    """Of the tables and parameters that a problem reads."""
    tables = {}
    for name, columns in sorted(exact.reading.columns.items()):
        table = exact.reading.data.tables[name]
        digests = {column: column_digest(table.columns[column]) for column in sorted(columns)}
        tables[name] = [table.ids.tolist(), digests]
    start = hashlib.sha256(f"[{json.dumps(tables)}, ".encode())
    defaults = {
        name: value for name, value in exact.reading.params.items() if name not in exact.reading.given
    }
    for moved in _roundings(defaults):
        whole = start.copy()
        whole.update(f"{json.dumps(sorted({**exact.reading.params, **moved}.items()))}]".encode())
        yield whole.hexdigest()


def meaning_digests(variable: Variable, evaluator: Evaluator) -> Iterator[str]:
    """Of what a variable stands for in the exact model, with the data in that expression."""
    meaning = variable.meaning
    if variable.kind != "hermitian" and all(_is_element_of(variable, term) for term in meaning):
        # This digest does not say which part was meant, so it serves only for the variable as a whole.
        if [term.part for term in meaning if isinstance(term, Var)] in ([], [""], ["re", "im"]):
            yield _digest([variable.kind, None])
        return
    numbers: dict[Term, float] = {}
    digests: dict[Term, str] = {}
    # Kept from one rounding to the next, since a term's data can be long.
    known: dict[tuple[Term, str], str] = {}

    def of(item: object, moved: Mapping[Term, float]) -> object:
        if isinstance(item, Scope):
            ids = evaluator.table(item.table, item).ids.tolist() if item.table else None
            return [ids, of((item.parent, item.table, item.ends, item.test), moved)]
        if not isinstance(item, Term):
            return [of(part, moved) for part in item] if isinstance(item, tuple) else item
        if item not in digests:
            name, detail = _as_released(item)
            if name == "number" or (isinstance(item, Param) and item.name not in evaluator.given):
                numbers[item] = float(evaluator.value(item, evaluator.root)[0])
            value = moved.get(item, detail) if name == "number" else of(detail, moved)
            parts = [name, value, of(item.args, moved)]
            key = item, repr((parts, moved.get(item)))
            if key not in known:
                data = moved[item] if name == "param" and item in moved else _data_of(item, evaluator)
                known[key] = _digest([*parts, data])
            digests[item] = known[key]
        return digests[item]

    of(meaning, {})
    for moved in _roundings(dict(numbers)):
        digests.clear()
        yield _digest([variable.kind, of(meaning, moved)])


def _is_element_of(variable: Variable, term: Term) -> bool:
    in_order = all(isinstance(index, Index) and index.level == level for level, index in enumerate(term.args))
    return isinstance(term, Var) and term.name == variable.name and in_order


def _as_released(term: Term) -> tuple[str, object]:
    """The name and the detail that the release's terms had."""
    match term:
        case Number():
            return "number", term.value
        case Infinity():
            return "number", term.sign * math.inf
        case Text():
            return "text", term.text
        case Index():
            return "index", (term.level, term.table)
        case Param():
            return "param", term.name
        case Cell():
            return "column", (term.table, term.column)
        case RowWithId():
            return "row", term.table
        case Var():
            return "var", (term.name, term.part)
        case Sum():
            return "sum", (term.home, term.inner)
        case Prod(part=""):
            return "prod", (term.home, term.inner)
        case Prod():
            return "complex_prod", (term.home, term.inner, int(term.part == "im"))
        case Bound():
            return term.side, None
        case Call():
            return term.function, None
        case Compare() | Logic():
            return term.operator, None
    return type(term).__name__.lower(), None


def _data_of(term: Term, evaluator: Evaluator) -> object:
    if isinstance(term, Param):
        return float(evaluator.value(term, evaluator.root)[0])
    if not isinstance(term, Cell | RowWithId):
        return None
    table = evaluator.table(term.table, term)
    column = table.columns.get(term.column) if isinstance(term, Cell) else None
    return [table.ids.tolist(), None if column is None else column_digest(column)]


def _roundings(numbers: Mapping[Key, float]) -> Iterator[dict[Key, float]]:
    """No change, and then ever more of the numbers moved by up to two units in the last place.

    The release rounded after each operation on literals, so its `0.1*3` is not the double nearest to 0.3. Its
    proofs did not tell numbers this close apart, so accepting them trusts the file no further.
    """

    def neighbours(value: float) -> list[float]:
        below, above = math.nextafter(value, -math.inf), math.nextafter(value, math.inf)
        return [below, above, math.nextafter(below, -math.inf), math.nextafter(above, math.inf)]

    keys = [key for key, value in numbers.items() if math.isfinite(value) and value != round(value)]
    changes = (
        dict(zip(chosen, values, strict=True))
        for count in range(len(keys) + 1)
        for chosen in combinations(keys, count)
        for values in product(*(neighbours(numbers[key]) for key in chosen))
    )
    return islice(changes, _MOST_ROUNDINGS)


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
