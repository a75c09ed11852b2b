"""A result near a point: its expansion, from the model where that can give it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import sympy
from sympy import Expr, Symbol

from symcare._errors import TooLargeError
from symcare._formula.combination import Combination, directly, fill
from symcare._formula.expansion import (
    EPSILON,
    STEADY,
    Expander,
    Expansion,
    Part,
    TooShallow,
    Unsupported,
)
from symcare._formula.node import Node
from symcare._formula.signs import Signs
from symcare._numeric import Singular
from symcare._symbols import is_probability, t

Result = TypeVar("Result")
Path = Mapping[Symbol, Expr]

_MORE_TERMS = (0, 1, 2, 4, 8, 16)  # tried in turn, while the terms that are kept cancel


def paths_to(symbol: Symbol, value: Expr) -> list[Path]:
    """From each side that the symbol's range allows, the upper one first."""
    if value in (sympy.oo, -sympy.oo):
        return [{symbol: sympy.sign(value) / EPSILON}]
    is_lowest = value == 0 and not symbol.is_nonpositive and not _is_signed(symbol)
    is_highest = (value == 1 and is_probability(symbol)) or (value == 0 and symbol.is_nonpositive)
    sides = [1] if is_lowest else [-1] if is_highest else [1, -1]
    return [{symbol: value + side * EPSILON} for side in sides]


def _is_signed(symbol: Symbol) -> bool:
    return bool(symbol.is_real and not symbol.is_nonnegative)


class Approach:
    """Expands one result along one path, with more terms until a question can be answered."""

    def __init__(self, node: Node, path: Path) -> None:
        self._node, self._path = node, path
        self._series: dict[Node, tuple[list[Expr], Iterator[Expr]]] = {}

    def answer(
        self, question: Callable[[Expander, Expansion], Result], signs: Signs, depth: int = 1
    ) -> Result:
        """Raises Unsupported, or Undecided."""
        # At long times a chain is first taken as its lasting part alone, which is far less work.
        for route in (self._by_parts, self._of_closed_form):
            with contextlib.suppress(Unsupported):
                for more in _MORE_TERMS:
                    expander = Expander(self._path, signs, depth + more)
                    with contextlib.suppress(TooShallow):
                        return question(expander, route(expander))
        raise Unsupported

    def _of_closed_form(self, expander: Expander) -> Expansion:
        return expander.expand(self._node.expr)

    def _by_parts(self, expander: Expander) -> Expansion:
        if not isinstance(self._node, Combination):
            return self._of_leaf(self._node, expander)
        return self._node.fold(
            lambda node: self._of_leaf(node, expander),
            lambda node, parts: expander.expand(node.body, fill(parts)),
        )

    def _of_leaf(self, node: Node, expander: Expander) -> Expansion:
        if not node.symbols & self._path.keys():
            return expander.expand(node.expr)
        if self._path == {t: 1 / EPSILON} and (lasting := node.lasting()) is not None:
            part = expander.expand(lasting).get(STEADY, Part({}, sympy.oo))
            return {STEADY: expander.inexact(part)}
        if node.is_smooth and all(x.is_polynomial(EPSILON) for x in self._path.values()):
            with contextlib.suppress(Singular, TooLargeError):
                return expander.series(self._coefficients(node, expander.depth))
        return expander.expand(node.expr)

    def _coefficients(self, node: Node, count: int) -> list[Expr]:
        if self._path == {t: EPSILON} and (found := node.taylor(count)) is not None:
            return found
        known, more = self._series.setdefault(node, ([], _taylor(node, self._path)))
        while len(known) < count:
            if (coefficient := next(more, None)) is None:  # it has failed before
                raise Singular
            known.append(coefficient)
        return known[:count]


def _taylor(node: Node, path: Path) -> Iterator[Expr]:
    """The coefficients of a power series in ε, from derivatives of the model itself."""
    if t in path:
        symbol, about, step = t, path[t].subs(EPSILON, 0), path[t].diff(EPSILON)
    else:
        node, symbol, about, step = node.subs(path), EPSILON, sympy.S.Zero, 1
    k = 0
    while True:
        yield directly(node, {symbol: about}).expr * step**k / math.factorial(k)
        node, k = node.derivative(symbol), k + 1
