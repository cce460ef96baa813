"""The arithmetic of growth: a s^p <= u <= b s^q for all s >= 1. The planes are a, p, b and q.

The variable is d s towards infinity, or x0 + d/s towards a point x0. Intervals lose x log x at 0 and x^4 -
x^2 at infinity, where one infinite bound meets another. Here the stronger power wins, as it does on paper.

An exponent is a multiple of `_GRAIN`, and at most `_STEEPEST` in size. So sums and products of two are exact.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hullc.lowering.ir.arrays import down, extremes, up
from hullc.lowering.ir.enclosure import Enclosure
from hullc.lowering.rules.base import Interval
from hullc.lowering.rules.product import times
from hullc.lowering.univariate.intervals import as_interval, is_whole, least_sums, range_of

_GRAIN, _STEEPEST = 2.0**-16, 1024.0
# A coefficient and an exponent.
Monomial = tuple[np.ndarray, np.ndarray]


def _below(a: np.ndarray, p: np.ndarray) -> Monomial:
    """A monomial with an allowed exponent that is not above a s^p. As s >= 1, s^p rises with p."""
    p = np.where(a > 0, np.floor(p / _GRAIN), np.ceil(p / _GRAIN)) * _GRAIN
    a = np.where((a > 0) & ~(p >= -_STEEPEST), 0.0, np.where((a < 0) & ~(p <= _STEEPEST), -np.inf, a))
    # Any exponent will do for an infinite bound. This one keeps it out of the way of the others.
    return a, np.where(a == 0, 0.0, np.where(np.isinf(a), _STEEPEST, np.clip(p, -_STEEPEST, _STEEPEST)))


def _growth(lower: Monomial, upper: Monomial) -> np.ndarray:
    b, q = _below(-upper[0], upper[1])
    return np.stack([*_below(*lower), -b, q])


def _below_all(a: np.ndarray, p: np.ndarray) -> Monomial:
    """Of the monomials in planes: the least coefficient, with the greatest exponent of a negative one if
    there is any, and otherwise with the least exponent."""
    least = a.min(axis=0)
    return least, np.where(least < 0, np.where(a < 0, p, -np.inf).max(axis=0), p.min(axis=0))


def _above_all(b: np.ndarray, q: np.ndarray) -> Monomial:
    least, exponent = _below_all(-b, q)
    return -least, exponent


def _below_sums(a: np.ndarray, p: np.ndarray, starts: np.ndarray) -> Monomial:
    """At the greatest exponent. A weaker term is raised to that if negative, and dropped if positive."""
    top = np.maximum.reduceat(np.where(a == 0, -_STEEPEST, p), starts)
    leading = p == np.repeat(top, np.diff(starts, append=len(a)), axis=0)
    return least_sums(np.where(leading, a, np.minimum(a, 0.0)), starts), top


class Growth:
    def variable(self, size: np.ndarray, exponent: np.ndarray) -> np.ndarray:
        return _growth((size, exponent), (size, exponent))

    def constant(self, values: Interval) -> np.ndarray:
        zero = np.zeros(values[0].shape)
        return _growth((values[0], zero), (values[1], zero))

    def range(self, u: np.ndarray) -> Interval:
        """A monomial runs from its coefficient to zero if p < 0, and away from zero if p > 0."""
        a, p, b, q = u
        least = np.where(a > 0, np.where(p < 0, 0.0, a), np.where((p > 0) & (a < 0), -np.inf, a))
        return least, np.where(b < 0, np.where(q < 0, 0.0, b), np.where((q > 0) & (b > 0), np.inf, b))

    def scaled(self, u: np.ndarray, by: Enclosure) -> np.ndarray:
        return self.times(u, self.constant(as_interval(by[:, None], u[0].shape)))

    def total(self, terms: np.ndarray, starts: np.ndarray) -> np.ndarray:
        b, q = _below_sums(-terms[2], terms[3], starts)
        return _growth(_below_sums(terms[0], terms[1], starts), (-b, q))

    def times(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """For each s, it lies among the four products of the ends. Zero times an infinite end is zero."""
        left, right = u[[0, 0, 2, 2]], v[[0, 2, 0, 2]]
        nonzero, exponents = (left != 0) & (right != 0), u[[1, 1, 3, 3]] + v[[1, 3, 1, 3]]
        least, most = extremes(np.where(nonzero, left * right, 0.0)[None], nonzero[None])
        return _growth(_below_all(least, exponents), _above_all(most, exponents))

    def call(self, kind: str, arguments: Sequence[np.ndarray], parameter: Enclosure) -> np.ndarray:
        """Of any other function only the range is kept."""
        match kind:
            case "power":
                return _power(arguments[0], parameter)
            case "norm":
                return _growth(*_magnitudes(arguments[0]))
        least, most = range_of(kind, [self.range(argument) for argument in arguments], parameter)
        match kind:
            case "exp":
                return _exp(arguments[0], least, most)
            case "log":
                return _log(arguments[0], least, most)
        return self.constant((least, most))


def _magnitudes(u: np.ndarray) -> tuple[Monomial, Monomial]:
    """Below and above |u|."""
    a, p, b, q = u[0], u[1], u[2], u[3]
    most = _above_all(np.maximum(np.stack([-a, b]), 0.0), np.stack([p, q]))
    return (np.where(a > 0, a, np.maximum(-b, 0.0)), np.where(a > 0, p, q)), most


def _power(u: np.ndarray, exponent: Enclosure) -> np.ndarray:
    """|u|^e lies between the powers of the bounds on |u|, and (m s^p)^e = m^e s^(p e). Odd powers keep signs.

    Where the coefficients are in order, the least of their powers is that of the lower bound if e > 0.
    """
    (m, p), (n, q) = _magnitudes(u)
    least, most = range_of("power", [(m, n)], exponent)
    ends = np.stack([np.floor(exponent.lower / _GRAIN), np.ceil(exponent.upper / _GRAIN)])[..., None] * _GRAIN
    p, q = np.where(exponent.value[:, None] > 0, (p, q), (q, p))
    known = (m <= n) & (exponent.is_signed & (np.abs(exponent.value) < _STEEPEST - 1))[:, None]
    least, most = np.where(known, np.maximum(least, 0.0), 0.0), np.where(known, most, np.inf)
    p, q = (p * ends).min(axis=0), (q * ends).max(axis=0)
    odd = is_whole(exponent) & (exponent.value % 2 == 1)[:, None]
    may_fall, must_fall = odd & (u[0] < 0), odd & (u[2] <= 0)
    lower = np.where(may_fall, -most, least), np.where(may_fall, q, p)
    return _growth(lower, (np.where(must_fall, -least, most), np.where(must_fall, p, q)))


def _exp(u: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """s^p >= 1 + p log s. So exp(c s^p) >= exp(c) s^(c p) for c > 0, and the reverse holds for c < 0.

    Where that is used, p > 0, and exp(c) is an end of the range.
    """
    a, p, b, q = u
    rise, fall = down(np.maximum(a, 0.0) * np.maximum(p, 0.0)), down(np.maximum(-b, 0.0) * np.maximum(q, 0.0))
    return _growth((least, rise), (most, -fall))


def _log(u: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """For q > 0 and B >= max(log b, 1): log(b s^q) <= B + q log s <= B s^(q/B). And log u = -log(1/u)."""
    a, p, b, q = u
    falls, rises = (a > 0) & (p < 0), (b > 0) & (q > 0)
    depth, height = np.maximum(up(-np.log(a)), 1.0), np.maximum(up(np.log(b)), 1.0)
    lower = np.where(falls, -depth, least), np.where(falls, up(-p / depth), 0.0)
    return _growth(lower, (np.where(rises, height, most), np.where(rises, up(q / height), 0.0)))


def outward_lines(u: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For x = start s: lines above u and above -u, as their heights at `start` and their slopes, in planes.

    The height is infinite where there is none. b s^q <= b s if b < 0 and q >= 1, or b > 0 and q <= 1. And b s
    = b + (b / |start|) |x - start|.
    """
    b, q = np.stack([u[2], -u[0]]), u[[3, 1]]
    sloped = np.isfinite(b) & np.where(b < 0, q >= 1, (q > 0) & (q <= 1))
    inverse = np.broadcast_to(1 / np.abs(start), b.shape)
    outward = times((b, b), (down(inverse), up(inverse)))[1]
    return np.where(sloped, b, np.inf), np.sign(start) * outward
