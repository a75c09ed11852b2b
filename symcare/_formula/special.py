"""Special functions where they have no Taylor series: at infinity, at a pole, at a branch point."""

import sympy
from sympy import Expr, Symbol

ERROR = sympy.Dummy("error")
"""Stands for the first term that a series leaves out, over its own power of x."""


def at_infinity(call: Expr, x: Symbol, sign: int, depth: int) -> Expr | None:
    """The asymptotic series of a function of x, as x tends to sign·∞."""
    terms = range(depth)
    match call:
        case sympy.erf():
            return sympy.S.One - at_infinity(sympy.erfc(x), x, sign, depth)
        case sympy.erfc():
            series = sum(sympy.rf(sympy.S.Half, j) * (-1 / x**2) ** j for j in terms)
            tail = sympy.exp(-(x**2)) / (x * sympy.sqrt(sympy.pi)) * (series + ERROR / x**depth)
            return tail if sign > 0 else 2 + tail
        case sympy.uppergamma(args=(order, argument)) if argument == x and sign > 0:
            series = sum(sympy.ff(order - 1, j) / x**j for j in terms)
            return x ** (order - 1) * sympy.exp(-x) * (series + ERROR / x**depth)
        case sympy.lowergamma(args=(order, argument)) if argument == x and sign > 0:
            upper = sympy.uppergamma(order, x, evaluate=False)
            return sympy.gamma(order) - at_infinity(upper, x, sign, depth)
        case sympy.atan():
            return sign * sympy.pi / 2 - sympy.atan(1 / x)
    return None


def at_zero(call: Expr, x: Symbol, depth: int) -> Expr | None:
    """A function of x as x falls to 0, where that is no Taylor series."""
    match call:
        case sympy.gamma():
            return sympy.gamma(x + 1) / x
        case sympy.lowergamma(args=(order, argument)) if argument == x and order.is_positive:
            series = sum((-x) ** j / (sympy.factorial(j) * (order + j)) for j in range(depth))
            return x**order * (series + ERROR * x**depth)
        case sympy.uppergamma(args=(order, argument)) if argument == x and order.is_positive:
            lower = sympy.lowergamma(order, x, evaluate=False)
            return sympy.gamma(order) - at_zero(lower, x, depth)
    return None
