"""Finds r[i] r[k] cos(t[i] - t[k] + c), and the same with a sine: parts of W[i,k] for V = r exp(1j t).

A magnitude may be missing, and is then 1. With C + 1j S = W[i,k], the term is the real or imaginary part of
(C + 1j S) exp(1j c), or of (C - 1j S) exp(1j c) if its difference runs the other way.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hullc.lowering.data.functions import cos, sin
from hullc.lowering.ir.box import Box
from hullc.lowering.ir.coefficients import Coefficients
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.ir.problem import Problem
from hullc.lowering.ir.rows import Rows
from hullc.lowering.lift.extension import Extension
from hullc.lowering.lift.found import Found, Substitutions

Ends = tuple[int, int]


@dataclass(frozen=True)
class _Term:
    """`column` is two `magnitudes` times the `wave` of `angle`, which is ends[0] - ends[1] + `shift`."""

    column: int
    magnitudes: tuple[int, ...]
    wave: str
    angle: int
    ends: Ends
    shift: Enclosure


def find_polar(
    extension: Extension, wanted: np.ndarray, box: Box, substitutions: Substitutions
) -> Found | None:
    """Among the `wanted` columns. `box` must hold every feasible point."""
    terms = list(_terms(extension.problem, wanted))
    magnitude = _magnitudes(terms)
    by_edge = defaultdict(list)
    for term in terms:
        if sorted(magnitude[end] for end in term.ends) == sorted(term.magnitudes):
            by_edge[frozenset(term.ends)].append(term)
    if not by_edge:
        return None
    turns = sorted({end for edge in by_edge for end in edge})
    member = {turn: number for number, turn in enumerate(turns)}
    differences: dict[Ends, int] = {}

    def entry(i: int, k: int) -> tuple[int, int]:
        first, second = turns[i], turns[k]
        if (angle := differences.get((first, second))) is None:
            angle = extension.plus(first, second, -1)
        real, imaginary = (
            extension.product(magnitude[first], magnitude[second], extension.function(wave, angle))
            for wave in ("cos", "sin")
        )
        return real, imaginary

    pairs, angles, diagonal = [], [], dict[int, int]()
    limits = _limits_on_differences(extension.problem.rows)
    for alike in by_edge.values():
        # The narrowest difference stands for them all, and takes the bounds of the others.
        chief = min(alike, key=lambda t: (not t.shift.is_zero, box.upper[t.angle] - box.lower[t.angle]))
        extension.subject, ends = chief.column, chief.ends
        angle = differences[ends] = chief.angle if chief.shift.is_zero else extension.plus(*ends, -1)
        extension.bound(angle, -limits.get(ends[::-1], np.inf), limits.get(ends, np.inf))
        parts = entry(member[ends[0]], member[ends[1]])
        for term in alike:
            if term.column not in parts:
                _write_in_parts(term, 1 if term.ends == ends else -1, parts, substitutions)
            if term.angle != angle:
                extension.bound(angle, *_bounds_from(term, term.ends == ends, box))
        pairs.append((member[ends[0]], member[ends[1]]))
        # The angle of W[i,k] is the difference only if r[i] r[k] is not negative.
        angles.append(angle if all(r < 0 or box.lower[r] >= 0 for r in chief.magnitudes) else -1)
        diagonal |= {end: extension.product(magnitude[end], magnitude[end]) for end in ends}
    members: list[tuple[int, ...]] = [(magnitude[turn], turn) for turn in turns]
    return Found("polar", members, [diagonal[turn] for turn in turns], pairs, angles, entry)


def _terms(problem: Problem, wanted: np.ndarray) -> Iterator[_Term]:
    differences = {}
    for atoms in problem.atoms:
        if atoms.coefficients is not None:
            for line, ends in _differences(atoms.coefficients):
                differences[int(atoms.columns[line])] = ends, atoms.constant[line]
    waves = {
        column: (atoms.kind, angle)
        for atoms in problem.atoms
        if atoms.kind in ("cos", "sin")
        for column, angle in zip(atoms.columns.tolist(), atoms.arguments[:, 0].tolist(), strict=True)
        if angle in differences
    }
    factors = {column: [column] for column in waves}
    for atoms in problem.atoms:
        if waves and atoms.kind == "product" and atoms.arguments.shape[1] <= 3:
            factors |= zip(atoms.columns.tolist(), atoms.arguments.tolist(), strict=True)
    for column, listed in factors.items():
        magnitudes = [factor for factor in listed if factor not in waves]
        if wanted[column] and len(magnitudes) == len(listed) - 1:
            wave, angle = next(waves[factor] for factor in listed if factor in waves)
            yield _Term(column, (*magnitudes, -1, -1)[:2], wave, angle, *differences[angle])


def _differences(terms: Coefficients) -> Iterator[tuple[int, Ends]]:
    """The lines that are exactly one column less another, with those two."""
    entries = terms.entries
    exact = terms.total((np.abs(entries.value) == 1) & (entries.errors == 0))
    lines = np.flatnonzero((np.diff(terms.starts) == 2) & (exact == 2) & (terms.total(entries.value) == 0))
    firsts = terms.starts[lines]
    falling = entries.value[firsts] < 0
    ends = zip(
        terms.columns[firsts + falling].tolist(), terms.columns[firsts + ~falling].tolist(), strict=True
    )
    return zip(lines.tolist(), ends, strict=True)


def _magnitudes(terms: list[_Term]) -> dict[int, int]:
    """For each angle, the magnitude that most of its edges have. A tie goes to one that is not taken."""
    votes: dict[int, Counter[int]] = defaultdict(Counter)
    for edge, magnitudes in dict.fromkeys((frozenset(term.ends), term.magnitudes) for term in terms):
        for end in edge:
            votes[end].update(sorted(set(magnitudes)))
    chosen: dict[int, int] = {}
    taken: Counter[int] = Counter()
    for end in sorted(votes, key=lambda end: (-max(votes[end].values()), end)):
        chosen[end] = max(votes[end], key=lambda magnitude: (votes[end][magnitude], -taken[magnitude]))
        taken[chosen[end]] += 1
    return chosen


def _write_in_parts(term: _Term, way: int, parts: tuple[int, int], substitutions: Substitutions) -> None:
    """cos(way d + c) = cos c cos d - way sin c sin d, and sin(way d + c) = sin c cos d + way cos c sin d."""
    shift = term.shift.spread(1)
    along, across = (
        (Enclosure.exact([1.0]), Enclosure.exact([0.0])) if shift.is_zero else (cos(shift), sin(shift))
    )
    of_real, of_imaginary = (along, -across) if term.wave == "cos" else (across, along)
    substitutions.add(
        term.column, parts, Enclosure.joined([of_real, of_imaginary if way > 0 else -of_imaginary])
    )


def _bounds_from(term: _Term, same_way: bool, box: Box) -> tuple[float, float]:
    """On the edge's difference, from those on a term's own angle."""
    lower = float((Enclosure.exact(box.lower[term.angle]) - term.shift).lower)
    upper = float((Enclosure.exact(box.upper[term.angle]) - term.shift).upper)
    return (lower, upper) if same_way else (-upper, -lower)


def _limits_on_differences(rows: Rows) -> dict[Ends, float]:
    """The most that one column can be above another, by the rows that say just that."""
    limits: dict[Ends, float] = {}
    sides = rows.both_ways()
    most = sides.limit.upper
    for line, ends in _differences(sides.coefficients):
        limits[ends] = min(limits.get(ends, np.inf), float(most[line]))
    return limits
