"""Floating-point numbers that carry a bound on their error, and their arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from sympy import Expr, Symbol

from symcare._numpy import np

Array: TypeAlias = Any
"""A NumPy array with one entry for each point, or a NumPy scalar that all points share."""


class Estimate:
    """Values, each with a bound on its absolute error, which is inf or NaN where nothing is known.

    No value can be had alone. Either unpack `value, error = estimate` to compute with both, or ask
    a question that the bound helps to answer.
    """

    __slots__ = ("_pair",)

    def __init__(self, value: Array, error: Array) -> None:
        self._pair = value, error

    def __iter__(self) -> Iterator[Array]:
        return iter(self._pair)

    def signs(self) -> Array:
        """1, −1 or, for an exact zero, 0; and NaN where the bound leaves the sign open."""
        value, error = self._pair
        return np.where((abs(value) > error) | (error == 0), np.sign(value), np.nan)

    def bounds(self) -> tuple[Array, Array]:
        """The least and the most that the true value can be."""
        value, error = self._pair
        with np.errstate(invalid="ignore", over="ignore"):
            low, high = value - error, value + error
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def unknown() -> Estimate:
    return Estimate(np.float64(np.nan), np.float64(np.inf))


class Points:
    """Values for every symbol at `size` points, and the floating-point type to work in."""

    def __init__(self, doubles: Mapping[Symbol, Array], size: int, dtype: Any = None) -> None:
        self.doubles = doubles
        self.size = size
        self.dtype = dtype or np.float64
        self.roundoff = float(np.finfo(self.dtype).eps) / 2
        self.known: dict[Expr, Estimate] = {}

    def select(self, chosen: Array, dtype: Any = None) -> Points:
        """The points with these indices."""
        doubles = {x: value[chosen] if value.ndim else value for x, value in self.doubles.items()}
        return Points(doubles, len(chosen), dtype or self.dtype)

    def single(self, index: Any) -> dict[Symbol, Array]:
        """The values at one point."""
        return {x: value[index] if value.ndim else value for x, value in self.doubles.items()}

    def decimal(self, symbol: Symbol) -> Array:
        """A float means the decimal that was typed. This is the nearest number to it."""
        value = self.doubles[symbol]
        if self.dtype is np.float64:
            return value
        return np.asarray(value).astype(str).astype(self.dtype)[()]

    def read(self, symbol: Symbol) -> Estimate:
        value = self.decimal(symbol)
        return Estimate(value, self.roundoff * abs(value))

    def complement(self, symbol: Symbol) -> Estimate:
        """1 − c for the decimal c, which the difference of doubles misses when c is nearly 1."""
        c = self.doubles[symbol]
        gap, one = 1 - c, self.dtype(1)
        # From 1/2 to 1, the shortest decimal has at most 16 places.
        fifteen, sixteen = np.rint(gap * 1e15), np.rint(gap * 1e16)
        is_short = 1 - fifteen / 1e15 == c
        is_clear = is_short | (abs(gap * 1e16 - sixteen) < 0.5 - 2 * gap)  # not near a tie
        known = (gap >= 0) & (gap < 0.25) & is_clear
        places = np.where(is_short, 10 * fifteen, sixteen) * one / self.dtype(1e16)
        plain, error = self.read(symbol)
        value = np.where(known, places, one - plain)[()]
        return Estimate(value, error * ~known + self.roundoff * abs(value))


def like_columns(table: Array) -> list[Array]:
    """The indices of the columns, in groups of equal ones."""
    group = np.unique(table, axis=1, return_inverse=True)[1].ravel()
    groups: list[Array] = np.split(
        np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]
    )
    return groups


def like_points(points: Points, symbols: list[Symbol]) -> list[Array]:
    """The indices of the points, in groups that agree on these symbols."""
    varying = [points.doubles[x] for x in symbols if points.doubles[x].ndim]
    return like_columns(np.stack(varying)) if varying else [np.arange(points.size)]


def add(terms: list[Estimate], unit: float) -> Estimate:
    value, error = terms[0]
    for term, term_error in terms[1:]:
        value = value + term
        error = error + term_error + unit * abs(value)
    return Estimate(value, error)


def multiply(first: Estimate, second: Estimate, unit: float) -> Estimate:
    (a, da), (b, db) = first, second
    value, size_a, size_b = a * b, abs(a), abs(b)
    error = size_a * (db + unit * size_b) + da * (size_b + db)
    return Estimate(value, with_underflow(value, error, size_a + da, size_b + db))


def with_underflow(value: Array, error: Array, *bounds: Array) -> Array:
    """Allow for digits lost near zero, unless an operand is exactly zero."""
    lost = abs(value) < 1e-305
    if not (lost.any() if lost.ndim else lost):
        return error
    for bound in bounds:
        lost = lost & (bound != 0)
    return error + lost * np.finfo(value.dtype).tiny


def either(choice: Array, first: Estimate, second: Estimate) -> Estimate:
    """`first` where `choice` is 1, `second` where it is 0, and where it is NaN what holds both."""
    (a, da), (b, db) = first, second
    error = np.where(choice == 1, da, np.where(choice == 0, db, np.maximum(da, abs(a - b) + db)))
    value: Array = np.where(choice == 0, b, a)
    return Estimate(value[()], error[()])
