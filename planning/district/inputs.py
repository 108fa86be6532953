"""A user's frames, checked and turned into arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from planning.district.geometry import look_like_degrees, to_metres
from planning.district.loads import Loads
from planning.economics import HOURS_A_YEAR, short_year_warnings
from surrogate.errors import InputError

_AUTO_STEPS = 20


def name_buildings(ids: Any, most: int = 6) -> str:
    """Return how a message refers to some buildings.

    Examples
    --------
    >>> name_buildings(["b1"]), name_buildings([4, 8, 15], most=2)
    ("building 'b1'", "buildings '4', '8' and 1 more")
    """
    more = f" and {len(ids) - most:,} more" if len(ids) > most else ""
    return f"building{'s' * (len(ids) > 1)} {', '.join(repr(str(one)) for one in ids[:most])}{more}"


def read_points(buildings: pd.DataFrame) -> np.ndarray:
    """Return the buildings' positions in metres."""
    if not len(buildings):
        raise InputError("There are no buildings. Give a row for each.")
    if buildings.index.has_duplicates:
        repeated = buildings.index[buildings.index.duplicated()].unique()
        raise InputError(f"There is more than one row for {name_buildings(repeated)}. Give each an id of its own.")
    columns = next((pair for pair in (["longitude", "latitude"], ["x_m", "y_m"]) if set(pair) <= set(buildings)), None)
    if columns is None:
        raise InputError("The buildings need the columns x_m and y_m, or latitude and longitude.")
    given = buildings[columns].apply(pd.to_numeric, errors="coerce").astype(float)
    lacking = ~np.isfinite(given).all(axis=1)
    if lacking.any():
        raise InputError(
            f"A coordinate is missing for {name_buildings(given.index[lacking])}. Add it, or remove the building."
        )
    if "latitude" in columns:
        return to_metres(given["longitude"], given["latitude"])
    if look_like_degrees(given.to_numpy()):
        raise InputError(
            "Taken as metres, the coordinates put most buildings within a metre of another. If they are degrees, "
            "give them as latitude and longitude; if kilometres, convert them to metres."
        )
    return given.to_numpy()


def read_loads(ids: pd.Index, heat_kw: pd.DataFrame, electricity_kw: pd.DataFrame) -> tuple[Loads, float]:
    """Return a copy of the loads, each step weighted so that all make a year, and the step in hours."""
    if not len(heat_kw) or not heat_kw.index.equals(electricity_kw.index):
        raise InputError(
            "heat_kw and electricity_kw must have the same steps. Put them on one calendar with pair_days."
        )
    step_h = 1.0
    if isinstance(heat_kw.index, pd.DatetimeIndex) and len(heat_kw) > 1:
        step_h = heat_kw.index.diff().median() / pd.Timedelta(hours=1)
        if not step_h > 0:
            raise InputError("The loads' stamps do not rise. Sort them, or pass the loads through cut_days.")
    arrays = (_read_load(ids, heat_kw, "heat_kw"), _read_load(ids, electricity_kw, "electricity_kw"))
    return Loads(*arrays, np.full(len(heat_kw), HOURS_A_YEAR / len(heat_kw))), step_h


def _read_load(ids: pd.Index, frame: pd.DataFrame, name: str) -> np.ndarray:
    counts = frame.columns.value_counts().reindex(ids, fill_value=0)
    if (counts != 1).any():
        raise InputError(f"{name} must have one column for {name_buildings(ids[counts != 1])}, named by its id.")
    load_kw = np.empty((len(ids), len(frame)))
    for row_kw, building in zip(load_kw, ids, strict=True):
        row_kw[:] = frame[building].to_numpy(dtype=float, na_value=np.nan)
        wrong = ~(np.isfinite(row_kw) & (row_kw >= 0))
        if wrong.any():
            raise InputError(
                f"{name} of {name_buildings([building])} is {row_kw[wrong.argmax()]:g} at {frame.index[wrong.argmax()]}"
                f", and below zero or missing in {wrong.sum():,} of its steps. Correct those readings."
            )
    return load_kw


def read_radii(radii_m: Sequence[float] | str, farthest_m: float) -> list[float]:
    """Return the radii; for ``"auto"``, equal steps from none joined to all."""
    if isinstance(radii_m, str) and radii_m == "auto":
        return np.linspace(0, np.floor(farthest_m) + 1, _AUTO_STEPS + 1).round(2).tolist()
    if isinstance(radii_m, str) or not len(radii_m) or not all(0 <= radius < np.inf for radius in radii_m):
        raise InputError(f"radii_m must be 'auto', or a list of distances of 0 or more, not {radii_m!r}.")
    return [float(radius) for radius in radii_m]


def doubts(buildings: pd.DataFrame, days: float) -> list[str]:
    """Return what a planner should know of the buildings and of the data's length."""
    found = []
    crowded = buildings.index[buildings.duplicated(["x_m", "y_m"], keep=False)]
    if len(crowded):
        found.append(f"A pipe of no length joins those that stand at the same spot: {name_buildings(crowded)}.")
    unheated = buildings.index[buildings["heat_kwh"] == 0]
    if len(unheated):
        found.append(
            f"There is no heat load at {name_buildings(unheated)}. Within a radius, such a building still gets its "
            "pipe, unless the routine is `network`."
        )
    return found + short_year_warnings(days)
