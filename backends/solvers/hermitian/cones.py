"""The algebra of each kind of cone, for all the cones of one size at once.

`rescale` finds the Nesterov-Todd scaling of a slack s and a dual z: the map F with F s = point and
F' point = z. Steps are measured and corrected at that point, where primal and dual look alike.
Every vector has one line for each cone.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from hullc.backends.solvers.hermitian.team import Team

# From the eigenvalues of each cone, on one line, to new ones.
Spectral = Callable[[np.ndarray], np.ndarray]


class Batch(ABC):
    """`count` cones of `size` rows each, which take the rows `span`. `scaling` holds each one's F."""

    scaling: np.ndarray
    point: np.ndarray

    def __init__(self, first: int, count: int, size: int) -> None:
        self.count, self.size, self.span = count, size, slice(first, first + count * size)

    def lines(self, vector: np.ndarray) -> np.ndarray:
        return vector[self.span].reshape(self.count, self.size)

    def scaled(self, v: np.ndarray) -> np.ndarray:
        if self.size < 16:
            return np.einsum("nij,nj->ni", self.scaling, v)
        return (self.scaling @ v[:, :, None])[:, :, 0]

    def unscaled(self, v: np.ndarray) -> np.ndarray:
        """F' v."""
        if self.size < 16:
            return np.einsum("nij,ni->nj", self.scaling, v)
        return (v[:, None] @ self.scaling)[:, 0]

    @property
    @abstractmethod
    def identity(self) -> np.ndarray:
        """One line. Its squared length is the degree of a cone."""

    @abstractmethod
    def rescale(self, s: np.ndarray, z: np.ndarray) -> None: ...

    @abstractmethod
    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The Jordan product."""

    @abstractmethod
    def divided(self, v: np.ndarray) -> np.ndarray:
        """The u whose product with `point` is v."""

    @abstractmethod
    def approach(self, d: np.ndarray, known: float) -> float:
        """The inverse of the step along d from `point` to the boundary, or `known` if that is more."""

    @abstractmethod
    def mapped(self, v: np.ndarray, function: Spectral) -> np.ndarray:
        """v with the function applied to its eigenvalues."""


class Linear(Batch):
    @property
    def identity(self) -> np.ndarray:
        return np.ones(1)

    def scaled(self, v: np.ndarray) -> np.ndarray:
        return self.scaling * v

    unscaled = scaled

    def rescale(self, s: np.ndarray, z: np.ndarray) -> None:
        self.scaling, self.point = np.sqrt(z / s), np.sqrt(z * s)

    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a * b

    def divided(self, v: np.ndarray) -> np.ndarray:
        return v / self.point

    def approach(self, d: np.ndarray, known: float) -> float:
        return max(known, -float((d / self.point).min(initial=0.0)))

    def mapped(self, v: np.ndarray, function: Spectral) -> np.ndarray:
        return function(v)


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", a, b)


def _tail_length(v: np.ndarray) -> np.ndarray:
    return np.sqrt(_dots(v[:, 1:], v[:, 1:]))


def _radius(v: np.ndarray) -> np.ndarray:
    """The root of t^2 - |u|^2, for a line (t, u)."""
    length = _tail_length(v)
    return np.sqrt((v[:, 0] - length) * (v[:, 0] + length))


class SecondOrder(Batch):
    """F is a multiple of a Lorentz boost."""

    @property
    def identity(self) -> np.ndarray:
        return np.eye(1, self.size)[0]

    def rescale(self, s: np.ndarray, z: np.ndarray) -> None:
        s_radius, z_radius = _radius(s), _radius(z)
        mirror = 2 * self.identity - 1
        middle = z / z_radius[:, None] + s * mirror / s_radius[:, None]
        middle /= np.sqrt(2 + 2 * _dots(s, z) / (s_radius * z_radius))[:, None]
        middle[:, 0] += 1
        stretch = np.sqrt(z_radius / s_radius)
        self.scaling = np.einsum("ni,nj->nij", middle * (stretch / middle[:, 0])[:, None], middle)
        self.scaling.reshape(self.count, -1)[:, :: self.size + 1] -= stretch[:, None] * mirror
        self.point, self._radius = self.scaled(s), np.sqrt(s_radius * z_radius)

    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        product = a[:, :1] * b + b[:, :1] * a
        product[:, 0] = _dots(a, b)
        return product

    def _against(self, v: np.ndarray) -> np.ndarray:
        """The Lorentz form of `point` and v, over that of `point` with itself."""
        return (2 * self.point[:, 0] * v[:, 0] - _dots(self.point, v)) / self._radius**2

    def divided(self, v: np.ndarray) -> np.ndarray:
        first = self._against(v)
        quotient = (v - first[:, None] * self.point) / self.point[:, :1]
        quotient[:, 0] = first
        return quotient

    def approach(self, d: np.ndarray, known: float) -> float:
        # The boost that takes `point` to the identity takes d to (first, rest).
        first = self._against(d)
        along = (first * self._radius + d[:, 0]) / (self.point[:, 0] + self._radius)
        rest = _tail_length(d - along[:, None] * self.point) / self._radius
        return max(known, float((rest - first).max()))

    def mapped(self, v: np.ndarray, function: Spectral) -> np.ndarray:
        length = _tail_length(v)
        low, high = function(np.column_stack([v[:, 0] - length, v[:, 0] + length])).T
        result = v * ((high - low) / np.maximum(2 * length, 1e-300))[:, None]
        result[:, 0] = (high + low) / 2
        return result


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


class Hermitian(Batch):
    """A matrix M is kept as the real matrix Re M + Im M, which has the same length and needs no packing.

    F is M -> G M G^H, and `point` is diagonal.
    """

    def __init__(self, first: int, count: int, size: int) -> None:
        super().__init__(first, count, size)
        self.order = math.isqrt(size)

    @property
    def identity(self) -> np.ndarray:
        return np.eye(self.order).ravel()

    def _matrices(self, v: np.ndarray) -> np.ndarray:
        halves = v.reshape(-1, self.order, self.order) * (0.5 + 0.5j)
        return halves + _adjoint(halves)

    def _lines(self, matrices: np.ndarray) -> np.ndarray:
        return (matrices.real + matrices.imag).reshape(-1, self.size)

    def rescale(self, s: np.ndarray, z: np.ndarray) -> None:
        # With Z = L L^H and L^H S L = U D^2 U^H, G = D^-1/2 (L U)^H gives G S G^H = D and G^H D G = Z.
        root = np.linalg.cholesky(self._matrices(z))
        squares, vectors = np.linalg.eigh(_adjoint(root) @ self._matrices(s) @ root)
        values = np.sqrt(squares)
        g = _adjoint(root @ vectors) / np.sqrt(values)[:, :, None]
        # F takes V to Re(G V G^H) + Im(G V' G^H). If rows a and b of G are p + iq and r + it, then entry (a,
        # b) has the weights p r' + q t' + r q' - t p' on V, which is [p q r t] [r t q -p]'.
        left = np.stack([g.real, g.imag], axis=3)[:, :, None]
        left, right = np.broadcast_arrays(left, left.swapaxes(1, 2))
        first = np.concatenate([left, right], axis=4)
        second = np.concatenate([right, left[..., ::-1] * [1.0, -1.0]], axis=4)
        self.scaling = (first @ second.swapaxes(3, 4)).reshape(self.count, self.size, self.size)
        self.point = np.zeros((self.count, self.size))
        self.point[:, :: self.order + 1] = values
        self._means = (values[:, :, None] + values[:, None]).reshape(-1, self.size) / 2
        self._weights = (values[:, :, None] * values[:, None]).reshape(-1, self.size) ** -0.5

    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        product = self._matrices(a) @ self._matrices(b)
        return self._lines(product + _adjoint(product)) / 2

    def divided(self, v: np.ndarray) -> np.ndarray:
        return v / self._means

    def approach(self, d: np.ndarray, known: float) -> float:
        d = d * self._weights
        diagonal = d[:, :: self.order + 1]
        known = max(known, -float(diagonal.min()))
        # No eigenvalue is further below their mean than this (Wolkowicz and Styan).
        # That rules most cones out.
        mean = diagonal.sum(axis=1) / self.order
        spread = np.sqrt(np.abs(_dots(d, d) / self.order - mean**2) * (self.order - 1))
        near = d[spread - mean > known]
        return max(known, -float(np.linalg.eigvalsh(self._matrices(near)).min())) if len(near) else known

    def mapped(self, v: np.ndarray, function: Spectral) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._matrices(v))
        return self._lines((vectors * function(values)[:, None]) @ _adjoint(vectors))


class Product:
    """All the cones of a program. Its methods are those of a batch, on whole vectors."""

    def __init__(self, batches: list[Batch], team: Team) -> None:
        self.batches, self.team = batches, team
        self.identity = np.concatenate([np.tile(batch.identity, batch.count) for batch in batches])
        self.degree = max(float(self.identity.sum()), 1.0)

    def rescale(self, s: np.ndarray, z: np.ndarray) -> None:
        self.team.each(lambda batch: batch.rescale(batch.lines(s), batch.lines(z)), reversed(self.batches))
        self.point = _joined(batch.point for batch in self.batches)

    def scaled(self, v: np.ndarray) -> np.ndarray:
        return _joined(batch.scaled(batch.lines(v)) for batch in self.batches)

    def unscaled(self, v: np.ndarray) -> np.ndarray:
        return _joined(batch.unscaled(batch.lines(v)) for batch in self.batches)

    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return _joined(batch.product(batch.lines(a), batch.lines(b)) for batch in self.batches)

    def divided(self, v: np.ndarray) -> np.ndarray:
        return _joined(batch.divided(batch.lines(v)) for batch in self.batches)

    def mapped(self, v: np.ndarray, function: Spectral) -> np.ndarray:
        return _joined(batch.mapped(batch.lines(v), function) for batch in self.batches)

    def step(self, d: np.ndarray, longest: float) -> float:
        """How far `point` can move along d and stay in the cones, up to `longest`."""
        known = 1 / longest
        for batch in self.batches:
            known = batch.approach(batch.lines(d), known)
        return 1 / known


def _joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([part.ravel() for part in parts])
