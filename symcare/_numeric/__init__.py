"""Numbers that keep their digits. This layer knows no reliability.

A `Quantity` can give its value in two ways: an `Estimate` in floating point, for many points at
once and with a bound on its error, and a ball that certainly holds it. `Function` takes the first
where the bound is good enough, and the second elsewhere.
"""

from symcare._numeric.balls import Point, Singular, ball_of, to_ball
from symcare._numeric.domain import Constraint
from symcare._numeric.estimate import Array, Estimate, Points
from symcare._numeric.floats import estimate_of
from symcare._numeric.function import Function
from symcare._numeric.ladder import Quantity

__all__ = [
    "Array",
    "Constraint",
    "Estimate",
    "Function",
    "Point",
    "Points",
    "Quantity",
    "Singular",
    "ball_of",
    "estimate_of",
    "to_ball",
]
