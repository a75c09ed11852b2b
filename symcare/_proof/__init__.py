"""The exact arithmetic behind `Formula.verify`. It shares no code with `_algebra`.

A derivation goes from a model to a function of time. A proof goes the other way: it reads the SymPy
expression that the user gets, takes its Laplace transform, and compares that with the solution of
the model's own equations, with no lumping, no poles and no residues.
"""

from symcare._proof.field import Field, Fraction, OutOfReach
from symcare._proof.process import Process, explored, solved
from symcare._proof.signal import Signal, read, transform_of

__all__ = [
    "Field",
    "Fraction",
    "OutOfReach",
    "Process",
    "Signal",
    "explored",
    "read",
    "solved",
    "transform_of",
]
