"""A report as plain text. Warnings are left to the caller, who prints them apart."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator

from hullc.report import words
from hullc.report.facts import Facts
from hullc.result import Result

_WIDTH = 110


def to_text(facts: Facts, result: Result | None) -> str:
    lines = [words.title(facts), ""]
    summary = words.result_lines(result) if result else []
    summary += [("size", words.size(facts.size))] if facts.size else []
    summary += [("assumed", text) for text in facts.assumptions] + [("note", text) for text in facts.notes]
    lines += _table(summary, 0)
    for statement in facts.statements:
        lines += ["", f"{statement.name}  ({statement.kind}, {statement.place})"]
        if facts.size and not statement.instances:
            lines[-1] += f": {statement.treatment}"
            continue
        lines += [textwrap.indent(statement.source, "  | ")]
        uses = [("lets", words.some(statement.lets))] * bool(statement.lets)
        lines += _table([*uses, *words.statement_lines(facts, statement)])
        for own in (facts.components[position] for position in statement.components):
            if own.statements[0] == statement.name:
                lines += ["", *_table(words.product_lines(own), 4)]
            else:
                lines += _table([("products", f"see {own.statements[0]}")], 4)
    if facts.lets:
        lines += ["", "Definitions", *(textwrap.indent(own.source, "  | ") for own in facts.lets)]
    for of, heading in words.VIOLATIONS.items():
        chosen = [own for own in facts.violations if own.of == of]
        lines += ["", heading] * bool(chosen)
        for found in chosen:
            text = f"violation {words.interval(found.violation)}"
            text += f"; slack {words.interval(found.slack)}" * bool(found.slack)
            lines += _table([(found.name, text), *[("", words.worst(found))] * bool(found.worst)], width=20)
    for instance in facts.instances:
        lines += ["", f"Rows of {instance.name}"]
        rows = [
            (
                f"{row.rule} {row.part}",
                row.text + f"   (shared with {row.shared_with})" * bool(row.shared_with),
            )
            for row in instance.rows
        ]
        ranges = ", ".join(f"{own.name} in [{own.lower:.6g}, {own.upper:.6g}]" for own in instance.columns)
        rows += [("where", ranges)] * bool(ranges) + [("note", note) for note in instance.notes]
        lines += _table(rows, width=22)
    return words.printable("\n".join(lines))


def _table(pairs: Iterable[tuple[str, str]], indent: int = 2, width: int = 14) -> Iterator[str]:
    for name, text in pairs:
        yield textwrap.fill(
            text,
            _WIDTH,
            initial_indent=f"{' ' * indent}{name:<{width - 1}} ",
            subsequent_indent=" " * (indent + width),
            break_long_words=False,
            break_on_hyphens=False,
        )
