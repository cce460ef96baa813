"""Phrases that the terminal, the page and the LaTeX document share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

from hullc.report.facts import (
    Blocks,
    Facts,
    Gap,
    Interval,
    Lifted,
    Products,
    Source,
    StatementFacts,
    Violation,
)
from hullc.solving.result import Result, size_text

ENCODINGS = {
    "mccormick": "McCormick rows",
    "lambda": "a hull for each monomial",
    "hull": "joint hull",
    "cuts": "joint hull by separation",
    "cone": "convex as written, kept as a cone",
    "none": "no rows",
}
VIOLATIONS = {
    "model": "Nonlinear statements, with each function at its true value",
    "rank_one": "Distance from rank one, entry by entry",
    "exact_model": "The exact model, at the point recovered from the relaxed one",
}
_SOURCES = 4


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(items: Iterable[str], total: int, most: int = 24, joint: str = ", ") -> str:
    return joint.join(islice(items, most)) + (f" and {total - most:,} more" if total > most else "")


def some(items: tuple[str, ...], most: int = 24) -> str:
    return listed(items, len(items), most)


def interval(ends: Interval | None) -> str:
    if ends is None:
        return ""
    least, most = (f"{end:.3g}" for end in ends)
    return least if least == most else f"{least} to {most}"


def printable(text: str) -> str:
    """Control characters in a user's names must not reach a terminal, nor reorder a page."""
    if text.replace("\n", "").isprintable():
        return text
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)


def by_rule(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{number:,} {rule}" for rule, number in counts.items())


def title(facts: Facts) -> str:
    return f"{facts.model} on {facts.data}" if facts.data else facts.model


def statement_lines(facts: Facts, statement: StatementFacts) -> list[tuple[str, str]]:
    lines = [
        ("varied", "written in place of the model's" * statement.replaces),
        *(
            ("added", f"{term.source}  ({term.place}{f', as {term.let}' * bool(term.let)})")
            for term in statement.added
        ),
        ("monomials", listed(statement.monomials, len(statement.monomials), joint=";  ")),
        ("relaxed by", statement.treatment),
    ]
    if statement.blocks:
        lines += [("blocks", by_order(statement.blocks)), ("exact?", statement.blocks.claim)]
    if facts.size and statement.instances:
        added = f", and {statement.added_variables:,} added for its terms" * bool(statement.added_variables)
        shared = f"{count(statement.shared_products, 'product')} also in other statements"
        lines += [
            ("instances", f"{statement.instances:,}"),
            ("variables", f"{statement.variables:,} of the model's{added}"),
            ("rows", by_rule(statement.rows)),
            ("cones", by_rule(statement.cones)),
            (
                "bounds",
                f"{count(statement.bounds, 'row')} on one variable, kept as bounds" * bool(statement.bounds),
            ),
            (
                "held back",
                f"{count(statement.held_back_rows, 'row')}, added if violated"
                * bool(statement.held_back_rows),
            ),
            ("shared", shared * bool(statement.shared_products)),
            ("coefficients", interval(statement.coefficients)),
            ("constants", interval(statement.constants)),
        ]
    return [line for line in lines if line[1]]


def product_lines(component: Products) -> list[tuple[str, str]]:
    products = (
        "*".join(component.factors[factor] for factor in monomial) for monomial in component.monomials
    )
    bags = (f"({', '.join(component.factors[factor] for factor in bag)})" for bag in component.bags)
    links = f"; {count(len(component.links), 'link')} between them" * bool(component.links)
    lines = [
        (
            "products",
            listed(products, len(component.monomials)) + " (as in the first instance)" * component.by_example,
        ),
        ("chosen with", some(component.statements) * (len(component.statements) > 1)),
        (
            "encoding",
            ENCODINGS[component.encoding]
            + f" ({component.encoding})" * (component.encoding not in ("cone", "none")),
        ),
        ("why", component.reason),
        ("bags", listed(bags, len(component.bags), 8) + links),
        ("exact?", component.claim),
    ]
    return [line for line in lines if line[1]]


def result_lines(result: Result) -> list[tuple[str, str]]:
    """Variations, assumptions and size are left out, since a report gives them with or without a solve."""
    lines = [line for line in result._lines() if line[0] not in ("variations", "assumed", "size")]
    if result.status == "bounded" and not result.exact:
        lines.insert(-1, ("exact", "the relaxed point was not shown to satisfy the exact model"))
    return lines


def worst(violation: Violation) -> str:
    names = ", ".join(f"{name} ({value:.2g})" for name, value in violation.worst)
    return f"most slack: {names}" if names and violation.worst_by == "slack" else names


def summary_lines(facts: Facts, result: Result | None) -> list[tuple[str, str]]:
    lines = result_lines(result) if result else []
    lines += [("size", size_text(facts.size))] if facts.size else []
    lines += variation_lines(facts) + [("assumed", text) for text in facts.assumptions]
    return lines + lifted_lines(facts.lifted)


def lifted_lines(lifted: Lifted | None) -> list[tuple[str, str]]:
    if not lifted:
        return []
    lines = []
    for matrix in lifted.matrices:
        members = listed(matrix.members, matrix.order, len(matrix.members))
        sectors = f"; {matrix.sectors:,} of them get a wedge and lifted cuts" * bool(matrix.sectors)
        lines += [
            (
                "lifted",
                f"a {matrix.form} matrix V V^H, for V = ({members})",
            ),
            ("why", f"{matrix.reason}. The model has {matrix.entries:,} above the diagonal{sectors}"),
            ("blocks", f"{by_order(matrix.blocks)}. {matrix.blocks.claim}"),
        ]
    products = f"{count(lifted.row_products, 'product')} of a linear row and a factor, each added if violated"
    return lines + [("lifted", products)] * bool(lifted.row_products)


def by_order(blocks: Blocks) -> str:
    return ", ".join(f"{number:,} of order {order}" for order, number in blocks.orders.items()) or "None"


def note_lines(facts: Facts) -> list[tuple[str, str]]:
    return [("note", text) for text in facts.notes]


def variation_lines(facts: Facts) -> list[tuple[str, str]]:
    lines = [("variations", ", ".join(facts.variations))] * bool(facts.variations)
    for reason in dict.fromkeys(row.reason for row in facts.left_out):
        names = tuple(row.name for row in facts.left_out if row.reason == reason)
        lines.append(("left out", f"{some(names)} ({reason})"))
    return lines


def leading(sources: Sequence[Source]) -> list[Source]:
    """Those that are worth naming."""
    least = sum(source.cost for source in sources) / 200
    return [source for source in sources[:_SOURCES] if source.cost >= least]


def gap_lines(gap: Gap) -> list[tuple[str, str]]:
    lines, total = [], sum(source.cost for source in gap.sources)
    for source in leading(gap.sources):
        name = source.name + " is not of rank one" * (source.of == "rank_one")
        places = ", ".join(f"{place} ({miss:.2g} at {price:.3g})" for place, miss, price in source.worst)
        lines.append((f"{source.cost / total:.0%}", f"{name}: {places}"))
    binding = tuple(
        cut.name + f" ({cut.binding:,} of {cut.instances:,})" * (cut.instances > 1)
        for cut in gap.cuts
        if cut.binding
    )
    unsolved = tuple(
        f"{cut.name} ({cut.instances - cut.solved:,} of {cut.instances:,})"
        for cut in gap.cuts
        if cut.solved < cut.instances
    )
    lines += [
        ("cuts binding", some(binding)),
        ("never binding", some(tuple(cut.name for cut in gap.cuts if cut.solved and not cut.binding))),
        ("not in solve", some(unsolved)),
        *(("or" if place else "try next", step.text) for place, step in enumerate(gap.next)),
    ]
    return [line for line in lines if line[1]]


def gap_heading(gap: Gap) -> str:
    return "Where the gap comes from" + ", by violation at its price" * bool(gap.sources)


def products_under(statement: StatementFacts, component: Products) -> list[tuple[str, str]]:
    """A component is described once, under the first of its statements."""
    first = component.statements[0]
    return (
        product_lines(component)
        if first == statement.name
        else [("products", f"relaxed with those of {first}")]
    )


def closing_sections(facts: Facts) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """The violations, and then the instances that were asked for."""
    for of, heading in VIOLATIONS.items():
        lines = []
        for violation in (violation for violation in facts.violations if violation.of == of):
            slack = f"; slack {interval(violation.slack)}" * bool(violation.slack)
            lines += [
                (violation.name, f"violation {interval(violation.violation)}{slack}"),
                *[("", worst(violation))] * bool(violation.worst),
            ]
        if lines:
            yield heading, lines
    for instance in facts.instances:
        lines = [
            (
                f"{row.rule} {row.part}",
                row.text + f"   (shared with {row.shared_with})" * bool(row.shared_with),
            )
            for row in instance.rows
        ]
        ranges = ", ".join(
            f"{column.name} in [{column.lower:.6g}, {column.upper:.6g}]" for column in instance.columns
        )
        lines += [("where", ranges)] * bool(ranges) + [("note", note) for note in instance.notes]
        yield f"Rows of {instance.name}", lines
