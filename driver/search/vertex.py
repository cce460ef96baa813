"""Carries a simplex basis from a node to its children, whose programs may have other rows and columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hullc.backends.solvers.interface import Basis
from hullc.lowering.relax.stack import Layer


@dataclass(frozen=True)
class Vertex:
    """The keys of the basic columns, the tight rows and the columns at their upper bound, in rising order."""

    basic: np.ndarray
    tight: np.ndarray
    raised: np.ndarray

    @staticmethod
    def of(basis: Basis, layer: Layer) -> Vertex:
        columns, rows = layer.column_keys, layer.row_keys
        return Vertex(
            np.sort(columns[basis.columns]), np.sort(rows[~basis.rows]), np.sort(columns[basis.raised])
        )


def start_from(vertex: Vertex | None, layer: Layer) -> Basis | None:
    """A row that is new is slack, and a column that is new is at a bound. None if the program has cones."""
    if not layer.program.is_linear:
        return None
    columns, rows = layer.column_keys, layer.row_keys
    vertex = vertex or Vertex(columns[:0], rows[:0], columns[:0])
    return Basis(_among(columns, vertex.basic), ~_among(rows, vertex.tight), _among(columns, vertex.raised))


def _among(keys: np.ndarray, rising: np.ndarray) -> np.ndarray:
    return np.searchsorted(rising, keys, "right") > np.searchsorted(rising, keys)
