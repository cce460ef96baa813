"""The growing list of columns. Equal functions of equal columns share one, across all statements."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import sparse

from hullc.lowering.arrays import Growing, Registry, distinct
from hullc.lowering.problem import Atoms

_SYMMETRIC = ("product", "norm", "geomean")


class Columns:
    """`statement` is the one being filled. Functions take the `instances` of it that own their lines."""

    def __init__(self) -> None:
        self.statement = -1
        self._depth, self._statement, self._instance = (Growing(np.int64) for _ in range(3))
        self._registries: dict[tuple[str, int], Registry] = defaultdict(Registry)
        self._batches: list[Atoms] = []
        # For a square, its argument twice; for a product of two, its factors; otherwise -1.
        self._left, self._right = Growing(np.int64), Growing(np.int64)

    @property
    def size(self) -> int:
        return self._depth.size

    @property
    def owner(self) -> np.ndarray:
        return np.column_stack([self._statement.array, self._instance.array])

    def quadratic(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two factors of each column that is a square or a bilinear product, and otherwise -1."""
        return self._left.array[columns], self._right.array[columns]

    def allocate(
        self, count: int, depth: np.ndarray | int = 0, instances: np.ndarray | int = -1
    ) -> np.ndarray:
        self._depth.extend(depth, count)
        self._statement.extend(self.statement, count)
        self._instance.extend(instances, count)
        self._left.extend(-1, count)
        self._right.extend(-1, count)
        return np.arange(self.size - count, self.size)

    def function(
        self, kind: str, arguments: np.ndarray, instances: np.ndarray, parameter: np.ndarray | None = None
    ) -> np.ndarray:
        if kind in _SYMMETRIC:
            arguments = np.sort(arguments, axis=1)
        keys = arguments if parameter is None else np.column_stack([arguments, parameter])
        columns, fresh = self._registries[kind, arguments.shape[1]].add(keys, self.size)
        if len(fresh):
            new = arguments[fresh]
            made = self.allocate(len(fresh), 1 + self._depth.array[new].max(axis=1), instances[fresh])
            zeros = np.zeros(len(new))
            self._batches.append(
                Atoms(kind, made, new, zeros if parameter is None else parameter[fresh], zeros)
            )
            if (kind, new.shape[1]) in (("square", 1), ("product", 2)):
                self._left.array[made], self._right.array[made] = new[:, 0], new[:, -1]
        return columns

    def product(self, factors: np.ndarray, instances: np.ndarray) -> np.ndarray:
        if factors.shape[1] == 1:
            return factors[:, 0]
        same = (factors[:, 0] == factors[:, 1]) & (factors.shape[1] == 2)
        if not same.any():
            return self.function("product", factors, instances)
        columns = np.empty(len(factors), dtype=np.int64)
        columns[same] = self.function("square", factors[same, :1], instances[same])
        columns[~same] = self.function("product", factors[~same], instances[~same])
        return columns

    def partial_product(self, factors: np.ndarray, wholes: np.ndarray) -> np.ndarray:
        """A product that, if new, has the same owner as the larger product that it is part of."""
        before = self.size
        columns = self.product(factors, self._instance.array[wholes])
        fresh = columns >= before
        self._statement.array[columns[fresh]] = self._statement.array[wholes[fresh]]
        return columns

    def constant(self, values: np.ndarray, instances: np.ndarray) -> np.ndarray:
        return self.affine(sparse.csr_array((len(values), self.size)), values, instances)

    def scaled(self, columns: np.ndarray, by: np.ndarray, instances: np.ndarray) -> np.ndarray:
        matrix = sparse.csr_array((by, columns, np.arange(len(columns) + 1)), shape=(len(columns), self.size))
        return self.affine(matrix, np.zeros(len(columns)), instances)

    def affine(
        self,
        matrix: sparse.csr_array,
        constant: np.ndarray,
        instances: np.ndarray,
        leeway: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """A column for each `matrix @ x + constant`. Those of one or two terms are shared."""
        keys, lengths = _short_keys(matrix, constant), np.diff(matrix.indptr)
        # A constant of zero stays exact, so that a sum of variables has one column however it came about.
        keys[:, 5] = leeway * (constant != 0)
        columns = keys[:, 0].astype(np.int64)
        plain = (lengths == 1) & (keys[:, 1] == 1) & (constant == 0)
        short, long = np.flatnonzero((lengths <= 2) & ~plain), np.flatnonzero(lengths > 2)
        columns[short], fresh = self._registries["affine", 0].add(keys[short], self.size)
        columns[long] = self.size + len(fresh) + np.arange(len(long))
        new = np.r_[short[fresh], long]
        if len(new):
            matrix, depth = matrix[new], np.zeros(len(new), dtype=np.int64)
            np.maximum.at(
                depth, np.repeat(np.arange(len(new)), lengths[new]), self._depth.array[matrix.indices]
            )
            made = self.allocate(len(new), depth + 1, instances[new])
            arguments = np.zeros((len(new), 0), dtype=np.int64)
            self._batches.append(Atoms("affine", made, arguments, constant[new], keys[new, 5], matrix))
        return columns

    def find_affine(self, matrix: sparse.csr_array) -> np.ndarray:
        """The column that already equals each line of two terms, or -1."""
        return self._registries["affine", 0].find(_short_keys(matrix, np.zeros(matrix.shape[0])))

    def atoms(self) -> tuple[Atoms, ...]:
        """Grouped by kind, each group after all those that it depends on."""
        groups = defaultdict(list)
        for batch in self._batches:
            depths = self._depth.array[batch.columns]
            for depth in distinct(depths).tolist():
                groups[depth, batch.kind, batch.arguments.shape[1]].append((batch, depths == depth))
        return tuple(self._merge(key[1], groups[key]) for key in sorted(groups))

    def _merge(self, kind: str, parts: list[tuple[Atoms, np.ndarray]]) -> Atoms:
        chosen = np.concatenate([mask for _, mask in parts])
        columns, arguments, parameter, leeway = (
            np.concatenate([getattr(batch, name) for batch, _ in parts])[chosen]
            for name in ("columns", "arguments", "parameter", "leeway")
        )
        matrices = [widened(batch.matrix, self.size) for batch, _ in parts if batch.matrix is not None]
        matrix = sparse.vstack(matrices, format="csr")[np.flatnonzero(chosen)] if matrices else None
        return Atoms(kind, columns, arguments, parameter, leeway, matrix)


def widened(matrix: sparse.csr_array, width: int) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def _short_keys(matrix: sparse.csr_array, constant: np.ndarray) -> np.ndarray:
    """Per line: the column and coefficient of its first two terms, its constant, and room for its leeway."""
    keys, lengths = np.zeros((len(constant), 6)), np.diff(matrix.indptr)
    keys[:, 4] = constant
    for place in (0, 1):
        has = lengths > place
        entries = matrix.indptr[:-1][has] + place
        keys[has, 2 * place], keys[has, 2 * place + 1] = matrix.indices[entries], matrix.data[entries]
    return keys
