"""Gives each island of a network one reference bus, and its other buses an angle to start from."""

from __future__ import annotations

import numpy as np

from hullc.grids.findings import Findings, listing
from hullc.grids.graphs import island_labels
from hullc.grids.network import Elements

# In degrees. Vector groups shift by multiples of 30, and from flat angles Ipopt may not get there.
_LARGE_SHIFT = 30


def references(bus: Elements, branch: Elements, findings: Findings) -> np.ndarray:
    """Marks each island's first reference bus, or its first bus if it has none."""
    islands = island_labels(len(bus), branch["from"], branch["to"])
    marked = bus["reference"] != 0
    order = np.argsort(~marked, kind="stable")
    chosen = np.zeros(len(bus), dtype=bool)
    chosen[order[np.unique(islands[order], return_index=True)[1]]] = True
    if (added := chosen & ~marked).any():
        message = f"islands with no reference bus take their first bus: {listing(bus.ids[added])}"
        findings.note("case-reference-chosen", message)
    if (spare := marked & ~chosen).any():
        findings.leave_out(
            "each island keeps one reference bus, which relaxes the problem; "
            f"the angle is left free at bus {listing(bus.ids[spare])}"
        )
    return chosen.astype(np.float64)


def idle_angles(reference: np.ndarray, branch: Elements) -> np.ndarray | None:
    """In degrees: those at which no power flows on a tree from each reference. None with no large shift."""
    if not (np.abs(branch["shift"]) >= _LARGE_SHIFT).any():
        return None
    steps: list[list[tuple[int, float]]] = [[] for _ in reference]
    for source, target, shift in zip(
        *(branch[name].tolist() for name in ("from", "to", "shift")), strict=True
    ):
        steps[source].append((target, -shift))
        steps[target].append((source, shift))
    reached = np.flatnonzero(reference).tolist()
    angles = dict.fromkeys(reached, 0.0)
    for bus in reached:
        for other, step in steps[bus]:
            if other not in angles:
                angles[other] = angles[bus] + step
                reached.append(other)
    return np.array([angles[bus] for bus in range(len(reference))])
