"""The example's simulated year, and a case to start from for a user's own table."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

from surrogate.errors import InputError

if TYPE_CHECKING:
    from pipelines.reading import Table

_SETTINGS = """\
clusters: 6              # or auto
sequence: false          # true: each cluster is one unbroken run of days
peak_days: false         # true adds each series' peak day: use it to size equipment
representative: auto     # auto: the least error | mean: keeps totals | medoid: real days
"""


def make_example_data(folder: Path) -> None:
    """Write a year of an office campus: heat follows the weather, and electricity the working week."""
    import numpy as np
    import pandas as pd
    from scipy.signal import lfilter

    random = np.random.default_rng(0)
    time = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h", name="time")
    hour, season = time.hour.to_numpy(), np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 20) / 365)
    weather = lfilter([0.45], [1, -0.99], random.normal(size=len(time)))
    outdoor_c = 10 - 9 * season - 3.5 * np.cos(2 * np.pi * (hour - 3) / 24) + weather
    at_work = (time.day_of_week < 5) * np.exp(-(((hour - 12.5) / 5.5) ** 4))
    warming_up = (time.day_of_week < 5) * np.exp(-(((hour - 6.5) / 1.5) ** 2))
    loads = {
        "heat (kW)": 25 + 30 * at_work + np.maximum(16 - outdoor_c, 0) * (14 + 8 * at_work + 12 * warming_up),
        "electricity (kW)": 90 + at_work * (170 + 20 * season + 14 * np.maximum(outdoor_c - 19, 0)),
    }
    frame = pd.DataFrame(loads, time) * random.lognormal(0, 0.04, (len(time), 2))
    frame.round(1).to_csv(folder / "campus.csv", date_format="%Y-%m-%d %H:%M")


def starter(table: Table, path: str) -> str:
    """Return a commented case with a series for each numeric column that varies."""
    numbers = table.frame.select_dtypes("number")
    varying = [name for name in numbers if numbers[name].nunique() > 1]
    tags = [name for name in varying if name.casefold() not in {"hour", "index", "step"}]
    if not tags:
        raise InputError(f"{path} has no numeric column that varies. See how it was read with `surroplan inspect`.")
    # A JSON string is a YAML string, whatever it holds.
    file, *names = (json.dumps(text, ensure_ascii=False) for text in (path, *tags))
    series = "".join(f"  {name}: {{file: {file}, column: {name}}}\n" for name in names)
    return f"kind: typical_days\nseries:                  # delete those that do not matter\n{series}{_SETTINGS}"
