"""Tags that tell nothing new: empty ones, constant ones, and copies of others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .arrays import quantiles, thin
from .cells import numeric_tags

_SAMPLE_ROWS = 3000
_FEWEST_ROWS = 5
# A copy may have bad readings of its own.
_AGREEMENT = 0.95


def find_copies(frame: pd.DataFrame, *, rescaled: bool = False) -> list[tuple[str, str]]:
    """Return the pairs of varying tags that read the same in nearly every row that holds both.

    With ``rescaled``, also those that differ only by a factor and an offset, as one reading in two units does.

    Examples
    --------
    >>> celsius = np.array([20.5, 22.0, 21.0, 25.5, 24.0, 19.0])
    >>> frame = pd.DataFrame({"TI1": celsius, "TI2": celsius, "TI3": 1.8 * celsius + 32})
    >>> find_copies(frame)
    [('TI1', 'TI2')]
    >>> find_copies(frame, rescaled=True)
    [('TI1', 'TI2'), ('TI1', 'TI3'), ('TI2', 'TI3')]
    """
    return [(first, second) for first, second, same in _related_pairs(numeric_tags(frame)) if same or rescaled]


def tag_warnings(frame: pd.DataFrame) -> list[str]:
    """Name the tags that are empty, mostly empty or constant, and both tags of each copied pair.

    Examples
    --------
    >>> tag_warnings(pd.DataFrame({"feed": [350, 362, 341], "valve": 100.0}))
    ["'valve' is constant at 100."]
    """
    numbers = numeric_tags(frame)
    warnings = []
    for tag, column in numbers.items():
        count = column.count()
        if len(column) and not count:
            warnings.append(f"{tag!r} has no usable reading.")
        elif count < len(column) / 2:
            warnings.append(f"{tag!r} is mostly empty: it has a reading in {count:,} of {len(column):,} rows.")
        if count > 1 and column.min() == column.max():
            warnings.append(f"{tag!r} is constant at {column.min():g}.")
    for first, second, same in _related_pairs(numbers):
        how = "copies of each other" if same else "copies of each other but for a factor and an offset"
        warnings.append(f"{first!r} and {second!r} are {how}. Check how the two tags are mapped.")
    return warnings


def _related_pairs(numbers: pd.DataFrame) -> Iterator[tuple[str, str, bool]]:
    """Yield each pair that lies on a straight line, and whether the two are simply equal."""
    sample = numbers.iloc[thin(np.arange(len(numbers)), _SAMPLE_ROWS)].astype(float)
    alike = sample.rank().corr(min_periods=_FEWEST_ROWS).abs().to_numpy() > 0.9
    values = sample.to_numpy().T
    for first, second in zip(*np.nonzero(np.triu(alike, 1)), strict=True):
        x, y = _telling_rows(values[first], values[second])
        if len(x) < _FEWEST_ROWS:
            continue
        # The tolerance is that of single precision, and small beside the tag's own movement.
        same = np.mean(np.abs(x - y) <= np.minimum(1e-6 * np.abs(x), 1e-3 * np.ptp(x))) >= _AGREEMENT
        if same or _on_a_line(x, y):
            yield numbers.columns[first], numbers.columns[second], bool(same)


def _telling_rows(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leave out the rows in which both tags rest: two pumps are not copies for being at zero together."""
    both = (np.abs(x) < 1e100) & (np.abs(y) < 1e100)
    x, y = x[both], y[both]
    moving = (x != quantiles(x, [0.5])[0]) | (y != quantiles(y, [0.5])[0])
    return (x, y) if moving.mean() > 0.5 else (x[moving], y[moving])


def _on_a_line(x: np.ndarray, y: np.ndarray) -> bool:
    order = np.argsort(x)
    low, high = order[len(x) // 5], order[-1 - len(x) // 5]
    if x[low] == x[high] or y[low] == y[high] or len(np.unique(x)) < _FEWEST_ROWS:
        return False
    line = y[low] + (x - x[low]) * (y[high] - y[low]) / (x[high] - x[low])
    return bool(np.mean(np.abs(y - line) <= 2e-3 * abs(y[high] - y[low])) >= _AGREEMENT)
