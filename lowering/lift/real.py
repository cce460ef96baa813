"""Finds products x[i] x[k]: entries of the real matrix V V' for V = (1, x), as in Shor's relaxation.

A square or product of sums is multiplied out, by an equality, so that the matrix holds it too.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product as all_pairs

import numpy as np
from scipy import sparse

from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.relaxation import Relaxation
from hullc.lowering.ir.rows import Rows
from hullc.lowering.lift.extension import Extension
from hullc.lowering.lift.found import Found

# A longer sum is a factor of its own. A factor past this size would only spoil the solve.
_LONGEST, _LARGEST = 12, 1e6


@dataclass(frozen=True)
class _Sum:
    """`coefficients` times `columns`, where the column -1 is the constant 1."""

    columns: list[int]
    coefficients: Enclosure


@dataclass(frozen=True)
class _Quadratic:
    column: int
    left: _Sum
    right: _Sum

    @property
    def factors(self) -> set[int]:
        return {*self.left.columns, *self.right.columns} - {-1}

    @property
    def edges(self) -> set[tuple[int, int]]:
        pairs = all_pairs(self.left.columns, self.right.columns)
        return {(min(pair), max(pair)) for pair in pairs if min(pair) >= 0}


def find_real(extension: Extension, plain: Relaxation, taken: set[int]) -> tuple[Found | None, Rows]:
    """The matrix, and the equalities. `taken` has the factors that are in a complex matrix."""
    problem, box = extension.problem, plain.box
    usable = (np.maximum(-box.lower, box.upper) < _LARGEST) & (box.upper - box.lower > 1e-9)
    usable[list(taken)] = False
    quadratics = [term for term in _quadratics(problem, box) if all(usable[list(term.factors)])]
    members = _worthwhile([term for term in quadratics if plain.nonconvex[term.column]], quadratics)
    # Convex terms in the same factors hold the matrix too.
    quadratics = [term for term in quadratics if term.factors <= members]
    factors = sorted(members)
    number = {factor: place for place, factor in enumerate(factors)}
    subjects = {edge: term.column for term in quadratics for edge in sorted(term.edges)}
    diagonal: dict[int, int] = {}
    for edge, extension.subject in subjects.items():
        extension.product(*edge)
        diagonal |= {factor: extension.product(factor, factor) for factor in edge}

    def entry(i: int, k: int) -> tuple[int, int]:
        return extension.product(factors[i], factors[k]), -1

    pairs = [(number[a], number[b]) for a, b in subjects if a != b]
    found = Found(
        "real", [(f,) for f in factors], [diagonal[f] for f in factors], pairs, [-1] * len(pairs), entry
    )
    return found if members else None, _expansions(extension, quadratics)


def _quadratics(problem: Problem, box: Box) -> list[_Quadratic]:
    group, line = problem.place
    one = Enclosure.exact(np.ones(1))

    def as_sum(column: int) -> _Sum:
        atoms = problem.atoms[group[column]]
        if problem.is_variable[column] or atoms.coefficients is None:
            return _Sum([column], one)
        entries = slice(*atoms.coefficients.starts[line[column] : line[column] + 2])
        columns = atoms.coefficients.columns[entries]
        # A function whose coefficient is a residue need not be defined, and its envelope would make it so.
        is_usable = problem.live[columns] & (box.upper[columns] - box.lower[columns] > 1e-9)
        if len(columns) > _LONGEST or not is_usable.all():
            return _Sum([column], one)
        constant = atoms.constant[line[column] : line[column] + 1]
        return _Sum(
            [*columns.tolist(), -1], Enclosure.joined([atoms.coefficients.entries[entries], constant])
        )

    return [
        _Quadratic(column, as_sum(factors[0]), as_sum(factors[-1]))
        for atoms in problem.atoms
        if (atoms.kind, atoms.arguments.shape[1]) in (("square", 1), ("product", 2))
        for column, factors in zip(atoms.columns.tolist(), atoms.arguments.tolist(), strict=True)
        if problem.live[column]
    ]


def _worthwhile(nonconvex: list[_Quadratic], every: list[_Quadratic]) -> set[int]:
    """The factors of each component of products that has a cycle or a square.

    McCormick's rows are the exact hull of any other.
    """
    edges = np.array(sorted({edge for term in nonconvex for edge in term.edges if edge[0] != edge[1]}))
    if not len(edges):
        return set()
    factors, ends = np.unique(edges, return_inverse=True)
    ends = ends.reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (len(factors),) * 2)
    count, component = sparse.csgraph.connected_components(graph, directed=False)
    squared = np.isin(factors, [a for term in every for a, b in term.edges if a == b])
    has_cycle = np.bincount(component[ends[:, 0]], minlength=count) >= np.bincount(component)
    return set(factors[(has_cycle | (np.bincount(component, squared) > 0))[component]].tolist())


def _expansions(extension: Extension, quadratics: list[_Quadratic]) -> Rows:
    """For each product of sums: its terms multiplied out, less its own column, are zero."""
    of_sums = [term for term in quadratics if len(term.left.columns) + len(term.right.columns) > 2]
    lines, columns, entries = [], [], []
    for line, term in enumerate(of_sums):
        extension.subject = term.column
        left, right = np.indices((len(term.left.columns), len(term.right.columns))).reshape(2, -1)
        columns += [extension.product(*two) for two in all_pairs(term.left.columns, term.right.columns)]
        columns.append(term.column)
        entries += [term.left.coefficients[left] * term.right.coefficients[right], Enclosure.exact([-1.0])]
        lines += [line] * (len(left) + 1)
    count = len(of_sums)
    places = np.array(lines, dtype=np.int64), np.array(columns, dtype=np.int64)
    terms = Coefficients.gathered(*places, Enclosure.joined(entries), (count, extension.size))
    statement, instance = extension.problem.owner[[term.column for term in of_sums]].T
    zeros, everywhere = Enclosure.exact(np.zeros(count)), np.ones(count, dtype=bool)
    return Rows(terms, zeros, everywhere, np.ones(count), statement, instance, np.full(count, -1))
