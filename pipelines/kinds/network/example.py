"""The example's simulated demand and wind."""

from __future__ import annotations

from pathlib import Path


def make_example_data(folder: Path) -> None:
    """Write 60 days of a city's demand, and of two wind farms that share much of their weather."""
    import numpy as np
    import pandas as pd

    from pipelines.simulated_wind import wind_speed

    random = np.random.default_rng(0)
    time = pd.date_range("2023-03-01", periods=60 * 24, freq="h", name="time")
    hour = time.hour.to_numpy()
    shape = 0.62 + 0.25 * np.exp(-(((hour - 11) / 5) ** 4)) + 0.33 * np.exp(-(((hour - 18.5) / 2.5) ** 2))
    shared = wind_speed(time, 7.5, random)
    speeds = {
        "coast": 0.85 * shared + wind_speed(time, 1.8, random),
        "ridge": 0.5 * shared + wind_speed(time, 3.8, random),
    }
    columns = {name: ((speed**3 - 27) / (12**3 - 27)).clip(0, 1) * (speed < 25) for name, speed in speeds.items()}
    frame = pd.DataFrame({"city (MW)": 330 * shape * random.lognormal(0, 0.03, len(time)), **columns}, time)
    frame.round(3).to_csv(folder / "series.csv", date_format="%Y-%m-%d %H:%M")
