"""What `--lift` has found in a problem: matrices of rank one, and linear rows worth multiplying."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.rows import Rows

Form = Literal["polar", "rectangular", "real"]


@dataclass(frozen=True)
class Minors:
    """Principal blocks of one order, each with the congruence that conditions it.

    A block's lines, in the order of `Cones`, are `signs` times `columns`. An imaginary part of a real
    matrix has the sign 0. Each block is reported under the owner of its `subject`.
    """

    columns: np.ndarray
    signs: np.ndarray
    congruence: np.ndarray
    subjects: np.ndarray


@dataclass(frozen=True)
class Entries:
    """Complex entries W[i,k] that the model uses: the columns of their parts, and of W[i,i] and W[k,k].

    `angle` is a column such that W[i,k] = |W[i,k]| exp(1j angle) at every feasible point, or -1.
    """

    real: np.ndarray
    imaginary: np.ndarray
    diagonal: np.ndarray
    angle: np.ndarray


@dataclass(frozen=True)
class Outer:
    """The matrix W = V V^H. Its entries are functions of the variables, each with its column.

    `members` has the columns that make each V[i]: magnitude and angle, real and imaginary part, or the one
    real factor. `used` counts the entries above the diagonal that the model has. `complete` says that no
    clique had to be split.
    """

    form: Form
    members: np.ndarray
    used: int
    entries: Entries
    minors: tuple[Minors, ...]
    complete: bool


@dataclass(frozen=True)
class RowProducts:
    """Linear `rows`, each with one `factor` to multiply it by.

    For a row a.x <= b, `products` is (a.x - b) times the factor, over the columns of those products.
    """

    rows: Rows
    factors: np.ndarray
    products: Coefficients


@dataclass(frozen=True)
class Lifting:
    """`expansions` are equalities that write a product of sums in the entries of a real matrix."""

    matrices: tuple[Outer, ...]
    expansions: Rows
    row_products: RowProducts
