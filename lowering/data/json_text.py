"""Parses JSON text to plain values, with its decimals as cells."""

from __future__ import annotations

import json
import math
from collections import Counter
from typing import Any

from hullc.grammar.diagnostics import Source, Span, refusal
from hullc.lowering.data.cells import cell_of_text


def most_values(source: Source) -> int:
    """For a limit that is kept before parsing."""
    return sum(map(source.text.count, ",[{"))


def parse_json(source: Source) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            message = f"the key {key[:40]!r} appears twice in one object"
            raise refusal("data-duplicate", message, source.name, "keep one of the two")
        return result

    def finite(text: str) -> float:
        if math.isinf(value := cell_of_text(text)):
            raise refusal("data-bad-value", f"{text[:40]} is too large a number", source.name, 'write "inf"')
        return value

    try:
        return json.loads(source.text, object_pairs_hook=unique, parse_float=finite, strict=False)
    except json.JSONDecodeError as error:
        hint = "JSON is one value, with double quotes, no comments and no comma before a closing bracket"
        place = Span(source, error.pos, error.pos + 1)
        raise refusal("data-syntax", f"this is not valid JSON: {error.msg}", place, hint) from None
    except RecursionError:
        hint = "check that it is the right file"
        raise refusal("data-too-large", "the JSON is nested too deeply", source.name, hint) from None
    except ValueError:
        raise refusal("data-bad-value", "a number has too many digits", source.name, "shorten it") from None
