"""Typed values. A complex one is a pair of real terms, so nothing later sees complex numbers."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Literal

from hullc.compiler import limits
from hullc.compiler.interning import Terms
from hullc.compiler.terms import Bound, Number, Term
from hullc.grammar.diagnostics import InputError, refusal


@dataclass(frozen=True)
class Value:
    kind: Literal["real", "complex", "condition", "row", "text"]
    real: Term
    imaginary: Term
    table: str | None = None

    @property
    def variable(self) -> bool:
        return self.real.variable or self.imaginary.variable

    @property
    def dynamic(self) -> bool:
        return self.real.dynamic or self.imaginary.dynamic

    @property
    def description(self) -> str:
        words = {"real": "a real number", "complex": "complex", "condition": "a condition", "text": "text"}
        return words.get(self.kind, f"a row of '{self.table}'")


class Arithmetic:
    """Operators and built-in functions on numeric values."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    def real(self, term: Term) -> Value:
        return Value("real", term, self.terms.zero)

    def like(self, real: Term, imaginary: Term, *operands: Value) -> Value:
        is_complex = any(operand.kind == "complex" for operand in operands)
        return Value("complex" if is_complex else "real", real, imaginary)

    def add(self, *operands: Value) -> Value:
        add = self.terms.add
        return self.like(add(*(v.real for v in operands)), add(*(v.imaginary for v in operands)), *operands)

    def negate(self, value: Value) -> Value:
        return self.like(self.terms.negate(value.real), self.terms.negate(value.imaginary), value)

    def conjugate(self, value: Value) -> Value:
        return self.like(value.real, self.terms.negate(value.imaginary), value)

    def multiply(self, *operands: Value) -> Value:
        plain = self.real(self.terms.multiply(*(v.real for v in operands if v.kind == "real")))
        return reduce(self._times, (v for v in operands if v.kind == "complex"), plain)

    def _times(self, a: Value, b: Value) -> Value:
        terms = self.terms
        real = terms.subtract(terms.multiply(a.real, b.real), terms.multiply(a.imaginary, b.imaginary))
        imaginary = terms.add(terms.multiply(a.real, b.imaginary), terms.multiply(a.imaginary, b.real))
        return self.like(real, imaginary, a, b)

    def divide(self, a: Value, b: Value) -> Value:
        terms = self.terms
        if b.kind == "complex":
            size = self.real(terms.squares((b.real, b.imaginary)))
            return self.multiply(a, self.divide(self.conjugate(b), size))
        imaginary = terms.zero if a.imaginary is terms.zero else terms.divide(a.imaginary, b.real)
        return self.like(terms.divide(a.real, b.real), imaginary, a)

    def power(self, base: Value, exponent: Value) -> Value:
        terms = self.terms
        if exponent.kind == "complex" or exponent.variable:
            if not isinstance(base.real, Number) or base.kind == "complex" or base.real.ratio <= 0:
                hint = "write a^b as exp(b*log(a))"
                raise self._fault("bad-exponent", "this exponent must be real data", hint)
            return self.call("exp", self.multiply(self.call("log", base), exponent))
        if base.kind == "real":
            return self.real(terms.power(base.real, exponent.real))
        count = exponent.real.whole
        if count is None or abs(count) > limits.COMPLEX_POWER:
            hint = f"use a whole number of size at most {limits.COMPLEX_POWER}"
            raise self._fault("bad-exponent", "a complex value cannot be raised to this power", hint)
        product = self.multiply(*[base] * abs(count))
        return product if count >= 0 else self.divide(self.real(terms.one), product)

    def call(self, name: str, *arguments: Value) -> Value:
        terms, first = self.terms, arguments[0]
        parts = [part for part in (first.real, first.imaginary) if part is not terms.zero] or [terms.zero]
        match name:
            case "re":
                return self.real(first.real)
            case "im":
                return self.real(first.imaginary)
            case "conj":
                return self.conjugate(first)
            case "abs":
                return self.real(terms.call("norm", *parts))
            case "abs2":
                return self.real(terms.squares(parts))
            case "lb" | "ub":
                return self.like(self._bound(name, first.real), self._bound(name, first.imaginary), first)
            case "exp" if first.kind == "complex":
                size = terms.one if first.real is terms.zero else terms.call("exp", first.real)
                turn = Value(
                    "complex", terms.call("cos", first.imaginary), terms.call("sin", first.imaginary)
                )
                return self.multiply(self.real(size), turn)
        if any(argument.kind == "complex" for argument in arguments):
            raise self._fault(
                "complex-argument", f"{name}() takes real arguments", "apply re(), im() or abs()"
            )
        if name == "sqrt":
            return self.real(terms.power(first.real, terms.number(Fraction(1, 2))))
        if terms.edition == 1 and name in ("min", "max") and any(argument.variable for argument in arguments):
            return self.real(self._extreme(name, *(argument.real for argument in arguments)))
        return self.real(terms.call(name, *(argument.real for argument in arguments)))

    def _bound(self, name: str, term: Term) -> Term:
        if term.variable and term.dynamic:
            raise self._fault(
                "bound-misplaced", f"{name}() cannot take an expression with lb() or ub() in it"
            )
        return self.terms.make(Bound, term, side=name) if term.variable else term

    def _extreme(self, name: str, a: Term, b: Term) -> Term:
        """Through |a - b|, which loses the digits of the one if the other is much larger."""
        terms = self.terms
        spread = terms.call("norm", terms.subtract(a, b))
        spread = spread if name == "max" else terms.negate(spread)
        return terms.multiply(terms.number(Fraction(1, 2)), terms.add(a, b, spread))

    def _fault(self, code: str, message: str, hint: str = "") -> InputError:
        return refusal(code, message, self.terms.span, hint)
