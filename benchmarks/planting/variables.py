"""Variables, with bounds that are on the point, near it, huge, missing or given as rows."""

from __future__ import annotations

from .constants import signed, spelled
from .draft import Draft
from .literals import rounded
from .relations import ABOVE, BELOW, loose, push
from .terms import J, Term, call, number


def coordinate(draft: Draft) -> Term:
    return number(0) if draft.chance(0.12) else signed(draft)


def bound(draft: Draft, at: Term, side: int, infinite: float = 1.0) -> Term | None:
    kind = draft.weighted({"on": 6, "loose": 8, "zero": 2, "near": 1, "huge": 1, "infinite": 1.5 * infinite})
    if kind == "on":
        return spelled(draft, at, 0.25)
    if kind == "zero" and side * at.value <= 0:
        return number(draft.pick("0", "0", "-0.0", f"{side}e-{draft.pick(15, 30, 300)}"))
    if kind == "near":
        return rounded(at.value + side * 10.0 ** -draft.pick(5, 8, 11, 14), side, 17)
    if kind == "huge":
        return rounded(at.value + side * 10.0 ** draft.pick(6, 8, 10, 15, 20, 30, 100, 300), side, 1)
    return None if kind == "infinite" else loose(draft, at, side)


def finite_bound(draft: Draft, at: Term, side: int) -> Term:
    return bound(draft, at, side, infinite=0) or at


def declare(draft: Draft, at: Term, lower: Term | None, upper: Term | None, kind: str = "") -> Term:
    name = draft.name("x")
    variable = at.named(name)
    ends = {}
    for sign, end in ((">=", lower), ("<=", upper)):
        if end and draft.chance(0.12):
            draft.constrain(f"{name} {sign} {end}")
        elif end:
            ends[sign] = end
    if draft.chance(0.7) and ends:
        clauses = f" in [{ends.get('>=', '-inf')}, {ends.get('<=', 'inf')}]"
    else:
        clauses = "".join(f" {sign} {end}" for sign, end in ends.items())
    draft.shared.append(f"var {name}{kind}{clauses}" + f" start {at}" * draft.chance(0.1))
    return plant(draft, variable, lower, upper)


def plant(draft: Draft, variable: Term, lower: Term | None = None, upper: Term | None = None) -> Term:
    """Record a declared real variable or part, and press it against a bound that it is on."""
    draft.point[variable.text] = variable.value
    draft.leaves.append(variable)
    for side, end in ((BELOW, lower), (ABOVE, upper)):
        if end and abs(end.value - variable.value) <= 1e-50 * abs(variable.value):
            push(draft, variable, side)
    return variable


def real(draft: Draft, at: Term | None = None) -> Term:
    at = at or coordinate(draft)
    return declare(draft, at, bound(draft, at, BELOW), bound(draft, at, ABOVE))


def leaf(draft: Draft) -> Term:
    """A real variable: a new one while there are few."""
    if draft.chance(0.45 ** len(draft.leaves)):
        return real(draft)
    return draft.pick(*draft.leaves)


def complex_variable(draft: Draft) -> Term:
    name, parts = draft.name("z"), [coordinate(draft), coordinate(draft)]
    variable = (parts[0] + J * parts[1]).named(name)
    lower, upper = ([finite_bound(draft, part, side) for part in parts] for side in (BELOW, ABOVE))
    box = f"[{_complex(*lower)}, {_complex(*upper)}]"
    if draft.chance(0.8):
        draft.shared.append(f"var complex {name} in {box}")
    else:
        draft.shared.append(f"var complex {name}")
        draft.constrain(f"{name} in {box}")
    for function, low, high in zip(("re", "im"), lower, upper, strict=True):
        plant(draft, call(function, variable), low, high)
    return variable


def _complex(real_part: Term, imaginary_part: Term) -> str:
    return f"{real_part} + 1j*({imaginary_part})"
