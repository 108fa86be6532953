"""Finding the columns that say when each row was measured."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from pipelines.reading import words
from pipelines.reading.body import Body
from pipelines.reading.cells import is_number, is_state
from pipelines.reading.dates import is_clock, is_stamp
from pipelines.reading.grid import is_blank, sample
from pipelines.reading.numbers import parse_numbers
from pipelines.reading.options import Notes, Options
from pipelines.reading.stamps import (
    Floats,
    in_standard_time,
    in_typical_year,
    later_by,
    parse_stamps,
    split_stamps,
    stamps_from_numbers,
)
from pipelines.reading.tags import find_tag
from surrogate.errors import InputError


@dataclass(frozen=True)
class Block:
    """Some columns and their stamps. A file has several blocks if its tables stand side by side."""

    stamps: pd.DatetimeIndex | None
    columns: list[int]


def find_blocks(body: Body, options: Options, notes: Notes) -> list[Block]:
    """Return the tables of a file, each with its stamps read and their columns taken out."""
    everything = list(range(len(body.headings)))
    if options.time is False:
        return [Block(None, everything)]
    finder = _Finder(body, options, notes)
    if options.time is not None:
        names = [heading.name or f"column{at + 1}" for at, heading in enumerate(body.headings)]
        at = names.index(find_tag(options.time, names))
        if not finder.holds_stamps(at, insist=True):
            raise InputError(f"`time` is {options.time!r}, but that column holds no dates. Name another, or false.")
        return [finder.block(at, everything)]
    found = [at for at in everything if finder.holds_stamps(at)]
    if not found:
        return [finder.block_without_dates(everything)]
    starts = finder.side_by_side(found)
    if len(starts) == 1:
        return [finder.block(max(found, key=finder.merit), everything)]
    notes.describe(f"{len(starts)} tables side by side, joined on their stamps")
    edges = [0, *starts[1:], len(everything)]
    return [finder.block(at, everything[left:right]) for at, (left, right) in zip(starts, pairwise(edges), strict=True)]


class _Finder:
    def __init__(self, body: Body, options: Options, notes: Notes) -> None:
        self.headings, self.cells = body.headings, body.grid.columns
        self.options, self.notes = options, notes
        self.keys = [words.key(heading.name) for heading in body.headings]
        self.samples = [sample(cells)[::4] if len(cells) > 100 else sample(cells) for cells in self.cells]
        self.from_numbers: dict[int, tuple[pd.DatetimeIndex, str]] = {}

    def is_named_time(self, at: int) -> bool:
        return any(map(words.names_time, [self.headings[at].name, *self.headings[at].labels]))

    def holds_clocks(self, at: int) -> bool:
        texts = self.samples[at]
        # 12.03.24 is a date, unless it follows one.
        may_be = any(":" in text or "M" in text for text in texts) or (at > 0 and self.is_named_time(at - 1))
        return may_be and 2 * sum(map(is_clock, texts)) > len(texts)

    def holds_stamps(self, at: int, insist: bool = False) -> bool:
        texts = [text for text in self.samples[at] if not is_state(text)]
        named = insist or self.is_named_time(at)
        if texts and 2 * sum(map(is_stamp, texts)) >= len(texts):
            return not self.holds_clocks(at)
        # Without a header, only milliseconds since 1970 are too large to be anything else.
        is_index = at == 0 and self.keys[0] in {"", "t"} and (any(self.keys) or all(len(text) == 13 for text in texts))
        elapsed = self.headings[at].unit in {"s", "sec", "min", "h"} and self.keys[at] == "time"
        if not (named or is_index) or not texts:
            return False
        values = self.numbers(at)
        found = stamps_from_numbers(values)
        if found and not (elapsed and "serial" in found[1]) and (named or _looks_like_time(values)):
            self.from_numbers[at] = found
        return at in self.from_numbers

    def numbers(self, at: int) -> Floats:
        texts = self.samples[at]
        comma = any(re.search(r",(\d{1,2}|\d{4,})$|^\d{4,},", text) for text in texts)
        return parse_numbers(self.cells[at], "," if comma else ".").values

    def merit(self, at: int) -> tuple[bool, bool, bool, int]:
        """Rank a column of dates as the table's stamps; the first of equals wins."""
        full = not is_blank(self.cells[at]).mean() > 0.5
        return full, self.is_named_time(at), any(":" in text for text in self.samples[at]), -at

    def side_by_side(self, found: list[int]) -> list[int]:
        """Return the columns of stamps that each start a table, rather than add a second date to the same rows."""
        starts = found[:1]
        for at, end in zip(found[1:], [*found[2:], len(self.cells)], strict=False):
            between = [other for other in range(starts[-1] + 1, at) if other not in found]
            if not (between and end > at + 1):
                continue
            first, this = (words.split_words(re.sub(r"[\d.]+$", "", self.headings[c].name)) for c in (found[0], at))
            alike = first[-1:] == this[-1:] and (first == this or at - starts[-1] == end - at)
            if alike or not this or (self.is_named_time(at) and self.is_named_time(found[0]) and end - at == 2):
                starts.append(at)
        return starts

    def block(self, at: int, columns: list[int]) -> Block:
        if at in self.from_numbers:
            stamps, form = self.from_numbers[at]
            self.notes.describe(f"Stamps: {self.name(at)}, as {form}")
        else:
            self.notes.describe(f"Stamps: {self.name(at)}")
            stamps = parse_stamps(self.cells[at], self.hinted_options(at), self.notes)
        # Databases write the year 1 or 1753 where they have no date.
        stamps = stamps.where(stamps >= pd.Timestamp("1800", tz=stamps.tz))
        others = [other for other in columns if other != at]
        known = stamps.dropna()
        if stamps.tz is None and (known[:1000] == known[:1000].normalize()).all():
            return self.with_time_of_day(stamps, others, at)
        return Block(self.typical_year(stamps), others)

    def hinted_options(self, at: int) -> Options:
        """Take the order of day and month from a heading such as ``Date (dd/mm/yyyy)``."""
        hint = re.search(r"(dd|tt|jj).mm|(mm.dd).yy", f"{self.headings[at].name} {self.headings[at].unit}".lower())
        return replace(self.options, day_first=not hint[2]) if hint and self.options.day_first is None else self.options

    def with_time_of_day(self, days: pd.DatetimeIndex, columns: list[int], date: int | None) -> Block:
        """Add to plain dates the time of day that other columns give."""
        clock = min(filter(self.holds_clocks, columns), key=lambda at: abs(at - (date or 0) - 0.1), default=None)
        hour = self.named(words.HOUR, columns) or self.named(words.TIME | words.PERIOD, columns)
        repeats = days.has_duplicates or len(days) == 1
        if clock is not None and (repeats or self.is_named_time(clock) or abs(clock - (date or 0)) == 1):
            _, seconds, offsets_s = split_stamps(self.cells[clock])
            seconds[is_blank(self.cells[clock])] = np.nan if repeats else 0
            if self.keys[clock] in words.HOUR_ENDING | {"hour"} and not np.nanmax(seconds % 3600):
                seconds = self.from_hours(seconds / 3600, clock)
            # The end of 00:00-01:00 looks like an offset, but one that changes with every row.
            if len(np.unique(offsets_s)) > 3:
                offsets_s[:] = np.nan
            used = [clock]
        elif hour and repeats and (timing := self.hours_and_minutes(hour[0], columns)):
            seconds, used = timing
            offsets_s = np.full(len(days), np.nan)
        else:
            return Block(days, columns)
        if date is not None:
            # A report writes each date once, on the day's first row.
            written = np.where(is_blank(self.cells[date]), 0, np.arange(len(days)))
            days = days[np.maximum.accumulate(written)]
        self.notes.describe(f"Time of day: {' and '.join(map(self.name, used))}")
        stamps = in_standard_time(later_by(days, seconds), offsets_s, self.notes)
        return Block(self.typical_year(stamps), [at for at in columns if at not in used])

    def hours_and_minutes(self, hour: int, columns: list[int]) -> tuple[Floats, list[int]] | None:
        hours = self.numbers(hour)
        if np.isnan(hours).all() or np.nanmin(hours) < 0:
            return None
        if self.keys[hour] in words.PERIOD or np.nanmax(hours) > 25:
            seconds = _from_periods(hours) if self.keys[hour] in words.PERIOD else _from_run_together(hours)
            return None if seconds is None else (seconds, [hour])
        if self.keys[hour] not in words.HOUR and 0 < np.nanmax(hours) < 1:
            return np.round(hours * 86400), [hour]
        seconds, used = self.from_hours(hours, hour), [hour]
        for names, length_s in ((words.MINUTE, 60), (words.SECOND, 1)):
            for at in self.named(names, columns)[:1]:
                values = self.numbers(at)
                if abs(at - used[-1]) == 1 and np.isin(values[np.isfinite(values)], np.arange(60)).all():
                    seconds, used = seconds + values * length_s, [*used, at]
        return seconds, used

    def from_hours(self, hours: Floats, at: int) -> Floats:
        """Return the seconds since midnight at which numbered hours start."""
        low, high = np.nanmin(hours), np.nanmax(hours)
        if low < 1 or (high < 24 and self.keys[at] not in words.HOUR_ENDING):
            if low >= 1:
                self.notes.warn(f"The hours in {self.name(at)} include neither 0 nor 24, and were counted from 0.")
            return hours * 3600
        self.notes.describe("Hours 1 to 24 are hour ending; each row is stamped at its start")
        return (hours - 1) * 3600

    def block_without_dates(self, columns: list[int]) -> Block:
        parts = [self.named(names, columns) for names in (words.YEAR, words.MONTH, words.DAY)]
        if all(parts):
            used = [found[0] for found in parts]
            calendar = pd.DataFrame(dict(zip(["year", "month", "day"], map(self.numbers, used), strict=True)))
            days = pd.DatetimeIndex(pd.to_datetime(calendar.where(calendar < 1e4), errors="coerce")).as_unit("us")
            if days.notna().mean() > 0.5:
                self.notes.describe(f"Stamps: {', '.join(map(self.name, used))}")
                return self.with_time_of_day(days, [at for at in columns if at not in used], None)
        for at in columns:
            texts = self.samples[at]
            if self.is_named_time(at) and pa.types.is_string(self.cells[at].type) and not any(map(is_number, texts)):
                found = f"holds {texts[0][:40]!r}, which is not a date" if texts else "is empty"
                self.notes.warn(f"Column {self.name(at)} {found}, so the rows have no stamps. Write 2024-01-31 13:00.")
        self.notes.describe("Stamps: none")
        return Block(None, columns)

    def typical_year(self, stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
        return in_typical_year(stamps, self.notes) if len(stamps) in {8760, 8784} else stamps

    def named(self, names: frozenset[str], columns: list[int]) -> list[int]:
        return [at for at in columns if self.keys[at] in names]

    def name(self, at: int) -> str:
        return repr(self.headings[at].name) if self.headings[at].name else f"column {at + 1}"


def _from_periods(periods: Floats) -> Floats | None:
    """Return the start of each of a day's hours, half hours or quarter hours, numbered from 0 or 1."""
    first = np.nanmin(periods)
    for per_hour in (1, 2, 4, 6, 12):
        # One day of the year has 25 hours.
        if first <= 1 and np.nanmax(periods) - first + 1 in {24 * per_hour, 25 * per_hour}:
            return (periods - first) * 3600 / per_hour
    return None


def _from_run_together(clocks: Floats) -> Floats | None:
    """Return the seconds since midnight of times such as 1330 or 133000."""
    clocks = clocks * (100 if np.nanmax(clocks) <= 2400 else 1)
    hours, minutes, seconds = clocks // 10_000, clocks // 100 % 100, clocks % 100
    if np.nanmax(hours) > 24 or np.nanmax([minutes, seconds]) > 59:
        return None
    return hours * 3600 + minutes * 60 + seconds


def _looks_like_time(values: Floats) -> bool:
    """Tell unnamed stamps from the row numbers of a slice of some larger table."""
    steps = np.diff(values)
    return bool(len(steps) and (steps >= 0).all() and (np.nanmax(values) > 1e7 or (values % 1).any()))
