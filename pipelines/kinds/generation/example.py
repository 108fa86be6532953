"""The example's simulated island."""

from __future__ import annotations

from pathlib import Path


def make_example_data(folder: Path) -> None:
    """Write eight winter weeks of demand and wind, with a cold spell that no scenario will quite cover."""
    import numpy as np
    import pandas as pd

    from pipelines.simulated_wind import wind_speed

    random = np.random.default_rng(0)
    time = pd.date_range("2023-01-02", periods=56 * 24, freq="h", name="time")
    hour, day = time.hour.to_numpy(), np.arange(len(time)) / 24
    daily = 45 * np.exp(-(((hour - 9) / 3.5) ** 2)) + 70 * np.exp(-(((hour - 18.5) / 3) ** 2))
    weather = 1 - day / 500 + 0.14 * np.exp(-(((day - 23.7) / 1.2) ** 2))
    demand_mw = (135 + daily * np.where(time.day_of_week < 5, 1, 0.7)) * weather * random.lognormal(0, 0.012, len(time))
    frame = pd.DataFrame({"demand (MW)": demand_mw, "wind (m/s)": wind_speed(time, 4.6, random)}, time)
    frame.round(1).to_csv(folder / "island.csv", date_format="%Y-%m-%d %H:%M")
