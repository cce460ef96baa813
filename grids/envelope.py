"""The lower convex envelope of a piecewise-linear cost."""

from __future__ import annotations

import numpy as np

from hullc.grids.lower_hull import lower_hull, slope_between


def lower_envelope(
    x: np.ndarray, y: np.ndarray, low: float, high: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The slopes and intercepts of the envelope on [low, high], and its largest relative drop.

    The curve joins the points and carries on straight past both ends. The drop is measured from the
    maximum of the curve's pieces, which is what MATPOWER optimises. It is infinite if no line lies below
    the curve.
    """
    slopes = np.diff(y) / np.diff(x)
    knots = np.unique([*x[(low < x) & (x < high)], *(end for end in (low, high) if np.isfinite(end))])
    segment = np.clip(np.searchsorted(x, knots) - 1, 0, len(slopes) - 1)
    heights = y[segment] + slopes[segment] * (knots - x[segment])

    hull = lower_hull(zip(knots.tolist(), heights.tolist(), strict=True))
    candidates = [slope_between(*edge) for edge in zip(hull, hull[1:], strict=False)] or [0.0]

    # On an unlimited side, a line stays below the curve only if it is no steeper than the outermost piece.
    least = slopes[0] if low == -np.inf else -np.inf
    most = slopes[-1] if high == np.inf else np.inf
    if least > most:
        return np.zeros(0), np.zeros(0), np.inf
    candidates += [slope for slope in (least, most) if np.isfinite(slope)]
    kept = np.unique(np.clip(candidates, least, most))
    intercepts = (heights - kept[:, None] * knots).min(axis=1)

    above = (y[:-1, None] + slopes[:, None] * (knots - x[:-1, None])).max(axis=0)
    below = (intercepts[:, None] + kept[:, None] * knots).max(axis=0)
    drop = (above - below).max() / max(np.abs(y).max(), np.finfo(float).tiny)
    if np.isinf(high):
        drop = max(drop, (slopes.max() - most) / np.abs(slopes).max())
    if np.isinf(low):
        drop = max(drop, (least - slopes.min()) / np.abs(slopes).max())
    return kept, intercepts, float(drop)
