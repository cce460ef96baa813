"""What became of each statement: its share of the program's variables, rows and cones."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

import numpy as np

from hullc.grammar import syntax
from hullc.grammar.display import to_latex
from hullc.report.facts import Addition, Blocks, Definition, Interval, Products, StatementFacts
from hullc.report.monomials import Printer
from hullc.report.usage import Usage
from hullc.report.words import ENCODINGS


def definitions(usage: Usage, *kinds: type) -> tuple[Definition, ...]:
    nodes = (node for node in usage.compiled.text.statements if isinstance(node, kinds))
    return tuple(Definition(vars(node)["name"], node.span.text.strip(), node) for node in nodes)


def describe_statements(
    usage: Usage, printers: Sequence[Printer], products: Sequence[Products], lets: Sequence[Definition]
) -> tuple[StatementFacts, ...]:
    problem, program, origin = usage.problem, usage.relaxation.program, usage.relaxation.origin
    total = len(problem.statements)
    rows, cones, as_cones = _by_rule(usage)
    costs = np.r_[program.cost, program.quadratic]
    owners = np.r_[np.repeat(origin[:, 0], np.diff(program.A.indptr)), np.zeros(len(costs), dtype=np.int64)]
    coefficients = _ranges(owners, np.r_[program.A.data, costs], total)
    constants = _ranges(origin[:, 0], program.b, total)
    variables, shared = usage.count(problem.is_variable), usage.count(usage.shared_products)
    added, bounds, held = (
        np.bincount(owners, minlength=total).tolist()
        for owners in (_owners_of_added(usage), usage.relaxation.bounds.statement, usage.held_back.statement)
    )
    components = defaultdict(list)
    for position, component in enumerate(problem.products.components):
        for number in component.statements:
            components[number].append(position)
    uses = {let.name: _names_in(let.node) for let in lets}
    described = []
    for number, statement in enumerate(problem.statements):
        instances = problem.frame(number).size * usage.has_program
        encodings = [products[position].encoding for position in components[number]]
        described.append(
            StatementFacts(
                name=statement.name,
                kind=statement.kind,
                place=str(statement.source.span),
                source=statement.source.span.text.strip(),
                added=tuple(_additions(statement.source)),
                replaces=statement.name in usage.compiled.text.changes.replaced,
                latex=to_latex(statement.source),
                lets=_lets_used(statement.source, uses),
                monomials=printers[number].monomials,
                treatment=_treatment(usage, number, printers[number], encodings, as_cones[number]),
                components=tuple(components[number]),
                blocks=_blocks(usage, number) if statement.semidefinite and usage.has_program else None,
                instances=instances,
                variables=variables[number] * usage.has_program,
                added_variables=added[number],
                rows=dict(rows[number]),
                cones=dict(cones[number]),
                bounds=bounds[number],
                held_back_rows=held[number],
                shared_products=shared[number] * usage.has_program,
                coefficients=coefficients[number],
                constants=constants[number],
                node=statement.source,
            )
        )
    return tuple(described)


def _by_rule(usage: Usage) -> tuple[Mapping[int, Counter[str]], Mapping[int, Counter[str]], np.ndarray]:
    """Per statement: its rows, its cones, and whether one of its cones is the statement as written."""
    rows: dict[int, Counter[str]] = defaultdict(Counter)
    cones: dict[int, Counter[str]] = defaultdict(Counter)
    written = np.zeros(len(usage.problem.statements), dtype=bool)
    for block in usage.relaxation.blocks:
        linear = block.kind in ("zero", "nonnegative")
        written[block.origin[block.origin[:, 2] >= 0, 0]] |= not linear
        for number, made in zip(*np.unique(block.origin[:, 0], return_counts=True), strict=True):
            (rows if linear else cones)[int(number)][block.rule] += int(made)
    return rows, cones, written


def _owners_of_added(usage: Usage) -> np.ndarray:
    problem, relaxation = usage.problem, usage.relaxation
    columns = relaxation.columns[relaxation.columns < problem.size]
    weights = (np.repeat(bag.subjects, bag.columns.shape[1]) for bag in relaxation.weights)
    return problem.owner[np.concatenate([columns[~problem.is_variable[columns]], *weights]), 0]


def _ranges(owners: np.ndarray, values: np.ndarray, total: int) -> list[Interval | None]:
    """The least and greatest size of each owner's nonzero values."""
    least, most, kept = np.full(total, np.inf), np.zeros(total), values != 0
    np.minimum.at(least, owners[kept], np.abs(values[kept]))
    np.maximum.at(most, owners[kept], np.abs(values[kept]))
    return [(low, high) if high else None for low, high in zip(least.tolist(), most.tolist(), strict=True)]


def _treatment(usage: Usage, number: int, printer: Printer, encodings: list[str], is_cone: bool) -> str:
    problem, relaxation = usage.problem, usage.relaxation
    if usage.has_program and not problem.frame(number).size:
        return "no instances with this data"
    if problem.statements[number].semidefinite:
        return "semidefinite blocks"
    ways = [ENCODINGS["cone"]] * int(is_cone) + [
        ENCODINGS[encoding] for encoding in encodings if encoding != "none"
    ]
    if switch := problem.statements[number].switch:
        factor = printer.factors[switch.binary] if switch.value else f"1 - {printer.factors[switch.binary]}"
        ways.insert(
            0, f"the hull of its two cases: multiplied by {factor}, with each function in perspective"
        )
    functions = list(printer.functions)
    if usage.has_program:
        columns = usage.by_statement.indices[slice(*usage.by_statement.indptr[number : number + 2])]
        columns = columns[relaxation.relaxed[columns]]
        ways += ["z^p = z for a binary z"] * int(problem.is_power_of_binary[columns].any())
        groups = np.unique(problem.place[0][columns[~problem.is_power_of_binary[columns]]]).tolist()
        kinds = (problem.atoms[group].kind for group in groups)
        functions = list(dict.fromkeys(kind for kind in kinds if kind not in ("affine", "product")))
        ways += ["one envelope for each expression in one variable"] * int(
            (problem.is_univariate & relaxation.relaxed)[columns].any()
        )
        ways += ["convex squares, left to the solver"] * int(
            number == 0 and relaxation.program.quadratic.any()
        )
        ways += ["held back"] * int("none" in encodings and number in usage.held_back.statement)
    if functions and usage.has_program:
        ways.append(f"envelopes of {', '.join(functions)}")
    elif functions and "cone" not in encodings:
        ways.append(f"cones or envelopes for {', '.join(functions)}")
    return "; ".join(dict.fromkeys(ways)) or "linear, kept as written"


def _blocks(usage: Usage, number: int) -> Blocks:
    covers = [cliques for cliques in usage.problem.cliques if cliques.statement == number]
    complete = all(cliques.complete for cliques in covers)
    claim = (
        "Yes, of the psd condition: the blocks hold exactly when the entries have a semidefinite completion."
        if complete
        else "No: cliques past the size limit are covered by smaller blocks, valid but perhaps weaker."
    )
    return Blocks(
        {str(cliques.members.shape[1]): len(cliques.members) for cliques in covers}, complete, claim
    )


def _additions(statement: syntax.Constraint | syntax.Objective) -> Iterator[Addition]:
    """The parts of a statement that were written outside it."""
    home, stack = statement.span, list[syntax.Node]([statement.body])
    while stack:
        node = stack.pop()
        if node.span.source == home.source and home.start <= node.span.start < home.end:
            stack += _children(node)[::-1]
        else:
            let = vars(node)["name"] if isinstance(statement, syntax.Constraint) else None
            yield Addition(node.span.text.strip(), str(node.span), let)


def _children(node: syntax.Node) -> list[syntax.Node]:
    values = (getattr(node, member.name) for member in fields(node))
    parts = (part for value in values for part in (value if isinstance(value, tuple) else (value,)))
    return [part for part in parts if isinstance(part, syntax.Node)]


def _names_in(node: syntax.Node) -> list[str]:
    names, stack = [], [node]
    while stack:
        node = stack.pop()
        names += [node.name] if isinstance(node, syntax.Name | syntax.Index) else []
        stack += _children(node)[::-1]
    return list(dict.fromkeys(names))


def _lets_used(node: syntax.Node, uses: Mapping[str, list[str]]) -> tuple[str, ...]:
    """Those that the statement names, and then those that they name."""
    found = [name for name in _names_in(node) if name in uses]
    seen = set(found)
    for name in found:
        fresh = [other for other in uses[name] if other in uses and other not in seen]
        seen.update(fresh)
        found += fresh
    return tuple(found)
