"""The checker: replays the steps of a certificate, and finds the bound that they prove.

This file, `backends/certify.py` and `backends/repair.py` are all the reasoning of `hullc verify`. The kinds
of step are in `steps.py`. A step's cutoff is the value of the objective above which it ignores points.

Let f be the objective, in the minimised sense. Let S be the set of the model's feasible points, each with the
true values of its auxiliary variables, that lie on the chosen side of every enclosing `Branch`. Between any
two steps the checker holds a `_Known` (box, ceiling, bound), for which

    (1)  every x in S with f(x) <= ceiling lies in the box, and
    (2)  every x in S has f(x) >= bound.

A function in a row that is off may have no value at x. Then x counts as within any bounds on that column,
and as on both sides of a branch on it. Propagation concludes nothing from such a column's bounds.

They hold at the start: the box is the model's, the ceiling is inf and the bound is -inf. Each kind of step is
shown below to keep them. At the end no branch encloses us, so (2) is a bound on the model's optimum.

The arguments use two facts.

    Lowering.  (1) stays true if the ceiling is lowered, since it then speaks of fewer points. So any cutoff
               may be taken as the ceiling, and none needs an incumbent to justify it.
    Capping.   If f(x) >= v for all x in S with f(x) <= ceiling, then f(x) >= min(v, ceiling) on all of S,
               since the other points have f(x) > ceiling. If there is no such point, v may be inf.

Two things are taken on trust from `lowering/`, for a box and a cutoff. Propagation and the relaxation keep
every feasible point of the box with f(x) <= cutoff, and raise EmptyBoxError only if there is none. And at
such a point the relaxation's objective is at most f(x).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from hullc.backends.certify import aimed, certify, narrowed, proves_infeasible
from hullc.lowering.ir.box import Box
from hullc.lowering.relax.propagate import EmptyBoxError
from hullc.lowering.relax.relaxer import Relaxer
from hullc.proof.steps import OBJECTIVE, Branch, Contract, Fork, Solve, Step, Trial


@dataclass(frozen=True)
class Proved:
    """`bound` is in the minimised sense, and is inf for an infeasible model. The rest counts the work."""

    bound: float
    dual_points: int = 0
    branches: int = 0


@dataclass(frozen=True)
class _Known:
    """(1) and (2) above. `box` is None for the empty box."""

    box: Box | None
    ceiling: float = math.inf
    bound: float = -math.inf
    # No step has replaced the model's box yet. This picks between two valid relaxations: see `_solved`.
    at_root: bool = False

    def with_bound(self, value: float) -> _Known:
        """By capping, given that f >= value on the points of S under the ceiling."""
        return replace(self, bound=max(self.bound, min(value, self.ceiling)))

    def with_box(self, box: Box | None) -> _Known:
        return replace(self, box=box, at_root=False)


@dataclass
class _Frame:
    """A list of steps being replayed: `known` holds before the step at `position`.

    If that step has lists of steps as its parts, `ends` has what is known after each part replayed so far.
    """

    steps: list[Step]
    known: _Known
    position: int = 0
    ends: list[_Known] = field(default_factory=list)


def check_steps(relaxer: Relaxer, steps: list[Step]) -> Proved:
    """A depth-first walk. Its stack is explicit, since a tree can be deeper than Python's recursion limit."""
    stack = [_Frame(steps, _Known(relaxer.box, at_root=True))]
    dual_points = branches = 0
    while True:
        frame = stack[-1]
        # The list is over. Skipping the steps after an empty box is safe: (1) and (2) hold between any two.
        if frame.position == len(frame.steps) or frame.known.box is None:
            stack.pop()
            if not stack:
                return Proved(frame.known.bound, dual_points, branches)
            stack[-1].ends.append(frame.known)
            continue

        step = frame.steps[frame.position]
        if isinstance(step, Contract):
            frame.known = _contracted(relaxer, step, frame.known)
        elif isinstance(step, Solve):
            frame.known, checked = _solved(relaxer, step, frame.known)
            dual_points += checked
        elif part := _part(step, len(frame.ends), frame.known):
            # Replay the next part, and then come back to this same step.
            stack.append(part)
            continue
        else:
            frame.known, frame.ends = _joined(step, frame.known, frame.ends), []
            branches += isinstance(step, Branch)
        frame.position += 1


def _contracted(relaxer: Relaxer, step: Contract, known: _Known) -> _Known:
    """After lowering, ceiling <= cutoff. So propagation under the cutoff keeps all the points of (1)."""
    assert known.box is not None
    box, known = known.box, replace(known, ceiling=min(known.ceiling, step.cutoff))
    try:
        return known.with_box(relaxer.propagator.contract(box.meet(relaxer.box), step.cutoff))
    except EmptyBoxError:
        return _emptied(known)


def _solved(relaxer: Relaxer, step: Solve, known: _Known) -> tuple[_Known, int]:
    """What is known after the step, and the number of dual points that were checked.

    Call P the points of S under the ceiling. After lowering, ceiling <= cutoff, and by (1) P lies in the box.
    So P lies in the relaxation, and what weak duality proves of the relaxation is true of P.
    """
    assert known.box is not None
    box, known = known.box.copy(), replace(known, ceiling=min(known.ceiling, step.cutoff))
    try:
        # The root's box is propagated already. A second pass could give other rows than the search solved.
        relaxation = relaxer.relax(None if known.at_root else known.box, step.refinement, step.cutoff)
    except EmptyBoxError:
        return _emptied(known), 0
    program = relaxation.program

    # `certify` proves a valid bound from any vector z, so the matching of duals to rows needs no trust.
    _, rows, stored = np.intersect1d(relaxation.keys, step.keys, return_indices=True)
    for checked, claim in enumerate(step.claims, 1):
        z = np.zeros(len(program.b))
        z[rows] = claim.dual(len(step.keys), step.shared)[stored]

        if claim.column == OBJECTIVE:
            # A ray shows that the relaxation is empty, and so is P. The claimed value only says to try that.
            if claim.value == math.inf and proves_infeasible(program, z):
                return _emptied(known), checked
            proof = certify(program, z)
            known = known.with_bound(proof.bound)
            if step.narrowing is not None:
                # After lowering, P has f(x) <= narrowing, so the new box holds it too. If that box is empty,
                # the next propagation says so.
                known = replace(known, ceiling=min(known.ceiling, step.narrowing))
                box = box.meet(relaxation.box_of(narrowed(program, proof, step.narrowing)))
            continue

        column, side = claim.column, claim.side
        place = int(relaxation.position(np.array(column)))
        if place < 0:
            # The relaxation has no such column, so it proves nothing of it.
            continue
        # With side * x[column] for its objective, the relaxation gives side * x[column] >= value on P. Any
        # lesser value is true too, and taking no more than was claimed leads to the boxes of the search.
        value = min(claim.value, certify(aimed(program, place, side), z).bound)
        near, far = (box.lower, box.upper) if side > 0 else (box.upper, box.lower)
        propagated_far = relaxation.box.upper if side > 0 else relaxation.box.lower
        # P lies in both boxes, so side * x[column] is at most the far end of each. Past either, P is empty.
        if value > np.minimum(side * far[column], side * propagated_far[column]):
            return _emptied(known), checked
        # Otherwise the near end moves in, and the box still holds P, which is (1).
        near[column] = side * max(value, side * near[column])
    return known.with_box(box), len(step.claims)


def _emptied(known: _Known) -> _Known:
    """No point of S is under the ceiling. So (1) holds of the empty box, and by capping f >= ceiling on S."""
    return known.with_box(None).with_bound(math.inf)


def _part(step: Fork | Trial | Branch, number: int, known: _Known) -> _Frame | None:
    """The step's list of that number, with what is known as it begins. None if the step has no more lists."""
    if not isinstance(step, Branch):
        # S is unchanged, so all that is known holds at the start of each thread, or of the trial.
        lists = step.threads if isinstance(step, Fork) else (step.steps,)
        return _Frame(lists[number], known) if number < len(lists) else None
    if number == 2:
        return None
    # S shrinks to its points with x[column] <= value, or to those with x[column] >= value. (2) holds on any
    # subset, and (1) holds for the box cut by the same inequality.
    assert known.box is not None
    box = known.box.copy()
    if number == 0:
        box.upper[step.column] = min(step.value, box.upper[step.column])
        return _Frame(step.below, known.with_box(box))
    box.lower[step.column] = max(step.value, box.lower[step.column])
    return _Frame(step.above, known.with_box(box))


def _joined(step: Fork | Trial | Branch, known: _Known, ends: list[_Known]) -> _Known:
    """What is known after the step, from what was `known` before it and at the `ends` of its parts."""
    if isinstance(step, Branch):
        # S is the union of the two sides, so the lesser of their bounds holds on it. Their boxes and ceilings
        # speak of one side only and are dropped. (1) is as it was before the step.
        below, above = ends
        return replace(known, bound=min(below.bound, above.bound))
    if isinstance(step, Trial):
        # (2) does not mention the box or the ceiling. So the trial's (2) can stand beside the earlier (1).
        return replace(known, bound=ends[0].bound)
    # Each thread ends with true statements about the same S. So the greatest of their bounds holds, and a
    # point under the least of their ceilings is under each, and lies in every one of their boxes.
    for end in ends:
        box = None if known.box is None or end.box is None else known.box.meet(end.box)
        known = _Known(box, min(known.ceiling, end.ceiling), max(known.bound, end.bound))
    return known
