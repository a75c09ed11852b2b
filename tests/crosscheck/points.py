"""The symbols that cases use, and the points at which they are compared."""

import sympy

import symcare as sc

a, b, m, d, dt, bits = sc.rates("a b m d dt bits")
c, p, u = sc.probabilities("c p u")
t = sc.t

RATES = ("a", "b", "m", "d")
PROBABILITIES = ("c", "p")
COUNTS = ("K", "n")
SYMBOLS = {symbol.name: symbol for symbol in (a, b, m, d, dt, bits, c, p, u, t)}


def names_in(*expressions):
    return frozenset(x.name for e in expressions for x in sympy.S(e).free_symbols)


def generic_point(rng):
    """With nine digits, so that no sum or multiple of rates ties with another by chance."""
    ranges = dict.fromkeys(RATES, (0.2, 4)) | dict.fromkeys(PROBABILITIES, (0.2, 0.97))
    ranges |= {"t": (0.1, 2), "dt": (1e-3, 2e-2), "u": (3e-16, 2e-15), "bits": (5e14, 2e15)}
    point = {
        name: float(f"{low * (high / low) ** rng.random():.9g}")
        for name, (low, high) in ranges.items()
    }
    return point | {"K": rng.randint(2, 4), "n": rng.randint(2, 60)}


def special_point(rng, names):
    """A generic point with up to three of `names` made zero, tied, tiny or huge."""
    point = generic_point(rng)
    for name in rng.sample(sorted(names), min(len(names), rng.randint(1, 3))):
        if name in RATES:
            tie = point[rng.choice([x for x in RATES if x in names and x != name] or ["d"])]
            choices = [0, 0, tie, tie, float(f"{tie * (1 + 1e-9):.15g}"), 1, 1e-9, 1e6]
        elif name in PROBABILITIES:
            choices = [0, 1, 1, 1e-9, 0.999999999]
        else:
            choices = {"t": [0, 0, 1e-9, 50, 1e5], "n": [0, 1, 5000], "K": [0, 1]}.get(name, [0])
        point[name] = rng.choice(choices)
    return point


def is_stiff(point, names):
    """Whether an exponential may be too small to show beside any step, or in a double."""
    return any(point[name] > 30 for name in names)
