"""Expressions and statements as LaTeX or MathML, generated from the syntax tree."""

from __future__ import annotations

from hullc.grammar.notation import Latex, MathML
from hullc.grammar.syntax import Node
from hullc.grammar.typeset import Typesetter


def to_latex(node: Node) -> str:
    """Math-mode LaTeX with no delimiters, for amsmath and amssymb. A row's name is left to the caller."""
    return Typesetter(Latex()).node(node)


def to_mathml(node: Node) -> str:
    """One `<math>` element that is safe to place in a page. A row's name is left to the caller."""
    body = Typesetter(MathML()).node(node)
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML" display="block">{body}</math>'
