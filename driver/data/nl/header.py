"""The ten lines of text that open both forms of a `.nl` file."""

from __future__ import annotations

import re
from dataclasses import dataclass
from decimal import Decimal

from hullc.data.nl.tokens import BinaryTokens, TextTokens, Tokens
from hullc.grammar.diagnostics import refusal
from hullc.grammar.text import decode

MOST_OF_A_KIND = 200_000  # variables, constraints, objectives or defined variables
_BINARY_HEADER = re.compile(rb"b(?=[0-9\s#])(?:[^\n]*+\n?){1,10}")
_BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}


@dataclass(frozen=True)
class Header:
    """`options` and `tolerance` are AMPL's own, and go back to it with a solution.

    The first `nonlinear` constraints have an expression. `entries` counts the linear terms of the
    constraints, and of the objectives.
    """

    options: tuple[int, ...]
    tolerance: Decimal | None
    variables: int
    constraints: int
    objectives: int
    defined: int
    nonlinear: int
    entries: tuple[int, int]
    integers: frozenset[int]


def read_header(content: bytes, name: str) -> tuple[Header, Tokens]:
    """The header, and the records after it."""
    binary = _BINARY_HEADER.match(content)
    text = binary[0].decode("latin-1") if binary else decode(content, name).text
    if not (binary or re.match(r"\s*g[0-9\s#]", text)):
        hint = "such a file starts with g, or with b if it is binary; AMPL, Pyomo and JuMP write them"
        raise refusal("nl-syntax", "this is not a .nl file", f"{name}:1", hint)
    tokens = TextTokens(name, text)
    header, arithmetic = _fields(tokens)
    if not binary:
        return header, tokens
    if arithmetic not in _BYTE_ORDERS:
        raise tokens.unsupported("numbers that are not IEEE doubles", "write the text form")
    return header, BinaryTokens(name, content, binary.end(), _BYTE_ORDERS[arithmetic])


def _fields(tokens: TextTokens) -> tuple[Header, int]:
    """The header, and the code of the machine's arithmetic."""

    def counts(needed: int, used: int) -> list[int]:
        """Later versions of the format have lengthened some lines."""
        tokens.record()
        found = [tokens.count() if place < needed or tokens.has_more else 0 for place in range(used)]
        tokens.skip_rest()
        return found

    tokens.letter()
    options = tuple(tokens.whole() for _ in range(tokens.count() if tokens.has_more else 0))
    tolerance = tokens.number() if options[1:2] == (3,) else None
    tokens.skip_rest()
    variables, constraints, objectives, _, _, logical = counts(3, 6)
    _check_size(tokens, variables=variables, constraints=constraints, objectives=objectives)
    if logical:
        raise tokens.unsupported("logical constraints", "state them with binary variables")
    nonlinear, _ = counts(2, 2)
    counts(2, 2)
    in_constraints, in_objectives, in_both = counts(3, 3)
    _, _, arithmetic = counts(2, 3)
    binaries, others, *nonlinear_integers = counts(5, 5)
    # Variables come in four runs: nonlinear in both constraints and objectives, in constraints alone, in
    # objectives alone, and linear. Each run ends with its integers.
    ends = [in_both, in_constraints, max(in_constraints, in_objectives), variables]
    runs = list(zip([0, *ends[:-1]], ends, [*nonlinear_integers, binaries + others], strict=True))
    if any(end - integers < start for start, end, integers in runs):
        raise tokens.damaged("the counts of nonlinear and integer variables do not fit together")
    integers = frozenset(index for _, end, count in runs for index in range(end - count, end))
    in_rows, in_costs = counts(2, 2)
    counts(2, 2)
    defined = sum(counts(5, 5))
    _check_size(tokens, defined_variables=defined)
    entries = in_rows, in_costs
    header = Header(
        options, tolerance, variables, constraints, objectives, defined, nonlinear, entries, integers
    )
    return header, arithmetic


def _check_size(tokens: Tokens, **counts: int) -> None:
    for kind, count in counts.items():
        if count > MOST_OF_A_KIND:
            message = f"this model has {count:,} {kind.replace('_', ' ')}; the limit is {MOST_OF_A_KIND:,}"
            raise refusal(
                "model-too-large", message, tokens.place, "write it as indexed statements over tables"
            )
