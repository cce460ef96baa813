"""A summand of a polynomial, and the order of summands."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from hullc.compiler.terms import PI

# The names of some symbols, in rising order, each with its exponent, which is not zero.
Powers = tuple[tuple[str, int], ...]

_FIRST_NUMBERS = {(0, 1): 0, (1, 1): 1, (1, 2): 2, (-1, 1): 3}
_LARGEST = Fraction(1e308)


class Summand(NamedTuple):
    """`ratio` times pi to the `pi_power`, times `powers` of symbols."""

    ratio: Fraction
    pi_power: int = 0
    powers: Powers = ()

    def raised(self, count: int) -> Summand:
        powers = tuple((symbol, exponent * count) for symbol, exponent in self.powers if count)
        return Summand(self.ratio**count, self.pi_power * count, powers)


ZERO, ONE = Summand(Fraction(0)), Summand(Fraction(1))


def multiplied(factors: Sequence[Summand]) -> Summand:
    ratio, pi_power, exponents = ONE.ratio, 0, dict[str, int]()
    for factor in factors:
        if factor.ratio != 1:
            ratio = factor.ratio if ratio is ONE.ratio else ratio * factor.ratio
        for symbol, exponent in factor.powers:
            exponents[symbol] = exponents.get(symbol, 0) + exponent
        pi_power += factor.pi_power
    powers = tuple(sorted(power for power in exponents.items() if power[1]))
    return Summand(ratio, pi_power, powers) if ratio else ZERO


def collected(summands: Iterable[Summand]) -> tuple[Summand, ...]:
    """With like terms added. If all cancel, one zero is left."""
    like: dict[tuple[int, Powers], Summand] = {}
    for summand in summands:
        known = like.get(key := summand[1:])
        like[key] = Summand(known.ratio + summand.ratio, *key) if known else summand
    return tuple(summand for summand in like.values() if summand.ratio) or (ZERO,)


def in_order(summands: Sequence[Summand]) -> Sequence[Summand]:
    """Columns and rows are made in this order, and stored certificates know a row by its turn.

    It is that of sympy 1.13, which release 1e4b89e used, once each number is rounded to a double.
    """
    if len(summands) < 2:
        return summands
    # The exact order decides between those that rounding makes equal.
    return sorted(in_exact_order(summands), key=lambda summand: _turn(_rounded(summand), summand.powers))


def in_exact_order(summands: Sequence[Summand]) -> Sequence[Summand]:
    """The same with no rounding, and with pi as a symbol."""
    return sorted(
        summands, key=lambda one: _turn(one.ratio, one.powers + (("pi", one.pi_power),) * bool(one.pi_power))
    )


def _turn(ratio: Fraction, powers: Powers) -> tuple[Any, ...]:
    """Numbers come first, then symbols, powers and products. Products go by their length and then by their
    factors, which are in this same order."""
    if not powers or not ratio:
        return bool(powers), _turn_of_number(ratio)
    factors = sorted((1, symbol) if n == 1 else (2, symbol, _turn_of_number(n)) for symbol, n in powers)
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
