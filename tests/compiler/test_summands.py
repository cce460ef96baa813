"""The arithmetic and the order of summands, against sympy's own."""

import random
from fractions import Fraction

import sympy

from hullc.compiler.summands import ZERO, Summand, collected, in_exact_order, in_order, multiplied

SYMBOLS = sympy.symbols("s0 s1 s2 s9 s10")
RATIOS = [Fraction(text) for text in ("1", "1", "-1", "1/2", "-1/2", "2", "-3", "10", "1/10", "7/4")]


def whole(summand):
    powers = (sympy.Symbol(name) ** count for name, count in (*summand.powers, ("pi", summand.pi_power)))
    return sympy.Rational(summand.ratio) * sympy.Mul(*powers)


def of(ratio, monomial, pi_power=0):
    powers = [(str(symbol), int(count)) for symbol, count in sympy.S(monomial).as_powers_dict().items()]
    return Summand(Fraction(ratio), pi_power, tuple(sorted(power for power in powers if power[0] != "1")))


def test_products_and_sums_are_sympys():
    chance = random.Random(0)

    def summand():
        number = Summand(chance.choice(RATIOS), chance.choice([0, 0, 0, 1, -1]))
        symbols = chance.choices(SYMBOLS, k=chance.randrange(4))
        product = multiplied([number, *(of(1, symbol) for symbol in symbols)])
        assert whole(product) == whole(number) * sympy.Mul(*symbols)
        assert whole(product.raised(3)) == whole(product) ** 3
        return product

    for _ in range(50):
        summands = [summand().raised(chance.choice([1, 1, 2])) for _ in range(12)]
        assert sympy.Add(*map(whole, collected(summands))) == sympy.Add(*map(whole, summands))


def test_terms_that_cancel_leave_one_zero():
    assert collected([of(sign, SYMBOLS[0], 1) for sign in (1, -1)]) == (ZERO,)


def test_the_order_is_the_one_that_certificates_know():
    s0, s1, s2, s9, s10 = SYMBOLS
    third = Fraction(1, 3)
    listed = [
        (5, 1),
        (1, s10),
        (1, s9),
        (1, s0**2),
        (-1, s2),
        (2, s1),
        (Fraction(3, 4), s0),
        (third, s1 * s1),
    ]
    listed += [(1, s0 * s1), (2, s0 * s2)]
    summands = [of(ratio, monomial) for ratio, monomial in listed]
    assert in_order(summands[::-1]) == summands
    assert in_exact_order(summands[6:8]) == summands[7:5:-1]
