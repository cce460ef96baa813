"""Whether a term is a whole number at every point, judged from its text alone."""

from __future__ import annotations

from hullc.compiler.names import Namespace
from hullc.compiler.terms import Add, Index, Multiply, Power, Reduction, Term, Var
from hullc.grammar import syntax


def is_whole(term: Term, namespace: Namespace) -> bool:
    seen, waiting = {term}, [term]
    while waiting:
        match part := waiting.pop():
            case Var():
                declared = namespace.declarations[part.name]
                if not (isinstance(declared, syntax.Variable) and declared.whole):
                    return False
            case Power() if (part.args[1].whole or 0) <= 0:
                return False
            case Add() | Multiply() | Reduction() | Power():
                waiting += set(part.args) - seen
                seen.update(part.args)
            case _ if part.whole is None and not isinstance(part, Index):
                return False
    return True
