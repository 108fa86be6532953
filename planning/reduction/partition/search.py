"""Which method splits some points, and what it proves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from planning.reduction.partition.alternating import alternate
from planning.reduction.partition.losses import AbsoluteLoss, Loss, MedoidLoss
from planning.reduction.partition.runs import alternate_runs, best_runs, isolate
from surrogate.errors import InputError
from surrogate.progress import task

if TYPE_CHECKING:
    from planning.solver import SolverOptions

# Time and memory double with each point. The work limits are where "auto" would take over about half a minute.
_MOST_FOR_SUBSETS = 24
_MOST_FOR_SUBSETS_UNASKED = 22
_SUBSET_WORK = 2e10
_RUN_WORK = 1e9
_STARTS_BEFORE_A_PROOF = 30
# A solver's bound is exact only to its tolerances.
PROOF_TOLERANCE = 1e-6


class Partition(NamedTuple):
    """Labels numbered by first appearance, a lower bound on the cost of any, and whether a limit cut a proof short."""

    labels: np.ndarray
    bound: float
    timed_out: bool


@dataclass
class Search:
    """Splits ``points`` into any number of clusters. Each point listed in ``alone`` gets one more, to itself."""

    points: np.ndarray
    loss: Loss
    sequence: bool
    alone: Sequence[int]
    method: str
    seed: int
    options: SolverOptions | None

    def __post_init__(self) -> None:
        self._free = np.setdiff1d(np.arange(len(self.points)), self.alone)
        if self.method == "auto":
            self.method = "exact" if self._exact_fits() else "alternating"
        if self.method == "milp" and not isinstance(self.loss, AbsoluteLoss):
            raise InputError("The MILP handles neither squared distance nor medoids. Use the method 'auto'.")
        if self.sequence and self.alone and self.method != "exact":
            raise InputError("Only the method 'exact' can add peak days to a sequence. Use it, or 'auto'.")
        if self.method == "exact" and not self.sequence and len(self._free) > _MOST_FOR_SUBSETS:
            raise InputError(
                f"Without `sequence`, the method 'exact' takes at most {_MOST_FOR_SUBSETS} days, not "
                f"{len(self._free)}. Use the method 'auto'."
            )

    def split(self, count: int, starts: int) -> Partition:
        """Return the best ``count`` clusters that the method finds, from ``starts`` starts if it is a heuristic."""
        if self.sequence and self.method == "exact":
            stretches = np.count_nonzero(np.diff(self._free, prepend=-2) > 1)
            labels = best_runs(self._run_costs, max(min(count, len(self._free)), int(stretches)) + len(self.alone))
            return Partition(labels, self.loss.cost(self.points, labels), False)
        labels, bound = np.full(len(self.points), -1), 0.0
        if len(self._free):
            labels[self._free], bound = self._split_free(count, starts)
        labels[list(self.alone)] = count + np.arange(len(self.alone))
        labels = pd.factorize(labels)[0]
        allowed_gap = PROOF_TOLERANCE + (self.options.gap if self.options and self.method == "milp" else 0)
        timed_out = self.method != "alternating" and bound < (1 - allowed_gap) * self.loss.cost(self.points, labels)
        return Partition(labels, bound, timed_out)

    def _split_free(self, count: int, starts: int) -> tuple[np.ndarray, float]:
        points, loss = self.points[self._free], self.loss
        heuristic = alternate_runs if self.sequence else alternate
        starts = starts if self.method == "alternating" else min(starts, _STARTS_BEFORE_A_PROOF)
        labels = pd.factorize(heuristic(points, count, loss, starts, np.random.default_rng(self.seed)))[0]
        if count == 1:
            return labels, loss.cost(points, labels)
        if self.method == "alternating":
            return labels, 0.0
        # Only proofs need Pyomo, which is slow to import.
        from planning.reduction.partition.milp import solve_milp
        from planning.reduction.partition.subsets import best_subsets
        from planning.solver import SolverOptions

        options = self.options or SolverOptions(gap=0)
        if self.method == "exact":
            return best_subsets(self._subset_costs, labels, options)
        with task("Solving the MILP"):
            found, bound = solve_milp(points, labels, self.sequence, options)
        return min(found, labels, key=lambda candidate: loss.cost(points, candidate)), bound

    def _exact_fits(self) -> bool:
        size, width = len(self._free), self.points.shape[1]
        if self.sequence:
            width = size // 16 if isinstance(self.loss, MedoidLoss) else width
            return bool(self.alone) or size**2 * width <= _RUN_WORK
        splits = min(size * width, 2**size) if isinstance(self.loss, AbsoluteLoss) else size
        return size <= _MOST_FOR_SUBSETS_UNASKED and 2**size * splits <= _SUBSET_WORK

    @cached_property
    def _run_costs(self) -> np.ndarray:
        with task("Costing every run of days"):
            return isolate(self.loss.run_costs(self.points), list(self.alone))

    @cached_property
    def _subset_costs(self) -> np.ndarray:
        with task("Costing every subset of days"):
            return self.loss.subset_costs(self.points[self._free])
