"""Splits model text into tokens, giving symbols pasted from a paper their plain spelling."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from lark import Token

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWER_RAISED = str.maketrans(_RAISED + "⁻", "0123456789-")
_LETTER = rf"[^\W{_RAISED}]"

WORD = rf"[^\W\d{_RAISED}](?:{_LETTER}|[\u0300-\u036f])*+"
NUMBER = rf"(?:[0-9]++(?:\.(?!\.)[0-9]*+)?|\.[0-9]++)(?:[eE][-+−]?[0-9]++)?(?:j(?!{_LETTER}))?"
# No string holds its own opening quote, or a line of them would be searched once for each.
STRING = r""""[^"\n]*+"|'[^'\n]*+'|[“„][^"“„”\n]*+["“”]|‘[^'‘’\n]*+['’]"""

# Some of the longer symbols are not in the language: they are kept whole so that a hint can name them.
_TOKEN = re.compile(
    r"(?:[\s\u200b\ufeff]++|#[^\n]*+)*+"
    rf"(?:(?P<NAME>{WORD})|(?P<NUMBER>{NUMBER})|(?P<STRING>{STRING})|(?P<SUPERSCRIPT>⁻?[{_RAISED}]++)"
    r"|(?P<SYMBOL>\*\*|\.\.\.?|[<>=!~:]=|=[<>]|<>|&&|\|\||//|/\*|.)|\Z)"
)
_ITALIC = re.compile("[\U0001d434-\U0001d467\U0001d6e2-\U0001d71b\u210e\u00b5]")

SPELLINGS = {
    "**": "^",
    "−": "-",
    "–": "-",
    "·": "*",
    "⋅": "*",
    "×": "*",
    "∗": "*",
    "÷": "/",
    "≤": "<=",
    "⩽": "<=",
    "≥": ">=",
    "⩾": ">=",
    "≠": "!=",
    "∈": "in",
    "π": "pi",
    "∞": "inf",
}
_KINDS = {
    **dict.fromkeys(("+", "-"), "SIGN"),
    **dict.fromkeys(("*", "/"), "TIMES"),
    **dict.fromkeys(("<=", ">="), "BOUND"),
    **dict.fromkeys(("==", "!=", "<", ">"), "RELATION"),
    **dict.fromkeys(("in", "inf"), "NAME"),
    "^": "POWER",
}


def scan(text: str, start: int = 0) -> Iterator[Token]:
    """Tokens from `start` on. Keywords come as NAME, and punctuation and stray characters as SYMBOL."""
    for match in _TOKEN.finditer(text, start):
        kind = match.lastgroup
        if kind is None:
            return
        value = match[kind]
        if kind == "SYMBOL":
            value = SPELLINGS.get(value, value)
            plain_kind = _KINDS.get(value, kind)
        else:
            plain_kind = kind
            if not value.isascii():
                value = _plain(kind, value)
        yield Token(plain_kind, value, match.start(kind), None, None, None, None, match.end())


def has_more_tokens_than(text: str, limit: int) -> bool:
    """Counts without building anything, so that the answer costs little time and no memory."""
    if len(text) <= limit:
        return False
    return any(count >= limit and match.lastgroup for count, match in enumerate(_TOKEN.finditer(text)))


def _plain(kind: str, value: str) -> str:
    if kind == "NAME":
        # Text copied from a typeset formula has its own code points for italic letters, and for mu.
        upright = _ITALIC.sub(lambda letter: unicodedata.normalize("NFKC", letter[0]), value)
        return SPELLINGS.get(upright) or unicodedata.normalize("NFC", upright)
    if kind == "NUMBER":
        return value.replace("−", "-")
    return value.translate(_LOWER_RAISED) if kind == "SUPERSCRIPT" else value
