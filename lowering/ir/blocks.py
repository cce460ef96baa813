"""Batches of rows or cones, each with what made it. A conic program is these, end to end."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import numpy as np

Kind = Literal["zero", "nonnegative", "second_order", "hermitian"]


@dataclass(frozen=True)
class RowKind:
    """What made a row. Certificates know rows by the `key`, which must never change.

    Reports show the key too, unless there is a `label`. To rename a kind of row, give it one.
    """

    key: str
    label: str = field(default="", compare=False)


AS_WRITTEN, CUTOFF, SUM = RowKind("as written"), RowKind("cutoff"), RowKind("sum")
BINARY_POWER = RowKind("power of a binary")


@dataclass(frozen=True)
class Doubts:
    """By how much some entries of a block's A may be off on paper, beyond what every proof allows for."""

    rows: np.ndarray
    columns: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True)
class Multiples:
    """Each row of a block is one of the `parts` of its statement times `signs` * (x[`factors`] - `ends`)."""

    parts: np.ndarray
    factors: np.ndarray
    ends: np.ndarray
    signs: np.ndarray


@dataclass(frozen=True)
class Block:
    """Cones of one kind and `size`, as entries of A and b with b - A x in the cone.

    `origin` has a line per cone: statement, instance and part, the last -1 unless the cone is that part of
    the statement as written. Then `gain` is the growth of t^2 - |u|^2, or of the slack, with its right side.
    `leeway` is to b what `doubts` is to A.
    """

    kind: Kind
    made_by: RowKind
    size: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    b: np.ndarray
    origin: np.ndarray
    gain: np.ndarray | float = 0.0
    leeway: np.ndarray | float = 0.0
    doubts: Doubts | None = None
    multiples: Multiples | None = None

    @property
    def rule(self) -> str:
        return self.made_by.label or self.made_by.key


@dataclass(frozen=True)
class Weights:
    """Columns for the vertices of the box `centre` +- `radius` of some `factors`, one instance to a line."""

    columns: np.ndarray
    factors: np.ndarray
    centre: np.ndarray
    radius: np.ndarray
    subjects: np.ndarray


@cache
def vertex_signs(count: int) -> np.ndarray:
    """-1 or +1 for each factor, a line per vertex."""
    return 2.0 * (np.arange(1 << count)[:, None] >> np.arange(count)[::-1] & 1) - 1.0
