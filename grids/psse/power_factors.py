"""Machines and converters whose reactive power follows from a power factor."""

from __future__ import annotations

import numpy as np

from hullc.grids.records import Records
from hullc.lowering.data.functions import sqrt
from hullc.lowering.ir.enclosure import Enclosure


def reactive_share(records: Records, field: str, needed: np.ndarray) -> Enclosure:
    """Q/P, which has the sign of the power factor in `field`. It is 0 where it is not needed."""
    factor = records.enclosure(field, 1)
    usable = (factor.value != 0) & (np.abs(factor.value) <= 1)
    hint = "a power factor lies between -1 and 1, and is not 0"
    records.flag("case-bad-value", needed & ~usable, f"has {{{field}}}", hint)
    return Enclosure.where(needed & usable, sqrt(1.0 - factor * factor) / factor, Enclosure.exact(0.0))
