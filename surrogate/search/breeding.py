"""Selection, crossover and mutation on DEAP, with none of its global state."""

from __future__ import annotations

import random
from collections.abc import Sequence
from types import FunctionType
from typing import Any

from deap import base, tools


class _Fitness(base.Fitness):
    weights = (1.0,)


class Individual(list[float]):
    """Genes between 0 and 1, with a fitness to maximise. DEAP's ``creator`` would make this class a global."""

    def __init__(self, genes: Sequence[float]) -> None:
        super().__init__(genes)
        self.fitness = _Fitness()


def better_half(population: Sequence[Individual], size: int) -> list[Individual]:
    """Return the survivors of a population of ``size``, best first."""
    return list(tools.selBest(population, max(1, size // 2)))


def breed(parents: Sequence[Individual], is_categorical: Sequence[bool], mutation: float, seed: int) -> Individual:
    """Return a child of two parents that won their tournaments. Each gene mutates with the chance ``mutation``."""
    draws = random.Random(seed)
    mother = _drawing_on(draws, tools.selTournament)(parents, 1, tournsize=2)[0]
    father = draws.choice([parent for parent in parents if parent is not mother] or parents)
    cross, mutate = _drawing_on(draws, tools.cxSimulatedBinaryBounded), _drawing_on(draws, tools.mutPolynomialBounded)
    child, _ = cross(Individual(mother), Individual(father), eta=2, low=0, up=1)
    mutate(child, eta=8, low=0, up=1, indpb=mutation)
    for position, categorical in enumerate(is_categorical):
        # Choices have no order, so nothing lies between two of them.
        if categorical:
            inherited = draws.choice([mother[position], father[position]])
            child[position] = draws.random() if draws.random() < mutation else inherited
    return Individual(child)


def _drawing_on(draws: random.Random, operator: Any) -> FunctionType:
    """Return a DEAP operator that uses ``draws``, rather than the global generator on which any thread may draw."""
    names = operator.__globals__ | {"random": draws}
    if "selRandom" in names:
        names["selRandom"] = FunctionType(tools.selRandom.__code__, names)
    return FunctionType(operator.__code__, names, argdefs=operator.__defaults__)
