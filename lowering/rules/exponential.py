"""z = exp x or log x: the secant on one side and tangents on the other, which separation refines."""

from __future__ import annotations

import numpy as np

from hullc.lowering.ir.arrays import down, up
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.rules.base import Interval, Site
from hullc.lowering.rules.curve import Curve


def _exp_interval(lower: np.ndarray, upper: np.ndarray) -> Interval:
    return np.where(lower < -700, 0.0, down(np.exp(lower))), up(np.exp(np.maximum(upper, -700.0)))


def _log_interval(lower: np.ndarray, upper: np.ndarray) -> Interval:
    return down(np.log(np.maximum(lower, 0.0))), up(np.log(np.maximum(upper, 1e-300)))


class Exponential(Curve):
    name = "exp"

    def slope(self, x: np.ndarray, parameter: np.ndarray) -> np.ndarray:
        return np.exp(x)

    def stationary(
        self, k: np.ndarray, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray
    ) -> np.ndarray:
        return np.log(k)

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        return _exp_interval(lower[:, 0], upper[:, 0])

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        return _log_interval(z[0][:, None], z[1][:, None])

    def needs_box(self, site: Site) -> np.ndarray:
        return site.over


class Logarithm(Curve):
    name = "log"

    def slope(self, x: np.ndarray, parameter: np.ndarray) -> np.ndarray:
        return 1 / x

    def stationary(
        self, k: np.ndarray, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray
    ) -> np.ndarray:
        return 1 / k

    def domain(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        return np.where(lower > 0, lower, 0.0), np.where(upper > 0, upper, np.nan)

    def interval(self, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        return _log_interval(lower[:, 0], upper[:, 0])

    def narrow(self, z: Interval, lower: np.ndarray, upper: np.ndarray, parameter: np.ndarray) -> Interval:
        return _exp_interval(z[0][:, None], z[1][:, None])

    def is_undefined(self, lower: np.ndarray, upper: np.ndarray, parameter: Enclosure) -> np.ndarray:
        return upper <= 0

    def anchor(self, parameter: Enclosure) -> np.ndarray:
        return np.ones(1)

    def needs_box(self, site: Site) -> np.ndarray:
        return site.under
