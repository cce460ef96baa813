"""Products that are each other's multiples: (x/y) y = x, and r^2 h = r (r h).

Each column has its own factors' envelopes, which know nothing of that. So x/y is far from its hull, and a
bound on r h never reaches r^2 h.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.lowering.ir.atoms import Atoms
from hullc.lowering.ir.enclosure import Enclosure

# The columns that a term is a product of, each with its whole exponent.
Monomial = frozenset[tuple[int, int]]


def find_factorings(atoms: Sequence[Atoms], live: np.ndarray) -> Atoms | None:
    """Further definitions z = x y of columns that have one, or are variables. y is the base of a power."""
    base, exponent = np.arange(len(live)), np.ones(len(live), dtype=np.int64)
    for group in (group for group in atoms if group.kind in ("square", "power")):
        powers = np.full(len(group.columns), 2.0) if group.kind == "square" else group.parameter
        whole = (group.constant.error == 0) & (powers % 1 == 0) & (np.abs(powers) < 1e9)
        base[group.columns[whole]], exponent[group.columns[whole]] = group.arguments[whole, 0], powers[whole]
    products = [group[np.flatnonzero(live[group.columns])] for group in atoms if group.kind == "product"]
    near = np.zeros(len(live), dtype=bool)
    for group in products:
        near[base[group.arguments[(exponent[group.arguments] != 1).any(axis=1)]]] = True
    if not near.any():
        return None
    singles = np.flatnonzero(near[base] & live)
    known: dict[Monomial, int] = {frozenset({(int(base[c]), int(exponent[c]))}): int(c) for c in singles}
    for group in products:
        chosen = near[base[group.arguments]].all(axis=1)
        for column, factors in zip(group.columns[chosen].tolist(), group.arguments[chosen], strict=True):
            if len(set(bases := base[factors].tolist())) == len(bases):
                known[frozenset(zip(bases, exponent[factors].tolist(), strict=True))] = column
    found = []
    for monomial, column in known.items():
        for factor, power in sorted(monomial) if len(monomial) > 1 else ():
            # One step towards zero. That monomial is defined wherever this one is.
            nearer = power - 1 if power > 0 else power + 1
            other = known.get(monomial - {(factor, power)} | ({(factor, nearer)} if nearer else set()))
            if power != 1 and other is not None:
                found.append((column, other, factor) if power > 0 else (other, column, factor))
    if not found:
        return None
    lines = np.array(found)
    return Atoms("product", lines[:, 0], lines[:, 1:], Enclosure.exact(np.zeros(len(lines))))
