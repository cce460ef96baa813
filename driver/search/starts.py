"""Further starts for the local solver, where the author's own has failed or has left a gap."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hullc.search.incumbent import Incumbent

# Of this many draws, the first at which every function is defined is taken.
_DRAWS = 30


def random_starts(incumbent: Incumbent, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Within the bounds that propagation gives, which take in the functions' domains.

    They are near the author's start and anywhere in a range of moderate width, by turns.
    """
    exact = incumbent.exact
    box = incumbent.narrowed(exact.box) or exact.declared
    centre = np.clip(incumbent.start, box.lower, box.upper)
    while True:
        for reach in (1.0, 1e3):
            widths = np.where(np.isfinite(box.upper) & np.isfinite(box.lower), reach, min(reach, 3.0))
            widths = widths * (1 + np.abs(centre).clip(None, 1e100))
            lower, upper = np.maximum(box.lower, centre - widths), np.minimum(box.upper, centre + widths)
            for _ in range(_DRAWS):
                point = incumbent.completed(lower + random.random(len(lower)) * (upper - lower))
                if np.isfinite(point[exact.live]).all():
                    break
            yield np.where(np.isfinite(point), point, centre)
