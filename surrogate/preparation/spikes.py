"""Readings that leap away from their neighbours and come straight back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from .arrays import quantiles, thin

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
    credible = _credible_leap(readings, np.abs(readings - before), excursion)
    at = np.flatnonzero(excursion > _NOTABLE * credible)
    if not len(at):
        return None

    low, high = before.min(), before.max()
    unheard_of = np.maximum(low - readings[at], readings[at] - high) > 0.25 * (high - low)
    around = readings[(at[:, None] + np.arange(-2 * _SIDE, 2 * _SIDE + 1)).clip(0, len(known) - 1)]
    unrest = np.quantile(np.abs(np.diff(around)), 0.6, axis=1)
    # At either end of the data, a leap to a familiar level may be the start of a step.
    inside = (at >= 3) & (at < len(known) - 3)
    isolated = (excursion[at] > 4 * unrest) & (inside | unheard_of) & ~_visits_a_mode(readings[at], before, unrest)
    return _Leaps(known[at], excursion[at] / credible, isolated, unheard_of)


def _visits_a_mode(landings: np.ndarray, levels: np.ndarray, unrest: np.ndarray) -> np.ndarray:
    """Leaps that keep landing on one level, which the tag also holds for long, are short stays in a way of running."""
    width = 2 * np.median(unrest)

    def near(values: np.ndarray) -> np.ndarray:
        ordered = np.sort(values)
        return np.searchsorted(ordered, landings + width, "right") - np.searchsorted(ordered, landings - width)

    held = thin(levels)
    return (near(landings) >= max(5, len(landings) / 5)) & (near(held) >= 0.002 * len(held))


def _credible_leap(readings: np.ndarray, changes: np.ndarray, excursions: np.ndarray) -> float:
    """The largest excursion that the tag's ordinary movement accounts for."""
    # Steps inflate the changes; a smooth tag has no excursions but its spikes. One of the two is a fair measure.
    credible = min(_end_of_tail(changes), _end_of_tail(excursions))
    low, high = quantiles(readings, [0.05, 0.95])
    if np.count_nonzero(changes) < len(readings) / 4 and 0 < low < high:
        # A setpoint moves so seldom that its spikes may be most of its changes, and may be tried out for an hour.
        return max(min(credible, 3 * (high - low)), 1.5 * (high - low), 0.1 * high)
    return max(credible, 0.5 * (high - low))


def _end_of_tail(sizes: np.ndarray) -> float:
    """About seven deviations of Gaussian noise, and more the faster the sizes grow from common to rare."""
    common, rare = quantiles(sizes[sizes > 0], [0.75, 0.95])
    return np.inf if np.isnan(rare) else rare * np.clip(rare / common, 1.8, 3) ** 2.3
