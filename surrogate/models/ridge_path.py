"""Ridge regression in closed form, for the many quick fits that only compare alternatives."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from surrogate.folds import Fold
from surrogate.statistics import Floats, capped

# For each row, on standardised inputs.
_PENALTIES = np.logspace(-6, 1, 8)


def cross_validated_errors(X: Floats, y: Floats, folds: Sequence[Fold], *, logarithm: bool = False) -> list[Floats]:
    """Return each fold's test errors at the penalty that does best over all folds, optionally fitting log(y)."""
    errors = []
    for train, test in folds:
        fitted = np.log(y[train]) if logarithm else y[train]
        center, scale = X[train].mean(axis=0), X[train].std(axis=0)
        scale[scale <= 1e-12 * np.abs(center)] = np.inf
        scaled = (X[train] - center) / scale
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(train))
        along_axes = axes.T @ (scaled.T @ (fitted - fitted.mean())) / len(train)
        weights = axes @ (along_axes[:, None] / (variances[:, None] + _PENALTIES))
        predicted = fitted.mean() + (X[test] - center) / scale @ weights
        errors.append(y[test, None] - (np.exp(np.clip(predicted, -50, 50)) if logarithm else predicted))
    losses = [sum(np.sum(capped(fold[:, at]) ** 2) for fold in errors) for at in range(len(_PENALTIES))]
    return [fold[:, np.argmin(losses)] for fold in errors]


def fold_losses(errors: Sequence[Floats]) -> Floats:
    """Return each fold's mean squared error, capped so that a few spikes cannot decide it."""
    return np.array([np.mean(capped(fold) ** 2) for fold in errors])
