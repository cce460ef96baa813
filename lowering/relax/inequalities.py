"""Bounds on a column from one linear row and the bounds of its other columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hullc.lowering.ir.arrays import down, ramps, up
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import ROUNDOFF, UNDERFLOW, Enclosure
from hullc.lowering.ir.rows import Rows

# No row gives a bound past this, near which products would overflow.
LARGEST = 1e100


@dataclass(frozen=True)
class Inequalities:
    """On paper, `terms @ x <= limit`."""

    terms: Coefficients
    limit: np.ndarray

    @staticmethod
    def of(terms: Coefficients, limit: Enclosure, equal: np.ndarray) -> Inequalities:
        """An equality is two inequalities."""
        twice = np.flatnonzero(equal)
        with np.errstate(all="ignore"):
            limits = np.concatenate([limit.upper, -limit[twice].lower])
        return Inequalities(Coefficients.stack([terms, -terms[twice]]), limits)

    @staticmethod
    def of_rows(rows: Rows) -> Inequalities:
        return Inequalities.of(rows.coefficients, rows.limit, rows.equal)

    @staticmethod
    def stack(parts: Sequence[Inequalities]) -> Inequalities:
        return Inequalities(
            Coefficients.stack([part.terms for part in parts]), np.concatenate([part.limit for part in parts])
        )

    def __getitem__(self, rows: np.ndarray) -> Inequalities:
        return Inequalities(self.terms[rows], self.limit[rows])

    def on(self, box: Box) -> Inequalities:
        """With the most that the residues can take from each row added to its limit, in their place."""
        if not len(self.terms.residues):
            return self
        reach = self.terms.residue_reach(box.lower, box.upper)
        return replace(self, terms=self.terms.signed, limit=(Enclosure.exact(self.limit) + reach).upper)

    def narrow(self, box: Box, open_only: bool = False, largest: float = LARGEST) -> np.ndarray:
        """Bound each column by its row, in place. Marks the entries that gave a column its first bound.

        In a row with no residues, a x is at most the limit less the least that the other terms can be. That
        gives x a bound if no other term is unbounded.
        """
        paid = self.on(box)
        terms, values, errors = paid.terms, paid.terms.entries.value, paid.terms.entries.error
        rising, least = values > 0, least_terms(paid.terms, box)
        unbounded = ~np.isfinite(least)
        least[unbounded] = 0.0
        # The first term is the error of a plain sum, of as many terms as the row has and a few more.
        rounding = ROUNDOFF * (np.diff(terms.starts) + 4) * (terms.total(np.abs(least)) + np.abs(paid.limit))
        room = (paid.limit - terms.total(least) + rounding)[terms.rows] + least
        # So sign(a) x <= room / |a|.
        # That is greatest for the least |a| if room > 0, and otherwise for the greatest |a|.
        reach = room / (np.abs(values) - np.sign(room) * errors)
        reach = np.where(np.abs(reach) < UNDERFLOW, UNDERFLOW * (room > 0), reach)
        usable = (terms.total(unbounded)[terms.rows] == unbounded) & (np.abs(reach) < largest)
        first = usable & np.isinf(np.where(rising, box.upper[terms.columns], box.lower[terms.columns]))
        above, below = (first if open_only else usable) & [rising, ~rising]
        np.minimum.at(box.upper, terms.columns[above], up(reach[above]))
        np.maximum.at(box.lower, terms.columns[below], down(-reach[below]))
        return first

    def supply(self, box: Box, largest: float) -> None:
        """Narrow infinite bounds until none is new, taking only those under `largest` in size.

        A row is read again only when a bound that it lacked has come and it lacks at most one more, so a
        long chain of rows takes linear time.
        """
        paid = self.on(box)
        terms, rising = paid.terms, paid.terms.entries.value > 0
        lacking = np.flatnonzero(
            np.isinf(np.where(rising, box.lower[terms.columns], box.upper[terms.columns]))
        )
        # Bound 2 c is the upper one of column c, and 2 c + 1 the lower.
        wanted = (2 * terms.columns + rising)[lacking]
        order = np.argsort(wanted)
        wanted, waiting = wanted[order], terms.rows[lacking[order]]
        count = np.bincount(waiting, minlength=len(terms))
        ready = np.flatnonzero(count <= 1)
        while len(ready):
            part = paid[ready]
            given = 2 * part.terms.columns + (part.terms.entries.value < 0)
            found = np.unique(given[part.narrow(box, open_only=True, largest=largest)])
            first, last = np.searchsorted(wanted, [found, found + 1])
            woken = waiting[np.repeat(first, last - first) + ramps(last - first)]
            np.subtract.at(count, woken, 1)
            ready = np.unique(woken[count[woken] <= 1])


def least_terms(terms: Coefficients, box: Box) -> np.ndarray:
    """Per entry with a sign, the least that a x can be, but for the rounding of two operations.

    It is at one end of x, by the sign of a, where a's error then counts against it.
    """
    values = terms.entries.value
    end = np.where(values > 0, box.lower[terms.columns], box.upper[terms.columns])
    least = values * end
    least -= UNDERFLOW * ((end != 0) & (np.abs(least) < UNDERFLOW))
    if terms.entries.is_exact:
        return least
    # The two terms may nearly cancel, so their own rounding is taken off here.
    errors = terms.entries.error
    return least - np.where(errors > 0, (errors + 2 * ROUNDOFF * np.abs(values)) * np.abs(end), 0.0)
