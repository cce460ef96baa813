"""What `--lift` has found in a model, or would find."""

from __future__ import annotations

from hullc.lowering.ir.lifting import Outer
from hullc.lowering.ir.naming import Names
from hullc.lowering.lift.stage import lift
from hullc.report.facts import Blocks, Lifted, LiftedMatrix
from hullc.report.usage import Usage
from hullc.report.words import count

_NAMED = 4
_REASONS = {
    "polar": "Two magnitudes times the cosine or sine of a difference of angles are parts of its entries",
    "rectangular": "The rows have these squares and products only as parts of its entries",
    "real": "Products of two are its entries, and have a cycle or a square, which McCormick's rows miss",
}


def describe_lifting(usage: Usage) -> Lifted | None:
    if not (lifting := usage.problem.lifting):
        return None
    matrices = tuple(_matrix(matrix, usage.names) for matrix in lifting.matrices)
    return Lifted(matrices, len(lifting.row_products.factors))


def _matrix(matrix: Outer, names: Names) -> LiftedMatrix:
    members = ["1"] * (matrix.form == "real")
    order = len(members) + len(matrix.members)
    for member in matrix.members[:_NAMED].tolist():
        first, last = (names.column(column) if column >= 0 else "1" for column in (member[0], member[-1]))
        members.append(
            {"polar": f"{first}*exp(1j*{last})", "rectangular": f"{first} + 1j*{last}", "real": first}[
                matrix.form
            ]
        )
    orders = {str(minors.congruence.shape[1]): len(minors.columns) for minors in matrix.minors}
    claim = "They are the cliques of a chordal extension"
    if not matrix.complete:
        claim = (
            "Cliques past the size limit are covered by smaller blocks"
            if orders
            else "It is too large for any"
        )
    sectors = int((matrix.entries.angle >= 0).sum())
    blocks = Blocks(orders, matrix.complete, claim)
    return LiftedMatrix(
        matrix.form, order, tuple(members), matrix.used, sectors, blocks, _REASONS[matrix.form]
    )


def lift_would_add(usage: Usage) -> str:
    """Nothing if the model is lifted already, or has no such structure."""
    compiled = usage.compiled
    if compiled.build.lift or not usage.has_program:
        return ""
    if not (lifted := lift(compiled.relaxation, compiled.build.cliques)) or not lifted.lifting:
        return ""
    parts = [
        f"semidefinite blocks for a {matrix.form} matrix of the products"
        for matrix in lifted.lifting.matrices
    ]
    if products := len(lifted.lifting.row_products.factors):
        parts.append(f"up to {count(products, 'product')} of a linear row and a factor")
    return ", and ".join(parts)
