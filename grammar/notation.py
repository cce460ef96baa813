"""The pieces of typeset mathematics, in LaTeX and in MathML. Users' text is escaped here and nowhere else."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Protocol

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
GREEK = {
    **dict(zip(_SMALL.split(), "αβγδεζηθικλμνξπρστ", strict=True)),
    **dict(zip(("upsilon", "phi", "chi", "psi", "omega", "varphi"), "υϕχψωφ", strict=True)),
    **dict(zip(("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi"), "ΓΔΘΛΞΠ", strict=True)),
    **dict(zip(("Sigma", "Upsilon", "Phi", "Psi", "Omega"), "ΣΥΦΨΩ", strict=True)),
}
_COMMANDS = {
    **{letter: f"\\{name}" for name, letter in GREEK.items()},
    "−": "-",
    "·": r"\cdot",
    "×": r"\times",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≔": ":=",
    "∈": r"\in",
    "∀": r"\forall",
    "∑": r"\sum",
    "∏": r"\prod",
    "∞": r"\infty",
    "⪰": r"\succeq",
    "…": r"\dots",
    "ℝ": r"\mathbb{R}",
    "ℂ": r"\mathbb{C}",
    "{": r"\{",
    "}": r"\}",
}

# These work in LaTeX and in notebooks' MathJax and KaTeX, which differ over escapes inside \text.
_MATH_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"{{{_COMMANDS[letter]}}}" for letter in GREEK.values()},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
    " ": r"\ ",
    "-": r"\text{-}",
    "'": r"\text{'}",
}


class Notation(Protocol):
    """Each method gives one element. `letter`, `word` and `phrase` take raw text, and escape it."""

    def letter(self, text: str) -> str: ...
    def word(self, text: str) -> str: ...
    def phrase(self, text: str) -> str: ...
    def number(self, text: str) -> str: ...
    def symbol(self, text: str) -> str: ...
    def row(self, parts: Iterable[str]) -> str: ...
    def gap(self) -> str: ...
    def fenced(self, opening: str, inside: str, closing: str) -> str: ...
    def subscript(self, base: str, below: str) -> str: ...
    def superscript(self, base: str, above: str) -> str: ...
    def under(self, symbol: str, below: str) -> str: ...
    def fraction(self, above: str, below: str) -> str: ...
    def root(self, inside: str) -> str: ...
    def overline(self, inside: str) -> str: ...
    def cases(self, rows: Sequence[tuple[str, str]]) -> str: ...


class Latex:
    def letter(self, text: str) -> str:
        if text in _COMMANDS:
            return _COMMANDS[text]
        return (
            text if len(text) == 1 and text.isascii() and text.isalpha() else rf"\mathit{{{_escape(text)}}}"
        )

    def word(self, text: str) -> str:
        return rf"\mathrm{{{_escape(text)}}}"

    def phrase(self, text: str) -> str:
        return self.word(text)

    def number(self, text: str) -> str:
        return text

    def symbol(self, text: str) -> str:
        return _COMMANDS.get(text, text)

    def row(self, parts: Iterable[str]) -> str:
        return " ".join(parts)

    def gap(self) -> str:
        return r"\quad"

    def fenced(self, opening: str, inside: str, closing: str) -> str:
        return rf"\left{self.symbol(opening)} {inside} \right{self.symbol(closing)}"

    def subscript(self, base: str, below: str) -> str:
        return f"{_script_base(base, '_^')}_{{{below}}}"

    def superscript(self, base: str, above: str) -> str:
        return f"{_script_base(base, '^')}^{{{above}}}"

    def under(self, symbol: str, below: str) -> str:
        return f"{self.symbol(symbol)}_{{{below}}}"

    def fraction(self, above: str, below: str) -> str:
        return rf"\frac{{{above}}}{{{below}}}"

    def root(self, inside: str) -> str:
        return rf"\sqrt{{{inside}}}"

    def overline(self, inside: str) -> str:
        return rf"\overline{{{inside}}}"

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        # The braces keep a row that starts with `[` or `*` from being read as an option of the line break.
        body = r" \\ ".join(f"{{{value}}} & {condition}" for value, condition in rows)
        return rf"\begin{{cases}} {body} \end{{cases}}"


class MathML:
    def letter(self, text: str) -> str:
        return f"<mi>{_entities(text)}</mi>"

    def word(self, text: str) -> str:
        return f'<mi mathvariant="normal">{_entities(text)}</mi>'

    def phrase(self, text: str) -> str:
        # Browsers drop plain spaces at the ends of an element.
        return f"<mtext>{_entities(text).replace(' ', '&#160;')}</mtext>"

    def number(self, text: str) -> str:
        return f"<mn>{text}</mn>"

    def symbol(self, text: str) -> str:
        return f"<mo>{_entities(text)}</mo>"

    def row(self, parts: Iterable[str]) -> str:
        return f"<mrow>{''.join(parts)}</mrow>"

    def gap(self) -> str:
        return '<mspace width="1em"></mspace>'

    def fenced(self, opening: str, inside: str, closing: str) -> str:
        return self.row((self.symbol(opening), inside, self.symbol(closing)))

    def subscript(self, base: str, below: str) -> str:
        return f"<msub>{base}{below}</msub>"

    def superscript(self, base: str, above: str) -> str:
        return f"<msup>{base}{above}</msup>"

    def under(self, symbol: str, below: str) -> str:
        return f"<munder>{self.symbol(symbol)}{below}</munder>"

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac>{above}{below}</mfrac>"

    def root(self, inside: str) -> str:
        return f"<msqrt>{inside}</msqrt>"

    def overline(self, inside: str) -> str:
        # A stretched accent needs a mathematical font, which many systems lack; a border does not.
        return f'<mrow style="border-top:0.06em solid;padding-top:0.12em">{inside}</mrow>'

    def cases(self, rows: Sequence[tuple[str, str]]) -> str:
        body = "".join(f"<mtr><mtd>{value}</mtd><mtd>{condition}</mtd></mtr>" for value, condition in rows)
        return self.row((self.symbol("{"), f'<mtable columnalign="left">{body}</mtable>'))


def _script_base(base: str, clashing: str) -> str:
    """TeX refuses two subscripts, or two superscripts, on one base."""
    return f"{{{base}}}" if any(mark in base for mark in clashing) else base


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _escape(text: str) -> str:
    return "".join(
        _MATH_ESCAPES.get(letter) or (letter if letter.isascii() else rf"\text{{{letter}}}")
        for letter in _printable(text)
    )


def _entities(text: str) -> str:
    return html.escape(_printable(text))
