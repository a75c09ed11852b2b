"""SymPy's own limits and series, for a special function that has no expansion here.

SymPy settles an open sign by a guess, and is at times simply wrong. So each answer must be borne
out by ball arithmetic near the limit, at points that put the parameters in many orders.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy
from flint import arb, fmpq
from sympy import Expr, Symbol, oo

from symcare._errors import SymcareError
from symcare._formula.expansion import EPSILON, NOT_FINITE, Unsupported
from symcare._formula.signs import KINKS, sampled
from symcare._numeric import Point, Singular, ball_of, to_ball
from symcare._numeric.balls import precision
from symcare._powers import substituted

Path = Mapping[Symbol, Expr]

_GAVE_UP = (
    ArithmeticError,
    RuntimeError,
    ValueError,
    TypeError,
    sympy.PoleError,
    sympy.BasePolynomialError,
)
_NEAR, _NEARER = fmpq(1, 2**24), fmpq(1, 2**192)  # even 1/log ε falls by a factor of 8 between them


def limit(expr: Expr, path: Path) -> Expr:
    moved = substituted(expr, path)
    large = sympy.Dummy(positive=True)  # SymPy does better at ∞ than at 0

    found = _asked(lambda: sympy.limit(moved.xreplace({EPSILON: 1 / large}), large, oo), moved)
    if found.has(sympy.Limit, large) or (found not in (oo, -oo) and found.has(*NOT_FINITE)):
        raise Unsupported
    _check(moved, found)
    return found


def series(expr: Expr, path: Path, n: int) -> Expr:
    """In ε."""
    moved = substituted(expr, path)
    found = _asked(lambda: moved.series(EPSILON, 0, n).removeO(), moved)
    if found.has(sympy.Subs, *NOT_FINITE, *KINKS):
        raise Unsupported
    _check((moved - found) / EPSILON ** (n - sympy.Rational(1, 8)), sympy.S.Zero)
    return found


def leading_term(expr: Expr, path: Path) -> tuple[Expr, Expr]:
    """(k, c), with `expr` ≈ c·εᵏ."""
    moved = substituted(expr, path)
    term, order = _asked(lambda: moved.leadterm(EPSILON), moved)
    if not term or term.has(EPSILON, *NOT_FINITE):
        raise Unsupported
    _check(moved / (term * EPSILON**order), sympy.S.One)
    return order, term


def _asked(question: Callable[[], Any], expr: Expr) -> Any:
    if expr.has(sympy.RootSum, sympy.Integral):
        raise Unsupported
    try:
        return question()
    except _GAVE_UP:
        raise Unsupported from None


def _check(expr: Expr, claimed: Expr) -> None:
    parameters = sorted(expr.free_symbols - {EPSILON}, key=str)
    for point in sampled(parameters):
        if not _tends_to(expr, claimed, point):
            raise Unsupported


def _tends_to(expr: Expr, claimed: Expr, point: Point) -> bool:
    is_infinite = claimed in (oo, -oo)
    gap = 1 / expr if is_infinite else expr - claimed
    for near, nearer in _values(gap, point):
        if is_infinite and not nearer * int(sympy.sign(claimed)) > 0:
            continue
        if abs(nearer) < abs(near) / 2 or abs(nearer) < arb(2) ** -300:
            return True
    return False


def _values(expr: Expr, point: Point) -> Iterator[list[Any]]:
    """At two small values of ε, with more and more precision."""
    for bits in (1000, 8000):
        with precision(bits), contextlib.suppress(Singular, SymcareError):
            found = [to_ball(ball_of(expr, {**point, EPSILON: x})) for x in (_NEAR, _NEARER)]
            yield found
