"""Deciding whether a column is a numeric tag or text, and reading it as that."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.reading import words
from pipelines.reading.cells import is_state
from pipelines.reading.grid import Cells, Mask, as_text, keep, sample
from pipelines.reading.header import Heading
from pipelines.reading.numbers import BOUND, EMPTY, OTHER_MARK, parse_numbers
from pipelines.reading.options import Notes
from pipelines.reading.units import same_unit

MOST_STATES = 8
"""A column that is mostly text is still a tag if the text is no more than this many states, repeated."""


@dataclass(frozen=True)
class Column:
    """A column's values. For a numeric tag, ``rejected`` has the ``row``, ``text`` and ``cause`` of each NaN."""

    heading: Heading
    values: np.ndarray | pd.api.extensions.ExtensionArray
    rejected: pa.Table | None = None


def read_column(heading: Heading, cells: Cells, decimal: str, notes: Notes) -> Column:
    """Return a column as numbers, unless it is names or remarks."""
    numbers = parse_numbers(cells, decimal, heading.unit)
    lacking = np.isnan(numbers.values)
    if _is_text(heading, cells, numbers.values[~lacking], numbers.causes):
        texts = as_text(cells)
        if not pc.all(pc.string_is_ascii(texts)).as_py():
            found = pc.unique(texts).to_pylist()
            composed = pd.Series(found, dtype="str").str.normalize("NFC")
            texts = pa.chunked_array([pa.array(composed.tolist(), pa.string())]).take(
                pc.index_in(texts, pa.array(found))
            )
        return Column(heading, pd.array(pc.if_else(pc.equal(texts, ""), None, texts), dtype="str"))
    if numbers.unit and heading.unit and not same_unit(numbers.unit, heading.unit):
        notes.warn(f"The header of {heading.name!r} says {heading.unit}, but its cells {numbers.unit}, which was used.")
    rejected = {"row": np.flatnonzero(lacking), "text": as_text(keep(cells, lacking)), "cause": numbers.causes}
    return Column(replace(heading, unit=numbers.unit or heading.unit), numbers.values, pa.table(rejected))


def _is_text(heading: Heading, cells: Cells, numbers: np.ndarray, causes: pa.Array) -> bool:
    is_identifier = bool(set(words.split_words(heading.name)[-1:]) & words.IDENTIFIER)
    if is_identifier and any(re.fullmatch(r"0\d+|\d{16,}", text) for text in sample(cells)):
        return True
    others = {
        entry["values"]: entry["counts"]
        for entry in pc.value_counts(causes).to_pylist()
        if entry["values"] not in {EMPTY, BOUND, OTHER_MARK} and not is_state(entry["values"])
    }
    if not others:
        return False
    count, whole = sum(others.values()), not (numbers % 1).any()
    if not len(numbers) or (is_identifier and whole):
        return True
    if whole and len(others) > 2 and 10 * count > len(numbers) and all(re.match(r"\S*\d\S*$", t) for t in others):
        return True
    return count > len(numbers) and (len(others) > MOST_STATES or (whole and 2 * len(others) > count > 2))


def reject(column: Column, cells: Cells, rows: Mask, causes: np.ndarray | str) -> Column:
    """Return a numeric column without its numbers in ``rows``; ``causes`` is one text, or one for every row."""
    if column.rejected is None:
        return column
    rows = rows & ~np.isnan(column.values)
    if not rows.any():
        return column
    chosen = np.broadcast_to(np.asarray(causes, dtype=object), len(rows))[rows]
    more = {"row": np.flatnonzero(rows), "text": as_text(keep(cells, rows)), "cause": pa.array(chosen, pa.string())}
    rejected = pa.concat_tables([column.rejected, pa.table(more)])
    return Column(column.heading, np.where(rows, np.nan, column.values), rejected)
