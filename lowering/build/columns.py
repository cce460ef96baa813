"""The growing list of columns. Equal functions of equal columns share one, across all statements."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from hullc.lowering.ir.arrays import Growing, Registry, distinct
from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure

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

    def function(self, kind: str, arguments: np.ndarray, instances: np.ndarray) -> np.ndarray:
        if kind in _SYMMETRIC:
            arguments = np.sort(arguments, axis=1)
        return self._shared(kind, arguments, arguments, Enclosure.exact(np.zeros(len(arguments))), instances)

    def power(
        self, bases: np.ndarray, exponents: Enclosure, identities: np.ndarray, instances: np.ndarray
    ) -> np.ndarray:
        keys = np.column_stack([bases, exponents.value, identities * (exponents.errors > 0)])
        return self._shared("power", keys, bases[:, None], exponents, instances)

    def _shared(
        self, kind: str, keys: np.ndarray, arguments: np.ndarray, constant: Enclosure, instances: np.ndarray
    ) -> np.ndarray:
        columns, fresh = self._registries[kind, arguments.shape[1]].add(keys, self.size)
        if len(fresh):
            new = arguments[fresh]
            made = self.allocate(len(fresh), 1 + self._depth.array[new].max(axis=1), instances[fresh])
            self._batches.append(Atoms(kind, made, new, constant[fresh]))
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

    def hand_over(self, first: int, owners: np.ndarray) -> None:
        """The columns from `first` on were made with a line of `owners` for their instance."""
        statements, instances = self._statement.array[first:], self._instance.array[first:]
        statements[:], instances[:] = owners[instances].T

    def constant(self, values: Enclosure, identities: np.ndarray, instances: np.ndarray) -> np.ndarray:
        return self.affine(Coefficients.empty(len(instances), self.size), values, identities, instances)

    def whole_constant(self, value: int, instances: np.ndarray) -> np.ndarray:
        return self.constant(Enclosure.exact(np.full(len(instances), float(value))), 0 * instances, instances)

    def scaled(
        self, columns: np.ndarray, by: Enclosure, identities: np.ndarray, instances: np.ndarray
    ) -> np.ndarray:
        terms = Coefficients.singles(columns, by, self.size)
        return self.affine(terms, Enclosure.exact(np.zeros(len(columns))), identities, instances)

    def affine(
        self, terms: Coefficients, constant: Enclosure, identities: np.ndarray, instances: np.ndarray
    ) -> np.ndarray:
        """A column for each `terms @ x + constant`. Those of one or two terms are shared.

        Where its numbers are not exact, a line is the same as another only if their `identities` are too.
        """
        lengths, keys = np.diff(terms.signed.starts), _affine_keys(terms, constant, identities)
        columns = keys[:, 0].astype(np.int64)
        plain = (lengths == 1) & (keys[:, 1] == 1) & (constant.value == 0) & (keys[:, 5] == 0)
        short, long = np.flatnonzero((lengths <= 2) & ~plain), np.flatnonzero(lengths > 2)
        columns[short], fresh = self._registries["affine", 0].add(keys[short], self.size)
        columns[long] = self.size + len(fresh) + np.arange(len(long))
        new = np.r_[short[fresh], long]
        if len(new):
            terms, depth = terms[new], np.zeros(len(new), dtype=np.int64)
            np.maximum.at(depth, terms.rows, self._depth.array[terms.columns])
            made = self.allocate(len(new), depth + 1, instances[new])
            arguments = np.zeros((len(new), 0), dtype=np.int64)
            self._batches.append(Atoms("affine", made, arguments, constant[new], terms))
        return columns

    def find_affine(self, terms: Coefficients, identities: np.ndarray) -> np.ndarray:
        """The column that already equals each line of two terms, or -1."""
        return self._registries["affine", 0].find(
            _affine_keys(terms, Enclosure.exact(np.zeros(len(terms))), identities)
        )

    def atoms(self) -> tuple[Atoms, ...]:
        """Grouped by kind, each group after all those that it depends on."""
        groups = defaultdict(list)
        for batch in self._batches:
            depths = self._depth.array[batch.columns]
            for depth in distinct(depths).tolist():
                groups[depth, batch.kind, batch.arguments.shape[1]].append((batch, depths == depth))
        return tuple(self._merge(key[1], groups[key]) for key in sorted(groups))

    def _merge(self, kind: str, parts: list[tuple[Atoms, np.ndarray]]) -> Atoms:
        batches, chosen = [batch for batch, _ in parts], np.concatenate([mask for _, mask in parts])
        terms = [batch.coefficients for batch in batches if batch.coefficients is not None]
        return Atoms(
            kind,
            np.concatenate([batch.columns for batch in batches])[chosen],
            np.concatenate([batch.arguments for batch in batches])[chosen],
            Enclosure.joined([batch.constant for batch in batches])[chosen],
            Coefficients.stack(terms)[chosen].widened(self.size) if terms else None,
        )


def _affine_keys(terms: Coefficients, constant: Enclosure, identities: np.ndarray) -> np.ndarray:
    """Per line: columns and coefficients of its first two terms, constant, and identity or 0 if exact."""
    signed = terms.signed
    keys, lengths = np.zeros((len(terms), 4)), np.diff(signed.starts)
    for place in (0, 1):
        has = lengths > place
        entries = signed.starts[:-1][has] + place
        keys[has, 2 * place], keys[has, 2 * place + 1] = (
            signed.columns[entries],
            signed.entries.value[entries],
        )
    inexact = terms.total(terms.entries.errors) + constant.error > 0
    return np.column_stack([keys, constant.value, identities * inexact])
