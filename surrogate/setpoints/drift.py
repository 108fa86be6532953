"""Separating what a setpoint does from the unmeasured drift that operators answer with it.

When the feed gets lighter, operators raise the temperature and the quality stays put, so a regression over a year
finds a weak or reversed gain. Within a short window the drift is nearly constant, and moves show their own effect.
Too short a window fails as well: noise in the setpoint's reading, and the time that the plant needs to settle, also
weaken the gain. As both faults weaken it, the best window is the one that shows the strongest gain with confidence.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import PolynomialFeatures

from surrogate.statistics import Floats, robust_deviation

_WINDOWS = (3, 5, 9, 17, 33, 65, 129, 257, 513, 1025, 2049, 4097)
_BLOCKS = 10
_MOST_CURVED_INPUTS = 10
_MUCH_QUIETER = 0.8
_CLEAR_SHIFT = 1.5


@dataclass(frozen=True)
class LocalFit:
    """A quadratic model of the target, fitted to departures from its running mean.

    Attributes
    ----------
    window : int or None
        The rows in the running mean. None is plain regression.
    gains : ndarray of shape (n_setpoints,)
        The mean slope for each setpoint.
    covariance : ndarray of shape (n_setpoints, n_setpoints)
        Of the gains, from leaving out each block of time in turn.
    drift : ndarray of shape (n_rows,)
        The slow part of the target that the model does not explain, with a mean of zero.
    gain_shifts : ndarray of shape (n_setpoints,)
        How much each gain grows with one unit of drift.
    shift_score : float
        The largest of those, in standard errors.
    steady : ndarray of shape (n_rows,)
        The target as it would have been with no drift and no spikes.
    scatter : float
        The deviation of what remains.
    """

    window: int | None
    gains: Floats
    covariance: Floats
    drift: Floats
    gain_shifts: Floats
    shift_score: float
    steady: Floats
    scatter: float


def fit_locally(
    X: Floats, y: Floats, trains: Any, n_setpoints: int, window: int | None, drift: Floats | None = None
) -> LocalFit:
    """Fit with one window. The first columns of ``X`` are the setpoints, and nothing is missing.

    Given the ``drift`` of an earlier fit, the gains may depend on it.
    """
    scale = np.where(X.std(axis=0) > 1e-9 * np.abs(X.mean(axis=0)), X.std(axis=0), np.inf)
    terms = np.c_[_terms((X - X.mean(axis=0)) / scale, n_setpoints), y]
    n_terms, is_sound = terms.shape[1] - 1, np.ones(len(y), dtype=bool)
    for _ in range(2):
        departures = terms - _running_mean(terms, is_sound, trains, window)
        if drift is not None:
            shifts = departures[:, :n_setpoints] * drift[:, None]
            departures = np.c_[departures[:, :-1], shifts, departures[:, -1]]
        blocks = np.array([block.T @ block for block in np.array_split(departures * is_sound[:, None], _BLOCKS)])
        weights = _solve(blocks.sum(axis=0))
        remainder = departures[:, -1] - departures[:, :-1] @ weights
        is_sound = np.abs(remainder) <= 4 * np.quantile(np.abs(remainder), 0.9)
    left_out = np.array([_solve(blocks.sum(axis=0) - block) for block in blocks])
    covariance = np.atleast_2d(np.cov(left_out.T, bias=True)) * (_BLOCKS - 1)
    modelled, free = terms[:, :-1] @ weights[:n_terms], slice(n_setpoints)
    slow = _running_mean((y - modelled)[:, None], is_sound, trains, window)[:, 0]
    return LocalFit(
        window,
        gains=weights[free] / scale[free],
        covariance=covariance[free, free] / np.outer(scale[free], scale[free]),
        drift=slow - slow.mean(),
        gain_shifts=np.zeros(n_setpoints) if drift is None else weights[n_terms:] / scale[free],
        shift_score=float(np.max(weights[n_terms:] ** 2 / (np.diag(covariance)[n_terms:] + 1e-300), initial=0) ** 0.5),
        steady=modelled + slow.mean() + np.where(is_sound, remainder, 0),
        scatter=float(np.sqrt(np.mean(remainder[is_sound] ** 2))),
    )


def fit_with_shifting_gains(X: Floats, y: Floats, trains: Any, n_setpoints: int, window: int | None) -> LocalFit:
    """Fit as `fit_locally` does, and let the gains depend on the drift if they clearly do.

    A richer feed changes what a move does, too. Left out, that would be taken for curvature in the setpoints.
    """
    fixed = shifting = fit_locally(X, y, trains, n_setpoints, window)
    for _ in range(3 if window else 0):
        shifting = fit_locally(X, y, trains, n_setpoints, window, shifting.drift)
    return shifting if shifting.shift_score > _CLEAR_SHIFT else fixed


def best_window(X: Floats, y: Floats, trains: Any, signs: Sequence[int]) -> int | None:
    """Return the window that shows the strongest gains. ``signs`` has +1 or -1 for each known gain, and else 0."""
    n_setpoints = len(signs)
    fits = [fit_locally(X, y, trains, n_setpoints, it) for it in (None, *_WINDOWS) if it is None or 6 * it <= len(y)]
    usual_move = np.maximum(robust_deviation(X[:, :n_setpoints], axis=0), X[:, :n_setpoints].std(axis=0) / 2)
    # The direction to measure strength in comes from the shortest window that shows anything, as drift spoils it least.
    clear = [fit for fit in (*fits[1:], fits[0]) if (fit.gains**2 > 16 * np.diag(fit.covariance)).any()]
    effects = (clear or fits)[0].gains * usual_move
    direction = np.where(np.equal(signs, 0), effects, np.multiply(signs, np.abs(effects))) * usual_move
    strength = np.array([direction @ it.gains - 2.5 * np.abs(direction) @ np.diag(it.covariance) ** 0.5 for it in fits])
    has_drift = len(fits) > 1 and fits[1 + strength[1:].argmax()].scatter < _MUCH_QUIETER * fits[0].scatter
    # Removing drift discards information, but drift that is left in hides the model's shape.
    strength[0] += (-0.1 if has_drift else 0.02) * abs(strength[0])
    return fits[int(strength.argmax())].window if strength.max() > 0 else None


def _terms(scaled: Floats, n_setpoints: int) -> Floats:
    """Return the inputs and, as far as the rows allow, their products, whose mean slope is zero."""
    n_rows, n_inputs = scaled.shape
    curved = min(n_inputs, max(_MOST_CURVED_INPUTS, n_setpoints))
    while curved and n_inputs + curved * (curved + 1) / 2 > n_rows / 6:
        curved -= 1
    if not curved:
        return scaled
    terms = [scaled, PolynomialFeatures((2, 2), include_bias=False).fit_transform(scaled[:, :curved])]
    if n_rows >= 2000:
        terms.append(scaled[:, :n_setpoints] ** 3 - 3 * scaled[:, :n_setpoints])
    return np.hstack(terms)


def _running_mean(values: Floats, is_sound: Any, trains: Any, window: int | None) -> Floats:
    overall = values[is_sound].mean(axis=0)
    means = np.tile(overall, (len(values), 1))
    if window is not None:
        sound = np.where(is_sound[:, None], values - overall, np.nan)
        for train in np.unique(trains):
            rolling = pd.DataFrame(sound[trains == train]).rolling(window, center=True, min_periods=1)
            means[trains == train] += np.nan_to_num(rolling.mean().to_numpy())
    return means


def _solve(products: Floats) -> Floats:
    gram = products[:-1, :-1]
    penalty = 1e-4 * np.diag(gram) + 1e-9 * np.trace(gram) + 1e-12
    return np.asarray(np.linalg.solve(gram + np.diag(penalty), products[:-1, -1]))
