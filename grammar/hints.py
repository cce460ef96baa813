"""Turns the point where the parser stopped into a message and a hint in plain words."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from lark import Token

from hullc.grammar.diagnostics import Diagnostic, Source, Span, suggestion
from hullc.grammar.text import GuessedSource
from hullc.grammar.vocabulary import CLAUSE_KEYWORDS, FUNCTIONS, RESERVED_WORDS, STATEMENT_KEYWORDS

END = "$END"

# A keyword counts only before a name, a path or a colon, since `scale * x` may begin a continued line.
STATEMENT_START = re.compile(
    rf"^[^\S\n]*+(?:{'|'.join(STATEMENT_KEYWORDS)})\b(?=[^\S\n]*+[\w\"'“‘:])", re.MULTILINE
)

_FORMS = {
    "include": 'include "file.hull"',
    "use": "use name",
    "relaxes": 'relaxes "file.hull"',
    "relax": "relax using choice",
    "param": "param name = value",
    "table": "table name(column, column in table, column = default)",
    "var": "var name[i in 1..n] in [lower, upper]",
    "let": "let name[i in 1..n] = expression",
    "minimize": "minimize name: expression",
    "maximize": "maximize name: expression",
    "constraint": "constraint name: left <= right",
    "cut": "cut name: left <= right",
    "scale": "scale W[e.from, e.to] by size for e in table",
    "tighten": "tighten name, name",
    "require": "require name[i in table]: condition",
    "with": 'with "variation.hull"',
    "open": "open constraint name: left <= right",
    "replace": "replace constraint name: left <= right",
    "drop": "drop name, name",
    "add": "add objective: term, add constraint name[i in table]: term, or add table name(column)",
}
_SYMBOL_HINTS = {
    symbol: hint
    for symbols, hint in (
        (";", "remove it: a statement ends where the next keyword begins"),
        ("| ‖", "write abs(x) for |x|, and 'where' for a condition"),
        ("||", "write 'or' between conditions, and abs(x) for a norm"),
        ("& && ∧", "write 'and'"),
        ("∨", "write 'or'"),
        ("! ~ ¬", "write 'not', or '!=' for unequal"),
        ("<> ~=", "write '!='"),
        ("=<", "write '<='"),
        ("=>", "write '>='"),
        (":=", "write '=' in a definition"),
        ("% // /*", "comments start with '#'"),
        ("{ }", "write indices in square brackets, as in x[i], and group with parentheses"),
        ("\\", "a statement continues on the next line by itself, and LaTeX commands are not read"),
        ("\" ' “ ” ‘ ’ „", "close the quotes on the same line; for a conjugate write conj(x)"),
        ("... …", "write a range with two dots, as in 1..n"),
        ("∑", "write sum(i in 1..n, x[i])"),
        ("∏", "write prod(i in 1..n, x[i])"),
        ("⪰ ≽ ≻", "write psd(W), for a matrix declared as `var hermitian W over T`"),
        ("— ― ‐ ‑ ‒", "write '-' for a minus"),
        ("√", "write sqrt(x)"),
        ("∀", "put the index after the name, as in constraint name[i in 1..n]: ..."),
    )
    for symbol in symbols.split()
}
_OTHER_LANGUAGES = {
    "min": "minimize",
    "max": "maximize",
    "set": "table",
    "import": "include",
    "variable": "var",
    "parameter": "param",
}
_SUBJECT_TO = re.compile(r"s\.\s?t\b|subject\s+to\b|subj\b|st\b", re.IGNORECASE)
_INTEGER_WORDS = {"binary", "bin", "bool", "boolean", "integer", "int"}
_INTEGER_HINT = "write 'var z binary' or 'var n integer in [lower, upper]'"
_OPERATORS = {"SIGN", "TIMES", "POWER", "BOUND", "RELATION"}
_CLOSERS = {"(": ")", "[": "]"}
_WORDS = {"NAME": "a name", "STRING": "a file name in quotes"}


@dataclass(frozen=True)
class Stop:
    """Where the parser stopped. `expected` holds the spelling of keywords and the type of other tokens."""

    source: Source
    token: Token
    before: tuple[Token, ...]
    expected: Collection[str]
    brackets: tuple[Token, ...]
    keyword: str

    def span(self, token: Token) -> Span:
        return Span(self.source, token.start_pos or 0, token.end_pos or 0)

    def line_start(self, token: Token) -> int | None:
        """Where the token's line starts, if nothing stands before it there."""
        start = token.start_pos or 0
        first = self.source.text.rfind("\n", 0, start) + 1
        return None if self.source.text[first:start].strip() else first

    def starts_statement(self, token: Token) -> bool:
        first = self.line_start(token)
        return first is not None and bool(STATEMENT_START.match(self.source.text, first))

    @property
    def took_keyword_for_name(self) -> bool:
        """An unfinished statement reads the keyword of the next one as a name."""
        return (
            len(self.before) > 1 and self.before[-1].type == "NAME" and self.starts_statement(self.before[-1])
        )

    def fault(self, message: str, hint: str, token: Token | None = None) -> Diagnostic:
        return Diagnostic("syntax-error", message, self.span(self.token if token is None else token), hint)


def explain(stop: Stop) -> Diagnostic:
    readings = _unfinished, _discrete, _stray_symbol, _bad_start, _wrong_bracket, _wrong_sign, _bad_word
    for reading in readings:
        if diagnostic := reading(stop):
            return diagnostic
    return stop.fault(f"expected {_wanted(stop)}, found {_quoted(stop.token)}", _form(stop))


def _unfinished(stop: Stop) -> Diagnostic | None:
    if not stop.before:
        return None
    if stop.took_keyword_for_name:
        last, wanted = stop.before[-2], "more"
    elif stop.token.type == END or stop.starts_statement(stop.token):
        last, wanted = stop.before[-1], _wanted(stop)
    else:
        return None
    if last.type in _OPERATORS or last.value in ("and", "or", "not"):
        return stop.fault(
            f"nothing follows {_quoted(last)}", "add the missing term, or remove the operator", last
        )
    if stop.brackets:
        opening = stop.brackets[-1]
        return stop.fault(f"this '{opening}' is never closed", f"add '{_CLOSERS[opening.value]}'", opening)
    return stop.fault(f"expected {wanted} after {_quoted(last)}", _form(stop), last)


def _discrete(stop: Stop) -> Diagnostic | None:
    """An integer variable or a switched row, as another language writes it."""
    token, last = stop.token, stop.before[-1].value if stop.before else ""
    if stop.brackets:
        return None
    if stop.keyword == "var" and last == "in" and (token.value == "{" or token.type == "NUMBER"):
        hint = f"write 'in [lower, upper]'; for whole numbers, {_INTEGER_HINT}"
        return stop.fault("an interval takes square brackets", hint)
    in_heading = token.value in ("if", "where") and ":" in stop.expected
    if stop.keyword in ("constraint", "cut") and (token.value == "when" or in_heading):
        form = f"{stop.keyword} name[i in 1..n] where condition when z[i]: left <= right"
        hint = f"'where' tests data and 'when' a binary, in this order: {form}"
        return stop.fault(f"{_quoted(token)} cannot stand here", hint)
    return None


def _stray_symbol(stop: Stop) -> Diagnostic | None:
    token = stop.token
    if token.type != "SYMBOL":
        return None
    hint = _SYMBOL_HINTS.get(token.value, "remove it, or put it in a comment after '#'")
    if isinstance(stop.source, GuessedSource) and not token.isascii():
        hint = "the file is not Unicode, so this character may be misread: save the file as UTF-8"
    shown = _quoted(token)
    if not (token.isascii() and token.isprintable()):
        point = f"U+{ord(token[0]):04X} {unicodedata.name(token[0], '')}".strip()
        shown = f"{shown} ({point})" if token.isprintable() else point
    return stop.fault(f"{shown} is not part of the language", hint)


def _bad_start(stop: Stop) -> Diagnostic | None:
    """Something other than a keyword stands where a statement could begin."""
    token = stop.token
    begins_line = stop.line_start(token) is not None and token.type in ("NAME", "NUMBER")
    if "var" not in stop.expected or stop.brackets or (stop.before and not begins_line):
        return None
    if _SUBJECT_TO.match(stop.source.text, token.start_pos or 0):
        hint = "in place of 's.t.' or 'subject to', start each row with 'constraint name:'"
    elif token.lower() in _OTHER_LANGUAGES:
        hint = f"did you mean '{_OTHER_LANGUAGES[token.lower()]}'?"
    else:
        otherwise = "start a row with 'constraint name:', or continue the line above with an operator"
        hint = suggestion(token[:40], (*STATEMENT_KEYWORDS, "where", "using", "means", "start"), otherwise)
    return stop.fault(f"a statement starts with a keyword, not with {_quoted(token)}", hint)


def _wrong_bracket(stop: Stop) -> Diagnostic | None:
    token = stop.token
    closer = _CLOSERS[stop.brackets[-1].value] if stop.brackets else None
    if token.value in (")", "]") and closer is None:
        return stop.fault(f"this '{token}' closes nothing", "remove it, or add the bracket that opens it")
    if closer and token.value in (")", "]") and token.value != closer:
        opening = stop.brackets[-1]
        where = stop.span(opening)
        message = f"this '{token}' does not match the '{opening}' at line {where.line}, column {where.column}"
        return stop.fault(message, f"close that with '{closer}' first")
    if token.value == "[" and stop.before and stop.before[-1].value == "]":
        return stop.fault("two sets of indices in a row", "write x[i, k] for x[i][k]")
    if token.value == "(" and stop.before and stop.before[-1].value == "in":
        return stop.fault(
            "an interval takes square brackets", "write 'in [lower, upper]', with 'inf' for no limit"
        )
    return None


def _wrong_sign(stop: Stop) -> Diagnostic | None:
    value, expected = stop.token.value, stop.expected
    if value == "=" and stop.keyword == "var" and not stop.brackets and "RELATION" not in expected:
        return stop.fault(
            "a variable takes bounds, not a value", "write 'in [a, b]', or define it with 'let'"
        )
    if value == "=" and "RELATION" in expected:
        return stop.fault("'=' defines a name and does not compare", "write '==' for an equation")
    if value in ("==", ":") and "=" in expected:
        return stop.fault(f"expected '=', found '{value}'", _form(stop))
    if value in ("<", ">") and "BOUND" in expected:
        return stop.fault("a bound cannot be strict", f"write '{value}='")
    if value == ":" and stop.brackets:
        return stop.fault(
            "unexpected ':' inside brackets", "close the bracket first, or write a range as 1..n"
        )
    if (
        stop.before
        and stop.before[-1].value in ("constraint", "cut")
        and "NAME" in expected
        and value in ":["
    ):
        return stop.fault(f"this {stop.before[-1]} needs a name", _form(stop))
    if ":" in expected and "SIGN" not in expected:
        return stop.fault(f"expected ':' before {_quoted(stop.token)}", _form(stop))
    return None


def _bad_word(stop: Stop) -> Diagnostic | None:
    token = stop.token
    if token.value == "if" and "NUMBER" in stop.expected:
        return stop.fault("an 'if' cannot stand bare here", "write (if c then a else b), with parentheses")
    if token.value in RESERVED_WORDS and "NAME" in stop.expected:
        message = f"expected {_wanted(stop)}, found the reserved word '{token}'"
        return stop.fault(message, "add what is missing before it, or choose another name")
    if token.value == "for" and stop.keyword != "scale":
        hint = "the index comes first, as in sum(i in 1..n, x[i]) or constraint name[i in 1..n]: ..."
        return stop.fault("unexpected 'for'", hint)
    if stop.keyword == "var" and token.value in (">=", "<=") and not stop.brackets:
        return stop.fault(f"unexpected '{token}'", "put bounds straight after the name and its indices")
    if stop.keyword == "var" and token.value == "," and not stop.brackets:
        return stop.fault(
            "unexpected ','", "declare each variable with its own 'var', and bounds as 'in [a, b]'"
        )
    words = {word.lower() for word in (*stop.before[-1:], token)}
    if stop.keyword == "var" and words & _INTEGER_WORDS:
        return stop.fault(f"unexpected {_quoted(token)}", _INTEGER_HINT)
    if stop.keyword == "param" and token.value == "[":
        return stop.fault(
            "a parameter is one number", "put indexed data in a `table`, or define it with `let`"
        )
    keywords = [word for word in (*RESERVED_WORDS, *CLAUSE_KEYWORDS) if word in stop.expected]
    if token.type == "NAME" and len(token) > 3 and (hint := suggestion(token[:40], keywords)):
        return stop.fault(f"unexpected word {_quoted(token)}", hint)
    if "TIMES" not in stop.expected or not (token.type in ("NAME", "NUMBER") or token.value == "("):
        return None
    last = stop.before[-1]
    if last.value in FUNCTIONS:
        hint = f"a function takes parentheses, as in {last}(x)"
    elif token.value == "(" and (name := _raised_function(stop)):
        hint = f"put the power after the argument, as in {name}(x)^2"
    elif last.type == "NUMBER" and re.match(r"_[0-9]", token.value):
        hint = "write a number with no separators, as in 1000 or 1e3"
    elif last.type == "NUMBER" and token.value in ("i", "im") and last.end_pos == token.start_pos:
        hint = f"write {last[:40]}j for an imaginary number, or {last[:40]}*{token} for a product"
    else:
        hint = f"write a product with '*', as in {last[:40]}*{token[:40]}"
    awaited = _awaited(stop)
    if awaited in ("then", "else", ":", ",") or (awaited in ("]", ")") and "," in stop.expected):
        hint += f", or put '{',' if awaited in (']', ')') else awaited}' between them"
    return stop.fault(f"an operator is missing between {_quoted(last)} and {_quoted(token)}", hint)


def _raised_function(stop: Stop) -> str | None:
    """The function in sin²(x) or sin^2(x)."""
    match stop.before:
        case (*_, name, power) if power.type == "SUPERSCRIPT" and name.value in FUNCTIONS:
            return name.value
        case (*_, name, operator, _) if operator.type == "POWER" and name.value in FUNCTIONS:
            return name.value
    return None


def _wanted(stop: Stop) -> str:
    if "NUMBER" in stop.expected:
        return "an expression"
    if "TIMES" in stop.expected:
        awaited = _awaited(stop)
        return f"an operator or '{awaited}'" if awaited else "an operator"
    options = sorted(
        _WORDS.get(option, f"'{option}'")
        for option in stop.expected
        if option in _WORDS or not (option.isupper() or option in STATEMENT_KEYWORDS)
    )
    if "NAME" in stop.expected and ":" not in stop.expected:
        return "a name"
    if "var" in stop.expected or END in stop.expected:
        options.append("the end of the statement")
    return " or ".join(filter(None, [", ".join(options[:-1]), *options[-1:]]))


def _awaited(stop: Stop) -> str | None:
    """The word or mark that must come before the statement can end."""
    if "NAME" in stop.expected:
        return None
    marks = ("then", "else", ":", "]", ")", ",", "for", "..")
    return next((mark for mark in marks if mark in stop.expected), None)


def _form(stop: Stop) -> str:
    if _awaited(stop) in ("then", "else"):
        return "the form is: if condition then a else b"
    return f"the form is: {_FORMS[stop.keyword]}"


def _quoted(token: Token) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in token[:40])
    return f"'{shown}...'" if len(token) > 40 else f"'{shown}'"
