"""An expression as exported code should compute it, with no ladder to fall back on."""

from typing import Any, ClassVar

import sympy
from sympy import Expr
from sympy.codegen.cfunctions import expm1
from sympy.core.function import Application

from symcare._numeric.floats import is_compounded
from symcare._values import plainly_nonnegative

_HIGH_POWER = 20
_OF_COMPLEX = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.log)


class _Call(sympy.Function):  # type: ignore[misc]
    """An operation that SymPy neither works out nor rewrites, with its text in each language."""

    python: ClassVar[str]
    c: ClassVar[str]

    def _numpycode(self, printer: Any) -> str:
        return self.python.format(*map(printer._print, self.args))

    def _ccode(self, printer: Any) -> str:
        return self.c.format(*map(printer._print, self.args))


class Complex(_Call):
    """Its argument as a complex number, so that a root of it may be imaginary."""

    python, c = "({} + 0j)", "((double complex)({}))"


class Real(_Call):
    """The real part of a result whose imaginary parts cancel."""

    python, c = "numpy.real({})", "creal({})"


class IfZero(_Call):
    """Its second argument if the first is 0, or else its third. SymPy takes no rate to be 0."""

    python, c = "numpy.where({} == 0, {}, {})", "({} == 0 ? {} : {})"


class Power(_Call):
    python, c = "numpy.float_power({}, {})", "pow({}, {})"


class Exponential(_Call):
    """SymPy's own would take a constant out of the exponent."""

    python, c = "numpy.exp({})", "exp({})"


class LogOfSize(_Call):
    python, c = "numpy.log(numpy.abs({}))", "log(fabs({}))"


class Sign(_Call):
    python, c = "numpy.copysign(1, {})", "copysign(1, {})"


class LogOnePlus(_Call):
    python, c = "numpy.log1p({})", "log1p({})"


def guarded(expr: Expr) -> Expr:
    """The same function, written so that floats neither overflow in it nor lose what is small."""
    expr = expr.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)  # as the callable does
    expr = expr.replace(_can_overflow, _as_one_exponential)
    expr = expr.replace(_is_one_minus_exp, lambda gap: -expm1((1 - gap).exp))
    expr = expr.replace(_is_one_minus_compounded, lambda gap: _by_logarithm(1 - gap, True))
    expr = expr.replace(is_compounded, lambda power: _by_logarithm(power, False))
    return expr.replace(lambda x: x.is_Mul and any(map(_is_step, x.args)), _switched)


def _is_one_minus_compounded(expr: Expr) -> bool:
    return bool(expr.is_Add and len(expr.args) == 2 and is_compounded(1 - expr))


def _by_logarithm(power: Expr, complement: bool) -> Expr:
    """(1 + u)ⁿ, or 1 less that. For a small u it goes through log1p, since 1 + u would lose it."""
    base, n = power.args
    plain = Power(base, n)
    is_real = all(x.exp.is_Integer for x in base.atoms(sympy.Pow))
    if not (base.is_Add and is_real) and not (base.is_Rational and abs(base - 1) < 0.5):
        return 1 - plain if complement else plain
    exponent = n * LogOnePlus(base - 1)
    near, far = (-expm1(exponent), 1 - plain) if complement else (sympy.exp(exponent), plain)
    return sympy.Piecewise((near, abs(base - 1) < 0.5), (far, True))


def _is_high_power(factor: Expr) -> bool:
    if not (factor.is_Pow and factor.exp.is_Integer and abs(factor.exp) > _HIGH_POWER):
        return False
    if is_compounded(factor) and factor.base.is_Add:
        return False
    return all(x.exp.is_Integer for x in factor.base.atoms(sympy.Pow))  # so that it is real


def _can_overflow(expr: Expr) -> bool:
    return bool(expr.is_Mul and expr.has(sympy.exp) and any(map(_is_high_power, expr.args)))


def _as_one_exponential(product: Expr) -> Expr:
    """As in t¹⁹⁹·e^{−λt}/199!, whose factors overflow where the product does not."""
    logarithms, others = [], []
    for factor in product.args:
        if factor.is_Rational:
            logarithms.append(sympy.log(abs(factor)).evalf(20))
            others.append(sympy.sign(factor))
        elif isinstance(factor, sympy.exp):
            logarithms.append(factor.exp)
        elif _is_high_power(factor):
            logarithms.append(factor.exp * LogOfSize(factor.base))
            others += [Sign(factor.base)] * int(
                factor.exp % 2 and not is_never_negative(factor.base)
            )
        else:
            others.append(factor)
    return sympy.Mul(*others, Exponential(sympy.Add(*logarithms)))


def _is_step(factor: Expr) -> bool:
    return isinstance(factor, sympy.Heaviside)


def _switched(product: Expr) -> Expr:
    """A delayed term is 0 before its delay, even where its exponential overflows there."""
    started = sympy.And(*(x.args[0] >= 0 for x in product.args if _is_step(x)))
    return sympy.Piecewise((product, started), (0, True))


def through_complex(expr: Expr) -> Expr:
    """In complex numbers, if a pole has a square root whose argument may be negative."""
    functions = [
        x for x in expr.atoms(sympy.Function) if isinstance(x, (*_OF_COMPLEX, Power, Exponential))
    ]
    roots = {
        x: Complex(x.base) ** x.exp
        for x in expr.atoms(sympy.Pow)
        if x.exp.is_Rational and x.exp.q == 2 and not is_never_negative(x.base)
        if any(function.has(sympy.sqrt(x.base)) for function in functions)
    }
    roots |= {x: sympy.sqrt(Complex(-1)) for x in expr.atoms(type(sympy.I))}
    kinds = (*_OF_COMPLEX, Power, Exponential, sympy.Piecewise, expm1)
    is_blocked = any(x.has(*roots) for x in expr.atoms(Application) if not isinstance(x, kinds))
    if not roots or is_blocked:
        return expr
    # C has no expm1 of a complex number.
    plain = {x: sympy.exp(x.args[0]) - 1 for x in expr.atoms(expm1) if x.has(*roots)}
    return Real(expr.xreplace(plain).xreplace(roots))


def _is_one_minus_exp(expr: Expr) -> bool:
    return bool(expr.is_Add and len(expr.args) == 2 and isinstance(1 - expr, sympy.exp))


def is_never_negative(term: Expr) -> bool:
    """Whether its form shows that it is never negative."""
    stand_ins = {x: sympy.Dummy(positive=True) for x in term.atoms(sympy.exp, Exponential)}
    stand_ins |= {x: -sympy.Dummy(positive=True) for x in term.atoms(expm1)}
    return plainly_nonnegative(term.xreplace(stand_ins))
