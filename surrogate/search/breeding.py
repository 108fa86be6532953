"""Selection, crossover and mutation on DEAP, with none of its global state."""

from __future__ import annotations

import random
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from deap import base, tools

_one_user_of_random = threading.Lock()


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
    with _seeded_global_random(seed):
        mother = tools.selTournament(parents, 1, tournsize=2)[0]
        father = random.choice([parent for parent in parents if parent is not mother] or parents)
        child, _ = tools.cxSimulatedBinaryBounded(Individual(mother), Individual(father), eta=2, low=0, up=1)
        tools.mutPolynomialBounded(child, eta=8, low=0, up=1, indpb=mutation)
        for position, categorical in enumerate(is_categorical):
            # Choices have no order, so nothing lies between two of them.
            if categorical:
                inherited = random.choice([mother[position], father[position]])
                child[position] = random.random() if random.random() < mutation else inherited
    return Individual(child)


@contextmanager
def _seeded_global_random(seed: int) -> Iterator[None]:
    """DEAP's operators draw on the global generator, which is borrowed and handed back as it was."""
    with _one_user_of_random:
        state = random.getstate()
        random.seed(seed)
        try:
            yield
        finally:
            random.setstate(state)
