"""Makes terms and scopes, each only once, and folds products of numbers in exact arithmetic."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from fractions import Fraction

from hullc.compiler import limits
from hullc.compiler.plan import EDITION
from hullc.compiler.terms import (
    Add,
    Bound,
    Call,
    Divide,
    Index,
    Infinity,
    Multiply,
    Number,
    Power,
    Reduction,
    Scope,
    Sum,
    Term,
    Var,
)
from hullc.grammar.diagnostics import InputError, Span, refusal

# Later passes recurse, and need more of Python's stack for some operations than for others.
_DEPTHS: dict[type[Term], int] = {Add: 1, Multiply: 1, Divide: 3}
_NO_LEVELS = frozenset[int]()


def too_large(place: Span | str | None) -> InputError:
    message = "with each `let` written out, this expression is too large or too deep"
    return refusal("expression-too-large", message, place, "name its parts with variables")


def is_long(ratio: Fraction, pi_power: int = 0) -> bool:
    """Such a number is not folded into others, since each squaring would double its length."""
    return (
        max(ratio.numerator.bit_length(), ratio.denominator.bit_length(), 170 * abs(pi_power)) > limits.BITS
    )


class Terms:
    """Zeros and ones are folded away, so that `1j*x` has no real part even at infinity.

    `span` is the place in the text that new terms are reported at. `edition` is as for a `Plan`.
    """

    def __init__(self, edition: int = EDITION) -> None:
        self.edition = edition
        self.span: Span | None = None
        self.root = Scope()
        self._terms: dict[Hashable, Term] = {}
        self._scopes: dict[Hashable, Scope] = {}
        self._numbers: dict[tuple[int, int, int], Term] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def make(self, kind: type[Term], *args: Term, **fields: Hashable) -> Term:
        key = (kind.__name__, args, *fields.values())
        if (known := self._terms.get(key)) is not None:
            return known
        variable, dynamic, reduces = kind is Var, kind is Bound, issubclass(kind, Reduction)
        depth, levels = 0, _NO_LEVELS
        if kind is Index:
            levels = frozenset({fields["level"]})  # type: ignore[arg-type]
        for arg in args:
            variable |= arg.variable and kind is not Bound
            dynamic |= arg.dynamic
            reduces |= arg.reduces
            depth, levels = max(depth, arg.depth), levels | arg.levels if arg.levels else levels
        depth += _DEPTHS.get(kind, 2)
        if depth > limits.DEPTH or len(self._terms) >= limits.NODES:
            raise too_large(self.span)
        term = kind(args, self.span, len(self._terms), variable, dynamic, levels, reduces, depth, **fields)
        self._terms[key] = term
        return term

    def scope(
        self,
        parent: Scope,
        table: str | None = None,
        ends: tuple[Term, Term] | None = None,
        test: Term | None = None,
        joins: bool = False,
    ) -> Scope:
        key = (parent, table, ends, test, joins)
        if key not in self._scopes:
            self._scopes[key] = Scope(*key, parent.levels + (test is None), self.span)
        return self._scopes[key]

    def number(self, ratio: Fraction | int, pi_power: int = 0) -> Term:
        # A fraction is slow to hash, so its parts are the key.
        key = (*ratio.as_integer_ratio(), pi_power)
        if key not in self._numbers:
            self._numbers[key] = self.make(Number, ratio=Fraction(ratio), pi_power=pi_power if ratio else 0)
        return self._numbers[key]

    def infinity(self, sign: int) -> Term:
        return self.make(Infinity, sign=sign)

    def add(self, *operands: Term) -> Term:
        kept = [term for term in operands if term is not self.zero]
        if len(kept) < 2:
            return kept[0] if kept else self.zero
        return self.make(Add, *kept)

    def multiply(self, *operands: Term) -> Term:
        if self.zero in operands:
            return self.zero
        constant, kept = self.one, []
        for term in operands:
            if (folded := self._folded(constant, term)) is None:
                kept.append(term)
            else:
                constant = folded
        if constant is not self.one or not kept:
            kept.insert(0, constant)
        return kept[0] if len(kept) == 1 else self.make(Multiply, *kept)

    def _folded(self, constant: Term, term: Term) -> Term | None:
        """The product of two numbers that are not zero, or None if it is better left as it is."""
        if not isinstance(term, Number | Infinity):
            return None
        if constant is self.one:
            return term
        if isinstance(constant, Number) and isinstance(term, Number):
            product = constant.ratio * term.ratio, constant.pi_power + term.pi_power
            return None if is_long(*product) else self.number(*product)
        return self.infinity(math.prod(map(_sign, (constant, term))))

    def negate(self, operand: Term) -> Term:
        return self.multiply(self.number(-1), operand)

    def subtract(self, left: Term, right: Term) -> Term:
        return self.add(left, self.negate(right))

    def divide(self, left: Term, right: Term) -> Term:
        if isinstance(left, Number | Infinity) and isinstance(right, Number) and right.ratio:
            return self.multiply(left, self.number(1 / right.ratio, -right.pi_power))
        return left if right is self.one else self.make(Divide, left, right)

    def power(self, base: Term, exponent: Term) -> Term:
        if exponent.whole == 2 and isinstance(base, Call) and base.function == "norm":
            return self.squares(base.args)
        if exponent is self.one or (base is self.zero and exponent.whole == 2):
            return base
        return self.make(Power, base, exponent)

    def call(self, function: str, *arguments: Term) -> Term:
        return self.make(Call, *arguments, function=function)

    def squares(self, parts: Iterable[Term]) -> Term:
        return self.add(*(self.power(part, self.number(2)) for part in parts))

    def total(self, body: Term, home: Scope, inner: Scope) -> Term:
        """The sum of `body` over the elements of `inner` under each element of `home`."""
        if body is self.zero or inner is home:
            return body
        return self.make(Sum, body, home=home, inner=inner)


def _sign(number: Term) -> int:
    if isinstance(number, Number):
        return 1 if number.ratio > 0 else -1
    assert isinstance(number, Infinity)
    return number.sign
