"""The symbols of one derivation, its store of polynomials, and the way in from SymPy."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx, fmpz, fmpz_mpoly_ctx
from sympy import Expr

from symcare._algebra.ratio import Factor, Poly, Ratio, exact_sum
from symcare._errors import TooLargeError
from symcare._powers import MAX_EXPONENT
from symcare._symbols import s

# Work is counted in products of two terms, so a refusal is the same on every machine.
MAX_WORK = 600_000_000
_MAX_PRODUCT = 30_000_000  # one FLINT call, which Ctrl-C cannot interrupt
_MAX_TERMS = 200_000
_FACTOR_FOR_LOOKS, _FACTOR_IF_NEEDED = 400, 20_000  # terms

PROBE_BITS = 40


class Ring:
    """Rational functions of s and of whatever `inputs` are made of.

    Any subexpression that is not rational, such as sqrt(x), is one more variable. Variables that
    occur only as their sum, as μ + ν₀ does in Losq's model, become one, which keeps polynomials
    short. So `convert` serves only for rational functions of `inputs`.
    """

    def __init__(self, inputs: Iterable[Expr], max_work: int = MAX_WORK) -> None:
        inputs = list(dict.fromkeys(inputs))
        atoms = {atom for expr in inputs for atom in _atoms(expr)} - {s}
        # The second variable is spare, for resultants.
        self.variables: list[Expr] = [s, sympy.Dummy(), *sorted(atoms, key=sympy.default_sort_key)]
        self.has_opaque = not all(atom.is_Symbol for atom in atoms)
        self.context = fmpz_mpoly_ctx.get(("x", len(self.variables)), "lex")
        draw = random.Random(0)
        self._probe = [fmpz(draw.getrandbits(PROBE_BITS) | 1) for _ in self.variables]
        self._work_left = max_work
        self._factors: dict[Any, list[Factor]] = defaultdict(list)
        self._irreducible: list[Factor] = []
        self._splits: dict[Factor, Ratio] = {}
        self.zero, self.one = self.number(0), self.number(1)
        self._variables = [self._intern(gen) for gen in self.context.gens()]
        self._converted = {
            variable: self.power(factor, 1)
            for variable, factor in zip(self.variables, self._variables, strict=True)
        }
        self.s = self._converted[s]
        self.printed: dict[Factor, tuple[int, Expr]] = {}
        self.poles: dict[tuple[Factor, Factor], Factor] = {}
        self._absorbed: dict[int, int] = {}
        self._inputs: dict[Expr, Ratio] = {}
        self._absorb({factor for expr in inputs for factor in self._convert(expr).powers})

    def number(self, value: Any) -> Ratio:
        return Ratio(self, fmpq(value), {})

    def power(self, factor: Factor, exponent: int) -> Ratio:
        return Ratio(self, fmpq(1), {factor: exponent} if exponent else {})

    def convert(self, expr: Expr) -> Ratio:
        if expr not in self._inputs:
            result = full = self._convert(expr)
            if self._absorbed:
                result = self.number(full.constant)
                for factor, power in full.powers.items():
                    poly = factor.poly
                    if any(
                        poly.derivative(x) != poly.derivative(y) for x, y in self._absorbed.items()
                    ):
                        raise AssertionError(f"{expr} is not among the inputs of its ring")
                    result *= self.ratio(poly.subs(dict.fromkeys(self._absorbed, 0))) ** power
            self._inputs[expr] = result
        return self._inputs[expr]

    def _convert(self, expr: Expr) -> Ratio:
        if expr not in self._converted:
            if expr.is_Rational:
                result = self.number(fmpq(expr.p, expr.q))
            elif expr.is_Add:
                result = exact_sum(map(self._convert, expr.args))
            elif expr.is_Mul:
                result = math.prod(map(self._convert, expr.args), start=self.one)
            else:
                base, exponent = _integer_power(expr)
                if exponent == 1:
                    raise AssertionError(f"{expr} is not among the inputs of its ring")
                if abs(exponent) > MAX_EXPONENT:
                    raise TooLargeError(f"an exponent passes the limit of {MAX_EXPONENT:,}")
                result = self._convert(base) ** exponent
            self._converted[expr] = result
        return self._converted[expr]

    def _absorb(self, factors: set[Factor]) -> None:
        """Find x and y with ∂p/∂x = ∂p/∂y in every input p, and let y stand for x + y."""
        slopes: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for number, factor in enumerate(factors):
            for x, degree in enumerate(factor.poly.degrees()):
                if degree and x:
                    slopes[x].append((number, str(factor.poly.derivative(x))))
        first: dict[tuple[tuple[int, str], ...], int] = {}
        for x in sorted(slopes):
            if (y := first.setdefault(tuple(slopes[x]), x)) != x:
                self._absorbed[x] = y
                self.variables[y] += self.variables[x]

    def spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise TooLargeError("the closed form takes more algebra than the limit allows")

    def ratio(self, poly: Poly) -> Ratio:
        """A polynomial as a Ratio, with its content and its common variables drawn out."""
        if poly.is_zero():
            return self.zero
        self.spend(300 + len(poly) * (20 + int(poly.total_degree()) ** 2 // 100))
        content = poly.term_content()
        if poly.leading_coefficient() < 0:
            content = -content
        powers = {
            variable: int(degree)
            for variable, degree in zip(self._variables, content.degrees(), strict=True)
            if degree
        }
        if len(poly) > 1:
            powers[self._intern(poly if content.is_one() else poly / content)] = 1
        return Ratio(self, fmpq(content.leading_coefficient()), powers)

    def _intern(self, poly: Poly) -> Factor:
        value = poly(*self._probe)
        for factor in self._factors[value]:
            if factor.poly == poly:
                return factor
        factor = Factor(poly, value)
        self._factors[value].append(factor)
        if factor.irreducible and not factor.is_variable:
            self._irreducible.append(factor)
        return factor

    def expand(self, product: Ratio, most_terms: int | None = None) -> Poly | None:
        """Multiply out a product of polynomials; None once it passes `most_terms`."""
        poly = self.context.constant(product.constant.p)
        for factor, power in product.powers.items():
            if factor.is_variable:
                poly *= factor.poly**power
                continue
            for _ in range(power):
                work = len(poly) * len(factor.poly)
                if most_terms and max(len(poly), work // 50) > most_terms:
                    return None
                if work > _MAX_PRODUCT or len(poly) > _MAX_TERMS:
                    raise TooLargeError(f"a coefficient passes {_MAX_TERMS:,} terms")
                self.spend(30 + work * (1 + factor.value.bit_length() // 1000))
                poly *= factor.poly
        return None if most_terms and len(poly) > most_terms else poly

    def quotient(self, factor: Factor, divisor: Factor) -> Ratio | None:
        """factor / divisor if that is a polynomial."""
        if divisor.is_variable or (divisor.value and factor.value % divisor.value):
            return None
        self.spend(len(factor.poly) * len(divisor.poly))
        quotient, remainder = divmod(factor.poly, divisor.poly)
        return self.ratio(quotient) if remainder.is_zero() else None

    def split(self, factor: Factor, completely: bool) -> Ratio:
        """The irreducible factors: those met before by trial division, the rest by FLINT."""
        if factor in self._splits:
            return self._splits[factor]
        result, poly, value = self.one, factor.poly, factor.value
        self.spend(3 * len(self._irreducible))
        for divisor in self._irreducible:
            while divisor.value and not value % divisor.value:
                quotient, remainder = divmod(poly, divisor.poly)
                if not remainder.is_zero():
                    break
                poly, value = quotient, value // divisor.value
                result *= self.power(divisor, 1)
        if len(poly) > (_FACTOR_IF_NEEDED if completely else _FACTOR_FOR_LOOKS):
            if completely:
                raise TooLargeError(f"a denominator passes {_FACTOR_IF_NEEDED:,} terms")
            return result * self.ratio(poly)
        self.spend(2000 * len(poly))
        # Over the rationals, since python-flint's integer version overflows as it sorts factors.
        rationals = fmpq_mpoly_ctx.get(("x", len(self.variables)), "lex")
        for part, power in rationals.from_dict(poly.to_dict()).factor()[1]:
            whole = {monomial: number.p for monomial, number in part.terms()}
            piece = self._intern(self.context.from_dict(whole))
            if not piece.irreducible:
                piece.irreducible = True
                self._irreducible.append(piece)
            result *= self.power(piece, int(power))
        self._splits[factor] = result
        return result


def _integer_power(expr: Expr) -> tuple[Expr, int]:
    if expr.is_Pow and expr.exp.is_Rational and expr.exp.p != 1:
        return sympy.Pow(expr.base, sympy.Rational(1, expr.exp.q)), int(expr.exp.p)
    return expr, 1


def _atoms(expr: Expr) -> Iterator[Expr]:
    if expr.is_Add or expr.is_Mul:
        for argument in expr.args:
            yield from _atoms(argument)
    elif not expr.is_Rational:
        base, exponent = _integer_power(expr)
        yield from [base] if exponent == 1 else _atoms(base)
