"""What `scale` and `psd` say of the Hermitian variables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.compiler import limits
from hullc.compiler.plan import Scale, Statement
from hullc.grammar.diagnostics import refusal
from hullc.lowering.build.cliques import CliqueBudget, cover, is_too_large
from hullc.lowering.build.columns import Columns
from hullc.lowering.data.evaluate import Evaluator
from hullc.lowering.ir.problem import Cliques
from hullc.lowering.ir.variables import Hermitian, Variables


def read_scales(scales: Sequence[Scale], variables: Variables, evaluator: Evaluator) -> None:
    """Give each matrix its hints. Of several for one entry, that with the largest scale stands."""
    for scale in scales:
        matrix, frame = variables[scale.variable], evaluator.frame(scale.scope)
        assert isinstance(matrix, Hermitian)
        keys = [evaluator.whole(index, frame) for index in scale.indices]
        first, second = matrix.positions(scale.indices[0], keys, frame.size)
        by, real, imaginary = (evaluator.value(term, frame) for term in (scale.by, *scale.ratio))
        size = np.hypot(real, imaginary)
        usable = (first != second) & (by > 0) & (by < 1e8) & (size > 1e-4) & (size < 1e4)
        ratio = real[usable] + 1j * imaginary[usable]
        pairs = np.vstack([matrix.hinted, np.sort(np.column_stack([first, second])[usable], axis=1)])
        sizes = np.r_[matrix.scales, by[usable]]
        ratios = np.r_[matrix.ratios, np.where((first < second)[usable], ratio, 1 / ratio)]
        order = np.argsort(-sizes, kind="stable")
        largest = order[np.unique(pairs[order] @ [matrix.frame.size, 1], return_index=True)[1]]
        matrix.hinted, matrix.scales, matrix.ratios = pairs[largest], sizes[largest], ratios[largest]


def cover_matrices(
    statements: Sequence[Statement],
    variables: Variables,
    evaluator: Evaluator,
    columns: Columns,
    budget: CliqueBudget,
) -> list[Cliques]:
    """The semidefinite blocks of each `psd` statement."""
    cliques = []
    for number, statement in enumerate(statements):
        if statement.semidefinite and evaluator.frame(statement.scope).size:
            matrix = variables[statement.semidefinite]
            assert isinstance(matrix, Hermitian)
            size = _block_size(statement, evaluator)
            _check_size(matrix, statement)
            columns.statement = number
            cliques += cover(matrix, number, size, budget, columns.allocate)
    return cliques


def _block_size(statement: Statement, evaluator: Evaluator) -> int:
    size = int(evaluator.whole(statement.block_size, evaluator.root)[0]) if statement.block_size else 0
    if size and not 2 <= size <= limits.BLOCK:
        message = f"a block has 2 to {limits.BLOCK} rows, not {size}; 0 lets the compiler choose"
        raise refusal("hull-too-large", message, statement.source.span)
    return size


def _check_size(matrix: Hermitian, statement: Statement) -> None:
    order, pairs = matrix.frame.size, matrix.pairs
    if is_too_large(order, pairs):
        message = f"a matrix of {order:,} rows with {len(pairs):,} entries in use is too large for psd()"
        hint = "bound its minors instead, as in abs2(W[i,k]) <= W[i,i] * W[k,k]"
        raise refusal("hull-too-large", message, statement.source.span, hint)
