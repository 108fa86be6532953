"""The example's made-up town and its weather."""

from __future__ import annotations

from pathlib import Path

# The middle in metres, the spread in metres, and how many buildings of each use.
_QUARTERS = (
    ((0, 0), 95, {"Hospital": 1, "Apartments": 22, "Office": 8, "Shop": 7, "Hotel": 2, "School": 1}),
    ((1050, 420), 70, {"Apartments": 17, "School": 1, "Shop": 2}),
    ((-520, -720), 60, {"Factory": 4, "Office": 4, "Apartments": 3}),
    ((250, -150), 620, {"House": 28}),
)
# Typical MWh a year of heat and of electricity.
_TOTALS_MWH = {
    "Hospital": (2400, 1100),
    "Apartments": (170, 45),
    "Office": (150, 110),
    "Shop": (70, 90),
    "Hotel": (420, 190),
    "School": (380, 70),
    "Factory": (520, 480),
    "House": (19, 4),
}


def make_example_data(folder: Path) -> None:
    """Write 100 buildings in three dense quarters with houses scattered between them, and a year of temperatures."""
    import numpy as np
    import pandas as pd
    from scipy.signal import lfilter

    random = np.random.default_rng(0)
    rows: list[tuple[object, ...]] = []
    for middle_m, spread_m, counts in _QUARTERS:
        for use in (use for use, count in counts.items() for _ in range(count)):
            east_m, north_m = random.normal(middle_m, spread_m)
            totals_kwh = 1000 * np.array(_TOTALS_MWH[use]) * random.lognormal(0, 0.35) * random.lognormal(0, 0.1, 2)
            place = round(47 + north_m / 111_200, 6), round(8 + east_m / 76_000, 6)
            rows.append((f"{use.lower()}-{len(rows) + 1}", use, *place, *totals_kwh.round(-2).astype(int)))
    columns = ["id", "use", "latitude", "longitude", "heat_kwh", "electricity_kwh"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "buildings.csv", index=False)

    time = pd.date_range("2023-01-01", periods=8760, freq="h", name="time")
    seasons = -9.5 * np.cos(2 * np.pi * (np.arange(8760) - 480) / 8760)
    days = -4 * np.cos(2 * np.pi * (time.hour.to_numpy() - 3) / 24)
    spells = lfilter([0.4], [1, -0.992], random.normal(size=8760))
    weather = pd.Series(9.5 + seasons + days + spells, time, name="temperature (°C)").round(1)
    weather.to_csv(folder / "weather.csv", date_format="%Y-%m-%d %H:%M")
