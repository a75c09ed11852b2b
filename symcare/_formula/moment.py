"""A function of time, taken at a given time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from sympy import Expr, Symbol

from symcare._formula.combination import combine
from symcare._formula.node import Node, Values, replace
from symcare._formula.signs import KINKS
from symcare._numeric import Estimate, Point, Points, ball_of, estimate_of
from symcare._numeric.balls import Ball
from symcare._numeric.source import Program
from symcare._numpy import np
from symcare._powers import substituted
from symcare._symbols import t
from symcare._typeset import Step


@dataclass(frozen=True, eq=False)
class At(Node):
    function: Node
    time: Expr

    @cached_property
    def symbols(self) -> frozenset[Symbol]:
        return (self.function.symbols - {t}).union(self.time.free_symbols)

    @property
    def interpolable(self) -> bool:
        return self.function.interpolable and not (self.time / t).has(t)

    @property
    def is_smooth(self) -> bool:
        return self.function.is_smooth and not self.time.has(*KINKS)

    def closed_form(self) -> Expr:
        return substituted(self.function.expr, {t: self.time})

    def subs(self, values: Values) -> Node:
        return self.function.subs(values).at(replace(self.time, values))

    def at(self, time: Expr) -> Node:
        return self.function.at(substituted(self.time, {t: time}))

    def diff(self, symbol: Symbol) -> Node:
        parts = [self.function.derivative(t).at(self.time)]
        if symbol != t:
            parts.append(self.function.derivative(symbol).at(self.time))
        return combine(lambda slope, *rest: slope * self.time.diff(symbol) + sum(rest), *parts)

    def leading(self, small: frozenset[Symbol]) -> tuple[Expr, Node] | None:
        found = None if self.time.free_symbols & small else self.function.leading(small)
        return found and (found[0], found[1].at(self.time))

    def estimate(self, points: Points) -> Estimate:
        time, drift = estimate_of(self.time, points)
        there = Points({**points.doubles, t: time.astype(float)}, points.size, points.dtype)
        value, error = self.function.estimate(there)
        # The error allows for one roundoff in the time; this time has more.
        drift = drift + abs(time - there.decimal(t))
        return Estimate(value, error * np.where(drift == 0, 1, 1 + drift / time / points.roundoff))

    def ball(self, point: Point) -> Ball:
        return self.function.ball({**point, t: ball_of(self.time, point)})

    def steps(self, lhs: Expr) -> list[Step]:
        return self.function.steps(lhs.func(t) if lhs.args else lhs)

    def emit(self, program: Program) -> Expr:
        with program.at(self.time):
            return self.function.emit(program)
