"""The first root in t of a polynomial in one exponential."""

import functools
import math
import random
from collections.abc import Callable

import sympy
from sympy import Expr, Symbol

from symcare._algebra import Ring, in_s, ratio_expr
from symcare._errors import SymcareError, TooLargeError
from symcare._formula import Node, NotExponential
from symcare._formula.limits import substitute
from symcare._symbols import t
from symcare._values import is_negative
from symcare.design._search import never_cross

_MAX_DEGREE = 40
_X = sympy.Dummy("x")


def _polynomial(gap: Node) -> tuple[Expr, sympy.Poly] | None:
    """(g, p) with gap(t) a positive multiple of p(e^{−gt})."""
    try:
        ring = Ring(gap.inputs(), max_work=20_000_000)
        terms = gap.exppoly(ring).terms
    except (NotExponential, TooLargeError):
        return None
    if not any(pole is not in_s.pole_at(ring.zero) for pole, _ in terms) or any(
        pole.degree > 1 or k for pole, k in terms
    ):
        return None
    decays = [-in_s.root(ring, pole) for pole, _ in terms]
    unit = next(decay for decay in decays if decay)
    multiples = [ratio_expr(decay / unit) for decay in decays]
    if not all(multiple.is_Rational for multiple in multiples):
        return None
    offsets = [multiple - min(multiples) for multiple in multiples]
    step = functools.reduce(sympy.gcd, offsets) or 1
    if max(offsets) > _MAX_DEGREE * step:
        return None
    pairs = zip(offsets, terms.values(), strict=True)
    polynomial = sympy.Add(*(ratio_expr(c) * _X ** (offset / step) for offset, c in pairs))
    return ratio_expr(unit) * step, sympy.Poly(polynomial, _X)


def first_root(
    gap: Node, numeric: Callable[[dict[Symbol, float]], float], rising: bool
) -> Expr | None:
    """In closed form, or None. `numeric` finds the same root for given parameters."""
    found = _polynomial(gap)
    if found is None:
        return None
    rate, polynomial = found
    polynomial = polynomial.clear_denoms(convert=True)[1].primitive()[1]
    if not polynomial.free_symbols_in_domain and all(c.is_Rational for c in polynomial.coeffs()):
        exact = sympy.Poly(polynomial.all_coeffs(), _X)
        roots = [x for x, order in exact.real_roots(multiple=False) if order % 2 and 0 < x < 1]
        if roots:
            short = (x for x in _radicals(exact) if abs((x - roots[-1]).n(60)) < 1e-50)
            return (
                -sympy.log(next(short, roots[-1]) if roots[-1].has(sympy.CRootOf) else roots[-1])
                / rate
            )
        if not rising:
            raise never_cross()
        return sympy.S.Zero if exact.eval(1) >= 0 else sympy.oo
    if not rising or not (candidates := _radicals(polynomial)):
        return None  # and whether two designs cross at all would hang on the symbols
    # With symbols among the coefficients, the right branch is the one that the search finds too.
    draw, symbols = random.Random(0), sorted(gap.symbols - {t}, key=str)
    gaps = [0.9, 0.9, 0.9, 0.9, 0.1, 0.1, 0.01, 0.01, 1e-4, 1e-4, 1e-7, 1e-7]  # below 1
    samples = [{x: 1 - gap * draw.uniform(0.05, 1) for x in symbols} for gap in gaps]
    known = [(sample, time) for sample in samples if 0 < (time := _try(numeric, sample)) < math.inf]
    for x in candidates if len(known) > 1 else ():
        time = -sympy.log(x) / rate
        if all(abs(complex(time.subs(sample)) / value - 1) < 1e-6 for sample, value in known):
            first, last = (substitute(gap, {t: end}).expr for end in (sympy.S.Zero, sympy.oo))
            cases = [(0, first >= 0)] * (not is_negative(first))
            cases += [(sympy.oo, last <= 0)] * (not is_negative(-last))
            return sympy.Piecewise(*cases, (time, True))
    return None


def _try(numeric: Callable[[dict[Symbol, float]], float], sample: dict[Symbol, float]) -> float:
    try:
        return numeric(sample)
    except SymcareError:
        return math.inf


def _radicals(polynomial: sympy.Poly) -> list[Expr]:
    """The roots that have a short form: of low degree, or of a power of a linear form."""
    n, top = polynomial.degree(), polynomial.LC()
    centre = sympy.factor(-polynomial.nth(n - 1) / (n * top))
    rest = sympy.Poly(sympy.expand(polynomial.as_expr().subs(_X, _X + centre)), _X)
    if all(sympy.cancel(rest.nth(k)) == 0 for k in range(1, n)):
        power = sympy.factor(-rest.nth(0) / top)
        sizes = [(sign * power) ** sympy.Rational(1, n) for sign in (1, -1)]
        return [centre + sign * size for size in sizes for sign in (1, -1) if centre + sign * size]
    if n == 2:
        return [x for x in sympy.roots(polynomial) if x != 0]
    if n == 3 and (p := sympy.cancel(rest.nth(1) / top)).is_number and p < 0:
        # Viète's form, which needs no complex numbers.
        size = 2 * sympy.sqrt(-p / 3)
        angle = sympy.asin(sympy.expand(4 * rest.nth(0) / top / size**3)) / 3
        return [centre + size * sympy.sin(angle + 2 * k * sympy.pi / 3) for k in (0, 1, -1)]
    return []
