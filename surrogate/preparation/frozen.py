"""Sensors that repeat one value for far longer than is their habit."""

from __future__ import annotations

import numpy as np

from .arrays import quantiles, runs

_SHORTEST_RUN = 8
_TIMES_THE_USUAL_RUN = 6


def find_frozen(values: np.ndarray) -> np.ndarray:
    """Return the positions of stale readings in one tag. The first of each run was still a reading."""
    known = np.flatnonzero(~np.isnan(values))
    starts, lengths = runs(values[known])
    if len(starts) < _SHORTEST_RUN or lengths.max() < _SHORTEST_RUN:
        return known[:0]
    levels = values[known[starts]]
    if np.mean(np.diff(levels) > 0) > 0.98 and np.count_nonzero(lengths >= _SHORTEST_RUN) >= 3:
        # A totaliser stands still whenever its flow does.
        return known[:0]
    long = lengths >= _suspect_length(levels, lengths)
    if long.sum() >= 3 and lengths[long].sum() > len(known) / 2:
        # Holding still is this tag's way: a valve in manual, or a setpoint that is ramped between its holds.
        return known[:0]
    long[long] = ~_is_resting_place(levels[long], levels)
    stale = np.repeat(long, lengths)
    stale[starts] = False
    return known[stale]


def _suspect_length(levels: np.ndarray, lengths: np.ndarray) -> float:
    short, usual, long, very_long = quantiles(lengths, [0.25, 0.5, 0.9, 0.99])
    if usual > 3 and long > 1.5 * short:
        # It changes seldom and on no cycle, as a setpoint or a result carried forward does: no hold is suspect.
        return np.inf
    finest_step, usual_step = quantiles(np.abs(np.diff(levels)), [0.01, 0.5])
    if usual_step < 2.5 * finest_step:
        # A coarsely rounded tag lingers wherever its signal turns.
        return _TIMES_THE_USUAL_RUN * max(very_long, 3)
    return max(_SHORTEST_RUN, _TIMES_THE_USUAL_RUN * long)


def _is_resting_place(suspects: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Zero, and an end of the scale that the tag keeps coming back to, are true however long they last."""
    low, high = quantiles(levels, [0.01, 0.99])
    ordered = np.sort(levels)
    visits = np.searchsorted(ordered, suspects, "right") - np.searchsorted(ordered, suspects, "left")
    at_an_end = (suspects <= low) | (suspects >= high)
    # A signal rises to its limit. A failed transmitter jumps to one that the signal never nears.
    within_reach = np.maximum(low - suspects, suspects - high) <= high - low
    return (suspects == 0) | (at_an_end & ((within_reach & (visits > 1)) | (suspects == 100)))
