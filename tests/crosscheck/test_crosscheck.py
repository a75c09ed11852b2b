import pytest
import sympy

from .case import Case
from .kinds import KINDS
from .operations import OPERATIONS

SEEDS = range(140)


def test_closed_forms_and_callables_agree_with_the_oracle():
    cases = [Case(seed).run() for seed in SEEDS]
    failures = [case.report() for case in cases if case.failure]
    assert not failures, "\n".join(failures)
    agreed = [case for case in cases if case.outcome == "agreed"]
    assert len(agreed) >= 0.8 * len(cases)
    compared = {name for case in agreed for _, name in case.recipe.labels}
    assert compared >= {*KINDS, *OPERATIONS, "mission_time", "crossover"}


class Planted:
    """A formula with one attribute wrong in its eleventh digit."""

    def __init__(self, formula, attribute):
        self.right, self.attribute = formula, attribute
        self.wrong = formula * (1 + sympy.Rational(1, 10**11))

    def __getattr__(self, name):
        return getattr(self.wrong if name == self.attribute else self.right, name)


@pytest.mark.parametrize(
    ("attribute", "complaint"),
    [("lambdify", "callable gives"), ("expr", "closed form is"), ("source", "python source gives")],
)
def test_a_planted_wrong_answer_is_caught(attribute, complaint):
    def is_caught(seed):
        planted = Case(seed).run(lambda formula: Planted(formula, attribute))
        return str(planted.failure).startswith(complaint) and not Case(seed).run().failure

    assert any(map(is_caught, SEEDS[:20]))
