"""What counts as a break between a release's record and a later one."""

import math

# Far above the callable's 1e-12, so that other versions of NumPy and SymPy agree.
TOLERANCE = 1e-9


def breaks(released, later, path=()):
    """A sentence for each difference that could stop a program written for the release.

    Tables and lists may grow, but the list `required` may only shrink. All else must stay, so the
    probe writes as one string whatever has an order.
    """
    place = " > ".join(path)
    if isinstance(released, dict) and isinstance(later, dict):
        for key, value in released.items():
            if key in later:
                yield from breaks(value, later[key], (*path, key))
            else:
                yield f"{place}: {key!r} is gone"
    elif isinstance(released, list) and isinstance(later, list):
        if path[-1] == "required":
            yield from (f"{place}: {x!r} is newly required" for x in later if x not in released)
        else:
            yield from (f"{place}: {x!r} is gone" for x in released if x not in later)
    elif not _equal(released, later):
        yield f"{place}: was {released!r}, is now {later!r}"


def _equal(a, b):
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=TOLERANCE)
    return a == b
