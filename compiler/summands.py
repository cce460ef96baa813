"""A summand of a polynomial, and the order of summands.

A number is kept beside its monomial and not in it, since sympy deduces the properties of each new number that
it meets, which costs more than the arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy

from hullc.compiler.terms import PI

_PI = sympy.Symbol("pi")
_FIRST_NUMBERS = {(0, 1): 0, (1, 1): 1, (1, 2): 2, (-1, 1): 3}
_LARGEST = Fraction(1e308)


class Summand(NamedTuple):
    """`ratio` times pi to the `pi_power`, times a sympy product of powers of symbols."""

    ratio: Fraction
    pi_power: int = 0
    monomial: Any = sympy.S.One

    @property
    def powers(self) -> list[tuple[Any, int]]:
        """Each symbol with its exponent."""
        factors = () if self.monomial is sympy.S.One else sympy.Mul.make_args(self.monomial)
        return [(factor.base, int(factor.exp)) if factor.is_Pow else (factor, 1) for factor in factors]

    def raised(self, count: int) -> Summand:
        return Summand(self.ratio**count, self.pi_power * count, self.monomial**count)


ZERO, ONE = Summand(Fraction(0)), Summand(Fraction(1))


def multiplied(factors: Sequence[Summand]) -> Summand:
    ratio, pi_power, monomials = ONE.ratio, 0, []
    for factor in factors:
        if factor.ratio != 1:
            ratio = factor.ratio if ratio is ONE.ratio else ratio * factor.ratio
        if factor.monomial is not sympy.S.One:
            monomials.append(factor.monomial)
        pi_power += factor.pi_power
    monomial = monomials[0] if len(monomials) == 1 else sympy.Mul(*monomials)
    return Summand(ratio, pi_power, monomial) if ratio else ZERO


def collected(summands: Iterable[Summand]) -> tuple[Summand, ...]:
    """With like terms added. If all cancel, one zero is left."""
    like: dict[tuple[int, Any], Summand] = {}
    for summand in summands:
        known = like.get(key := summand[1:])
        like[key] = Summand(known.ratio + summand.ratio, *key) if known else summand
    return tuple(summand for summand in like.values() if summand.ratio) or (ZERO,)


def in_order(summands: Sequence[Summand]) -> Sequence[Summand]:
    """Columns and rows are made in this order, and stored certificates know a row by its turn.

    It is that of sympy 1.13, once each number is rounded to a double. It is spelt out here so that it cannot
    change with sympy's version.
    """
    if len(summands) < 2:
        return summands
    # The exact order decides between those that rounding makes equal.
    return sorted(in_exact_order(summands), key=lambda summand: _turn(_rounded(summand), summand.powers))


def in_exact_order(summands: Sequence[Summand]) -> Sequence[Summand]:
    """The same with no rounding, and with pi as a symbol."""
    return sorted(
        summands, key=lambda one: _turn(one.ratio, one.powers + [(_PI, one.pi_power)] * bool(one.pi_power))
    )


def _turn(ratio: Fraction, powers: list[tuple[Any, int]]) -> tuple[Any, ...]:
    """Numbers come first, then symbols, powers and products. Products go by their length and then by their
    factors, which are in this same order."""
    if not powers or not ratio:
        return bool(powers), _turn_of_number(ratio)
    factors = sorted(
        (1, symbol.name) if n == 1 else (2, symbol.name, _turn_of_number(n)) for symbol, n in powers
    )
    whole = factors if ratio == 1 else [_turn_of_number(ratio), *factors]
    return True, (3, len(whole), whole) if whole[1:] else whole[0]


def _turn_of_number(number: Fraction | int) -> tuple[int, ...]:
    numerator, denominator = number.as_integer_ratio()
    kind = _FIRST_NUMBERS.get((numerator, denominator), 4 if denominator == 1 else 5)
    return 0, kind, numerator, denominator


def _rounded(summand: Summand) -> Fraction:
    """The decimal of 15 digits that has the same double as its number, or else that double."""
    ratio = summand.ratio * PI**summand.pi_power if summand.pi_power else summand.ratio
    if (ratio.denominator == 1 and abs(ratio.numerator) < 2**53) or abs(ratio) > _LARGEST:
        return ratio
    short = f"{float(ratio):.15g}"
    return Fraction(short) if float(short) == float(ratio) else Fraction(float(ratio))
