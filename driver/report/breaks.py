"""Where a long equation may be broken across lines. Browsers and TeX break none by themselves."""

from __future__ import annotations

from dataclasses import replace

from hullc.grammar import syntax

_SHORT = 70


def pieces(node: syntax.Node) -> list[syntax.Node]:
    """Nodes that read as the statement when typeset one after another.

    An empty name stands left of each leading operator, so that the typesetter still places the brackets.
    """
    if not isinstance(node, syntax.Constraint | syntax.Objective) or len(node.span.text) <= _SHORT:
        return [node]
    nothing, body = syntax.Name(node.span, ""), node.body
    sides, relations = (body.operands, body.operators) if isinstance(body, syntax.Compare) else ((body,), ())
    parts: list[syntax.Node] = []
    for relation, side in zip((None, *relations), sides, strict=True):
        (first, *rest), signs = (
            (side.operands, side.operators) if isinstance(side, syntax.Add) else ((side,), ())
        )
        if relation:
            parts.append(syntax.Compare(node.span, (nothing, first), (relation,)))
        else:
            parts.append(
                replace(node, body=first, where=None) if isinstance(node, syntax.Objective) else first
            )
        parts += [
            syntax.Add(node.span, (nothing, term), (sign,)) for sign, term in zip(signs, rest, strict=True)
        ]
    binders = node.binders if isinstance(node, syntax.Constraint) else ()
    when = node.when if isinstance(node, syntax.Constraint) else None
    scope = syntax.Constraint(
        node.span, "constraint", node.name, binders, node.where, nothing, None, when=when
    )
    return parts + [scope] * bool(binders or node.where or when)
