"""The table of buildings, as the library takes it."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pipelines.kinds.district.schema import Buildings
from pipelines.reading import Table
from pipelines.reading.series import take_series
from pipelines.reading.table import name_files
from planning.district.geometry import look_like_degrees, nearest_m
from planning.district.inputs import read_points
from surrogate.errors import InputError

_USUAL_PAIRS = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x_m", "y_m"))
_WIDEST_SPACING_M = 2000
_METRES_IN = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}


def read_buildings(keys: Buildings) -> tuple[pd.DataFrame, Table]:
    """Return the buildings by id, with their coordinates, ``use`` and yearly totals; and the table as read."""
    table = keys.model_copy(update={"time": keys.time or False, "layout": keys.layout or "wide"}).read()
    frame, place = table.frame, name_files(table.files)
    ids = frame[table.find(keys.id)]
    if ids.isna().any():
        raise InputError(f"{place}: building number {ids.isna().argmax() + 1} has no {keys.id}. Give each an id.")
    buildings = pd.DataFrame(index=pd.Index(map(as_label, ids), name="building", dtype=object))
    east, north = _coordinate_columns(keys, table)
    points = frame[[east, north]].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    points = points * [_METRES_IN.get(table.units.get(column, "").casefold(), 1) for column in (east, north)]
    known = points[np.isfinite(points).all(axis=1)]
    named = bool(keys.latitude) or ((_is_latitude(north) or _is_latitude(east)) and bool((np.abs(known) <= 360).all()))
    guessed = not named and look_like_degrees(known)
    if (named or guessed) and not keys.latitude and (_is_latitude(east) or np.median(np.abs(known[:, 1])) > 90):
        east, north, points = north, east, points[:, ::-1]
    buildings[["longitude", "latitude"] if named or guessed else ["x_m", "y_m"]] = points
    try:
        metres = np.unique(read_points(buildings), axis=0)
        if guessed and np.median(nearest_m(metres)) > _WIDEST_SPACING_M:
            raise InputError(
                f"{east!r} and {north!r} are too close together for metres and too far apart for degrees. Convert "
                "them to metres, or name them with `latitude` and `longitude`."
            )
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if guessed:
        note = (
            f"{place}: the coordinates look like degrees, so {east!r} was taken as longitude and {north!r} as "
            "latitude. Name them with `longitude` and `latitude` to be sure."
        )
        table = replace(table, warnings=(*table.warnings, note))
    buildings["use"] = (
        [None if pd.isna(use) else as_label(use) for use in frame[table.find(keys.use)]] if keys.use else None
    )
    for total in ("heat_kwh", "electricity_kwh"):
        buildings[total] = np.nan
        if column := getattr(keys, total):
            values, table = _yearly_kwh(table, column)
            buildings[total] = values.to_numpy()
    return buildings, table


def as_label(cell: object) -> str:
    """Return an id as text, whether it was read as text or as a number.

    Examples
    --------
    >>> as_label(7654.0), as_label(" b1"), as_label(2.5)
    ('7654', 'b1', '2.5')
    """
    return str(cell).strip().removesuffix(".0" if isinstance(cell, float) else "")


def _is_latitude(column: str) -> bool:
    return bool(re.search(r"(?<![a-z])(lat|latitude|breite|breitengrad)(?![a-z])", column.lower()))


def _coordinate_columns(keys: Buildings, table: Table) -> tuple[str, str]:
    east, north = keys.x or keys.longitude, keys.y or keys.latitude
    if east and north:
        return table.find(east), table.find(north)
    for usual_east, usual_north in _USUAL_PAIRS:
        try:
            return table.find(usual_east), table.find(usual_north)
        except InputError:
            continue
    raise InputError(
        f"{name_files(table.files)}: name the columns of coordinates with `buildings.x` and `buildings.y`, or with "
        "`buildings.latitude` and `buildings.longitude`."
    )


def _yearly_kwh(table: Table, column: str) -> tuple[pd.Series, Table]:
    """Return a column in kWh. Its unit, in the header or the name, may be given for a year: MWh/a, heat_MWh_y."""
    tag = table.find(column)
    unit = re.sub(r"\s*(/|per )\s*(a|y|yr|year|annum)$", "", table.units.get(tag, ""), flags=re.IGNORECASE)
    in_name = re.search(r"(?<![a-z])([kmg]wh|[mg]j)(?![a-z])", tag, flags=re.IGNORECASE)
    units = table.units | {tag: unit or (in_name[1] if in_name else "kWh")}
    return take_series(replace(table, units=units), tag, expected="kWh")
