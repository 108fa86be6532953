"""Judging children before they are fitted, from the scores of the candidates so far."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from surrogate.statistics import Floats

_MOST_REMEMBERED = 100
# A child is taken to be this many deviations better than expected.
_OPTIMISM = 1.0


def promising_first(children: Floats, tried: Floats, scores: Floats) -> Iterator[int]:
    """Yield the positions of ``children``, by what a Gaussian process through the ``tried`` points hopes of each.

    A child that has been yielded settles the doubt around it, so that a generation does not crowd onto one spot.

    Examples
    --------
    >>> tried = np.linspace(0, 1, 9)[:, None]
    >>> next(promising_first(np.array([[0.05], [0.68], [0.95]]), tried, -((tried[:, 0] - 0.7) ** 2)))
    1
    """
    best = np.argsort(-scores, kind="stable")[:_MOST_REMEMBERED]
    kernel = ConstantKernel(1, (0.1, 100)) * Matern(np.full(tried.shape[1], 0.5), (0.1, 10), nu=2.5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = GaussianProcessRegressor(kernel + WhiteKernel(1e-2, (1e-4, 1)), normalize_y=True)
        expected, covariance = model.fit(tried[best], _regrets(scores[best])).predict(children, return_cov=True)
    for _ in children:
        chosen = int(np.argmin(expected - _OPTIMISM * np.sqrt(covariance.diagonal().clip(0))))
        yield chosen
        expected[chosen] = np.inf
        covariance -= np.outer(covariance[chosen], covariance[chosen]) / covariance[chosen, chosen]


def _regrets(scores: Floats) -> Floats:
    """Return how far each score is behind the best, on a scale on which the worst do not drown the contenders."""
    finite = scores[np.isfinite(scores)]
    if not len(finite) or finite.min() == finite.max():
        return np.where(np.isfinite(scores), 0.0, 1.0)
    behind = finite.max() - scores.clip(finite.min(), finite.max())
    return np.asarray(np.log1p(behind / np.quantile(behind[behind > 0], 0.25)))
