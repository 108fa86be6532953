"""Comparing outlier removers fairly: only training folds are cleaned, and all are scored on the same rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import delayed

from surrogate.cleaning.removers import (
    IQROutlierRemover,
    IsolationForestOutlierRemover,
    LOFOutlierRemover,
    OCSVMOutlierRemover,
)
from surrogate.errors import InputError, suggest
from surrogate.folds import Fold
from surrogate.models.ridge_path import cross_validated_errors, fold_losses
from surrogate.parallel import Parallel
from surrogate.repeatability import repeatably
from surrogate.statistics import Floats

CLEANERS: dict[str, Callable[[int], Any]] = {
    "none": lambda seed: None,
    "iqr": lambda seed: IQROutlierRemover(),
    "lof": lambda seed: LOFOutlierRemover(),
    "isolation_forest": lambda seed: IsolationForestOutlierRemover(50, random_state=seed),
    "ocsvm": lambda seed: OCSVMOutlierRemover(),
}


@dataclass(frozen=True)
class CleanerTrial:
    """A cleaner, the folds less what it removes from their training rows, and a linear regression's loss on each."""

    name: str
    folds: list[Fold]
    losses: Floats
    share_removed: float


def try_cleaners(
    names: Sequence[str] | None,
    X: Floats,
    y: Floats,
    folds: Sequence[Fold],
    seed: int,
    n_jobs: int | None,
    on_own_rows: bool,
) -> list[CleanerTrial]:
    """Return a trial of each named cleaner (all by default), those that remove fewest rows first."""
    wanted = list(CLEANERS) if names is None else [names] if isinstance(names, str) else list(names) or ["none"]
    for name in wanted:
        if name not in CLEANERS:
            raise InputError(f"There is no cleaner {name!r}. {suggest(name, CLEANERS)}")
    trials = Parallel(n_jobs)(
        delayed(_try_cleaner)(name, X, y, folds, seed, on_own_rows) for name in CLEANERS if name in wanted
    )
    return sorted(trials, key=lambda trial: trial.share_removed)


def _try_cleaner(name: str, X: Floats, y: Floats, folds: Sequence[Fold], seed: int, on_own_rows: bool) -> CleanerTrial:
    with repeatably():
        cleaned, scored = [], []
        for train, test in folds:
            cleaner = CLEANERS[name](seed)
            kept = train if cleaner is None else train[cleaner.fit_keep(X[train], y[train])]
            own = test[cleaner.predict(X[test]) == 1] if cleaner is not None and on_own_rows else test
            cleaned.append((kept if len(kept) >= 3 else train, test))
            scored.append((cleaned[-1][0], own if len(own) else test))
        share_kept = np.mean([len(kept) / len(train) for (kept, _), (train, _) in zip(cleaned, folds, strict=True)])
        return CleanerTrial(name, cleaned, fold_losses(cross_validated_errors(X, y, scored)), float(1 - share_kept))
