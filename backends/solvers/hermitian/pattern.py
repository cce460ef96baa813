"""Where each number goes in the matrix of a step. Programs with the same entries share this and its ordering.

The matrix is [[P + A' F' F A, B'], [B, -D]], of which the upper triangle is kept. Its border B has the
equations, and the linear rows that are too long to condense.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hullc.backends.solvers.hermitian.cones import Batch
from hullc.backends.solvers.hermitian.factors import Simplicial, Supernodal
from hullc.backends.solvers.hermitian.standard import Standard
from hullc.backends.solvers.session import kept
from hullc.lowering.ir.arrays import ramps

_LONG_ROW = 40
# Dense blocks are factorised in panels once the cubes of their widths add up to this, per column.
_PANELS = 15_000
# Blocks are condensed about this many entries at a time, which fit a cache and can be shared among threads.
_CHUNK = 2**16
# A session keeps so many patterns, with so many entries in all.
_KEPT, _KEPT_ENTRIES = 16, 5_000_000


@dataclass(frozen=True)
class Blocks:
    """Some `cones` of one batch, each as a dense matrix over the `columns` that it has.

    The `entries` of A go to `places` in those matrices. `triangle` picks the upper half of a square of
    columns.
    """

    batch: int
    cones: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    places: np.ndarray
    triangle: np.ndarray


class Pattern:
    """`places` says which entry of the matrix each term adds to. The terms are, in order: the diagonal, the
    border, the products of the `pairs` of entries in short linear rows, and the triangles of the `blocks`."""

    def __init__(self, form: Standard) -> None:
        matrix, width = form.A, len(form.cost)
        lengths = np.diff(matrix.indptr[: form.batches[0].count + 1])
        self.long_rows = np.flatnonzero(lengths > _LONG_ROW)
        border = self.border(form).tocoo()
        self.size = size = width + border.shape[0]
        row_of = np.repeat(np.arange(len(lengths)), lengths)
        partners = np.where(lengths[row_of] > _LONG_ROW, 0, ramps(lengths) + 1)
        later = np.repeat(np.arange(len(row_of)), partners)
        self.pairs, self.pair_rows = (later - ramps(partners), later), row_of[later]
        self.blocks = [
            blocks
            for number in range(1, len(form.batches))
            for blocks in _blocks(number, form.batches, matrix)
        ]
        keys = [
            np.arange(size) * (size + 1),
            (border.row.astype(np.int64) + width) * size + border.col,
            matrix.indices[later].astype(np.int64) * size + matrix.indices[self.pairs[0]],
        ]
        for blocks in self.blocks:
            square = blocks.columns[:, :, None] + blocks.columns[:, None] * size
            keys.append(square.reshape(len(square), -1)[:, blocks.triangle].ravel())
        self.starts = np.cumsum([len(part) for part in keys])[2:]
        unique, self.places = np.unique(np.concatenate(keys), return_inverse=True)
        self.entries = len(unique)
        columns, rows = np.divmod(unique, size)
        starts = np.searchsorted(columns, np.arange(size + 1))
        upper = sparse.csc_array((np.zeros(len(rows)), rows, starts), (size, size))
        work = sum(len(blocks.cones) * blocks.columns.shape[1] ** 3 for blocks in self.blocks)
        self.factors = Supernodal(upper) if work > _PANELS * size else Simplicial(upper)

    def border(self, form: Standard) -> sparse.csr_array:
        return (
            sparse.vstack([form.E, form.A[self.long_rows]], format="csr") if len(self.long_rows) else form.E
        )


def _blocks(number: int, batches: list[Batch], matrix: sparse.csr_array) -> Iterator[Blocks]:
    """Cones of about the same width go together. A narrower one repeats its last column, with zeros."""
    batch, width = batches[number], matrix.shape[1]
    starts = matrix.indptr[batch.span.start : batch.span.stop + 1]
    cone, line = np.divmod(np.repeat(np.arange(len(starts) - 1), np.diff(starts)), batch.size)
    keys, key_of = np.unique(cone * width + matrix.indices[starts[0] : starts[-1]], return_inverse=True)
    widths = np.bincount(keys // width, minlength=batch.count)
    firsts, place = np.cumsum(widths) - widths, ramps(widths)[key_of]
    lengths = np.diff(starts[:: batch.size])
    classes = np.frexp(widths - 1)[1]
    for value in np.unique(classes[widths > 0]):
        alike = np.flatnonzero((classes == value) & (widths > 0))
        wide = int(widths[alike].max())
        triangle = np.flatnonzero(np.tri(wide).T)
        for cones in np.array_split(alike, min(len(alike), 1 + len(alike) * batch.size * wide // _CHUNK)):
            entries = np.repeat(starts[cones * batch.size] - starts[0], lengths[cones]) + ramps(
                lengths[cones]
            )
            lines = np.repeat(np.arange(len(cones)), lengths[cones]) * batch.size + line[entries]
            columns = keys[firsts[cones, None] + np.minimum(np.arange(wide), widths[cones, None] - 1)] % width
            yield Blocks(number, cones, columns, entries + starts[0], lines * wide + place[entries], triangle)


@contextmanager
def _store() -> Iterator[dict[bytes, Pattern]]:
    yield {}


def pattern_of(form: Standard) -> Pattern:
    """One that the session has seen, if there is one."""
    shapes = np.array([len(form.cost), *(n for batch in form.batches for n in (batch.count, batch.size))])
    digest = hashlib.blake2b()
    for array in (shapes, form.A.indptr, form.A.indices, form.E.indptr, form.E.indices):
        digest.update(np.int64(len(array)).tobytes() + array.tobytes())
    with kept(_store) as store:
        key = digest.digest()
        pattern = store[key] = store.pop(key, None) or Pattern(form)
        while len(store) > _KEPT or sum(other.entries for other in store.values()) > _KEPT_ENTRIES:
            del store[next(iter(store))]
    return pattern
