"""A curve as a few straight pieces."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from planning.curves.corridor import fewest_pieces, lower_hull
from surrogate.errors import InputError

_TOLERANCES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
# Each bend down costs a plan a binary in every step, so few are spent unasked.
_FEW_PIECES, _FEW_BENDS_DOWN = 12, 3
_MOST_PIECES = 100
_EXACT, _HALVINGS = 1e-9, 8


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Straight lines between breakpoints.

    Attributes
    ----------
    x, y : ndarray of shape (n_pieces + 1,)
        ``x`` rises. An interval of no width has one breakpoint and no piece.
    error : float
        The largest distance that was measured to the curve that this stands for, in the unit of ``y``.
    tolerance : float
        The share of that curve's largest value which ``error`` had to stay within.

    Examples
    --------
    >>> curve = Piecewise(np.array([1.0, 2, 3, 4]), np.array([5.0, 8, 9, 13]))
    >>> [run.x.tolist() for run in curve.convex_runs()], curve.envelope().y.tolist()
    ([[1.0, 2.0], [2.0, 3.0, 4.0]], [0.0, 9.0, 13.0])
    """

    x: np.ndarray
    y: np.ndarray
    error: float = 0.0
    tolerance: float = 0.0

    def __call__(self, x: ArrayLike) -> np.ndarray:
        """Return the value at each ``x``; beyond an end, the value there."""
        return np.asarray(np.interp(np.asarray(x, dtype=float), self.x, self.y))

    @property
    def widths(self) -> np.ndarray:
        """Each piece's length along ``x``."""
        return np.diff(self.x)

    @property
    def slopes(self) -> np.ndarray:
        """Each piece's slope."""
        return np.asarray(np.diff(self.y) / self.widths)

    @property
    def bends_down(self) -> np.ndarray:
        """The positions in ``x`` at which the slope falls. A convex curve has none."""
        return np.flatnonzero(np.diff(self.slopes) < 0) + 1

    def convex_runs(self) -> list[Piecewise]:
        """Return the longest stretches that are each convex. Neighbours share a breakpoint."""
        firsts, lasts = [0, *self.bends_down], [*self.bends_down, len(self.x) - 1]
        runs = [slice(first, last + 1) for first, last in zip(firsts, lasts, strict=True)]
        return [replace(self, x=self.x[run], y=self.y[run]) for run in runs]

    def envelope(self, through_zero: bool = True) -> Piecewise:
        """Return the highest convex curve below this one and, by default, below a unit that is off at (0, 0)."""
        x, y = self.x, self.y
        x, y = lower_hull(np.r_[0, x[x > 0]], np.r_[0, y[x > 0]]) if through_zero else lower_hull(x, y)
        return replace(self, x=x, y=y)


def approximate(x: np.ndarray, y: np.ndarray, tolerance: float | None, subject: str) -> Piecewise:
    """Return the fewest pieces that follow close, even samples within ``tolerance``, placed for the least error.

    Without a tolerance, it is the lowest of 0.1 %, 0.2 %, 0.5 % and so on that a few pieces can meet.
    """
    samples = _Samples(x, y)
    if tolerance is None:
        tolerance, found = samples.first_within(_TOLERANCES, _FEW_PIECES, _FEW_BENDS_DOWN)
    else:
        met, found = samples.first_within((tolerance, *(one for one in _TOLERANCES if one > tolerance)), _MOST_PIECES)
        if met > tolerance:
            raise InputError(
                f"{subject} jumps or wiggles too much for {_MOST_PIECES} straight pieces to follow it within a "
                f"tolerance of {tolerance:g}. Raise `tolerance` to {met:g}, leave it out, or learn a smoother model."
            )
    missed, met = _EXACT / 2, tolerance
    for halving in range(_HALVINGS + 1):
        share = math.sqrt(missed * met) if halving else _EXACT
        closer = samples.within(share, len(found.widths), len(found.bends_down))
        missed, met, found = (share, met, found) if closer is None else (missed, share, closer)
        if met <= _EXACT:
            break
    return replace(found, tolerance=tolerance)


class _Samples:
    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._x, self._peak = x, float(np.abs(y).max()) or 1.0
        # A tree jumps somewhere between two samples, so each of them answers for the values on both sides.
        rises = np.diff(y)
        jumps = rises - np.median(sliding_window_view(np.pad(rises, 2, mode="reflect"), 5), axis=1)
        values = y + np.array([0 * y, np.r_[jumps, 0], np.r_[0, -jumps]])
        self._lowest, self._highest = values.min(axis=0), values.max(axis=0)

    def within(self, share: float, pieces: int, bends_down: float) -> Piecewise | None:
        # The sweep lets a line pass a wall by a thousandth of the corridor.
        room = 0.997 * share * self._peak
        floor, ceiling = self._highest - room, self._lowest + room
        if (ceiling - floor).min() < room / 100:
            return None
        found = Piecewise(*fewest_pieces(self._x, floor, ceiling))
        if len(found.widths) > pieces or found.widths.min() <= 0 or len(found.bends_down) > bends_down:
            return None
        y = found(self._x)
        error = float(np.maximum(self._highest - y, y - self._lowest).max())
        return replace(found, error=error) if error <= share * self._peak else None

    def first_within(
        self, shares: tuple[float, ...], pieces: int, bends_down: float = math.inf
    ) -> tuple[float, Piecewise]:
        return next((share, found) for share in shares if (found := self.within(share, pieces, bends_down)))
