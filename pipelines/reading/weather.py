"""EnergyPlus weather files."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.reading.grid import Grid, as_mask, as_text
from pipelines.reading.numbers import parse_numbers
from pipelines.reading.options import Notes
from pipelines.reading.stamps import in_typical_year
from pipelines.reading.text import split_cells
from surrogate.errors import InputError

# Position in a record -> name, unit, and the code from which on a value means "missing".
_FIELDS = {
    6: ("temperature", "°C", 99.9),
    7: ("dew_point", "°C", 99.9),
    8: ("relative_humidity", "%", 999),
    9: ("pressure", "Pa", 999_999),
    12: ("infrared_radiation", "Wh/m2", 9999),
    13: ("global_horizontal_radiation", "Wh/m2", 9999),
    14: ("direct_normal_radiation", "Wh/m2", 9999),
    15: ("diffuse_horizontal_radiation", "Wh/m2", 9999),
    20: ("wind_direction", "°", 999),
    21: ("wind_speed", "m/s", 999),
    22: ("sky_cover", "tenths", 99),
    23: ("opaque_sky_cover", "tenths", 99),
    24: ("visibility", "km", 9999),
    30: ("snow_depth", "cm", 999),
    33: ("precipitation", "mm", 999),
}
_PERIODS = re.compile(rb'^"?DATA PERIODS"?,[^,\n]*, *(\d*).*\n', re.MULTILINE | re.IGNORECASE)


def is_weather(data: bytes) -> bool:
    """Say whether a text is an EnergyPlus weather file."""
    return data[:20].lstrip(b' \n"').upper().startswith(b"LOCATION") and bool(_PERIODS.search(data[:100_000]))


def read_weather(data: bytes, notes: Notes) -> Grid:
    """Return the records under plain names, stamped at the start of their interval."""
    periods = _PERIODS.search(data)
    assert periods is not None
    records = data[periods.end() :]
    grid = split_cells(records, ",", records.lstrip().partition(b"\n")[0].count(b",") + 1)
    grid = replace(grid, row_numbers=grid.row_numbers + data.count(b"\n", 0, periods.end())).keep(~grid.blank_rows())
    if len(grid.columns) <= 21:
        raise InputError("The weather file has no complete records. Download it again.")
    notes.describe("Format: EnergyPlus weather, hour ending; each row is stamped at its start")
    stamps = _stamps(grid, max(int(periods[1] or 1), 1), notes)
    names, columns = ["time"], [pa.chunked_array([stamps.to_numpy()]).cast(pa.string())]
    for position, (name, _, missing) in _FIELDS.items():
        if position < len(grid.columns):
            cells = as_text(grid.columns[position])
            is_code = parse_numbers(cells, ".").values >= missing
            names.append(name)
            columns.append(pc.if_else(is_code, "missing", cells) if not is_code.all() else pc.utf8_repeat(cells, 0))
    units = {name: unit for name, unit, _ in _FIELDS.values()}
    return replace(Grid.of(columns), row_numbers=grid.row_numbers, names=names, units=units, decimal=".")


def _stamps(grid: Grid, per_hour: int, notes: Notes) -> pd.DatetimeIndex:
    year, month, day, hour = (parse_numbers(cells, ".").values for cells in grid.columns[:4])
    days = pd.to_datetime(pd.DataFrame({"year": year, "month": month, "day": day}), errors="coerce")
    wrong = days.isna().to_numpy() | ~((hour >= 1) & (hour <= 24)) | as_mask(pc.equal(grid.columns[6], ""))
    if wrong.any():
        raise InputError(f"Row {grid.row_numbers[wrong.argmax()]} is not a weather record. Download the file again.")
    minutes = (hour - 1) * 60 + np.arange(len(grid)) % per_hour * (60 // per_hour)
    stamps = pd.DatetimeIndex(days + pd.to_timedelta(minutes, unit="min")).as_unit("us")
    return in_typical_year(stamps, notes, least_days=1)
