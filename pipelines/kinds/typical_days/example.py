"""The example's simulated year."""

from __future__ import annotations

from pathlib import Path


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
