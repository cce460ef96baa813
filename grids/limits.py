"""What one case file may cost. Every limit is well above what a grid of 80,000 buses needs."""

from __future__ import annotations

from hullc.grammar.diagnostics import InputError, Span, refusal

FILE_BYTES = 100 * 2**20
TOKENS = 1_000_000
NESTING = 20
ROWS = 2_000_000
LINE_CHARACTERS = 1_000_000
RECORD_CHARACTERS = 5_000
ID_CHARACTERS = 60
JSON_VALUES = 20_000_000
# The greatest index of a row in a pandapower network.
INDEX = 10_000_000
NUMBERS = 50_000_000
COST_TERMS = 1_000
# The rows of a table that scenarios have copied, times the length of their longest id.
NAME_CHARACTERS = 100_000_000
CYCLE_STEPS = 10_000_000


def exceeded(what: str, limit: int, place: Span | str) -> InputError:
    message = f"the case needs more than the limit of {limit:,} {what}"
    return refusal("case-too-large", message, place, "check that it is a grid, given as plain data")
