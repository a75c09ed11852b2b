"""What the probe looks at. It runs against every release, so it uses only public names.

Put a sample that needs a later release behind a test of `sc.__version__`.
"""

import math

import sympy

import symcare as sc
from symcare.models import blocks, care, checker, coverage, johnson, losq, siewiorek

lam, mu = sc.rates("lambda mu")
c = sc.probabilities("c")
LOSQ_RATES = {"rate": "x", "dormant_rate": "y", "safe_rate": "u", "unsafe_rate": "v", "coverage": c}


def pair(**options):
    transitions = [(2, 1, 2 * lam * c), (2, "F", 2 * lam * (1 - c)), (1, 2, mu), (1, "F", lam)]
    return sc.Chain(transitions, 2, ["F"], **options)


def units(**options):
    return [blocks.Component(name, f"lambda_{name}", **options) for name in "abc"]


def chain_with_every_key():
    plain, real = sympy.Symbol("x"), sympy.Symbol("y", real=True)
    nonnegative = sympy.Symbol("z", nonnegative=True)
    return sc.Chain(
        [
            ("new", (1, "worn"), 2 * lam * c),
            ("new", -1, plain / 3),
            ((1, "worn"), "new", sympy.sqrt(mu)),
            ((1, "worn"), True, real + 1e-9),
            (True, "new", nonnegative),
        ],
        start={"new": c, (1, "worn"): 1 - c},
        failed=[True, -1],
        unsafe=[-1],
        states=["unreached", -1, True, "new", (1, "worn")],
        rewards={
            "running cost": sc.Reward({"new": 0.5, True: "loss"}, {((1, "worn"), "new"): "fee"}),
            "uptime": sc.Reward(states={"new": 1}),
        },
        defaults={"lambda": 1e-3, "fee": 20, "t": 8},
        name='the "λ" unit',
    )


def care_with_every_key():
    stages = [
        care.Stage(
            (2, 1),
            2,
            "lambda",
            "mu",
            coverage=["C", 0.9],
            delta="delta",
            transition_coverage=0.8,
            transition_delta=0.7,
            transient_rate="gamma",
            transient_recovery=0.6,
        ),
        care.Stage((2, 1), 1, "nu", dormancy="K"),
    ]
    return care.System(stages, ("kappa", 0.01), (0.95,), reassign=True, retest=False, name="both")


def care_with_fault_classes():
    slow = coverage.Recovery(
        isolation_probability=0.99,
        isolation_delay=coverage.Exponential(4, 0.25),
        spare_probability=0.98,
        spare_time=0.125,
        propagation=[0.9, coverage.Decay(0.5)],
        time_lost=coverage.Deadline(1),
    )
    falling = coverage.Piecewise([(0, 1, "1 - t/2"), (1, math.inf, 0.5)])
    late = coverage.Recovery(time_lost=falling)
    classes = [
        coverage.FaultClass(0.75, [coverage.Detector(0.8, coverage.Fixed(0.25), recovery=slow)]),
        coverage.FaultClass(0.25, [coverage.Detector(0.9, coverage.Uniform(0, 2), recovery=late)]),
    ]
    return care.System([care.Stage(1, 1, coverage=coverage.Model(classes))])


def care_with_software_tests():
    def test(probability, deadline, **timing):
        recovery = coverage.Recovery(time_lost=coverage.Deadline(deadline))
        return coverage.SoftwareTest(probability, recovery=recovery, **timing)

    alone = coverage.Model([test("Q", "D", period=2)], assume=["D < 2"])
    raced = coverage.Model([test(0.5, 1, period=2, start=0.5, delay=0.25), test(0.75, 3, period=4)])
    stage = care.Stage(
        (2, 1), transition_coverage=alone, transient_rate="gamma", transient_recovery=raced
    )
    return care.System([stage])


def saved_models():
    """One of each kind that `sc.save` takes. Together they use every key that it writes."""
    a, b, d = units()
    disk = blocks.Component("disk", lam, repair_rate=mu)
    bearing = blocks.Component("bearing", reliability="exp(-(t/eta)^2)")
    computer = care.System([care.Stage((2, 1), 1)], name="computer")
    return {
        "chain": pair(),
        "chain-with-every-key": chain_with_every_key(),
        "chain-without-failure": sc.Chain([(0, 1, lam), (1, 0, mu)], 0),
        "losq-real": losq.real(2),
        "component": disk,
        "given-reliabilities": blocks.series(bearing, blocks.Component("seal", reliability="R")),
        "shared-part": blocks.parallel(blocks.series(a, b), blocks.series(a, d), name="paths"),
        "fault-tree": blocks.or_gate(blocks.vote_gate(2, a, b, d), blocks.and_gate(a, bearing)),
        "repaired-copies": blocks.k_of_n(2, disk, n=3),
        "standby-copies": blocks.standby(a, spares=2, dormant_rate=mu, coverage=c),
        "standby-unlike": blocks.standby(a, b, d, dormancy="K"),
        "standby-chains": blocks.standby(johnson.tmr(), johnson.simplex_safety()),
        "block-of-models": blocks.series(pair(defaults={"c": 0.99}, name="pair"), computer),
        "care-with-every-key": care_with_every_key(),
        "care-with-fault-classes": care_with_fault_classes(),
        "care-with-software-tests": care_with_software_tests(),
    }


def models():
    """The built-in models, and other ways to a chain."""
    return {
        "checker.standby": checker.standby(2),
        "johnson.flux_summed": johnson.flux_summed(),
        "johnson.m_of_n": johnson.m_of_n(2, 4),
        "johnson.repair": johnson.repair(),
        "johnson.simplex": johnson.simplex(),
        "johnson.simplex_repair": johnson.simplex_repair(),
        "johnson.simplex_safety": johnson.simplex_safety(),
        "johnson.tmr": johnson.tmr(),
        "johnson.tmr_separate": johnson.tmr_separate(),
        "losq.bouricius": losq.bouricius(2, active=2),
        "losq.ideal": losq.ideal(2),
        "losq.real": losq.real(3),
        "losq.multiple_output I": losq.multiple_output(1, 2, kind="I", **LOSQ_RATES),
        "losq.multiple_output II": losq.multiple_output(1, 2, kind="II"),
        "siewiorek.dual": siewiorek.dual(),
        "siewiorek.dual_unlike": siewiorek.dual_unlike(),
        "siewiorek.repairable": siewiorek.repairable(2, 4),
        "siewiorek.tmr_repair": siewiorek.tmr_repair(),
        "siewiorek.tmr_safety": siewiorek.tmr_safety(),
        **{f"siewiorek.comparison {name}": x for name, x in siewiorek.comparison().items()},
        "Chain.lumped": johnson.tmr_separate().lumped(),
        "Chain.from_generator": sc.Chain.from_generator(
            sympy.Matrix([[-lam, lam], [mu, -mu]]), 0, unsafe=[1], defaults={"mu": 2}, name="Q"
        ),
        "Chain.from_moves": sc.Chain.from_moves(
            lambda n: [(n - 1, n * lam)] if n else [], 2, [0], rewards={"up": sc.Reward({2: 1})}
        ),
    }


def formulas():
    """With and without time and defaults, and with names whose order is in doubt."""
    tmr, defaulted = siewiorek.tmr_repair(), pair(defaults={"c": 0.99})
    names = ["x_10", "x_2", "Z", "a", "B", "lambda", "lambda_1", "μ"]
    return {
        "of time": tmr.reliability(),
        "constant": tmr.mttf(),
        "a parameter cancels": johnson.simplex_repair().reliability(),
        "mixed names": sc.Formula(sum(k * sc.rates(x) for k, x in enumerate(names, 2)) + sc.t),
        "first has a default": defaulted.reliability(),
        "constant, first has a default": defaulted.mttf(),
        "two have defaults": pair(defaults={"lambda": 0.5, "c": 0.99}).reliability(),
        "time has a default": pair(defaults={"t": 2, "c": 0.99}).reliability(),
        "all have defaults": pair(defaults={"t": 2, "c": 0.9, "lambda": 1, "mu": 3}).reliability(),
        "a part has a default": blocks.series(defaulted, units()[0]).reliability(),
        "substituted": defaulted.reliability().subs({"mu": "alpha + zeta"}),
        "derivative": defaulted.mttf().diff("lambda"),
        "combined": defaulted.reliability() / johnson.simplex(rate="nu").reliability(),
        "mission time": sc.design.mission_time(johnson.tmr(), "r"),
        "discrete": johnson.tmr().discretized(0.125).reliability().subs({"n": 3}),
        "losq": losq.real(2).unreliability(),
        "losq, rates passed on": losq.short_mission_approximation(2, **LOSQ_RATES),
        "coverage": coverage.Model([coverage.Detector("Q"), coverage.Detector("P")]).coverage(),
    }


def objects():
    """An instance of each public class, each kind of block, and some plain results."""
    formula, (a, b, _) = pair().reliability(), units()
    system = care.System([care.Stage((2, 1), 1)])
    detector = coverage.Detector("P")
    return {
        "chain": pair(),
        "discrete chain": pair().discretized("dt"),
        "reward": sc.Reward({1: 2}, {(1, 2): 3}),
        "formula": formula,
        "function": formula.lambdify(),
        "enclosure": formula.lambdify().enclose(1, 1, 1, 1),
        "sweep": formula.sweep({"t": [1, 2], "c": 1, "lambda": [1, 2], "mu": 1}),
        "derivation": formula.derivation(),
        "step": sc.Step("Title", "Text.", lam),
        "diagram": pair().diagram(),
        "error": sc.SymcareError("text"),
        "absorption probabilities": pair().absorption_probabilities(),
        "sensitivities": sc.design.sensitivities(pair().mttf()),
        "component": blocks.Component("disk", lam, repair_rate=mu),
        "component with a reliability": blocks.Component("seal", reliability="R"),
        "gate": blocks.k_of_n(2, a, n=3),
        "standby": blocks.standby(a, spares=1, dormant_rate=mu, coverage=c),
        "cut sets": blocks.series(a, b).minimal_cut_sets(),
        "care system": system,
        "care stage": system.stages[0],
        "care terms": system.terms,
        "care state": system.chain().states[0],
        "coverage model": coverage.Model([detector]),
        "fault class": coverage.FaultClass(1, [detector]),
        "detector": detector,
        "software test": coverage.SoftwareTest("P", "T"),
        "recovery": coverage.Recovery(),
        "fixed": coverage.Fixed(1),
        "uniform": coverage.Uniform(0, 1),
        "exponential": coverage.Exponential(1),
        "piecewise": coverage.Piecewise([(0, 1, 1)]),
        "deadline": coverage.Deadline(1),
        "decay": coverage.Decay(1),
    }


JSON_COMMANDS = [
    "tmr --laplace",
    "tmr --set lambda=0.5 --at 1,inf",
    "tmr-repair --measure mttf --set lambda=0.001 --set mu=0.1",
    "tmr-repair --measure mttf --small lambda",
    "tmr --measure mttf --set lambda=0",
    "tmr --measure mission-time --target 0.9",
    "simplex-safety --measure probability --state FS --state FU",
    "care --need 3,1 --spares 0 --stages 2 --reassign --no-retest --measure mode-probability "
    "--mode 1",
    "repairable --units 40 --needed 1 --set lambda=1 --set mu=1 --at 5",
]
"""What follows `symcare derive --format json`, besides each built-in model's name alone."""
