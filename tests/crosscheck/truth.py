"""Judges a number against the oracle, which works harder until it agrees or is sure twice over."""

import functools
import math

import mpmath
from flint import arb, ctx

from . import oracle
from .oracle import Undecided, infinite

TOLERANCE, FLOOR = 1e-12, 1e-290


class Truth:
    def __init__(self, quantity, point, generic):
        self.quantity, self.point, self.generic = quantity, point, generic
        self._level = functools.cache(self._measure)
        self.value = None

    def _measure(self, bits, suspicious):
        try:
            work = {"work": 1e11} if suspicious else {}
            return oracle.measure(self.quantity, self.point, bits, **work)
        except Undecided:
            return None

    def has_value(self):
        return self.verdict(math.nan) == "failed"

    def verdict(self, got, tolerance=TOLERANCE):
        """For a float, an mpmath number, or a ball of which some member should be right."""
        got, previous, suspicious = ball(got), None, False
        for bits in oracle.LEVELS:
            truth, hasty = self._level(bits, suspicious), bits == oracle.LEVELS[0]
            if truth is None and not hasty:
                break
            with ctx.workprec(256):
                if truth is None or not _is_sure(truth, tolerance):
                    continue
                self.value = truth
                if _matches(got, truth, tolerance):
                    return "agreed"
                suspicious = _differs(got, truth, tolerance)
                if suspicious and previous is not None and _confirms(truth, previous, tolerance):
                    return "failed"
            previous = None if hasty else truth
        return "undecided"


def ball(x):
    if isinstance(x, arb):
        return x
    if not mpmath.isfinite(x):
        return float(x)
    if isinstance(x, float):
        return arb(x)
    with ctx.workprec(4000):
        return int(mpmath.sign(x)) * arb(abs(int(x.man))) * arb(2) ** int(x.exp)


def _is_sure(truth, tolerance):
    if infinite(truth):
        return True
    is_sharp = truth.rad() <= tolerance / 100 * abs(truth.mid()) and abs(truth) < 1e300
    return is_sharp or abs(truth) < FLOOR / 100 or (truth.contains(0) and abs(truth) < 1e-15)


def _matches(got, truth, tolerance):
    if infinite(got) or infinite(truth):
        return infinite(got) and infinite(truth) and got == truth
    if truth.contains(0):
        return not abs(got) > FLOOR
    return not _differs(got, truth, tolerance)


def _differs(got, truth, tolerance):
    if infinite(got) or infinite(truth):
        return True
    return abs(got - truth) > tolerance * abs(truth) and abs(got - truth) > FLOOR


def _confirms(truth, previous, tolerance):
    if infinite(truth) or infinite(previous):
        return infinite(truth) and infinite(previous) and truth == previous
    return not abs(truth - previous) > tolerance / 10 * abs(truth)
