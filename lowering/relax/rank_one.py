"""The rows of the matrices that `--lift` found: semidefinite blocks, and the cuts that bounds imply."""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.arrays import PADDING, down, up
from hullc.lowering.ir.blocks import RowKind
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.lifting import Entries, Lifting
from hullc.lowering.relax.data_blocks import enclosed_block
from hullc.lowering.relax.hermitian import CLIQUE, congruent_block
from hullc.lowering.rules.base import Needs
from hullc.lowering.rules.emit import Emitter, Summand

EXPANSION, WEDGE, LIFTED_CUT = RowKind("multiplied out"), RowKind("wedge"), RowKind("lifted nonlinear cut")


class RankOneRows:
    """`blocks` do not depend on the box. `shown` lists the columns whose bounds no envelope need imply."""

    def __init__(self, lifting: Lifting, owner: np.ndarray) -> None:
        self._entries = [matrix.entries for matrix in lifting.matrices]
        rows = lifting.expansions
        self.blocks = [
            enclosed_block("zero", EXPANSION, 1, rows.coefficients, rows.limit, np.column_stack(rows.origin))
        ]
        self._enveloped = list(self.blocks)
        for matrix in lifting.matrices:
            for minors in matrix.minors:
                origin = np.column_stack([owner[minors.subjects], np.full(len(minors.subjects), -1)])
                self.blocks.append(
                    congruent_block(CLIQUE, minors.columns, minors.signs, minors.congruence, origin)
                )
                # The envelopes of a complex entry that only a clique has would cost much, and add little.
                self._enveloped += self.blocks[-1:] * (matrix.form == "real")
        parts = [(each.real, each.imaginary, each.diagonal.ravel()) for each in self._entries]
        self.shown = np.concatenate(
            [np.zeros(0, dtype=np.int64), *(part for three in parts for part in three)]
        )

    def mark(self, needs: Needs) -> None:
        needs.mark(self._enveloped)
        for entries in self._entries:
            needs.both(entries.diagonal)

    def emit(self, emit: Emitter, box: Box) -> None:
        for entries in self._entries:
            if len(entries.angle):
                _sector_cuts(emit, entries, box)


def _sector_cuts(emit: Emitter, entries: Entries, box: Box) -> None:
    """For W[i,k] = C + 1j S with an angle d in [a, b], less than a half turn wide.

    The wedge: sin(d - a) and sin(b - d) are not negative, and nor are they when multiplied by |W[i,k]|.

    The lifted nonlinear cuts (Coffrin, Hijazi and Van Hentenryck 2017): if d is within h of m, then
    C cos m + S sin m >= |W[i,k]| cos h. And |W[i,k]| = r s, for r = sqrt(W[i,i]) and s = sqrt(W[k,k]). With
    (p, q) both lower or both upper bounds of those, r s >= q r + p s - p q. Last, if r is in [l, u] then
    (r - l)(r - u) <= 0, so r >= (W[i,i] + l u) / (l + u), and likewise s. None of cos h, p and q is negative,
    so these can be chained. With the slope g = cos h q / (l + u) for i, and its like for the other end,

        sum(g W[i,i]) - C cos m - S sin m  <=  cos h p q - sum(g l u),   which is `lost` - `gained`.
    """
    real, imaginary, angle = entries.real, entries.imaginary, entries.angle
    first, last = box.lower[angle], box.upper[angle]
    narrow = (angle >= 0) & (last - first < 3.14)
    for end, side in ((first, 1.0), (last, -1.0)):
        emit.rows(WEDGE, real, [(real, side * np.sin(end)), (imaginary, -side * np.cos(end))], 0.0, narrow)

    middle = (first + last) / 2
    least = down(np.cos(up(np.maximum(last - middle, middle - first))))[:, None]
    lower = down(np.sqrt(np.maximum(box.lower[entries.diagonal], 0.0)))
    upper = up(np.sqrt(box.upper[entries.diagonal]))
    usable = narrow & (least[:, 0] > 0) & ((upper > 1e-50) & (upper < 1e50)).all(axis=1)
    for corner in (lower, upper):
        slopes = least * corner[:, ::-1] / (lower + upper)
        gained, lost = (slopes * lower * upper).sum(axis=1), least[:, 0] * corner.prod(axis=1)
        summands: list[Summand] = [
            (entries.diagonal, slopes),
            (real, -np.cos(middle)),
            (imaginary, -np.sin(middle)),
        ]
        emit.rows(LIFTED_CUT, real, summands, lost - gained + PADDING * (lost + gained), usable)
