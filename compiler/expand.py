"""Multiply a term out into monomials of variables and elementary functions.

Numbers stay exact: a fraction times a power of pi. Other data stays opaque, with one symbol for each data
subterm. The square of a sum is not multiplied out, since that would hide its convexity.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

from hullc.compiler import limits
from hullc.compiler.interning import Terms, is_long
from hullc.compiler.plan import Factor, Monomial, Polynomial
from hullc.compiler.summands import ONE, Summand, collected, in_exact_order, in_order, multiplied
from hullc.compiler.terms import Add, Call, Divide, Multiply, Number, Power, Prod, Scope, Sum, Term, Var
from hullc.grammar.diagnostics import refusal

# The summands of a polynomial for each sum's scope; None holds those outside any sum.
Sums = dict[Scope | None, tuple[Summand, ...]]


class Expander:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._symbols: dict[Term | Factor, Summand] = {}
        self._meanings: dict[str, tuple[int, Term | Factor]] = {}
        self._factors: dict[tuple[Term, Scope | None], Factor] = {}
        self._expanded: dict[tuple[Term, Scope], Sums] = {}
        self._cross_terms = 0

    def polynomial(self, term: Term, scope: Scope) -> Polynomial:
        return self._collect(self._expand(term, scope))

    def _collect(self, sums: Sums) -> Polynomial:
        terms = self.terms
        coefficients: dict[tuple[Scope | None, tuple[Factor, ...]], list[Term]] = defaultdict(list)
        for scope, summands in sums.items():
            for summand in in_order(summands):
                data, factors = [terms.number(summand.ratio, summand.pi_power)], []
                powers = [(self._meanings[symbol], count) for symbol, count in summand.powers]
                for (_, meaning), count in sorted(powers, key=lambda power: power[0][0]):
                    if isinstance(meaning, Factor):
                        factors.append(self._raised(meaning, count))
                    else:
                        data.append(terms.power(meaning, terms.number(count)))
                coefficients[scope, tuple(factors)].append(terms.multiply(*data))
        monomials = (Monomial(terms.add(*c), factors, scope) for (scope, factors), c in coefficients.items())
        return tuple(monomial for monomial in monomials if monomial.coefficient is not terms.zero)

    def _raised(self, factor: Factor, count: int) -> Factor:
        if count == 1:
            return factor
        if count > 2**53:
            message = "multiplied out, this has a power too large to tell odd from even"
            raise refusal("bad-exponent", message, self.terms.span)
        exponent = self.terms.number(count)
        term = self.terms.make(Power, factor.term, exponent)
        argument = (Monomial(self.terms.one, (factor,)),)
        kind = "square" if count == 2 else "power"
        return self._factors.setdefault((term, factor.home), Factor(kind, term, (argument,), exponent))

    def _single(self, meaning: Term | Factor) -> Sums:
        if meaning not in self._symbols:
            symbol = f"s{len(self._symbols)}"
            self._meanings[symbol] = (len(self._symbols), meaning)
            self._symbols[meaning] = Summand(ONE.ratio, 0, ((symbol, 1),))
        return {None: (self._symbols[meaning],)}

    def _expand(self, term: Term, scope: Scope) -> Sums:
        if (term, scope) not in self._expanded:
            self._expanded[term, scope] = self._expand_anew(term, scope)
        return self._expanded[term, scope]

    def _expand_anew(self, term: Term, scope: Scope) -> Sums:
        terms = self.terms
        if isinstance(term, Number) and not is_long(term.ratio, term.pi_power):
            return {None: (Summand(term.ratio, term.pi_power),)}
        if not term.variable:
            return self._single(term)
        match term:
            case Var():
                return self._single(self._factors.setdefault((term, None), Factor("variable", term)))
            case Add():
                return self._add([self._expand(arg, scope) for arg in term.args], term)
            case Multiply():
                return self._product(term, scope)
            case Divide():
                terms.span = term.span
                top, bottom = term.args
                inverse = terms.power(bottom, terms.number(-1))
                return self._expand(terms.multiply(top, inverse), scope)
            case Sum(inner=inner) if term.home is scope:
                return {(key or inner): value for key, value in self._expand(term.args[0], inner).items()}
            case Sum():
                return self._function("affine", term, (term,), term.home, home=term.home)
            case Prod():
                return self._function("prod", term, term.args, term.inner, home=term.home)
            case Power():
                return self._power(term, scope)
        assert isinstance(term, Call)
        difference = (terms.subtract(*term.args),) if term.function in ("min", "max") else ()
        return self._function(term.function, term, (*term.args, *difference), scope)

    def _add(self, operands: list[Sums], term: Term) -> Sums:
        summands: dict[Scope | None, list[Summand]] = defaultdict(list)
        self._check_size(sum(map(_count, operands)), term)
        for operand in operands:
            for scope, values in operand.items():
                summands[scope] += values
        return {scope: collected(values) for scope, values in summands.items()}

    def _product(self, term: Term, scope: Scope) -> Sums:
        operands = [self._expand(arg, scope) for arg in term.args]
        if sum(map(_has_sum, operands)) > 1:
            # Two sums multiplied out have a term for every pair of elements, so each gets a variable.
            operands = [
                self._function("affine", arg, (arg,), scope) if _has_sum(operand) else operand
                for arg, operand in zip(term.args, operands, strict=True)
            ]
        lone = [operand[None][0] for operand in operands if _is_monomial(operand)]
        product: Sums = {None: (self._shortened(multiplied(lone), term),)}
        brackets = [operand for operand in operands if not _is_monomial(operand)]
        if not brackets:
            return product
        self._check_cross_terms(_least_count(brackets), term)
        for operand in brackets:
            made = _count(product) * _count(operand) * (_count(product) > 1)
            self._check_cross_terms(made, term)
            self._cross_terms += made
            parts: list[Sums] = [
                {left or right: tuple(multiplied((a, b)) for a in product[left] for b in operand[right])}
                for left in product
                for right in operand
            ]
            product = self._add(parts, term)
        for key, summands in product.items():
            if any(is_long(summand.ratio, summand.pi_power) for summand in summands):
                product[key] = tuple(self._shortened(summand, term) for summand in in_exact_order(summands))
        return product

    def _shortened(self, summand: Summand, term: Term) -> Summand:
        """A number that has grown long becomes a symbol like any other data, and so stays exact."""
        ratio, pi_power, powers = summand
        if not is_long(ratio, pi_power):
            return summand
        number = self.terms.number(ratio, pi_power)
        assert isinstance(number, Number)
        if not 1e-300 < abs(number.value) < math.inf:
            message = "multiplied out, this has a coefficient too large or too small to hold"
            raise refusal("not-finite", message, term.span, "give its parts variables of their own")
        return multiplied((self._single(number)[None][0], Summand(ONE.ratio, 0, powers)))

    def _power(self, term: Term, scope: Scope) -> Sums:
        base, exponent = term.args
        count = exponent.whole
        if count == 0:
            return {None: (ONE,)}
        if count is not None and 2 <= count <= limits.COMPLEX_POWER:
            expanded = self._expand(base, scope)
            if _is_monomial(expanded) and all(len(m.factors) <= 1 for m in self._collect(expanded)):
                return {None: (self._shortened(expanded[None][0].raised(count), term),)}
            if base.dynamic:
                return self._product(self.terms.make(Multiply, *[base] * count), scope)
        return self._function("square" if count == 2 else "power", term, (base,), scope, parameter=exponent)

    def _function(
        self,
        kind: str,
        term: Term,
        arguments: tuple[Term, ...],
        scope: Scope,
        home: Scope | None = None,
        parameter: Term | None = None,
    ) -> Sums:
        if term.dynamic:
            message = "lb() and ub() can scale or shift a function of variables, but cannot stand inside one"
            raise refusal("bound-misplaced", message, term.span, "expand it, as cos(x - a) into cos and sin")
        expanded = [self._expand(argument, scope) for argument in arguments]
        home = home or (scope if any(map(_has_sum, expanded)) else None)
        if (term, home) not in self._factors:
            polynomials = tuple(map(self._collect, expanded))
            self._factors[term, home] = Factor(kind, term, polynomials, parameter, home)
        return self._single(self._factors[term, home])

    def _check_cross_terms(self, count: int, term: Term) -> None:
        if (total := self._cross_terms + count) > limits.CROSS_TERMS:
            message = f"multiplying out the brackets so far makes {total:,} terms or more"
            message += f"; the limit is {limits.CROSS_TERMS:,}"
            raise refusal("too-many-terms", message, term.span, "give each bracket a variable of its own")

    def _check_size(self, count: int, term: Term) -> None:
        if count > limits.TERMS:
            message = f"multiplied out, this has {count:,} terms or more; the limit is {limits.TERMS:,}"
            raise refusal("too-many-terms", message, term.span, "give each bracket a variable of its own")


def _count(sums: Sums) -> int:
    return sum(map(len, sums.values()))


def _least_count(brackets: list[Sums]) -> int:
    """The terms in the product of those brackets that share no symbol, which can never be collected."""
    if len(brackets) < 2:
        return 0
    count, seen = 1, set[Any]()
    for bracket in brackets:
        summands = [summand for summands in bracket.values() for summand in summands]
        symbols = {symbol for summand in summands for symbol, _ in summand.powers}
        symbols |= {"pi" for summand in summands if summand.pi_power}
        if count <= limits.CROSS_TERMS and seen.isdisjoint(symbols):
            count *= _count(bracket)
            seen |= symbols
    return count


def _has_sum(sums: Sums) -> bool:
    return any(scope is not None for scope in sums)


def _is_monomial(sums: Sums) -> bool:
    return not _has_sum(sums) and _count(sums) == 1
