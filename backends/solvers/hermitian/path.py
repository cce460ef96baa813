"""A primal-dual point, and Mehrotra's steps, which take it along the central path from outside the rows."""

from __future__ import annotations

import numpy as np

from hullc.backends.solvers.hermitian.cones import Product
from hullc.backends.solvers.hermitian.newton import Newton
from hullc.backends.solvers.hermitian.standard import Standard
from hullc.backends.solvers.hermitian.team import Team

# A step may leave this share of the gap in the dual residual, and gets so many passes to achieve it.
_INEXACT, _PASSES = 0.5, 8
_MOST_CAUTION = 1e4
# The equations are held more strictly while what a step leaves of them is worth over this share of the gap.
_SLIP, _STRICTER, _STRICTEST = 0.003, 5.0, 1e3


class Path:
    """`s` and `z` stay inside the cones. `primal_miss` is A x + s - b, and `miss` has the dual residual and
    then that of the equations. Raises LinAlgError when the arithmetic gives out."""

    def __init__(self, form: Standard, team: Team, caution: float) -> None:
        self._form, self._caution, self._strictness = form, caution, 1.0
        self._cones = cones = Product(form.batches, team)
        self._newton = Newton(form, cones)
        self._wanted = np.concatenate([-form.cost, form.f])
        # The start has the shortest slacks, moved inside their cones, and the duals that centre it exactly.
        cones.rescale(cones.identity, cones.identity)
        self._newton.factor(100 * caution)
        start = self._newton.solve(np.concatenate([0 * form.cost, form.f]), -form.b, 0.0, 1)
        self._xy = start.xy
        self.x, self.y = np.split(self._xy, [len(form.cost)])
        self.y[:] = 0.0
        self.s = cones.mapped(start.z, lambda values: np.maximum(np.abs(values), 1.0))
        self.z = cones.mapped(self.s, np.reciprocal)
        self._measure()

    def _measure(self) -> None:
        self.miss = self._newton.image(self._xy, self.z) - self._wanted
        self.primal_miss = self._form.A @ self.x + self.s - self._form.b
        self.gap = float(self.s @ self.z)

    def advance(self) -> float:
        """Take a step, with more regularisation from now on if it needs that. Returns its length."""
        self._cones.rescale(self.s, self.z)
        while (length := self._try_step()) is None:
            self._caution *= 10
            if self._caution > _MOST_CAUTION:
                raise np.linalg.LinAlgError("no step can be found")
        self._measure()
        return length

    def _try_step(self) -> float | None:
        """In scaled terms, the changes of s and z add up to `target`."""
        cones, newton, point = self._cones, self._newton, self._cones.point
        newton.factor(self._caution, self._strictness)
        scaled_miss = cones.scaled(self.primal_miss)
        enough = _INEXACT * min(self.gap, 1e3) / len(self.miss) ** 0.5
        predictor = newton.solve(-self.miss, scaled_miss - point, 0.0, 0)
        if not np.isfinite(dz := predictor.scaled).all():
            return None
        slip = np.abs((predictor.image + self.miss) * (self._xy + predictor.xy))[len(self.x) :].sum()
        if slip > _SLIP * self.gap:
            self._strictness = min(_STRICTER * self._strictness, _STRICTEST)
        ds = -point - dz
        predicted = (point + cones.step(ds, 1.0) * ds) @ (point + cones.step(dz, 1.0) * dz)
        centre = min(predicted / self.gap, 1.0) ** 3 * self.gap / cones.degree if self.gap else 0.0
        target = cones.divided(centre * cones.identity - cones.product(ds, dz)) - point
        direction = newton.solve(-self.miss, scaled_miss + target, enough, _PASSES)
        left = np.linalg.norm(direction.image + self.miss)
        if not left <= 100 * enough + 2 * np.linalg.norm(self.miss) + 1e-9:
            return None
        steps = np.array([cones.step(d, 1.2) for d in (target - direction.scaled, direction.scaled)])
        # A short step keeps further from the boundary, which lets the next be longer.
        primal, dual = np.minimum(steps * (0.9 + 0.09 * min(1.0, *steps)), 1.0)
        dx, dy = np.split(direction.xy, [len(self.x)])
        self.x += primal * dx
        ds, linear = -self.primal_miss - self._form.A @ dx, cones.batches[0]
        # A long row is not solved exactly. Its slack takes the measured change, and so stays positive.
        ds[linear.span] = (target - direction.scaled)[linear.span] / linear.scaling[:, 0]
        self.s += primal * ds
        self.y += dual * dy
        self.z += dual * direction.z
        return max(primal, dual)
