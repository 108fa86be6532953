"""Measures of size that a few wild values cannot decide, and even samples of rows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Flags = NDArray[np.bool_]

IQR_IN_DEVIATIONS = 1.349


def robust_deviation(values: ArrayLike, axis: int | None = None) -> Any:
    """Return the median absolute deviation, scaled to equal the standard deviation of Gaussian data."""
    values = np.asarray(values, dtype=float)
    return 1.4826 * np.nanmedian(np.abs(values - np.nanmedian(values, axis=axis, keepdims=True)), axis=axis)


def capped(errors: Floats) -> Floats:
    """Return errors cut off at three times their 90th percentile in size, which is five Gaussian deviations."""
    sizes = np.abs(errors[np.isfinite(errors)])
    rank = math.ceil(0.9 * (len(sizes) - 1))
    cap = 3 * np.partition(sizes, rank)[rank] if len(sizes) else 0
    return np.clip(errors, -cap, cap) if cap > 0 else errors


def capped_rms(errors: Floats) -> float:
    """Return the root mean square of the `capped` errors.

    Examples
    --------
    >>> round(capped_rms(np.array([1.0] * 99 + [1e6])), 2)
    1.04
    """
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(capped(known) ** 2))) if len(known) else math.nan


def positive_floor(values: Floats) -> float | None:
    """Return a level just under the lowest readings, if noise alone takes any to zero; else None.

    Raised to it, the values have logarithms.
    """
    positive = values[np.isfinite(values) & (values > 0)]
    is_rarely_zero = len(positive) and len(positive) / np.isfinite(values).sum() >= 0.98
    return float(np.quantile(positive, 0.002) / 2) if is_rarely_zero else None


def spread_rows(n_rows: int, most: int) -> Rows:
    """Return at most ``most`` positions in order, one from each equal stretch of ``n_rows``."""
    if n_rows <= most:
        return np.arange(n_rows)
    # A fixed stride could fall on the same hour of every day, so the offsets follow the golden ratio.
    edges = np.linspace(0, n_rows, most + 1).astype(np.intp)
    return edges[:-1] + (np.arange(most) * 0.6180339887 % 1 * np.diff(edges)).astype(np.intp)


def conformal_bound(errors: Floats, risk: float) -> float:
    """Return the level that a new error exceeds with a chance of at most ``risk``.

    Examples
    --------
    >>> conformal_bound(np.arange(1.0, 100), risk=0.05)
    95.0
    """
    errors = errors[np.isfinite(errors)]
    rank = math.ceil((len(errors) + 1) * (1 - risk) - 1e-9)
    if rank <= len(errors):
        return float(np.partition(errors, rank - 1)[rank - 1])
    # Too few errors to show so rare an event: continue their tail as Student's t would.
    tail = errors.mean() + errors.std() * stdtrit(max(len(errors) - 1, 1), 1 - risk) * math.sqrt(1 + 1 / len(errors))
    return float(max(errors.max(), tail))
