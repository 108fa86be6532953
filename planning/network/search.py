"""Branch and bound on what to build, with the commitment left to the solver.

A fraction of a generator is what makes the model's relaxation weak; once the design is fixed it is tight. Left to
itself, a solver spends minutes on designs that one linear programme would rule out. That programme can be small:
cost is convex in the wind, so a model on means of the scenarios never costs more than the model itself.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from planning.network.model import NetworkModel, Operation
from planning.solver import Deadline
from surrogate.progress import task

# Each design is first solved roughly, since a better one may yet turn up.
_ROUGH_GAP = 0.01


@dataclass(frozen=True)
class Found:
    """The best operation, if any; a bound on all; and whether the search came to its end."""

    operation: Operation | None
    bound: float
    finished: bool


@dataclass(order=True)
class _Node:
    """Some choices of what to build. Once all are made, it has a commitment ``on`` to start its next ``stage`` from."""

    bound: float
    number: int
    built: dict[int, int] = field(compare=False)
    on: np.ndarray | None = field(default=None, compare=False)
    stage: int = field(default=0, compare=False)


def search(network: NetworkModel, sketch: NetworkModel | None, gap: float, deadline: Deadline) -> Found:
    """Return the cheapest operation of ``network`` to within ``gap``, or the best found by the deadline.

    ``sketch`` is the same model on means of its scenarios, if there are many.
    """
    return _Search(network, sketch or network, gap, deadline).run()


class _Search:
    def __init__(self, network: NetworkModel, sketch: NetworkModel, gap: float, deadline: Deadline) -> None:
        self._network, self._sketch, self._gap, self._deadline = network, sketch, gap, deadline
        self._stages = [
            (one, to) for one in dict.fromkeys([sketch, network]) for to in (max(_ROUGH_GAP, gap / 2), gap / 2)
        ]
        self._candidates = [unit for unit, built in network.model.built.items() if not built.lb]
        self._numbers = itertools.count(step=-1)
        self._open = [_Node(0.0, next(self._numbers), {})]
        self._cost, self._closed_bound = math.inf, math.inf
        # How far the sketch's bound lay below the best plan's cost.
        self._optimism = 0.0
        self._best: Operation | None = None

    def run(self) -> Found:
        with task("Comparing designs") as advance:
            while self._open and not self._settled(self._open[0].bound) and not self._deadline.passed:
                node = self._next()
                (self._branch if node.on is None else self._commit)(node)
                advance()
        bound = min(self._cost, self._closed_bound, *(node.bound for node in self._open))
        return Found(self._best, bound, not self._open or self._settled(self._open[0].bound))

    def _next(self) -> _Node:
        """Dive until there is a plan to fall back on; from then on take the lowest bound."""
        if self._best is not None:
            return heapq.heappop(self._open)
        newest = min(self._open, key=lambda node: node.number)
        self._open.remove(newest)
        heapq.heapify(self._open)
        return newest

    def _settled(self, bound: float) -> bool:
        return bound >= self._cost * (1 - self._gap - 1e-9)

    def _push(self, bound: float, built: dict[int, int], on: np.ndarray | None = None, stage: int = 0) -> None:
        if bound < math.inf:
            heapq.heappush(self._open, _Node(bound, next(self._numbers), built, on, stage))

    def _prepare(self, network: NetworkModel, node: _Node) -> NetworkModel:
        network.watch(self._sketch.watched)
        network.model.built.unfix()
        for unit, choice in node.built.items():
            network.model.built[unit].fix(choice)
        return network

    def _branch(self, node: _Node) -> None:
        relaxed = self._prepare(self._sketch, node).solve(self._deadline, relax=True, warm_start=True)
        bound = max(node.bound, relaxed.bound)
        if self._sketch is not self._network and not self._settled(bound) and self._settled(bound + self._optimism):
            bound = max(
                bound, self._prepare(self._network, node).solve(self._deadline, relax=True, warm_start=True).bound
            )
        free = [unit for unit in self._candidates if unit not in node.built]
        if relaxed.status != "optimal" or self._settled(bound):
            self._push(bound, node.built)
        elif free:
            shares = self._sketch.read().built
            unit = min(free, key=lambda one: abs(shares[one] - 0.5))
            for choice in (1 - round(shares[unit]), round(shares[unit])):
                self._push(bound, node.built | {unit: choice})
        else:
            self._push(bound, node.built, self._sketch.read().on > 0.3)

    def _commit(self, node: _Node) -> None:
        """Take one design's commitment through its next stage."""
        network, gap = self._stages[node.stage]
        self._prepare(network, node).model.on.set_values({at: int(on) for at, on in np.ndenumerate(node.on)})
        solution = network.solve(self._deadline, gap=gap, warm_start=True)
        operation, bound = network.read() if solution.found else None, max(node.bound, solution.bound)
        if network is self._network and solution.objective is not None and solution.objective < self._cost:
            self._cost, self._best = solution.objective, operation
            self._optimism = max(self._optimism, self._cost - node.bound)
        stage = node.stage + (solution.status == "optimal")
        if stage < len(self._stages):
            self._push(bound, node.built, operation.on if operation else node.on, stage)
        else:
            self._closed_bound = min(self._closed_bound, bound)
