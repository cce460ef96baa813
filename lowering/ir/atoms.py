"""Auxiliary variables: columns that each stand for a function of earlier columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure


@dataclass(frozen=True)
class Atoms:
    """Columns that equal one kind of function of earlier columns. `constant` is the exponent of a power.

    Those of kind "affine" equal `coefficients @ x + constant`, and have no `arguments`.
    """

    kind: str
    columns: np.ndarray
    arguments: np.ndarray
    constant: Enclosure
    coefficients: Coefficients | None = None

    def __getitem__(self, lines: np.ndarray) -> Atoms:
        terms = None if self.coefficients is None else self.coefficients[lines]
        return Atoms(self.kind, self.columns[lines], self.arguments[lines], self.constant[lines], terms)

    @property
    def parameter(self) -> np.ndarray:
        return self.constant.value

    @property
    def matrix(self) -> sparse.csr_array | None:
        return None if self.coefficients is None else self.coefficients.matrix

    @property
    def operands(self) -> tuple[np.ndarray, np.ndarray]:
        """A line, and a column that it reads, for all such pairs."""
        if self.coefficients is not None:
            return self.coefficients.rows, self.coefficients.columns
        return np.repeat(np.arange(len(self.columns)), self.arguments.shape[1]), self.arguments.ravel()

    def definitions(self, lines: np.ndarray) -> tuple[Coefficients, Enclosure]:
        """For some affine columns z, the two sides of `coefficients @ x - z == -constant`."""
        assert self.coefficients is not None
        terms, count = self.coefficients[lines], len(lines)
        rows, columns = np.r_[terms.rows, :count], np.r_[terms.columns, self.columns[lines]]
        entries = Enclosure.joined([terms.entries, Enclosure.exact(-np.ones(count))])
        return Coefficients.gathered(rows, columns, entries, (count, terms.width)), -self.constant[lines]


def places_in(atoms: Sequence[Atoms], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Per column, its group among `atoms` (-1 for a variable) and its line there."""
    group, line = np.full(size, -1), np.zeros(size, dtype=np.int64)
    for number, alike in enumerate(atoms):
        group[alike.columns], line[alike.columns] = number, np.arange(len(alike.columns))
    return group, line


def written_out(all_atoms: Sequence[Atoms], size: int) -> tuple[Coefficients, Enclosure]:
    """Per column, the terms and constant of the sum that it stands for. Any other column is itself."""
    plain, values, errors = np.ones(size, dtype=bool), np.zeros(size), np.zeros(size)
    rows, columns, entries = [], [], []
    for atoms in all_atoms:
        if atoms.coefficients is not None:
            plain[atoms.columns] = False
            values[atoms.columns], errors[atoms.columns] = atoms.constant.value, atoms.constant.error
            rows.append(atoms.columns[atoms.coefficients.rows])
            columns.append(atoms.coefficients.columns)
            entries.append(atoms.coefficients.entries)
    itself = np.flatnonzero(plain)
    places = np.concatenate([*rows, itself]), np.concatenate([*columns, itself])
    every = Enclosure.joined([*entries, Enclosure.exact(np.ones(len(itself)))])
    return Coefficients.gathered(*places, every, (size, size)), Enclosure.within(values, errors)


def reach(atoms: Sequence[Atoms], marked: np.ndarray, residues: bool = False) -> np.ndarray:
    """The marked columns and all that they are functions of. With `residues`, through those too."""
    marked = marked.copy()
    for group in reversed(atoms):
        chosen = marked[group.columns]
        if group.matrix is None:
            marked[group.arguments[chosen]] = True
        elif residues and group.coefficients is not None:
            marked[group.coefficients.columns[chosen[group.coefficients.rows]]] = True
        else:
            marked[group.matrix.indices[np.repeat(chosen, np.diff(group.matrix.indptr))]] = True
    return marked
