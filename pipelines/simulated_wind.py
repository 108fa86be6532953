"""The wind of the examples' simulated sites."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def wind_speed(time: pd.DatetimeIndex, mean: float, random: np.random.Generator) -> np.ndarray:
    """Return hourly speeds in m/s: Rayleigh distributed, in spells of a day or so, and stronger in winter."""
    memory = 0.975
    components = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=(2, len(time))))
    season = 1 + 0.15 * np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 15) / 365)
    return mean * np.sqrt(2 / np.pi) * season * np.hypot(*components)
