"""The exact solution of a system: its transform as a flow graph, and the proof of its inverse."""

from collections import defaultdict

from sympy import Expr

from symcare._algebra import ExpPoly, Flow, Ratio, Ring, ratio_expr, total
from symcare._errors import TooLargeError
from symcare._markov import graphs
from symcare._markov.elimination import blocks
from symcare._markov.system import System

MAX_SOLVED_STATES = 400
MAX_CYCLE = 24
"""States that all reach one another give one polynomial, of that degree."""


def check_solvable(system: System) -> None:
    if len(system) > MAX_SOLVED_STATES:
        raise TooLargeError(
            f"the chain has {len(system):,} states after lumping, and a closed form is limited "
            f"to {MAX_SOLVED_STATES}"
        )
    parts = graphs.components(graphs.adjacency(len(system), system.edges), system.start)
    if (largest := max(map(len, parts), default=0)) > MAX_CYCLE:
        raise TooLargeError(
            f"{largest} states of the chain all reach one another, and a closed form is limited "
            f"to {MAX_CYCLE}"
        )


class Solution:
    """P(s)·(sI − Q) = start, solved one strongly connected component after another."""

    def __init__(self, system: System, ring: Ring) -> None:
        check_solvable(system)
        self.system, self.ring = system, ring
        self.flow = flow = Flow(ring)
        self.nodes: dict[int, int] = {}
        edges = {edge: ring.convert(rate) for edge, rate in system.edges.items()}
        arriving: dict[int, list[tuple[int, Ratio]]] = defaultdict(list)
        for i, probability in system.start.items():
            arriving[i].append((Flow.UNIT, ring.convert(probability)))
        for block, onward in blocks(system.layers, edges, system.start, leak=ring.s):
            entries = [i for i in onward if arriving[i]]
            responses = [(flow.node(arriving[i]), block.times({i: ring.one})) for i in entries]
            for i, row in onward.items():
                self.nodes[i] = flow.node((entry, gains[i]) for entry, gains in responses)
                for j, rate in row.items():
                    arriving[j].append((self.nodes[i], rate))

    def output(self, weights: dict[int, Ratio]) -> int:
        # In the order of solution, where neighbouring terms share the most factors.
        return self.flow.node((node, weights[i]) for i, node in self.nodes.items() if i in weights)

    @property
    def weights(self) -> dict[int, Ratio]:
        return {i: self.ring.convert(weight) for i, weight in self.system.weights.items()}

    def transform(self) -> Ratio:
        output = self.output(self.weights)
        return self.flow.transforms()[output]

    def function(self) -> ExpPoly:
        system, ring, weights = self.system, self.ring, self.weights
        ends = [i for i in range(len(system)) if i not in system.exits]
        if len(ends) != 1 or any(system.layers) or ends[0] not in weights:
            return ExpPoly.of(self.flow, self.output(weights))
        # The probabilities sum to 1, which gives the constant term of an unreliability for free.
        last = weights[ends[0]]
        rest = {i: weights.get(i, ring.zero) - last for i in self.nodes}
        whole = total(ring, map(ring.convert, system.start.values()))
        return ExpPoly.of(self.flow, self.output(rest)) + ExpPoly.term(last * whole)


def taylor_coefficients(system: System, n: int) -> list[Expr]:
    """start·Qᵏ·weights/k!, for k below n."""
    ring = Ring(system.exprs)
    entries = {edge: ring.convert(rate) for edge, rate in system.edges.items()}
    entries |= {(i, i): -ring.convert(rate) for i, rate in system.exits.items()}
    vector = {i: ring.convert(p) for i, p in system.start.items()}
    found = []
    for k in range(1, n + 1):
        weighted = (
            x * ring.convert(system.weights[i]) for i, x in vector.items() if i in system.weights
        )
        found.append(ratio_expr(sum(weighted, ring.zero)))
        after: dict[int, Ratio] = {}
        for (i, j), rate in entries.items():
            if i in vector:
                after[j] = after.get(j, ring.zero) + vector[i] * rate / k
        vector = after
    return found
