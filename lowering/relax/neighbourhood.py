"""Small programs around one column, for tightening its bounds cheaply.

Rows far from the column are dropped. Their duals at the optimum move them into the cutoff row instead, so the
small program still knows how little room the cutoff leaves. Its dual point extends to one of the whole
program, and that is the one to certify.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hullc.lowering.ir.blocks import CUTOFF
from hullc.lowering.ir.program import Program
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.relax.hermitian import CLIQUE

# A clique that would take more than this share of a part's work is priced, and the part reaches past it.
_CLIQUE_SHARE = 0.1


def instance_incidence(relaxation: Relaxation) -> tuple[np.ndarray, sparse.csr_array]:
    """A unit for each row, and the columns of each unit.

    A unit is an instance of a statement, with all the rows made for it, or one clique of a `psd`.
    """
    statement, instance, _, block = relaxation.origin.T
    keys = statement << 32 | instance + 1
    alone = np.array([block.made_by in (CLIQUE, CUTOFF) for block in relaxation.blocks], dtype=bool)[block]
    keys = np.where(alone, -1 - relaxation.program.cones.of_rows, keys)
    units = np.unique(keys, return_inverse=True)[1]
    matrix = relaxation.program.A
    places = np.repeat(units, np.diff(matrix.indptr)), matrix.indices
    incidence = sparse.csr_array(
        (np.ones(matrix.nnz), places), shape=(units.max(initial=-1) + 1, matrix.shape[1])
    )
    incidence.data[:] = 1.0
    return units, incidence


def work(program: Program) -> np.ndarray:
    """Per row, a rough measure of what it costs an interior-point solver with native Hermitian cones."""
    costs = np.diff(program.A.indptr) + 2.0
    orders = program.cones.hermitian
    costs[program.cones.scalar :] += np.repeat(0.15 * orders**2, orders**2)
    return costs


def clique_work(program: Program) -> float:
    return float(work(program)[program.cones.scalar :].sum())


@dataclass(frozen=True)
class Part:
    """A program made of some `rows` and `columns` of a larger one. Its row `priced` is the cutoff, if any."""

    program: Program
    rows: np.ndarray
    columns: np.ndarray
    priced: int | None


class Neighbourhoods:
    """Parts of about `budget` work. `duals` is a dual point of the relaxation for its own objective."""

    def __init__(self, relaxation: Relaxation, duals: np.ndarray | None, budget: float) -> None:
        program = self.program = relaxation.program
        self._units, self._incidence = instance_incidence(relaxation)
        is_cutoff = np.array([block.made_by == CUTOFF for block in relaxation.blocks], dtype=bool)[
            relaxation.origin[:, 3]
        ]
        self._cutoff = int(is_cutoff.argmax()) if is_cutoff.any() and duals is not None else None
        self._work, self._budget = np.bincount(self._units, work(program)), budget
        self._rows_of_model = np.bincount(self._units, is_cutoff) == 0
        self._usable = self._rows_of_model.copy()
        cliques = self._units[program.cones.scalar :]
        self._usable[cliques] &= self._work[cliques] <= _CLIQUE_SHARE * budget
        links = sparse.diags_array(self._usable.astype(float)) @ self._incidence
        links.eliminate_zeros()
        self._graph = sparse.block_array([[None, links.T], [links, None]], format="csr")
        self.shared = None
        if self._cutoff is not None and duals is not None:
            # The cutoff row is a multiple of the objective. With it, these duals sum to the Lagrangian.
            size = np.abs(program.A[[self._cutoff]].data).max(initial=1e-300) / np.abs(program.cost).max(
                initial=1e-300
            )
            self.shared = np.where(is_cutoff, 1.0, size * duals)

    def around(self, column: int) -> Part:
        program, width = self.program, self.program.A.shape[1]
        order = sparse.csgraph.breadth_first_order(self._graph, column, return_predecessors=False)
        near = order[order >= width] - width
        near = near[: max(int(np.searchsorted(np.cumsum(self._work[near]), self._budget)), 1)]
        inside = np.zeros(width, dtype=bool)
        inside[self._incidence[near].indices] = inside[column] = True
        units = (self._incidence @ ~inside == 0) & self._usable
        kept = units[self._units]
        boundary = (~units & self._rows_of_model) @ self._incidence > 0
        if self._cutoff is not None:
            kept[self._cutoff] = True
        rows, columns = np.flatnonzero(kept), np.flatnonzero(inside)
        matrix, b, priced = program.A[rows][:, columns], program.b[rows], None
        if self._cutoff is not None:
            priced = int(np.searchsorted(rows, self._cutoff))
            coefficients, b[priced] = self._lagrangian(kept, inside)
            matrix = sparse.vstack(
                [matrix[:priced], sparse.csr_array([coefficients]), matrix[priced + 1 :]], "csr"
            )
        nothing = np.zeros(len(columns))
        part = Program(
            A=sparse.csr_array(matrix),
            b=b,
            cones=program.cones.only(kept),
            cost=nothing,
            quadratic=nothing,
            offset=0.0,
            lower=np.where(boundary & (program.implied_lower > -1e6), program.implied_lower, program.lower)[
                columns
            ],
            upper=np.where(boundary & (program.implied_upper < 1e6), program.implied_upper, program.upper)[
                columns
            ],
            implied_lower=program.implied_lower[columns],
            implied_upper=program.implied_upper[columns],
        )
        return Part(part, rows, columns, priced)

    def _lagrangian(self, kept: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, float]:
        """The cutoff row plus the dropped ones, with each outside column at its most favourable bound."""
        assert self.shared is not None
        program, weights = self.program, np.where(kept, 0.0, self.shared)
        weights[self._cutoff] = 1.0
        coefficients = weights @ program.A
        outside = coefficients[~inside]
        ends = np.where(outside > 0, program.implied_lower[~inside], program.implied_upper[~inside])
        return coefficients[inside], float(
            weights @ program.b - outside @ np.where(np.isfinite(ends), ends, 0.0)
        )
