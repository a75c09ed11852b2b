"""The measures that every kind of model answers, under the same names."""

from __future__ import annotations

import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING

import sympy
from sympy import Expr, Symbol

from symcare._formula import Context, Formula, Node, Values, combine
from symcare._formula.claims import (
    Accumulated,
    Arithmetic,
    AtTime,
    Claim,
    Claimed,
    Derivative,
    Moments,
)
from symcare._formula.context import Story, step
from symcare._formula.limits import substitute
from symcare._formula.steps import equation
from symcare._formula.variance import Variance
from symcare._markov.definition import Expected, crossing, is_down, is_safe, is_unsafe, is_up
from symcare._numeric import Constraint
from symcare._proof import Process
from symcare._symbols import ordered_parameters, t
from symcare._typeset import named

if TYPE_CHECKING:
    from symcare._markov.chain import Chain
    from symcare._typeset.diagram import Diagram

_R, _F = named("R", t), named("F", t)


class Model(ABC):
    """A chain, a block or a CARE II system. Every measure is a `Formula`.

    The examples here use a unit that fails at the rate λ and is repaired at the rate μ.

    >>> from symcare.models import johnson
    >>> johnson.simplex_repair().parameters
    (lambda, mu)
    """

    name: str
    _file_defaults: Mapping[Symbol, Expr] = MappingProxyType({})
    """What a file gave as defaults, for a model that takes none itself."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Symbol, ...]:
        """The symbols of the model, in order of name."""

    @property
    def defaults(self) -> dict[str, Expr]:
        """The values that callables take where they are given none."""
        return {symbol.name: value for symbol, value in self._defaults().items()}

    @abstractmethod
    def chain(self) -> Chain:
        """The same model as one explicit Markov chain."""

    def _compact_chain(self) -> Chain:
        """A chain with the same measures, whose states need not be those that `chain` promises."""
        return self.chain()

    @abstractmethod
    def _survival(self) -> Node: ...

    @abstractmethod
    def _failure(self) -> Node:
        """1 − R, without that subtraction."""

    @abstractmethod
    def _moment(self, k: int) -> Node:
        """∫₀^∞ tᵏ·R(t) dt"""

    def _density(self) -> Node:
        return self._failure().derivative(t)

    def _up(self) -> Node:
        return self._survival()

    def _down(self) -> Node:
        return self._failure()

    def _units(self) -> tuple[Expr, Expr] | None:
        """How many units the model has, and the fewest that could do its job; None if unknown."""
        return None

    def _story(self, trapping: bool) -> list[Story]:
        return []

    def _constraints(self) -> Iterable[Constraint]:
        return ()

    def _defaults(self) -> dict[Symbol, Expr]:
        return dict(self._file_defaults)

    def _process(self, values: Values) -> Process:
        """The model as it is defined, for proofs. `values` matter only if they set its size."""
        return self.chain()._process(values)

    def _claim(self, measure: str) -> Claim:
        """What the measure of this name means."""
        match measure:
            case "reliability" | "unreliability":
                return Expected(self, is_up if measure == "reliability" else is_down, is_down)
            case "availability" | "unavailability":
                return Expected(self, is_up if measure == "availability" else is_down)
            case "safety" | "unsafety":
                return Expected(self, is_safe if measure == "safety" else is_unsafe, is_unsafe)
            case "steady_availability":
                return AtTime(Claimed(self._up(), self._claim("availability")), sympy.oo)
            case "steady_unavailability":
                return AtTime(Claimed(self._down(), self._claim("unavailability")), sympy.oo)
            case "expected_failures" | "expected_repairs":
                weight = functools.partial(crossing, measure == "expected_failures")
                return Accumulated(Expected(self, weight))
        raise AssertionError(measure)

    def _as_own(self, chain: Chain) -> Chain:
        """This model's chain, given this model's parameters, domain and defaults."""
        chain._parameters = ordered_parameters({*chain.parameters, *self.parameters})
        chain._limits |= {c.expr: c.what for c in self._constraints() if t not in c.symbols}
        chain._values = self._defaults()
        return chain

    def _formula(
        self,
        name: str,
        node: Node,
        meaning: str,
        definition: Expr | None = None,
        *,
        probability: bool = False,
        trapping: bool = True,
        lhs: Expr | None = None,
        claim: Claim | None = None,
    ) -> Formula:
        context = Context.of(
            name,
            {*self.parameters, *node.symbols},
            lhs=lhs,
            defaults=self._defaults(),
            constraints=self._constraints(),
            is_probability=probability,
            story=self._story(trapping),
        )
        shown = None if definition is None else equation(context.lhs, definition)
        return Formula._of(node, context.then(step("Measure", meaning, shown)), claim)

    def _chance(self, name: str, node: Node, meaning: str, claim: Claim) -> Formula:
        """A probability in the model as it is given, with repairs from failure."""
        return self._formula(name, node, meaning, probability=True, trapping=False, claim=claim)

    def _in_the_long_run(self, node: Node) -> Node:
        margins = Context.of("f", self.parameters, constraints=self._constraints()).margins
        return substitute(node, {t: sympy.oo}, margins)

    def reliability(self) -> Formula:
        """R(t), the probability of no failure up to t.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().reliability()
        exp(-lambda*t)
        """
        meaning = "The reliability is the probability that the system has not yet failed."
        return self._formula(
            "R", self._survival(), meaning, probability=True, claim=self._claim("reliability")
        )

    def unreliability(self) -> Formula:
        """F(t) = 1 − R(t). Its numbers are found without that subtraction.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().unreliability()
        1 - exp(-lambda*t)
        """
        meaning = "The unreliability is the probability that the system has failed by now."
        return self._formula(
            "F", self._failure(), meaning, probability=True, claim=self._claim("unreliability")
        )

    def failure_density(self) -> Formula:
        """f(t) = F′(t), the density of the time to failure.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().failure_density()
        lambda*exp(-lambda*t)
        """
        meaning = "The failure density is the flow of probability into failure."
        claim = Derivative(Claimed(self._failure(), self._claim("unreliability")), t, 1)
        return self._formula("f", self._density(), meaning, sympy.Derivative(_F, t), claim=claim)

    def hazard(self) -> Formula:
        """h(t) = f(t)/R(t), the failure rate of a system that still works.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().hazard()
        lambda
        """
        density, survival = self.failure_density()._claimed, self.reliability()._claimed
        node = combine(operator.truediv, density.node, survival.node)
        claim = Arithmetic.of(operator.truediv, density, survival)
        meaning = "The hazard is the failure density of a system that still works."
        return self._formula("h", node, meaning, named("f", t) / _R, claim=claim)

    def mttf(self) -> Formula:
        """The mean time to failure, ∫₀^∞ R(t) dt. It is infinite if failure is not certain.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().mttf()
        1/lambda
        """
        meaning = "The mean time to failure is the mean time spent working."
        definition = sympy.Integral(_R, (t, 0, sympy.oo))
        claim = Moments(self._claim("reliability"))
        return self._formula("MTTF", self._moment(0), meaning, definition, claim=claim)

    def variance(self) -> Formula:
        """The variance of the time to failure, 2∫₀^∞ t·R(t) dt − MTTF².

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().variance()
        lambda**(-2)
        """
        definition = 2 * sympy.Integral(t * _R, (t, 0, sympy.oo)) - named("MTTF") ** 2
        node = Variance(self._moment(0), self._moment(1))
        claim = Moments(self._claim("reliability"), variance=True)
        meaning = "The variance comes from two moments."
        return self._formula("Var", node, meaning, definition, claim=claim)

    def availability(self) -> Formula:
        """A(t), the probability of working at t, with repairs from failure counted.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().availability()
        lambda*exp(-t*(lambda + mu))/(lambda + mu) + mu/(lambda + mu)
        """
        meaning = "The availability is the probability that the system is working."
        return self._chance("A", self._up(), meaning, self._claim("availability"))

    def unavailability(self) -> Formula:
        """U(t) = 1 − A(t). Its numbers are found without that subtraction.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().unavailability()
        lambda/(lambda + mu) - lambda*exp(-t*(lambda + mu))/(lambda + mu)
        """
        meaning = "The unavailability is the probability that the system is down."
        return self._chance("U", self._down(), meaning, self._claim("unavailability"))

    def steady_availability(self) -> Formula:
        """A(∞).

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().steady_availability()
        mu/(lambda + mu)
        """
        meaning = "The steady availability is the long-run probability of working."
        node = self._in_the_long_run(self._up())
        return self._chance("A_ss", node, meaning, self._claim("steady_availability"))

    def steady_unavailability(self) -> Formula:
        """U(∞).

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().steady_unavailability()
        lambda/(lambda + mu)
        """
        meaning = "The steady unavailability is the long-run probability of being down."
        node = self._in_the_long_run(self._down())
        return self._chance("U_ss", node, meaning, self._claim("steady_unavailability"))

    def safety(self) -> Formula:
        """S(t), the probability of no unsafe failure up to t.

        >>> from symcare.models import johnson
        >>> johnson.simplex_safety().safety()
        C + (1 - C)*exp(-lambda*t)
        """
        return self._compact_chain()._safety(True, self._claim("safety"))

    def unsafety(self) -> Formula:
        """1 − S(t). Its numbers are found without that subtraction.

        >>> from symcare.models import johnson
        >>> johnson.simplex_safety().unsafety().limit("t", float("inf"))
        1 - C
        """
        return self._compact_chain()._safety(False, self._claim("unsafety"))

    def maintainability(self) -> Formula:
        """M(t), the probability of working again within t of the first failure.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().maintainability()
        1 - exp(-mu*t)
        """
        meaning = "The maintainability is the probability that a repair has ended."
        node = self._compact_chain()._repair(lambda repair: repair._failure())
        claim = Expected(self, is_up, is_up, after_failure=True)
        return self._chance("M", node, meaning, claim)

    def mttr(self) -> Formula:
        """The mean time to repair after the first failure, ∫₀^∞ (1 − M(t)) dt.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().mttr()
        1/mu
        """
        meaning = "The mean time to repair is the mean time spent down after the first failure."
        node = self._compact_chain()._repair(lambda repair: repair._moment(0))
        claim = Moments(Expected(self, is_down, is_up, after_failure=True))
        return self._formula("MTTR", node, meaning, trapping=False, claim=claim)

    def interval_availability(self) -> Formula:
        """The expected share of [0, t] that is spent working.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().interval_availability().lambdify()(0, lambda_=1, mu=9)
        1.0
        """
        uptime = self._compact_chain()._uptime()
        node = combine(lambda x: x / t, uptime)
        meaning = "The expected time spent working is divided by the time that has passed."
        claim = Arithmetic.of(lambda x: x / t, Claimed(uptime, Accumulated(Expected(self, is_up))))
        return self._chance("A_I", node, meaning, claim)

    def expected_failures(self) -> Formula:
        """The expected number of moves from a working to a failed state, up to t.

        >>> from symcare.models import johnson
        >>> johnson.simplex().expected_failures()
        1 - exp(-lambda*t)
        """
        return self._compact_chain()._crossings("N_F", True, self._claim("expected_failures"))

    def expected_repairs(self) -> Formula:
        """The expected number of moves from a failed to a working state, up to t.

        >>> from symcare.models import johnson
        >>> johnson.simplex_repair().expected_repairs().series(n=3)
        lambda*mu*t**2/2
        """
        return self._compact_chain()._crossings("N_R", False, self._claim("expected_repairs"))

    def diagram(self) -> Diagram:
        """The state diagram, or for a block the block diagram, as SVG, TikZ or DOT.

        >>> from symcare.models import johnson
        >>> johnson.tmr().diagram().dot().startswith("digraph")
        True
        """
        return self.chain().diagram()
