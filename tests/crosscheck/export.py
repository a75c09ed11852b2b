"""Runs exported source, and reads the exceptions that its header names."""

import ctypes
import math
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy

from .points import is_stiff

COMPILER = shutil.which("cc")

# The words by which a header names each exception.
MAY_BE_NAN = "inf or NaN"
MAY_UNDERFLOW = "operands are below"
TAKES_DOUBLES = "taken as the doubles"
MAY_LOSE_DIGITS = "DIGITS CAN BE LOST"


class Exported:
    def __init__(self, formula, language):
        source = formula.source(language, name="exported")
        comment = re.match(r'""".*?"""|/\*.*?\*/', source, re.DOTALL)[0]
        self.header = " ".join(word for word in comment.split() if word != "*")
        self.function = _compiled(source) if language == "c" else _executed(source)

    def __call__(self, *arguments):
        """NaN after a division by 0 that the header owns to, though a later step may hide it."""
        divide = "raise" if MAY_BE_NAN in self.header else "ignore"
        try:
            with numpy.errstate(all="ignore", divide=divide):
                return float(self.function(*arguments))
        except FloatingPointError:
            return math.nan

    def excuses(self, arguments, expected, truth):
        result, stiff = self(*arguments), is_stiff(truth.point, truth.quantity.names)
        error = abs(result - expected)
        if MAY_BE_NAN in self.header and not math.isfinite(result):
            return True
        if MAY_UNDERFLOW in self.header and stiff:
            return True
        if TAKES_DOUBLES in self.header and error <= self._noise(arguments, 1e-15):
            return True
        if MAY_LOSE_DIGITS not in self.header:
            return False
        if stiff or not truth.generic:
            return True
        # At a generic point, lost digits are small beside 1, or else they show as noise.
        return error <= max(1e-6 * max(1, abs(expected)), 1000 * self._noise(arguments, 1e-14))

    def _noise(self, arguments, shake):
        """How far the result moves as each argument, but no count, falls by that share."""
        result = self(*arguments)
        return sum(
            abs(self(*arguments[:k], x * (1 - shake), *arguments[k + 1 :]) - result)
            for k, x in enumerate(arguments)
            if isinstance(x, float)
        )


def _executed(source):
    namespace = {}
    exec(source, namespace)  # noqa: S102
    return namespace["exported"]


def _compiled(source):
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "exported.so")
        command = [COMPILER, "-std=c99", "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"]
        subprocess.run(command, input=source.encode(), check=True, capture_output=True)
        function = ctypes.CDLL(str(library)).exported
    function.restype = ctypes.c_double
    return lambda *arguments: function(*map(ctypes.c_double, arguments))
