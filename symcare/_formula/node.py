"""What every kind of result can do. The defaults work from the closed form."""

from __future__ import annotations

import contextlib
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import sympy
from sympy import Expr, Symbol

from symcare._algebra import ExpPoly, Ring, ratio_expr, time_expr
from symcare._errors import SymcareError
from symcare._formula.exponentials import NotExponential, constants_in, exppoly_of
from symcare._formula.signs import has_singular_term, solved_for_zero, tidy
from symcare._numeric import Estimate, Point, Points, Singular
from symcare._numeric.balls import Ball, rational
from symcare._powers import substituted
from symcare._symbols import t
from symcare._typeset import Step

if TYPE_CHECKING:
    from symcare._numeric.source import Program

__all__ = ["Node", "NotExponential", "Values", "replace"]

_MAX_EXPORTED_CASES = 3

Values: TypeAlias = Mapping[Symbol, Expr]


@dataclasses.dataclass(frozen=True, eq=False)
class Node(ABC):
    """A recipe for a function of the parameters, and perhaps of time. Nothing is solved early."""

    @property
    @abstractmethod
    def symbols(self) -> frozenset[Symbol]:
        """The parameters, and t if it is a function of time."""

    @abstractmethod
    def subs(self, values: Values) -> Node:
        """With parameters (never t) replaced. Raises Singular where only a limit would do."""

    @abstractmethod
    def estimate(self, points: Points) -> Estimate: ...

    @abstractmethod
    def ball(self, point: Point) -> Ball: ...

    @property
    def interpolable(self) -> bool:
        return True

    @property
    def is_smooth(self) -> bool:
        """Whether it is analytic in time and in its parameters, wherever `subs` gives a value.

        A mean or a steady state is not: it can jump where a rate reaches 0.
        """
        return False

    def ignores(self, symbol: Symbol) -> bool:
        try:
            return symbol not in self.symbols or not self.expr.has(symbol)
        except SymcareError:
            return False

    def inputs(self) -> Iterable[Expr]:
        """The expressions that `exppoly` will ask its ring to convert."""
        return constants_in(self.expr)

    def exppoly(self, ring: Ring) -> ExpPoly:
        """A subclass writes either this and `inputs`, or `closed_form`."""
        return exppoly_of(self.expr, ring, {})

    def closed_form(self) -> Expr:
        return time_expr(self.exppoly(Ring(self.inputs())))

    @cached_property
    def expr(self) -> Expr:
        return self.closed_form()

    def transform(self) -> Expr:
        return ratio_expr(self.exppoly(Ring(self.inputs())).transform())

    def at(self, time: Expr) -> Node:
        """With `time` in the place of t. Raises Singular where only a limit would do."""
        from symcare._formula.moment import At

        return self.as_stated().at(time) if time in (0, sympy.oo) else At(self, time)

    def diff(self, symbol: Symbol) -> Node:
        """Works the derivative out. Call `derivative`, which keeps it."""
        return self.as_stated().diff(symbol)

    @cached_property
    def _derivatives(self) -> dict[Symbol, Node]:
        return {}

    def derivative(self, symbol: Symbol) -> Node:
        """The same node each time, or a high derivative of a quotient would double at each step."""
        if symbol not in self._derivatives:
            self._derivatives[symbol] = self.diff(symbol)
        return self._derivatives[symbol]

    @cached_property
    def _last_fixed(self) -> list[tuple[Values, Node]]:
        return []

    def fixed_at(self, point: Point) -> Node:
        """With the parameters' exact values at `point` in the model, for a special point.

        The last is kept, since balls come back to one point with more and more precision.
        """
        values = {x: rational(point[x]) for x in self.symbols - {t}}
        for known, node in self._last_fixed[:]:
            if known == values:
                return node
        node = self.subs(values) if values else self
        self._last_fixed[:] = [(values, node)]
        return node

    def limit(self, symbol: Symbol, value: Expr) -> Node | None:
        """The limit, if this node knows it better than its closed form does."""
        return None

    def leading(self, small: frozenset[Symbol]) -> tuple[Expr, Node] | None:
        """The leading term in `small`, and its order, if the model's structure shows them."""
        return None

    def settled(self) -> Expr | None:
        """The highest power of t that does not decay, if the model's structure shows it."""
        return None

    def lasting(self) -> Expr | None:
        """The polynomial that it tends to, if the rest is sure to decay exponentially."""
        return None

    def taylor(self, n: int) -> list[Expr] | None:
        """The first n coefficients at t = 0, if there is a quick way to them."""
        return None

    def steps(self, lhs: Expr) -> list[Step]:
        """The work that comes before the result."""
        return []

    def emit(self, program: Program) -> Expr:
        """Add the work to a standalone program, and return the expression for the result."""
        return program.formula(self.expr)

    def emit_by_cases(self, program: Program, general: Expr, nonzero: Iterable[Expr]) -> Expr:
        """`general`, which needs `nonzero`; and where one of those is 0, the form that holds there.

        With more than a few of them, the function gives NaN there.
        """
        factors = (x for expr in nonzero for x in sympy.Mul.make_args(tidy(expr)))
        bases = {x.base if x.is_Pow else x for x in factors}
        can_vanish = (x for x in bases if x.free_symbols and (x.is_Symbol or not x.is_positive))
        conditions = sorted((x for x in can_vanish if not x.has(t)), key=str)
        result = program.formula(general)
        for condition in conditions:
            special = sympy.nan
            # Equal rates come before rates of 0, where there are too many of both.
            rivals = [x for x in conditions if condition.is_Symbol or not x.is_Symbol]
            solvable = sum(solved_for_zero(x) is not None for x in rivals)
            values = solved_for_zero(condition) if solvable <= _MAX_EXPORTED_CASES else None
            with contextlib.suppress(Singular, SymcareError):
                special = self.subs(values).emit(program) if values else special
            if special is sympy.nan:
                program.note(program.SPECIAL_POINTS)
            result = program.if_zero(program.let(condition), special, result)
        return result

    def as_stated(self) -> Node:
        from symcare._formula.combination import leaf

        return leaf(self.expr)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def replace(expr: Expr, values: Values) -> Expr:
    """`expr` at `values`. Raises Singular if that divides by zero or leaves an infinity inside."""
    if not expr.free_symbols & values.keys():
        return expr
    for power in expr.atoms(sympy.Pow):
        if power.exp.is_negative and power.base.free_symbols & values.keys():
            base = substituted(power.base, values)
            if base == 0 or (base.is_Add and base.count_ops() < 200 and base.expand() == 0):
                raise Singular
    result = substituted(expr, values)
    if result.has(sympy.Sum, sympy.Product):
        result = result.replace(_is_short_series, lambda series: series.doit(deep=False))
    if result.has(sympy.nan, sympy.zoo, sympy.AccumBounds) or has_singular_term(expr, values):
        raise Singular
    if not result.has(sympy.Sum) and any(power.base == 0 for power in result.atoms(sympy.Pow)):
        raise Singular  # 0 to a power of unknown sign
    if result.count(sympy.oo) + result.count(-sympy.oo) > expr.count(sympy.oo) + expr.count(
        -sympy.oo
    ):
        raise Singular
    return result


def _is_short_series(expr: Expr) -> bool:
    return isinstance(expr, sympy.Sum | sympy.Product) and all(
        (high - low).is_Integer and high - low < 1000 for _, low, high in expr.limits
    )
