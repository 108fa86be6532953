"""A plant's process rows and lab samples, as a table for each target."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surrogate.errors import InputError, suggest
from surrogate.preparation import join_lab
from surrogate.selection.sensor import split_by_time
from surrogate.statistics import Flags, Floats, Rows, positive_floor


class Records:
    """Process rows in time order, with optional lab samples and a label for each row's train."""

    def __init__(self, frame: pd.DataFrame, lab: pd.DataFrame | None, window_h: float, trains: Any) -> None:
        self.frame = _finite_numbers(frame)
        self.lab = None if lab is None else _finite_numbers(lab).sort_index(kind="stable")
        self.window_h = window_h
        self.trains = np.zeros(len(frame)) if trains is None else np.asarray(trains)

    def is_lab(self, tag: str) -> bool:
        """Say whether a tag comes from the lab."""
        return self.lab is not None and tag in self.lab

    def inputs(self, first: Sequence[str], targets: Sequence[str]) -> list[str]:
        """Return ``first``, and then every process tag that varies and is not a target."""
        for tag in first:
            if self.is_lab(tag):
                raise InputError(f"{tag} comes from the lab, so it can be a target but not a setpoint or a condition.")
        known = [*self.frame, *(() if self.lab is None else self.lab)]
        for tag in (*first, *targets):
            if tag not in known:
                raise InputError(f"There is no numeric tag {tag!r}. {suggest(tag, known)}")
        varying = self.frame.columns[self.frame.max() > self.frame.min()]
        return [*first, *(tag for tag in varying if tag not in first and tag not in targets)]

    def table_for(self, tag: str) -> tuple[pd.DataFrame, Any]:
        """Return the rows that a target is learned from, and their trains."""
        return (self._joined, np.zeros(len(self._joined))) if self.is_lab(tag) else (self.frame, self.trains)

    def check_target(self, tag: str, inputs: Sequence[str], holdout: float) -> None:
        """Refuse a target that cannot be learned, before time is spent on the others."""
        self._before_holdout(tag, inputs, holdout)

    def stays_positive(self, tag: str, inputs: Sequence[str], holdout: float) -> bool:
        """Say whether a model on these inputs could be chosen on the target's logarithm."""
        return positive_floor(self._before_holdout(tag, inputs, holdout)) is not None

    def process_row(self, tag: str, position: int) -> int:
        """Return the process row at which a row of a target's table begins."""
        return int(self._lab_positions[position]) if self.is_lab(tag) else position

    def nearest_rows(self, tag: str, process_rows: Rows, is_known: Flags) -> Rows:
        """Return, for each process row, the latest known row of a target's table that began by then."""
        known = np.flatnonzero(is_known)
        begins = self._lab_positions[known] if self.is_lab(tag) else known
        return known[np.maximum(np.searchsorted(begins, process_rows, side="right") - 1, 0)]

    def _before_holdout(self, tag: str, inputs: Sequence[str], holdout: float) -> Floats:
        table = self.table_for(tag)[0]
        readings: Floats = table[tag].to_numpy()
        return readings[split_by_time(table[list(inputs)], readings, tag, holdout)[0]]

    @cached_property
    def _joined(self) -> pd.DataFrame:
        assert self.lab is not None
        return join_lab(self.frame, self.lab, self.window_h)

    @cached_property
    def _lab_positions(self) -> Rows:
        stamps, sampled = self.frame.index, self._joined.index
        if (stamps.tz is None) != (sampled.tz is None):
            stamps, sampled = stamps.tz_localize(None), sampled.tz_localize(None)
        times, starts = (it.to_numpy("datetime64[us]") for it in (stamps, sampled - pd.Timedelta(hours=self.window_h)))
        return np.searchsorted(times, starts, side="right")


def _finite_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    numbers = frame.select_dtypes(["number", "bool"]).astype(np.float64)
    return numbers.where(np.isfinite(numbers))
