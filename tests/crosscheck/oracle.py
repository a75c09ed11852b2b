"""Values in ball arithmetic, and calculus on them done numerically.

A value is a ball or an infinite float. Each operation adds its own estimate of its truncation to
the radius, and raises Undecided if it has not converged. Where operations nest, the inner step is a
power of the outer one, so that limits are taken in the right order.
"""

import contextlib
import dataclasses
import functools
import itertools
import math
import operator
import types
from collections.abc import Callable

import sympy
from flint import arb, arb_mat, ctx, fmpq

from .points import COUNTS, PROBABILITIES, is_stiff

# The bits of the outermost step. The first level is hasty: it can agree, but it cannot accuse.
LEVELS = (64, 80, 120, 256)
effort = types.SimpleNamespace(hasty=True, bits=0, growth=1, work=0)


class Undecided(Exception):
    pass


class Singular(Undecided):
    """An exact zero stands where it cannot, though there may be a limit."""


@dataclasses.dataclass(frozen=True)
class Quantity:
    at: Callable  # from a point, which maps names to values
    names: frozenset
    growth: tuple = (1, 1)  # the bits of its innermost step over its outermost: with care, in haste
    jumps: bool = False  # its value at a special point need not be its limit there
    generic: bool = False  # it is only defined at generic points
    quotient: bool = False  # it may divide by something exponentially small
    expandable: bool = True  # false where a further limit would outrun the inner step

    def but(self, **changes):
        return dataclasses.replace(self, **changes)


def measure(quantity, point, bits, work=4e9):
    """The value at a point of floats; at a removable singularity, the limit.

    Work is counted, so that a verdict is the same on every machine. A second is about 2e10.
    """
    effort.hasty, effort.bits, effort.work = bits == LEVELS[0], bits, work
    effort.growth = quantity.growth[effort.hasty]
    with ctx.workprec(bits * effort.growth + 128):
        spend(1)
        try:
            return quantity.at({x: v if v == math.inf else arb(repr(v)) for x, v in point.items()})
        except Singular:
            if quantity.jumps or is_stiff(point, quantity.names):
                raise
    if point.get("t") == 0:  # at the start, the limit is in time alone if that gives one
        with contextlib.suppress(Singular):
            return measure(_from_nearby(quantity, {"t"}), point, bits, work)
    return measure(_from_nearby(quantity, quantity.names), point, bits, work)


def _from_nearby(f, names):
    def moved(point, step):
        return point | {
            x: point[x] + step * inward(x, point[x]) * (k + 2)
            for k, x in enumerate(sorted(names.difference(COUNTS)))
        }

    growth = _deeper(f)
    return f.but(
        at=lambda point: settle(lambda step: f.at(moved(point, step)), growth),
        growth=growth,
        jumps=True,
    )


def spend(products):
    effort.work -= products * ctx.prec**1.5 / 4
    if effort.work < 0 or ctx.prec > 40_000:
        raise Undecided


def _deeper(f, careful=6, hasty=3):
    """6 is above the highest power of one rate in a mean of these models."""
    return f.growth[0] * careful, f.growth[1] * hasty


def tiny(growth):
    return arb(2) ** -(effort.bits * effort.growth // growth[effort.hasty])


def inward(name, value):
    return -1 if name in PROBABILITIES and value > 0.5 else 1


def infinite(x):
    return isinstance(x, float)


def finite(x):
    if infinite(x) or not x.is_finite():
        raise Undecided
    return x


def sign(x):
    if not (x > 0 or x < 0 or x.is_zero()):
        raise Undecided
    return (x > 0) - (x < 0)


def widened(x, error):
    return x + arb(0, abs(error).upper())


def nonzero(x):
    if not infinite(x) and sign(x) == 0:
        raise Singular
    return x


def arithmetic(operation, x, y):
    if operation is operator.truediv:
        nonzero(y)
    if not infinite(x) and not infinite(y):
        return finite(operation(x, y))
    if operation in (operator.add, operator.sub):
        result = operation(*(v if infinite(v) else 0 for v in (x, y)))
    else:
        result = operation(*(v if infinite(v) else sign(v) for v in (x, y)))
    if math.isnan(result):
        raise Undecided
    return result or arb(0)


_FUNCTIONS = {
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: lambda x, y: x if x.is_zero() and y > 0 else nonzero(x) ** y,
    sympy.Max: lambda x, y: x if x > y else y if y > x else x.max(y),
    sympy.Min: lambda x, y: x if x < y else y if y < x else x.min(y),
    sympy.exp: arb.exp,
    sympy.log: lambda x: nonzero(x).log(),
    sympy.erfc: arb.erfc,
    sympy.gamma: arb.gamma,
    sympy.uppergamma: lambda shape, x: x.gamma_upper(shape),
}


def evaluate(expr, point):
    if expr.is_Symbol:
        return finite(point[expr.name])
    if expr.is_Rational:
        return arb(fmpq(expr.p, expr.q))
    arguments = [evaluate(x, point) for x in expr.args]
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return math.prod(arguments[:1] * int(expr.exp))
    return _FUNCTIONS[expr.func](*arguments)


def exponential(matrix):
    """By squaring, which keeps the digits of entries that have decayed."""
    norm = finite(sum(abs(x) for x in matrix.entries())) + 1
    halvings = int(float(norm.log()) / math.log(2)) + 4
    spend(matrix.nrows() ** 3 * (halvings + math.isqrt(ctx.prec)))
    power = (matrix * arb(2) ** -halvings).exp()
    for _ in range(halvings):
        power *= power
    return power


def solve(matrix, column):
    spend(matrix.nrows() ** 3)
    try:
        return matrix.solve(arb_mat([[x] for x in column]), algorithm="lu").entries()
    except ZeroDivisionError:
        raise Undecided from None


def settle(f, growth):
    """The limit of f(step) as the step falls to 0."""
    step = tiny(growth)
    far, near = f(step), f(step * step.root(4))
    if infinite(far) or infinite(near):
        return agreed(far, near)
    if far * near > 0 and abs(near) > 16 * abs(far):
        return math.inf * sign(near)
    if abs(near - far) < 1e-6 * abs(near) or abs(near) + abs(far) < 1e-6:
        return widened(near, 4 * (near - far))
    raise Undecided


def agreed(x, y):
    if infinite(x) and infinite(y) and x == y:
        return x
    if finite(x).overlaps(finite(y)):
        return x.union(y)
    raise Undecided


def limit(f, name, target):
    """From both sides, unless the target is an end of the range."""
    growth = _deeper(f)

    def at(point):
        if target is sympy.oo:
            # A quotient of two waves grows with a sign that changes, so one path would not do.
            ends = (
                settle(lambda step, k=k: f.at(point | {name: k / step}), growth)
                for k in range(1, 9)
            )
            first = next(ends)
            return functools.reduce(agreed, ends, first) if infinite(first) else first
        end = evaluate(target, point)
        sides = [1] if target == 0 else [-1] if target == 1 and name in PROBABILITIES else [1, -1]
        limits = [
            settle(lambda step, side=side: f.at(point | {name: end + side * step}), growth)
            for side in sides
        ]
        return functools.reduce(agreed, limits)

    return f.but(at=at, growth=growth, generic=True)


def derivative(f, name, order):
    growth = _deeper(f, order + 2, order + 1)

    def at(point):
        x = finite(point[name])
        step = tiny(growth) * inward(name, x) * (x.mid() if x > 0 else 1)
        table = [finite(f.at(point | {name: x + k * step})) for k in range(order + 2)]
        for _ in range(order):
            table = [(table[k + 1] - table[k]) / step for k in range(len(table) - 1)]
        return widened(table[0], 8 * (table[1] - table[0]))

    return f.but(at=at, growth=growth, generic=f.generic or f.jumps or f.quotient)


def _power_law(first, second):
    """The k, in twelfths, with which a function grows by 2**k as its argument doubles."""
    ratio = finite(second) / finite(first)
    power = float(ratio.log()) / math.log(2) if ratio > 0 else math.inf
    if abs(power) > 30 or abs(12 * power - round(12 * power)) > 1e-6 or ratio.rad() > 1e-6 * ratio:
        raise Undecided
    return fmpq(round(12 * power), 12)


def series(f, name, centre, degree):
    """By interpolation beside the centre, where f itself may jump or have a pole."""
    growth = _deeper(f, degree + 6, degree + 3)

    def at(point):
        step = tiny(growth) * inward(name, centre)
        value = functools.cache(lambda k: finite(f.at(point | {name: centre + k * step})))
        pole = -_power_law(value(1), value(2)) if abs(value(1)) > 1.5 * abs(value(2)) else fmpq(0)
        if pole.q != 1:
            raise Undecided
        pole, x = int(pole), (finite(point[name]) - centre) / step
        terms = degree + pole + 1  # the last shows a fractional power just below the degree

        def interpolated(first):
            nodes = range(first, first + terms)
            powers = arb_mat([[k**j for j in range(terms)] for k in nodes])
            return solve(powers, [value(k) * k**pole for k in nodes])

        # A fractional power or a logarithm makes the coefficients depend on the nodes.
        return sum(
            widened(one * (j < terms - 1), 64 * (other - one)) * x ** (j - pole)
            for j, (one, other) in enumerate(zip(interpolated(1), interpolated(2), strict=True))
        )

    return f.but(at=at, growth=growth, generic=True)


def leading_term(f, names, *, large=False):
    """As the named values shrink together, or grow."""
    growth = _deeper(f)

    def at(point):
        scale = 1 / tiny(growth) if large else tiny(growth)
        first, second = (
            finite(f.at(point | {x: point[x] * scale * k for x in names})) for k in (1, 2)
        )
        if first.is_zero() and second.is_zero():
            return first
        power = _power_law(first, second)
        if large and power < 0:
            raise Undecided
        term = first / scale ** arb(power)
        return widened(term, 64 * (second / (2 * scale) ** arb(power) - term))

    return f.but(at=at, growth=growth, generic=True)


def root(f, low, high):
    """The zero of f between two positive times, proved by a change of sign."""
    before = sign(f(low))
    while high > 1.02 * low:
        middle = (low * high).sqrt().mid()
        low, high = (middle, high) if sign(f(middle)) == before else (low, middle)
    (x, fx), (y, fy) = (low, f(low)), (high, f(high))
    for _ in range(30):
        if fy.contains(0) or (fy - fx).contains(0):
            break
        x, fx, y = y, fy, (y - fy * (y - x) / (fy - fx)).mid()
        if not low <= y <= high:
            raise Undecided
        fy = f(y)
    for digits in (ctx.prec - 48, ctx.prec // 2):
        error = y * arb(2) ** -digits
        if f(y - error) * f(y + error) < 0:
            return widened(y, error)
    raise Undecided


def integral(f, corners):
    """Of f from 0 to far past the last corner: tanh-sinh in log t, between the corners.

    Its error is smooth in the parameters and so is left out of the radius, where a difference
    would magnify it. Each level has other nodes, so a verdict of wrong cannot rest on it.
    """
    logs = sorted((x.log().mid() for x in corners), key=float)
    ends = [logs[0] - effort.bits, *logs, logs[-1] + 20]
    density = effort.bits // 13
    total, previous = arb(0), None
    for halving in range(6):
        count = density << halving
        for k in range(-4 * count, 4 * count + 1):
            if halving == 0 or k % 2:
                place, weight = _node(fmpq(k, count), ctx.prec)
                for low, high in itertools.pairwise(ends):
                    time = (low + (high - low) * place).exp()
                    total += f(time) * time * (high - low) * weight
        if previous is not None and abs(total / count - previous) <= 1e-11 * abs(previous):
            return total / count
        previous = total / count
    raise Undecided


@functools.lru_cache(20_000)
def _node(x, precision):
    place = 1 / (1 + (-3 * arb(x).sinh()).exp())
    return place, 3 * arb(x).cosh() * place * (1 - place)
