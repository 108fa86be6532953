"""The example's simulated site."""

from __future__ import annotations

from pathlib import Path


def make_example_data(folder: Path) -> None:
    """Write a year of an off-grid research station on a windy coast, in steps of two hours."""
    import numpy as np
    import pandas as pd

    from pipelines.simulated_wind import wind_speed

    random = np.random.default_rng(0)
    time = pd.date_range("2023-01-01", periods=8760, freq="h", name="time")
    hour, winter = time.hour.to_numpy(), np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 25) / 365)
    wind = wind_speed(time, 7.0, random)
    awake = np.exp(-(((hour - 14) / 6.5) ** 4))
    columns = {
        "heat (kW)": (70 + 50 * winter) * (0.75 + wind / 28) + 25 * awake,
        "electricity (kW)": 70 + 8 * winter + awake * np.where(time.day_of_week < 6, 65, 25),
    }
    frame = pd.DataFrame(columns, time) * random.lognormal(0, 0.07, (len(time), 2))
    frame["wind (m/s)"] = wind
    frame.resample("2h").mean().round(1).to_csv(folder / "station.csv", date_format="%Y-%m-%d %H:%M")
