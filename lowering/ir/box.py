"""Bounds on every column."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# A bound this large is mostly a stand-in for none, and costs digits if it is taken at its word.
FAR = 1e5
# A number this near a whole one is taken for it.
INTEGRALITY = 1e-6


@dataclass(frozen=True)
class Box:
    """Only the box of a whole `Stack` has `crossed`, which marks each column whose bounds have crossed.

    That proves the column's layer empty. That layer's bounds then mean nothing, and the others go on.
    """

    lower: np.ndarray
    upper: np.ndarray
    crossed: np.ndarray | None = None

    def copy(self) -> Box:
        return Box(
            self.lower.copy(), self.upper.copy(), None if self.crossed is None else self.crossed.copy()
        )

    @property
    def far(self) -> np.ndarray:
        """The columns with a bound that is finite, but far out."""
        return (self.lower <= -FAR) & (self.lower > -np.inf) | (self.upper >= FAR) & (self.upper < np.inf)

    def opened(self, columns: np.ndarray | bool = True) -> Box:
        """Without the far bounds of those columns."""
        return Box(
            np.where(columns & (self.lower <= -FAR), -np.inf, self.lower),
            np.where(columns & (self.upper >= FAR), np.inf, self.upper),
        )

    def widened(self, size: int) -> Box:
        """With new columns up to that number, which have no bounds."""
        free = np.full(size - len(self.lower), np.inf)
        return Box(np.r_[self.lower, -free], np.r_[self.upper, free])

    def meet(self, other: Box) -> Box:
        crossed = None if self.crossed is None else self.crossed.copy()
        return Box(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper), crossed)

    def narrow(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Meet these bounds, in place. A NaN says nothing, and of a repeated column only one line counts."""
        self.lower[columns] = np.fmax(self.lower[columns], lower)
        self.upper[columns] = np.fmin(self.upper[columns], upper)

    def fixing(self, columns: np.ndarray, values: np.ndarray) -> Box:
        box = self.copy()
        box.lower[columns] = box.upper[columns] = values
        return box

    def round_inward(self, integers: np.ndarray) -> None:
        """Move the bounds of these columns to whole numbers, in place. No whole number between them is lost.

        A bound that has only just passed one goes back to it. That is weaker, and so valid too, and it keeps
        x = 3 for the author who wrote 0.666666667 * x <= 2.
        """
        self.lower[integers] = np.ceil(self.lower[integers] - INTEGRALITY) + 0.0
        self.upper[integers] = np.floor(self.upper[integers] + INTEGRALITY)
