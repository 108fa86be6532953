"""A table's numbers while they are screened, with the reason for each that is rejected."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from ..errors import InputError, suggest


class Reason(IntEnum):
    SOUND = 0
    MISSING = 1
    SENTINEL = 2
    ABSURD = 3
    NEGATIVE = 4
    SPIKE = 5
    FROZEN = 6
    DROPOUT = 7
    UNDEFINED = 8
    SHUTDOWN = 9
    RAMP = 10
    NOT_RUNNING = 11


REASON_TYPE = pd.CategoricalDtype([reason.name.lower().replace("_", " ") if reason else "" for reason in Reason])


@dataclass
class Cells:
    """For each tag, its values (NaN once rejected) and the `Reason` of each."""

    index: pd.Index
    values: dict[str, np.ndarray]
    reasons: dict[str, np.ndarray]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Cells:
        """Copy the numeric columns of ``frame``."""
        cells = cls(frame.index, {}, {})
        for tag, column in numeric_tags(frame).items():
            cells.add(tag, column.to_numpy(float, copy=True, na_value=np.nan))
        return cells

    def add(self, tag: str, values: np.ndarray, reason_if_empty: np.ndarray | int = Reason.MISSING) -> None:
        self.values[tag] = values
        self.reasons[tag] = np.isnan(values) * np.asarray(reason_if_empty, dtype=np.int8)

    def reject(self, tag: str, rows: np.ndarray, reason: Reason) -> None:
        """Reject cells, given by a mask or by position. A cell keeps the first reason found."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        rows = rows[self.reasons[tag][rows] == Reason.SOUND]
        self.values[tag][rows], self.reasons[tag][rows] = np.nan, reason

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.values, index=self.index)

    def reason_frame(self) -> pd.DataFrame:
        named = {tag: pd.Categorical.from_codes(codes, dtype=REASON_TYPE) for tag, codes in self.reasons.items()}
        return pd.DataFrame(named, index=self.index)


def numeric_tags(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of numbers and of truth values."""
    if frame.columns.has_duplicates:
        raise InputError(f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}. Rename one.")
    return frame.select_dtypes(["number", "bool"], exclude="timedelta")


def require_tags(setting: str, names: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a setting that names a tag which is not there."""
    tags = list(known)
    for name in names:
        if name not in tags:
            raise InputError(f"`{setting}` names {name!r}, which is not a numeric tag. {suggest(name, tags)}".strip())
