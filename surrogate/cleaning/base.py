"""What all outlier removers share."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, OutlierMixin
from sklearn.utils import Tags, TransformerTags, _safe_indexing, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogate.statistics import IQR_IN_DEVIATIONS, Flags, Floats

_GROSS_RANGES, _FAR = 4.0, 1e6
_LARGEST_SHARE_OF_SPIKES = 0.15


class OutlierRemover(OneToOneFeatureMixin, OutlierMixin, BaseEstimator, ABC):
    """Scales robustly, removes gross spikes, and leaves the subtler outliers to a subclass.

    A gross spike lies more than four interquartile ranges beyond a quartile. Each method has a blind spot for
    those: a forest scores them like the edge of the data, and spikes that repeat make a dense neighbourhood.
    """

    @abstractmethod
    def _learn(self, scaled: Floats) -> None:
        """Learn what is normal from scaled rows with no gaps."""

    @abstractmethod
    def _room(self, scaled: Floats) -> Floats:
        """Return how far each scaled row is from being an outlier; negative if it is one."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what is normal in ``X``, of shape (n_rows, n_tags). Missing values count as normal."""
        self._validate_params()
        X = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        self.center_, lower, upper = robust_range(X)
        # An infinite scale sends a frozen tag to zero, where no method can judge it.
        self.scale_ = np.where(upper > lower, upper - lower, np.inf)
        self.quartiles_ = (np.array([lower, upper]) - self.center_) / self.scale_
        scaled = self._scaled(X)
        self.spike_fences_ = _spike_fences(scaled, self.quartiles_)
        sound = _within(scaled, self.spike_fences_)
        self._learn(scaled[sound] if sound.any() else scaled)
        self.offset_ = 0.0
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return how far each row is inside the nearest limit; outliers are negative."""
        check_is_fitted(self)
        scaled = self._scaled(validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False))
        judged = np.isfinite(self.scale_)
        to_fences = np.minimum(scaled - self.spike_fences_[0], self.spike_fences_[1] - scaled)[:, judged]
        return np.minimum(to_fences.min(axis=1, initial=_FAR), self._room(np.clip(scaled, -_FAR, _FAR)))

    def score_samples(self, X: Any) -> Floats:
        """Do as `decision_function` does: ``offset_`` is zero."""
        return self.decision_function(X)

    def predict(self, X: Any) -> Any:
        """Return +1 for each row to keep and -1 for each outlier."""
        return np.where(self.decision_function(X) >= 0, 1, -1)

    def transform(self, X: Any) -> Any:
        """Return ``X`` less its outliers. A frame keeps its index."""
        return take_rows(X, self.predict(X) == 1)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Fit, and return ``X`` less its outliers. With a target, use `fit_resample` instead."""
        if y is not None:
            raise TypeError(
                f"{type(self).__name__} removes rows, and a plain Pipeline or fit_transform cannot remove them from y. "
                "Build the pipeline with surrogate.make_pipeline, or call fit_resample(X, y)."
            )
        return self.fit(X).transform(X)

    def fit_resample(self, X: Any, y: Any) -> tuple[Any, Any]:
        """Fit, and return ``X`` and ``y`` less the outliers of ``X`` and the gross spikes of a real-valued ``y``."""
        keep = self.fit_keep(X, y)
        return take_rows(X, keep), take_rows(y, keep)

    def fit_keep(self, X: Any, y: Any = None) -> Flags:
        """Fit, and say which rows `fit_resample` keeps."""
        check_consistent_length(X, y)
        keep: Flags = self.fit(X).predict(X) == 1
        target = np.asarray(y)
        if y is not None and target.dtype.kind == "f":
            target = target.reshape(len(keep), -1)
            _, lower, upper = robust_range(target)
            keep &= _within(target, np.where(upper > lower, _spike_fences(target, np.array([lower, upper])), np.nan))
        return keep

    def _scaled(self, X: Floats) -> Floats:
        return np.nan_to_num((X - self.center_) / self.scale_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags = TransformerTags()
        return tags


def take_rows(data: Any, keep: Flags) -> Any:
    """Return the rows of a frame, array or list where ``keep`` is true."""
    if data is None:
        return None
    return _safe_indexing(data if hasattr(data, "__getitem__") else np.asarray(data), np.flatnonzero(keep))


def robust_range(X: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each column's median and quartiles; for a tag that mostly holds one value, its 2nd and 98th percentile."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        lowest, lower, median, upper, highest = np.nan_to_num(np.nanquantile(X, [0.02, 0.25, 0.5, 0.75, 0.98], axis=0))
    is_held = lower == upper
    return median, np.where(is_held, lowest, lower), np.where(is_held, highest, upper)


def upper_fence(scores: Floats, deviations: float) -> float:
    """Return the level that many robust deviations above the median, judged on the upper half of ``scores``."""
    median, quartile = np.quantile(scores, [0.5, 0.75])
    return float(median + deviations * (quartile - median) / (IQR_IN_DEVIATIONS / 2))


def _spike_fences(values: Floats, quartiles: Floats) -> Floats:
    reach = _GROSS_RANGES * (quartiles[1] - quartiles[0])
    low, high = quartiles[0] - reach, quartiles[1] + reach
    # What happens this often is a way of running the plant.
    low = np.where((values < low).mean(axis=0) > _LARGEST_SHARE_OF_SPIKES, -np.inf, low)
    high = np.where((values > high).mean(axis=0) > _LARGEST_SHARE_OF_SPIKES, np.inf, high)
    return np.array([low, high])


def _within(values: Floats, fences: Floats) -> Flags:
    return np.asarray(~((values < fences[0]) | (values > fences[1])).any(axis=1))
