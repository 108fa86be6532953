"""One column of a table, in the unit that a plan expects."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from pipelines.reading.table import Table, name_files
from pipelines.reading.units import Unit, convertible, same_unit, unit_in_name
from surrogate.errors import InputError, suggest


def take_series(
    table: Table, column: str | None, *, stated: str | None = None, expected: str | None = None, scale: float = 1.0
) -> tuple[pd.Series, Table]:
    """Return a column in the ``expected`` unit times ``scale``, and the table with any warning that this adds.

    ``stated`` is the unit that the user says the column is in. It outranks the header, but never in silence.
    """
    tag = _only_tag(table) if column is None else table.find(column)
    place = f"{name_files(table.files)}, column {tag!r}"
    values = table.frame[tag]
    if values.dtype != np.float64:
        example = next(iter(values.dropna()), "")
        raise InputError(f"{place} holds text such as {example!r}, not numbers. Check `column` and `decimal`.")
    header, step_h = table.units.get(tag) or _unit_of_name(tag, expected), usual_step_h(values.index)
    series, warnings = in_unit(values, place, own=header, stated=stated, expected=expected, scale=scale, step_h=step_h)
    return series, replace(table, warnings=(*table.warnings, *warnings))


def in_unit(
    values: pd.Series,
    place: str,
    *,
    own: str,
    stated: str | None,
    expected: str | None,
    scale: float,
    step_h: float | None,
    key: Literal["column", "target"] = "column",
) -> tuple[pd.Series, list[str]]:
    """Return ``values`` converted and scaled as in `take_series`, and any warnings.

    ``own`` is the unit that they came with, ``step_h`` the time over which an energy was metered, and ``key`` the
    case's key that chose them.
    """
    unit = stated or own
    warnings = []
    if stated and own and not same_unit(stated, own):
        witness = "the header" if key == "column" else "the model"
        warnings.append(f"{place}: {witness} says {own}, but `unit` says {stated}, which was used.")
    if unit and expected and not same_unit(unit, expected):
        conversion = _conversion(unit, expected, step_h)
        if conversion is None:
            raise InputError(
                f"{place} is in {unit}, which cannot be converted to {expected}. Check `{key}`. If it is the right "
                f"one, set `unit: {expected}`, with a `scale` that converts it."
            )
        if not stated and conversion != (1, 0):
            if scale != 1:
                raise InputError(
                    f"{place} is in {unit} where {expected} is expected, and `scale` may be meant to convert it. "
                    f"Set `unit: {unit}` to convert and then scale, or `unit: {expected}` to scale only."
                )
            warnings.append(f"{place} is in {unit} and was converted to {expected}.")
        values = values * conversion[0] + conversion[1]
    series = values * scale
    series.attrs = {"unit": expected or unit or ""}
    return series, warnings


def usual_step_h(index: pd.Index) -> float | None:
    """Return how far apart most rows are, or None if they have no stamps."""
    if not isinstance(index, pd.DatetimeIndex) or index.nunique() < 2:
        return None
    return float(index.unique().sort_values().diff().median() / pd.Timedelta(hours=1))


def _only_tag(table: Table) -> str:
    tags = list(table.frame.select_dtypes("number").dropna(axis="columns", how="all"))
    if len(tags) > 1:
        tags = [tag for tag in tags if tag.casefold() not in {"hour", "index", "step", "column1"}] or tags
    if len(tags) != 1:
        place = name_files(table.files)
        raise InputError(f"{place} has {len(tags)} numeric columns: name one with `column`. {suggest('', tags)}")
    return tags[0]


def _unit_of_name(tag: str, expected: str | None) -> str:
    found, wanted = unit_in_name(tag), convertible(expected or "")
    if found and wanted and (found.quantity == wanted.quantity or _is_metered(found, wanted)):
        return found.symbol
    return ""


def _is_metered(given: Unit, wanted: Unit) -> bool:
    return (given.quantity, wanted.quantity) == ("energy", "power")


def _conversion(unit: str, expected: str, step_h: float | None) -> tuple[float, float] | None:
    given, wanted = convertible(unit), convertible(expected)
    if given and wanted and given.quantity == wanted.quantity:
        return given.to(wanted)
    if given and wanted and _is_metered(given, wanted) and step_h:
        return given.factor / wanted.factor / step_h, 0.0
    return None
