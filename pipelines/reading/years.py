"""Typical years, whose months were picked from different real ones."""

from __future__ import annotations

import pandas as pd

from pipelines.reading.options import Notes

COMMON_YEAR, LEAP_YEAR = 2001, 2000


def as_one_year(stamps: pd.DatetimeIndex, notes: Notes) -> pd.DatetimeIndex:
    """Return stamps that run once through the calendar in a single year, and any others as they are."""
    if stamps.hasnans or stamps.year.nunique() == 1:
        return stamps
    year = LEAP_YEAR if ((stamps.month == 2) & (stamps.day == 29)).any() else COMMON_YEAR
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": stamps.month, "day": stamps.day}))
    moved = pd.DatetimeIndex(days + (stamps - stamps.normalize())).as_unit("us").tz_localize(stamps.tz)
    if not (moved.is_monotonic_increasing and moved.is_unique):
        return stamps
    notes.describe(f"A typical year: its months come from several years, and were all put in {year}")
    return moved
