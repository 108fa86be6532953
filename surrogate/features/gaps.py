"""Estimating a missing reading from the other tags in its row."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogate.statistics import Flags, Floats, Rows, spread_rows

_MOST_ROWS = 4000
_ROUNDS = 12
_CELLS_AT_ONCE = 2_000_000


class GapFiller(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill each gap with its expected value given the rest of the row, as if the tags were jointly Gaussian.

    Plant tags move together, so this is much closer than a column's mean, and it knows how unsure it is.

    Attributes
    ----------
    center_, scale_ : ndarray of shape (n_features,)
    precision_ : ndarray of shape (n_features, n_features)
        The inverse covariance of the standardised tags, found by expectation and maximisation.

    Examples
    --------
    >>> twins = np.c_[np.arange(500.0), 2 * np.arange(500.0)]
    >>> GapFiller().fit(twins).transform([[200, np.nan]]).round()
    array([[200., 400.]])
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn how the columns of ``X``, of shape (n_rows, n_features), move together."""
        X = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            # Spikes would pass for a lack of correlation.
            low, high = np.nanquantile(X, [0.02, 0.98], axis=0)
            sound = np.where((low - 2 * (high - low) > X) | (high + 2 * (high - low) < X), np.nan, X)
            self.center_, scale = np.nan_to_num(np.nanmean(sound, axis=0)), np.nan_to_num(np.nanstd(sound, axis=0))
        self.scale_ = np.where(scale > 1e-12 * np.abs(self.center_), scale, np.maximum(np.abs(self.center_), 1))
        scaled = self._scaled(sound[spread_rows(len(X), _MOST_ROWS)])
        n_rows, n_tags = scaled.shape
        floor = np.eye(n_tags) * (1e-4 + 0.1 * n_tags / n_rows * min(1, 10 * n_tags / n_rows))
        self.precision_ = np.eye(n_tags)
        for _ in range(_ROUNDS if np.isnan(scaled).any() else 1):
            filled, doubt = self._expect(scaled)
            shift = filled.mean(axis=0)
            self.center_, scaled, filled = self.center_ + shift * self.scale_, scaled - shift, filled - shift
            self.precision_ = np.linalg.inv((filled.T @ filled + doubt) / n_rows + floor)
        return self

    def transform(self, X: Any) -> Floats:
        """Return ``X`` with its gaps filled, and every reading as it was."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        return self.fill(X)

    def fill(self, X: Floats) -> Floats:
        """Do as `transform` does, on an array that needs no checks."""
        missing = np.isnan(X)
        return (
            np.where(missing, self._expect(self._scaled(X))[0] * self.scale_ + self.center_, X) if missing.any() else X
        )

    def variance_from_gaps(self, X: Floats, slopes: Floats) -> Floats:
        """Return, for each row, the variance that its gaps add to ``fill(X) @ slopes``."""
        variance, scaled_slopes = np.zeros(len(X)), slopes * self.scale_
        for rows, gaps, covariance in self._gap_covariances(np.isnan(X)):
            variance[rows] = np.einsum("ri,rij,rj->r", scaled_slopes[gaps], covariance, scaled_slopes[gaps])
        return variance

    def surprise(self, X: Floats) -> Floats:
        """Return by how many deviations each reading differs from what the rest of its row implies; 0 for gaps."""
        return np.asarray(np.abs(self._scaled(self.fill(X)) @ self.precision_) / np.sqrt(np.diag(self.precision_)))

    def _scaled(self, X: Floats) -> Floats:
        return np.asarray((X - self.center_) / self.scale_)

    def _expect(self, scaled: Floats) -> tuple[Floats, Floats]:
        """Return the filled rows, and the sum of the covariances that remain in their gaps."""
        filled, n_tags = np.nan_to_num(scaled), scaled.shape[1]
        pull, doubt = filled @ self.precision_, np.zeros(n_tags**2)
        for rows, gaps, covariance in self._gap_covariances(np.isnan(scaled)):
            filled[rows[:, None], gaps] = -np.einsum("rij,rj->ri", covariance, pull[rows[:, None], gaps])
            cells = gaps[:, :, None] * n_tags + gaps[:, None, :]
            doubt += np.bincount(cells.ravel(), covariance.ravel(), minlength=n_tags**2)
        return filled, doubt.reshape(n_tags, n_tags)

    def _gap_covariances(self, missing: Flags) -> Iterator[tuple[Rows, Rows, Floats]]:
        """Yield batches of rows with equally many gaps, those gaps' columns, and their covariances."""
        counts = missing.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, min(len(alike), 1 + len(alike) * count**2 // _CELLS_AT_ONCE)):
                gaps = np.nonzero(missing[rows])[1].reshape(len(rows), count)
                # An outage repeats one pattern for many rows.
                is_new = np.r_[True, (gaps[1:] != gaps[:-1]).any(axis=1)]
                inverses = np.linalg.inv(self.precision_[gaps[is_new, :, None], gaps[is_new, None, :]])
                yield rows, gaps, inverses[np.cumsum(is_new) - 1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
