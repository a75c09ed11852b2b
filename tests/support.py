"""Reference figures, and independent ways to a value."""

import csv
from pathlib import Path

import mpmath
import pytest
import sympy
from hypothesis import strategies as st

import symcare as sc
from symcare.models import blocks

DATA = Path(__file__).parent / "data"

lam, mu, nu_0, nu_1 = sc.rates("lambda mu nu_0 nu_1")
c = sc.probabilities("c")


def table(name):
    with (DATA / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def close(expected, rel=1e-12):
    """With no absolute tolerance, so that tiny values count."""
    return pytest.approx(expected, rel=rel, abs=0)


def same_rational(a, b):
    """Whether two rational functions are equal, by SymPy's own polynomial arithmetic."""
    a, b = sympy.S(a), sympy.S(b)
    field = sympy.QQ.frac_field(*sorted(a.free_symbols | b.free_symbols | {sc.s}, key=str))
    return field.from_sympy(a) - field.from_sympy(b) == 0


def by_exponential(expr):
    """{exponent's slope: coefficient}, for an exponential polynomial."""
    if isinstance(expr, sympy.exp):
        return {sympy.expand(expr.exp.diff(sc.t)): 1}
    if not expr.has(sympy.exp):
        return {sympy.S.Zero: expr}
    parts = [expr.base] * int(expr.exp) if expr.is_Pow else expr.args
    terms = {} if expr.is_Add else {0: 1}
    for part in map(by_exponential, parts):
        if expr.is_Add:
            pairs = [*terms.items(), *part.items()]
        else:
            pairs = [(p + q, x * y) for p, x in terms.items() for q, y in part.items()]
        terms = {}
        for slope, coefficient in pairs:
            terms[sympy.S(slope)] = terms.get(sympy.S(slope), 0) + coefficient
    return terms


def same_function(a, b):
    """Whether two exponential polynomials are equal, term by term."""
    first, second = map(by_exponential, (a, b))
    return all(same_rational(first.get(k, 0), second.get(k, 0)) for k in {*first, *second})


def by_expm(chain, states, time, values=(), trapping=(), digits=60):
    """The probability of `states`, by mpmath's matrix exponential."""
    exact = {x: sympy.Rational(repr(float(value))) for x, value in dict(values).items()}
    generator = sympy.Matrix(chain.generator.xreplace(exact)) * sympy.Rational(repr(float(time)))
    for state in trapping:
        generator[chain.states.index(state), :] *= 0
    with mpmath.workdps(digits):
        rows = [[mpmath.mpf(x.p) / x.q for x in row] for row in generator.tolist()]
        exponential = mpmath.expm(mpmath.matrix(rows))
        return sum(
            mpmath.mpf(p.p) / p.q * exponential[chain.states.index(a), chain.states.index(b)]
            for a, p in chain.start.items()
            for b in states
        )


def chains(rates, most=5):
    """Random chains, cyclic ones too, that start in 0 and are down in their last state."""

    @st.composite
    def build(draw):
        n = draw(st.integers(2, most))
        state = st.integers(0, n - 1)
        extra = draw(st.lists(st.tuples(state, state, rates), max_size=2 * n))
        path = [(i, i + 1, draw(rates)) for i in range(n - 1)]
        return sc.Chain(path + extra, start=0, failed=[n - 1], states=range(n))

    return build()


def at(formula, **values):
    """The closed form at these values, by SymPy. `lam` stands for lambda."""
    symbols = {x.name.replace("lambda", "lam"): x for x in formula.expr.free_symbols}
    exact = {x: sympy.Rational(str(values[name])) for name, x in symbols.items()}
    return float(formula.expr.subs(exact).evalf(30, chop=1e-25))


def unit(rate, repair_rate=None):
    return blocks.Component(str(rate), rate, repair_rate=repair_rate)


def life(reliability):
    return blocks.Component("part", reliability=reliability)


def path(*moves):
    """A chain that starts where the first move does, and has failed where the last one ends."""
    return sc.Chain(moves, start=moves[0][0], failed=[moves[-1][1]])
