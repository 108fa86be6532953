"""Series cut into whole days."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from planning.reduction.clock import Clock, read_clock
from surrogate.errors import InputError, suggest

_LONGEST_FILLED_GAP_S = 3 * 3600


@dataclass(frozen=True, eq=False)
class Days:
    """Whole days, or other periods, of one or more attributes, with no value missing.

    ``days["heat"]`` is one attribute's array of shape (n_days, n_steps), and ``len(days)`` the number of days.

    Attributes
    ----------
    values : ndarray of shape (n_days, n_steps, n_attributes)
    names : tuple
        The attributes.
    starts : Index of shape (n_days,)
        When each day begins, in standard time. Without dates, its number from 0.
    step_h : float
        The length of a step.
    warnings : tuple of str
        What was interpolated, averaged or dropped.
    """

    values: np.ndarray
    names: tuple[Hashable, ...]
    starts: pd.Index
    step_h: float
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: Hashable) -> np.ndarray:
        return self.values[:, :, self.position(name)]

    @property
    def dated(self) -> bool:
        """Whether ``starts`` holds dates."""
        return isinstance(self.starts, pd.DatetimeIndex)

    @property
    def period_h(self) -> float:
        """The length of a day."""
        return round(self.values.shape[1] * self.step_h, 9)

    def position(self, name: Hashable) -> int:
        """Return where an attribute is along the last axis."""
        if name not in self.names:
            raise InputError(f"There is no attribute {name!r}. {suggest(name, self.names)}")
        return self.names.index(name)

    def in_order(self, settings: Mapping[Any, Any], parameter: str) -> list[Any]:
        """Return a parameter's setting for each attribute, refusing unknown and missing names."""
        by_position = {self.position(name): setting for name, setting in settings.items()}
        for position, name in enumerate(self.names):
            if position not in by_position:
                raise InputError(f"`{parameter}` has no entry for {name!r}. Give one for every attribute.")
        return [by_position[position] for position in range(len(self.names))]

    def take(self, days: Sequence[int] | np.ndarray) -> Days:
        """Return the days at these positions."""
        return replace(self, values=self.values[days], starts=self.starts[days])

    def recut(self, period_h: float) -> Days:
        """Return the same steps in periods of another length, less those that lack a day."""
        if period_h == self.period_h:
            return self
        frame = self.to_frame()
        periods = cut_days(
            frame if self.dated else frame.reindex(range(frame.index[-1] + 1)), period_h=period_h, step_h=self.step_h
        )
        return replace(periods, warnings=(*self.warnings, *periods.warnings))

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each step, indexed by its time or, without dates, by its number from 0."""
        steps = self.values.shape[1]
        starts, within = self.starts.repeat(steps), np.tile(np.arange(steps), len(self))
        if self.dated:
            index = (starts + pd.to_timedelta(within * round(self.step_h * 3600), "s")).rename("time")
        else:
            index = (starts * steps + within).rename("step")
        return pd.DataFrame(self.values.reshape(-1, len(self.names)), index=index, columns=list(self.names))


def cut_days(series: pd.DataFrame | pd.Series, *, period_h: float = 24, step_h: float | None = None) -> Days:
    """Cut series into days by their stamps, in their zone's standard time.

    Gaps of up to three hours are interpolated, and rows that fall in one step are averaged. A day with a longer gap,
    or a partial day at either end, is dropped. All of this is reported in the result's ``warnings``.

    Parameters
    ----------
    series : DataFrame or Series
        A column for each attribute. Rows without dates are taken in order.
    period_h : float, default=24
        The length of a "day": 168 gives weeks.
    step_h : float, optional
        The step of rows without dates, by default an hour. Stamped rows keep their own, unless this is longer: then
        they are averaged.

    Examples
    --------
    >>> heat = pd.Series(range(60), index=pd.date_range("2024-01-01", periods=60, freq="h"), name="heat")
    >>> days = cut_days(heat)
    >>> days["heat"].shape, days.warnings
    ((2, 24), ('Dropped 1 day that the data covers only in part: 2024-01-03.',))
    """
    frame = pd.DataFrame(series)
    if frame.empty:
        raise InputError("There is no data to cut into days.")
    return whole_days(*lay_out(frame, period_h, step_h))


def lay_out(frame: pd.DataFrame, period_h: float, step_h: float | None) -> tuple[Days, Clock]:
    """Return every day that ``frame`` touches, with short gaps filled and NaN in the others, and its rows' places."""
    rows = frame.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(rows).any():
        row, column = np.argwhere(np.isinf(rows))[0]
        raise InputError(f"{frame.columns[column]!r} is infinite at {frame.index[row]}. Correct or remove that value.")
    clock = read_clock(frame.index, period_h, step_h)
    starts = clock.starts()
    grid = pd.DataFrame(rows).groupby(clock.slots).mean().reindex(range(len(starts) * clock.steps)).to_numpy(copy=True)
    warnings = []
    crowded = np.flatnonzero(np.bincount(clock.slots) > 1)
    if len(crowded) and step_h is None:
        dates = name_days(starts[np.unique(crowded // clock.steps)])
        warnings.append(f"Averaged the rows in {count_of(len(crowded), 'step')} with more than one, on {dates}.")
    for name, column in zip(frame.columns, grid.T, strict=True):
        if np.isnan(column).all():
            raise InputError(
                f"{name!r} holds no numbers: every value is missing (NaN). Check that it is the right column."
            )
        filled = _fill_short_gaps(column, _LONGEST_FILLED_GAP_S // clock.step_s)
        if len(filled):
            dates = name_days(starts[np.unique(filled // clock.steps)])
            warnings.append(f"Interpolated {count_of(len(filled), 'missing value')} of {name!r}, on {dates}.")
    values = grid.reshape(len(starts), clock.steps, -1)
    return Days(values, tuple(frame.columns), starts, clock.step_s / 3600, tuple(warnings)), clock


def whole_days(touched: Days, clock: Clock) -> Days:
    """Return the days of `lay_out` that lack nothing, and report the others."""
    lacking = np.isnan(touched.values).any(axis=1)
    whole = ~lacking.any(axis=1)
    noun = "day" if touched.period_h == 24 else "period"
    if not whole.any():
        raise InputError(
            f"The data holds no whole {noun} of {touched.period_h:g} h: with {count_of(len(clock.slots), 'sample')} at "
            f"steps of {touched.step_h:g} h, each is partial or has a gap (NaN) of over three hours. "
            "Give more data, or check the stamps and step_h."
        )
    complete = np.flatnonzero(~np.isnan(touched.values).any(axis=2).ravel())
    first_steps = np.arange(len(touched)) * clock.steps
    partial = (first_steps < complete[0]) | (first_steps + clock.steps - 1 > complete[-1])
    broken = ~whole & ~partial
    culprits = ", ".join(
        repr(name) for name, bad in zip(touched.names, lacking[broken].any(axis=0), strict=True) if bad
    )
    reasons = {"that the data covers only in part": partial, f"with a gap of over three hours in {culprits}": broken}
    dropped = [
        f"Dropped {count_of(days.sum(), noun)} {reason}: {name_days(touched.starts[days])}."
        for reason, days in reasons.items()
        if days.any()
    ]
    return replace(touched.take(np.flatnonzero(whole)), warnings=(*touched.warnings, *dropped))


def _fill_short_gaps(column: np.ndarray, longest: int) -> np.ndarray:
    """Interpolate, in place, the gaps of at most ``longest`` steps between two readings; return where."""
    known, missing = np.flatnonzero(~np.isnan(column)), np.flatnonzero(np.isnan(column))
    missing = missing[(missing > known[0]) & (missing < known[-1])]
    after = known.searchsorted(missing)
    short = missing[known[after] - known[after - 1] - 1 <= longest]
    column[short] = np.interp(short, known, column[known])
    return short


def name_days(starts: pd.Index, most: int = 5) -> str:
    """Return the first few of some days as a message names them."""
    if isinstance(starts, pd.DatetimeIndex):
        names = [f"{start:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for start in starts[:most]]
    else:
        names = [f"day {number + 1}" for number in starts[:most]]
    return ", ".join(names) + (f" and {len(starts) - most} more" if len(starts) > most else "")


def count_of(count: int, noun: str) -> str:
    """Return a count with its noun, such as ``1 day`` or ``1,200 days``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
