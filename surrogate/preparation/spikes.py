"""Readings that leap away from their neighbours and come straight back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from .arrays import quantiles

# A median of five readings on each side sees past a burst of three.
_SIDE = 5
_FEWEST_READINGS = 12
# Leaps are measured in units of the largest that is credible for the tag.
_NOTABLE, _SUSPECT, _GROSS = 0.4, 1.0, 3.0


class _Leaps(NamedTuple):
    rows: np.ndarray
    sizes: np.ndarray
    isolated: np.ndarray
    unheard_of: np.ndarray


def find_spikes(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the positions of each tag's spikes.

    When another tag leaps in the same row, something happened in the plant; only a gross leap to a level that the tag
    never holds is then a spike.
    """
    leaps = {tag: found for tag, values in columns.items() if (found := _find_leaps(values))}
    if not leaps:
        return {}
    leaping = np.bincount(np.concatenate([found.rows for found in leaps.values()]))
    spikes = {}
    for tag, (rows, sizes, isolated, unheard_of) in leaps.items():
        alone = leaping[rows] == 1
        spikes[tag] = rows[isolated & np.where(alone, sizes > _SUSPECT, (sizes > _GROSS) & unheard_of)]
    return spikes


def _find_leaps(values: np.ndarray) -> _Leaps | None:
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < _FEWEST_READINGS:
        return None
    readings = values[known]
    medians = median_filter(np.pad(readings, _SIDE, mode="reflect"), _SIDE)
    before, after = medians[_SIDE // 2 :][: len(known)], medians[_SIDE + 1 + _SIDE // 2 :][: len(known)]
    # A step or a slope lies between the levels on its two sides, and so has no excursion.
    excursion = np.maximum(readings - np.maximum(before, after), np.minimum(before, after) - readings)
    credible = _credible_leap(readings, before)
    at = np.flatnonzero(excursion > _NOTABLE * credible)
    if not len(at):
        return None

    low, high = before.min(), before.max()
    unheard_of = np.maximum(low - readings[at], readings[at] - high) > 0.25 * (high - low)
    around = readings[(at[:, None] + np.arange(-2 * _SIDE, 2 * _SIDE + 1)).clip(0, len(known) - 1)]
    unrest = np.quantile(np.abs(np.diff(around)), 0.6, axis=1)
    # At either end of the data, a leap to a familiar level may be the start of a step.
    inside = (at >= 3) & (at < len(known) - 3)
    isolated = (excursion[at] > 4 * unrest) & (inside | unheard_of)
    return _Leaps(known[at], excursion[at] / credible, isolated, unheard_of)


def _credible_leap(readings: np.ndarray, before: np.ndarray) -> float:
    """The largest excursion that the tag's ordinary changes account for: about 7.5 deviations of Gaussian noise."""
    changes = np.abs(readings - before)
    changes = changes[changes > 0]
    if not len(changes):
        return np.inf
    common, rare = quantiles(changes, [0.75, 0.95])
    # The faster the changes grow from common to rare, the heavier the tail that is still to come.
    credible = rare * np.clip(rare / common, 1.7, 3) ** 2.3
    low, high = quantiles(readings, [0.05, 0.95])
    if len(changes) < len(readings) / 4 and low > 0 and high > low:
        # A setpoint moves so seldom that its spikes may be most of its changes.
        credible = min(credible, max(3 * (high - low), 0.25 * high))
    return max(credible, 0.5 * (high - low))
