"""Measures of size that a few wild values cannot decide, and even samples of rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    if not np.isfinite(errors).any():
        return errors
    cap = 3 * np.nanquantile(np.abs(errors), 0.9)
    return np.clip(errors, -cap, cap) if cap > 0 else errors


def capped_rms(errors: Floats) -> float:
    """Return the root mean square of the `capped` errors.

    Examples
    --------
    >>> round(capped_rms(np.array([1.0] * 99 + [1e6])), 2)
    1.04
    """
    return float(np.sqrt(np.nanmean(capped(errors) ** 2)))


def spread_rows(n_rows: int, most: int) -> Rows:
    """Return at most ``most`` positions in order, one from each equal stretch of ``n_rows``."""
    if n_rows <= most:
        return np.arange(n_rows)
    # A fixed stride could fall on the same hour of every day, so the offsets follow the golden ratio.
    edges = np.linspace(0, n_rows, most + 1).astype(np.intp)
    return edges[:-1] + (np.arange(most) * 0.6180339887 % 1 * np.diff(edges)).astype(np.intp)
