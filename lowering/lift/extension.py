"""Adds columns to a finished problem. Its own columns and groups of atoms keep their numbers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem

# A function's kind and arguments. Those of a sum are its constant, and then each column and its sign.
Key = tuple[str, tuple[int, ...]]


class Extension:
    """A function that has a column already gets that one. A new one has the owner of the column `subject`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.subject = problem, 0
        self._known: dict[Key, int] = {
            (atoms.kind, tuple(arguments)): column
            for atoms in problem.atoms
            if atoms.kind in ("product", "square", "cos", "sin")
            for column, arguments in zip(atoms.columns.tolist(), atoms.arguments.tolist(), strict=True)
        }
        self._new: list[tuple[Key, int]] = []
        self._depths: dict[int, int] = {}
        self._has_envelope = set(problem.products.pairs[:, 0].tolist())
        self._pairs: list[tuple[int, int, int]] = []
        self._bounds: list[tuple[int, float, float]] = []

    @property
    def size(self) -> int:
        return self.problem.size + len(self._new)

    def _column(self, key: Key, arguments: tuple[int, ...]) -> int:
        if key not in self._known:
            self._known[key] = self.size
            self._depths[self.size] = 1 + max((self._depths.get(each, 0) for each in arguments), default=0)
            self._new.append((key, self.subject))
        return self._known[key]

    def function(self, kind: str, *arguments: int) -> int:
        return self._column((kind, arguments), arguments)

    def one(self) -> int:
        return self._column(("affine", (1,)), ())

    def plus(self, first: int, second: int, sign: int = 1) -> int:
        """first + sign * second, of two different columns."""
        return self._column(("affine", (0, first, 1, second, sign)), (first, second))

    def existing_product(self, first: int, second: int) -> int | None:
        if first == second:
            return self._known.get(("square", (first,)))
        return self._known.get(("product", (min(first, second), max(first, second))))

    def product(self, *factors: int) -> int:
        """Of the factors that are not -1, which stands for 1. McCormick's rows take them in this order."""
        factors = tuple(factor for factor in factors if factor >= 0)
        if len(factors) < 2:
            return factors[0] if factors else self.one()
        if len(factors) == 2 and factors[0] == factors[1]:
            return self.function("square", factors[0])
        column = self.function("product", *sorted(factors))
        if column not in self._has_envelope:
            self._has_envelope.add(column)
            self._pairs.append((column, self.product(*factors[:-1]), factors[-1]))
        return column

    def bound(self, column: int, lower: float, upper: float) -> None:
        """The caller must have proved this of every feasible point."""
        self._bounds.append((column, lower, upper))

    def extended(self) -> Problem:
        """The problem with the new columns, none of which is in a row yet."""
        problem, added = self.problem, len(self._new)
        atoms = [
            replace(group, coefficients=group.coefficients.widened(self.size))
            if group.coefficients
            else group
            for group in problem.atoms
        ]
        owner = problem.owner.tolist()
        for _, subject in self._new:
            owner.append(owner[subject])
        pairs = np.vstack([problem.products.pairs, np.array(self._pairs, dtype=np.int64).reshape(-1, 3)])
        return replace(
            problem,
            atoms=(*atoms, *self._atoms()),
            owner=np.array(owner).reshape(-1, 2),
            live=np.pad(problem.live, (0, added)),
            declared=self._bounded(problem.declared),
            box=self._bounded(problem.box),
            objective=replace(problem.objective, row=problem.objective.row.widened(self.size)),
            rows=problem.rows.widened(self.size),
            products=replace(problem.products, pairs=pairs),
        )

    def _bounded(self, box: Box) -> Box:
        box = box.widened(self.size)
        for column, least, most in self._bounds:
            box.lower[column], box.upper[column] = max(box.lower[column], least), min(box.upper[column], most)
        return box

    def _atoms(self) -> list[Atoms]:
        groups = defaultdict(list)
        for column, ((kind, key), _) in enumerate(self._new, self.problem.size):
            groups[self._depths[column], kind, len(key)].append((column, *key))
        atoms = []
        for (_, kind, _), listed in sorted(groups.items()):
            lines = np.array(listed)
            columns, numbers, count = lines[:, 0], lines[:, 1:], len(lines)
            if kind != "affine":
                atoms.append(Atoms(kind, columns, numbers, Enclosure.exact(np.zeros(count))))
                continue
            summed, signs = numbers[:, 1::2], Enclosure.exact(numbers[:, 2::2].ravel().astype(float))
            rows = np.repeat(np.arange(count), summed.shape[1])
            terms = Coefficients.gathered(rows, summed.ravel(), signs, (count, self.size))
            atoms.append(Atoms(kind, columns, numbers[:, :0], Enclosure.exact(1.0 * numbers[:, 0]), terms))
        return atoms
