"""A result that a model solves by a recursion of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from symcare._algebra import ExpPoly, Ratio, Ring, ratio_expr
from symcare._formula.node import Node, Values, replace
from symcare._formula.signs import KINKS
from symcare._numeric import Estimate, Point, Points
from symcare._numeric.balls import Ball
from symcare._numeric.source import Program
from symcare._symbols import t
from symcare._typeset import Step


class Recursion(ABC):
    """A function of time, defined by some expressions. It must pickle."""

    @abstractmethod
    def exprs(self) -> Iterable[Expr]: ...

    @abstractmethod
    def map(self, function: Callable[[Expr], Expr]) -> Recursion: ...

    @abstractmethod
    def solve(self, ring: Ring) -> ExpPoly: ...

    def transform(self, ring: Ring) -> Ratio:
        return self.solve(ring).transform()

    def twin(self) -> Node | None:
        """The same function by another route, which gives the numbers."""
        return None

    def steps(self, lhs: Expr) -> list[Step]:
        return []


@dataclass(frozen=True, eq=False)
class Solved(Node):
    recursion: Recursion

    @cached_property
    def symbols(self) -> frozenset[Symbol]:
        return frozenset({t}.union(*(expr.free_symbols for expr in self.recursion.exprs())))

    @cached_property
    def _twin(self) -> Node:
        return self.recursion.twin() or self.as_stated()

    @property
    def interpolable(self) -> bool:
        return self._twin.interpolable

    @property
    def is_smooth(self) -> bool:
        return not any(expr.has(*KINKS) for expr in self.recursion.exprs())

    def inputs(self) -> Iterable[Expr]:
        return self.recursion.exprs()

    def exppoly(self, ring: Ring) -> ExpPoly:
        return self.recursion.solve(ring)

    def transform(self) -> Expr:
        return ratio_expr(self.recursion.transform(Ring(self.inputs())))

    def subs(self, values: Values) -> Node:
        return Solved(self.recursion.map(lambda expr: replace(expr, values)))

    def at(self, time: Expr) -> Node:
        return self._twin.at(time) if time in (0, sympy.oo) else super().at(time)

    def diff(self, symbol: Symbol) -> Node:
        return self._twin.derivative(symbol)

    def leading(self, small: frozenset[Symbol]) -> tuple[Expr, Node] | None:
        return self._twin.leading(small)

    def lasting(self) -> Expr | None:
        return self._twin.lasting()

    def taylor(self, n: int) -> list[Expr] | None:
        return self._twin.taylor(n)

    def estimate(self, points: Points) -> Estimate:
        return self._twin.estimate(points)

    def ball(self, point: Point) -> Ball:
        return self._twin.ball(point)

    def emit(self, program: Program) -> Expr:
        return self._twin.emit(program)

    def steps(self, lhs: Expr) -> list[Step]:
        return self.recursion.steps(lhs)
