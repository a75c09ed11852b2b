"""SymPy expressions in floating point, with a running bound on the error."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, Symbol

from symcare._numeric.balls import FUNCTIONS, as_tail, precision
from symcare._numeric.estimate import (
    Array,
    Estimate,
    Points,
    add,
    either,
    multiply,
    unknown,
    with_underflow,
)
from symcare._numpy import np
from symcare._powers import UnexpandedPower
from symcare._progress import progress


def estimate_of(
    expr: Expr, points: Points, slots: Mapping[Symbol, Estimate] | None = None
) -> Estimate:
    """`expr` at `points`, where `slots` holds symbols that stand for other results."""
    return _Evaluation(points, slots or {}).visit(expr)


class _Evaluation:
    def __init__(self, points: Points, slots: Mapping[Symbol, Estimate]) -> None:
        self.points, self.slots, self.unit = points, slots, points.roundoff
        self.known = dict(slots) if slots else points.known

    def visit(self, node: Expr) -> Estimate:
        if node not in self.known:
            self.known[node] = self._compute(node)
        return self.known[node]

    def _compute(self, node: Expr) -> Estimate:
        points, unit = self.points, self.unit
        if node.is_Symbol:
            return points.read(node)
        if node.is_Rational:
            return _number(node, points)
        if (tail := as_tail(node)) is not None:
            return self.visit(tail)
        if node.is_Add:
            return self._complement(node) or add([self.visit(term) for term in node.args], unit)
        if node.is_Mul:
            product = self.visit(node.args[0])
            for factor in node.args[1:]:
                product = multiply(product, self.visit(factor), unit)
            for step in (x for x in node.args if isinstance(x, sympy.Heaviside)):
                zero = Estimate(points.dtype(0), points.dtype(0))
                product = either(self.visit(step.args[0]).signs() < 0, zero, product)
            return product
        if node.is_Pow or isinstance(node, UnexpandedPower):
            plain = _power(self.visit(node.args[0]), self.visit(node.args[1]), unit)
            exponent = self._exponent(node)
            return plain if exponent is None else _tighter(plain, _exp(exponent, unit))
        if node.is_NumberSymbol:
            number = points.dtype(str(node.evalf(40)))
            return Estimate(number, unit * number)
        if node in (sympy.oo, -sympy.oo):
            return Estimate(points.dtype(float(node)), points.dtype(0))
        if isinstance(node, sympy.Min | sympy.Max):
            sign = 1 if isinstance(node, sympy.Max) else -1
            return functools.reduce(functools.partial(_extreme, sign), map(self.visit, node.args))
        if isinstance(node, sympy.Heaviside):
            signs = self.visit(node.args[0]).signs()
            value: Array = np.where(abs(signs) == 1, (1 + signs) / 2, 0.5).astype(points.dtype)
            return Estimate(value[()], np.where(abs(signs) == 1, 0, 0.5)[()])
        if isinstance(node, sympy.Piecewise):
            result = unknown()
            for value, condition in reversed(node.args):
                result = either(self._holds(condition), self.visit(value), result)
            return result
        return self._function(node) if isinstance(node, sympy.Function) else unknown()

    def _complement(self, node: Expr) -> Estimate | None:
        """±(1 − x), for the kinds of x that can be taken from 1 with no loss."""
        if len(node.args) != 2 or node.args[0] not in (1, -1):
            return None
        one, rest = int(node.args[0]), node.args[1] * -node.args[0]
        if rest in self.points.doubles and rest not in self.slots:
            value, error = self.points.complement(rest)
            return Estimate(one * value, error)
        if (exponent := self._exponent(rest)) is None:
            return None
        x, dx = exponent
        value = np.expm1(x)
        gap = Estimate(-one * value, np.exp(x + dx) * dx + 4 * self.unit * abs(value))
        if isinstance(rest, sympy.exp):
            return gap
        return _tighter(gap, add([self.visit(term) for term in node.args], self.unit))

    def _exponent(self, node: Expr) -> Estimate | None:
        """x for eˣ, and n·log(1 + u) for (1 + u)ⁿ, whose u would be lost in the sum."""
        if isinstance(node, sympy.exp):
            return self.visit(node.exp)
        if not is_compounded(node):
            return None
        return multiply(self._logarithm(node.args[0]), self.visit(node.args[1]), self.unit)

    def _logarithm(self, argument: Expr) -> Estimate:
        x, dx = self.visit(argument)
        value = np.log(x)
        plain = Estimate(value, dx / np.maximum(x - dx, 0) + 2 * self.unit * abs(value))
        if not (argument.is_Add or argument.is_Atom) or argument in self.slots:
            return plain
        u, du = self.visit(argument - 1)
        value = np.log1p(u)
        error = du / np.maximum(1 + u - du, 0) + 4 * self.unit * abs(value)
        return _tighter(plain, Estimate(value, error))

    def _function(self, node: Expr) -> Estimate:
        if isinstance(node, sympy.log):
            return self._logarithm(node.args[0])
        if node.func not in FUNCTIONS and not isinstance(node, sympy.Abs | sympy.DiracDelta):
            return unknown()
        arguments = [self.visit(argument) for argument in node.args]
        if isinstance(node, sympy.exp):
            return _exp(arguments[0], self.unit)
        x, dx = arguments[0]
        if isinstance(node, sympy.sin | sympy.cos):
            value = np.sin(x) if isinstance(node, sympy.sin) else np.cos(x)
            return Estimate(value, dx + 4 * self.unit * abs(value))
        if isinstance(node, sympy.Abs):
            return Estimate(abs(x), dx)
        if isinstance(node, sympy.DiracDelta):
            return Estimate(0 * x, np.where(abs(x) > dx, 0, np.inf))
        return _by_balls(node.func, arguments, self.points)

    def _holds(self, condition: Any) -> Array:
        """1 or 0, and NaN where the bounds leave it open."""
        if condition in (sympy.true, sympy.false):
            return np.float64(bool(condition))
        if isinstance(condition, sympy.And | sympy.Or):
            combine = np.minimum if isinstance(condition, sympy.And) else np.maximum
            return functools.reduce(combine, map(self._holds, condition.args))
        if not condition.is_Relational:
            return self._holds(condition.to_nnf())
        signs = self.visit(condition.lhs - condition.rhs).signs()
        outcomes = [float(bool(condition.func(sign, 0))) for sign in (-1, 0, 1)]
        return np.select([signs < 0, signs == 0, signs > 0], outcomes, np.nan)


def is_compounded(node: Expr) -> bool:
    """Whether it is (1 + u)ⁿ with an n that can be large."""
    if isinstance(node, UnexpandedPower):
        return True
    if not node.is_Pow or (node.exp.is_Rational and abs(node.exp) <= 100):
        return False
    return bool(node.base.is_Atom or (node.base.is_Add and node.base.args[0] == 1))


def _tighter(first: Estimate, second: Estimate) -> Estimate:
    """At each point, the better of two estimates of one thing."""
    (_, first_error), (_, second_error) = first, second
    return either((second_error < first_error) | np.isnan(first_error), second, first)


def _extreme(sign: int, first: Estimate, second: Estimate) -> Estimate:
    """The larger; or with a sign of −1, the smaller."""
    (a, da), (b, db) = first, second
    lead = Estimate(sign * (a - b), da + db).signs()
    return either(np.minimum(lead + 1, 1), first, second)


def _number(number: sympy.Rational, points: Points) -> Estimate:
    if abs(number.p) < 2**53 and number.q < 2**53:
        value = points.dtype(number.p) / points.dtype(number.q)
        return Estimate(value, points.roundoff * abs(value) * bool(number.q & (number.q - 1)))
    if not 1e-300 < abs(number) < 1e300:
        return unknown()
    value = points.dtype(str(number.evalf(40)))
    return Estimate(value, points.roundoff * abs(value))


def _power(base: Estimate, exponent: Estimate, unit: float) -> Estimate:
    (x, dx), (n, dn) = base, exponent
    value, size = x**n, abs(x)
    drift = abs(n) * dx / size + abs(np.log(size)) * dn + 2 * unit
    error = np.where(drift < 1e-3, abs(value) * drift * 1.01, np.inf)
    # A base that is lost in its own error still has a small power.
    is_small = (n > dn) & (size + dx <= 1)
    error = np.where(is_small, np.fmin(error, 2 * (size + dx) ** (n - dn)), error)
    return Estimate(value, with_underflow(value, error[()], size + dx))


def _exp(exponent: Estimate, unit: float) -> Estimate:
    x, dx = exponent
    value = np.exp(x)
    return Estimate(value, with_underflow(value, np.exp(x + dx) * (dx + 2 * unit)))


def _by_balls(function: Any, arguments: list[Estimate], points: Points) -> Estimate:
    """A special function, point by point. Floating-point libraries state no error for these."""
    columns = np.broadcast_arrays(*(part for argument in arguments for part in argument))
    rows = np.stack([column.ravel() for column in columns], axis=1)
    values, errors = np.full((2, len(rows)), np.nan, points.dtype)
    with precision(96):
        for k in progress(np.flatnonzero(np.isfinite(rows).all(axis=1)), function.__name__):
            pairs = zip(rows[k, ::2], rows[k, 1::2], strict=True)
            ball = FUNCTIONS[function](*(acb(arb(_exact(x), _exact(dx))) for x, dx in pairs))
            if ball.imag.contains(0):
                values[k], errors[k] = estimate_of_ball(ball.real, points.dtype)
    return Estimate(*(part.reshape(columns[0].shape)[()] for part in (values, errors)))


def _exact(number: Any) -> Any:
    above, below = number.as_integer_ratio()
    return arb((above, 1 - below.bit_length()))


def estimate_of_ball(ball: Any, dtype: Any) -> Estimate:
    """A real ball in floating point."""
    if not ball.is_finite():
        return unknown()
    value, radius = _rounded(ball.mid(), dtype), _rounded(ball.rad(), dtype)
    return Estimate(value, with_underflow(value, radius + np.finfo(dtype).eps * abs(value)))


def _rounded(number: Any, dtype: Any) -> Any:
    """An exact arb as a float."""
    mantissa, exponent = map(int, number.man_exp())
    shift = max(0, mantissa.bit_length() - 128)
    mantissa, exponent = mantissa >> shift, exponent + shift
    head = float(mantissa)
    beyond = 100_000  # past any float's range, and within that of the C integer that ldexp takes
    return np.ldexp(dtype(head) + float(mantissa - int(head)), max(-beyond, min(exponent, beyond)))
