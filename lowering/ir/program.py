"""The one conic form that every back end takes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from hullc.lowering.ir.box import FAR

# A model may be written in units this large, but no larger, before its bounds count as far.
_LARGEST_SCALE = 1e3


def _no_cones() -> np.ndarray:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Cones:
    """The cone K, as consecutive rows in the order of these fields.

    A second-order cone of size n holds (t, u) with |u| <= t. A Hermitian cone of order n takes n*n rows:
    the diagonal, then the real parts above it in `numpy.triu_indices` order, then their imaginary parts.
    Its dual rows hold the diagonal and twice the other entries, so that z.s is the trace of the product.
    """

    zero: int = 0
    nonnegative: int = 0
    second_order: np.ndarray = field(default_factory=_no_cones)
    hermitian: np.ndarray = field(default_factory=_no_cones)

    @property
    def linear(self) -> int:
        return self.zero + self.nonnegative

    @property
    def scalar(self) -> int:
        """The rows before the Hermitian ones."""
        return self.linear + int(self.second_order.sum())

    @property
    def rows(self) -> int:
        return self.scalar + int((self.hermitian**2).sum())

    @property
    def sizes(self) -> np.ndarray:
        """The rows that each cone takes. A linear row counts as a cone of its own, here and below."""
        return np.concatenate([np.ones(self.linear, dtype=np.int64), self.second_order, self.hermitian**2])

    @property
    def of_rows(self) -> np.ndarray:
        """The number of each row's cone."""
        sizes = self.sizes
        return np.repeat(np.arange(len(sizes)), sizes)

    def spread(self, marked: np.ndarray) -> np.ndarray:
        """The marked rows, and the others of their cones."""
        of_rows = self.of_rows
        return np.bincount(of_rows, marked)[of_rows] > 0

    def only(self, kept: np.ndarray) -> Cones:
        """Those whose rows are marked, each either all or not at all."""
        sizes = self.sizes
        zero, nonnegative, second_order, hermitian = np.split(
            kept[np.cumsum(sizes) - sizes], np.cumsum([self.zero, self.nonnegative, len(self.second_order)])
        )
        return Cones(
            int(zero.sum()),
            int(nonnegative.sum()),
            self.second_order[second_order],
            self.hermitian[hermitian],
        )

    def second_order_rows(self) -> Iterator[np.ndarray]:
        """For each size in turn, the row numbers of the cones of that size, one cone to a line."""
        return _rows_by_size(self.second_order, self.linear)

    def hermitian_rows(self) -> Iterator[np.ndarray]:
        """For each order in turn, the row numbers of the cones of that order, one cone to a line."""
        return _rows_by_size(self.hermitian**2, self.scalar)


def _rows_by_size(sizes: np.ndarray, first: int) -> Iterator[np.ndarray]:
    starts = first + np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        yield starts[sizes == size, None] + np.arange(size)


def hermitian_matrices(rows: np.ndarray, *, dual: bool = False) -> np.ndarray:
    """The complex matrices that lines of n*n cone rows stand for."""
    order = round(rows.shape[1] ** 0.5)
    above, beside = np.triu_indices(order, 1)
    real, imaginary = np.split(rows[:, order:], 2, axis=1)
    entries = (real + 1j * imaginary) * (0.5 if dual else 1.0)
    matrices = np.zeros((len(rows), order, order), dtype=complex)
    matrices[:, above, beside] = entries
    matrices[:, beside, above] = entries.conj()
    matrices[:, np.arange(order), np.arange(order)] = rows[:, :order]
    return matrices


def hermitian_lines(matrices: np.ndarray, *, dual: bool = False) -> np.ndarray:
    """The inverse of `hermitian_matrices`."""
    above, beside = np.triu_indices(matrices.shape[1], 1)
    entries = matrices[:, above, beside] * (2.0 if dual else 1.0)
    return np.hstack([np.diagonal(matrices, axis1=1, axis2=2).real, entries.real, entries.imag])


@dataclass(frozen=True)
class Errors:
    """How far a program's numbers may be from those on paper, beyond the share that every proof allows."""

    A: sparse.csr_array | None = None
    b: np.ndarray | float = 0.0
    cost: np.ndarray | float = 0.0
    offset: float = 0.0


@dataclass(frozen=True)
class Program:
    """Minimise sum(quadratic * x**2) + cost.x + offset with b - A x in K and lower <= x <= upper.

    `quadratic` is not negative. The implied box holds every point that matters, and but for rounding it lies
    within the stated one. Solvers need not see it, nor the `errors`; the proof of a bound uses both.
    """

    A: sparse.csr_array
    b: np.ndarray
    cones: Cones
    cost: np.ndarray
    quadratic: np.ndarray
    offset: float
    lower: np.ndarray
    upper: np.ndarray
    implied_lower: np.ndarray
    implied_upper: np.ndarray
    errors: Errors = Errors()

    def __post_init__(self) -> None:
        rows, columns = self.A.shape
        if not rows == len(self.b) == self.cones.rows:
            raise ValueError(f"A has {rows} rows, b has {len(self.b)} and the cones take {self.cones.rows}")
        for name in ("cost", "quadratic", "lower", "upper", "implied_lower", "implied_upper"):
            if len(getattr(self, name)) != columns:
                raise ValueError(f"A has {columns} columns but {name} has {len(getattr(self, name))}")
        for name, values in (("A", self.A.data), ("b", self.b), ("cost", self.cost)):
            if not np.isfinite(values).all():
                raise ValueError(f"{name} holds {values[~np.isfinite(values)][0]}")
        if not (self.quadratic >= 0).all():
            raise ValueError(f"quadratic holds {self.quadratic.min()}")

    @property
    def is_linear(self) -> bool:
        return self.cones.linear == len(self.b) and not self.quadratic.any()

    @property
    def has_far_bounds(self) -> bool:
        """Far beside the program's own scale, which the sizes of its smaller columns give."""
        sizes = np.abs(np.concatenate([self.implied_lower, self.implied_upper]))
        if (largest := sizes[sizes < np.inf].max(initial=0.0)) < FAR:
            return False
        of_columns = np.sort(sizes.reshape(2, -1).max(axis=0))
        return bool(largest >= FAR * min(max(of_columns[len(of_columns) // 4], 1.0), _LARGEST_SCALE))

    def with_cost(self, cost: np.ndarray) -> Program:
        """The same rows, with an exact linear objective."""
        errors = replace(self.errors, cost=0.0, offset=0.0)
        return replace(self, cost=cost, quadratic=np.zeros(len(cost)), offset=0.0, errors=errors)

    def with_rows(self, kept: np.ndarray) -> Program:
        """A relaxation of this one: only the marked rows, which must make whole cones."""
        rows, errors = np.flatnonzero(kept), self.errors
        errors = replace(
            errors,
            A=None if errors.A is None else errors.A[rows],
            b=np.broadcast_to(errors.b, self.b.shape)[rows],
        )
        return replace(self, A=self.A[rows], b=self.b[rows], cones=self.cones.only(kept), errors=errors)

    def objective(self, x: np.ndarray) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(self.quadratic @ x**2 + self.cost @ x + self.offset)

    def violations(self, x: np.ndarray) -> np.ndarray:
        """How far x is outside each row. A cone's figure stands at its first row."""
        slack = self.b - self.A @ x
        zero, linear = self.cones.zero, self.cones.linear
        outside = np.zeros(len(slack))
        outside[:zero] = np.abs(slack[:zero])
        outside[zero:linear] = -slack[zero:linear]
        for rows in self.cones.second_order_rows():
            outside[rows[:, 0]] = np.linalg.norm(slack[rows[:, 1:]], axis=1) - slack[rows[:, 0]]
        for rows in self.cones.hermitian_rows():
            outside[rows[:, 0]] = -np.linalg.eigvalsh(hermitian_matrices(slack[rows]))[:, 0]
        return np.maximum(outside, 0.0)
