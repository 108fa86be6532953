"""How a simulated stabilizer's true state becomes a historian's export and a lab's table."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .design import Instruments
from .operation import wander

if TYPE_CHECKING:
    from .stabilizer import Stabilizer


class Tag(NamedTuple):
    """A tag's unit, its instrument's standard error (in the unit, plus a share of the reading), and its idle value."""

    unit: str
    error: float = 0.0
    relative_error: float = 0.0
    idle: float | str | None = 0.0  # A number, the tag that it settles to, or None if a shutdown leaves it alone.


TAGS = {
    "pump_a": Tag("m³/h", relative_error=0.005),
    "pump_b": Tag("m³/h", relative_error=0.005),
    "feed_temperature": Tag("°C", 0.2, idle="ambient_temperature"),
    "ambient_temperature": Tag("°C", 0.2, idle=None),
    "bottom_temperature": Tag("°C", 0.15, idle="ambient_temperature"),
    "column_pressure": Tag("barg", 0.01, idle=0.3),
    "top_temperature": Tag("°C", 0.25, idle="ambient_temperature"),
    "middle_temperature": Tag("°C", 0.25, idle="ambient_temperature"),
    "lower_temperature": Tag("°C", 0.25, idle="ambient_temperature"),
    "pressure_drop": Tag("mbar", 0.3, 0.005),
    "overhead_flow": Tag("t/h", relative_error=0.012),
    "product_flow": Tag("m³/h", relative_error=0.007),
    "product_density": Tag("kg/m³", 0.4, idle=None),
    "sump_level": Tag("%", 0.3, idle=20.0),
    "steam_pressure": Tag("barg", relative_error=0.002, idle=None),
    "steam_valve": Tag("%", 0.3),
    "steam": Tag("t/h", relative_error=0.008),
    "rvp": Tag("psi", relative_error=0.01),
    "h2s": Tag("ppm", 0.1, 0.03),
}
UNITS = {name: tag.unit for name, tag in TAGS.items()} | {"feed_rate": "m³/h", "water": "mg/kg"}
_ANALYSERS = ["rvp", "h2s"]
_LAB_HOUR = 6


def true_tags(plant: Stabilizer, inputs: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Every tag of the running plant without noise, with ``feed_rate`` and ``water``."""
    hours = len(inputs)
    truth = inputs.join(plant.steady_state(inputs))
    on_pump_a = np.cumsum(rng.random(hours) < 1 / 400) % 2 == 0
    truth["pump_a"], truth["pump_b"] = truth["feed_rate"] * on_pump_a, truth["feed_rate"] * ~on_pump_a
    truth["sump_level"] = 55 + 3 * wander(rng, hours, 3)
    supply = 1 + 0.015 * wander(rng, hours, 12)
    # Saturated steam some 35 K hotter than the hottest bottom, by the rule p = (t / 100)^4.
    truth["steam_pressure"] = supply * ((plant.setpoints["bottom_temperature"][1] + 35) / 100) ** 4 - 1
    typical_t_h = plant.steady_state(plant.typical_inputs())["reboiler_steam"].iloc[0]
    # An equal-percentage valve with a range of 50 to 1.
    truth["steam_valve"] = (65 + 100 * np.log(truth["reboiler_steam"] / typical_t_h / supply) / np.log(50)).clip(0, 100)
    return truth[list(UNITS)]


def draw_shutdowns(hours: int, rng: np.random.Generator) -> np.ndarray:
    """How far the plant is up in each hour: 1 running, 0 idle, and between them on a ramp."""
    up = np.ones(hours)
    count = round(hours / 2500 + 0.25)
    for part in range(count):
        down_h, up_h = rng.integers(2, 5), rng.integers(4, 9)
        idle_h = rng.integers(12, min(120, hours // 15))
        shape = np.concatenate(
            [np.linspace(1, 0, down_h + 2)[1:-1], np.zeros(idle_h), np.linspace(0, 1, up_h + 2)[1:-1]]
        )
        start = int((part + rng.uniform(0.1, 0.8)) * hours / count)
        up[start : start + len(shape)] = shape
    return up


def shut_down(truth: pd.DataFrame, up: np.ndarray) -> pd.DataFrame:
    """Blend each tag towards its idle value. There is no product to sample unless the plant is running."""
    blended = truth.copy()
    for name, tag in TAGS.items():
        if tag.idle is not None:
            idle = truth[tag.idle] if isinstance(tag.idle, str) else tag.idle
            blended[name] = up * truth[name] + (1 - up) * idle
    return blended.assign(feed_rate=up * truth["feed_rate"], water=truth["water"].where(up == 1))


def measure(plant: Stabilizer, truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """What sound instruments read, to the five figures that an export keeps."""
    instruments = plant.instruments
    readings = {}
    for name, tag in TAGS.items():
        true = truth[name].to_numpy()
        error = instruments.noise * (tag.error + tag.relative_error * true) * rng.standard_normal(len(true))
        readings[name] = true if instruments.records_setpoints and name in plant.setpoints else true + error
    last_cycle = np.arange(len(truth)) // instruments.analyser_cycle_h * instruments.analyser_cycle_h
    for name in _ANALYSERS:
        readings[name] = np.maximum(readings[name][last_cycle], 0)
    decimals = {name: 4 - int(np.log10(max(np.nanmax(np.abs(values)), 1))) for name, values in readings.items()}
    return pd.DataFrame(readings, index=truth.index).round(decimals)


def sample_water(instruments: Instruments, truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each morning's result for a composite sample of the past 24 hours, if the plant ran throughout."""
    composite = truth["water"].rolling(24).mean().iloc[_LAB_HOUR::24]
    result = composite * (1 + 0.025 * instruments.noise * rng.standard_normal(len(composite)))
    return result.dropna().round(1).to_frame()


def add_faults(
    plant: Stabilizer, readings: pd.DataFrame, up: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Spoil the readings as historians do. Returns them, and the name of each cell's fault."""
    values = readings.to_numpy(copy=True)
    hours, names = len(values), list(readings.columns)
    faults = np.full(values.shape, "", dtype=object)
    faults[up < 1], faults[up == 0] = "ramp", "shutdown"

    def spoil(cells: tuple, reading: float | np.ndarray, fault: str) -> None:
        sound = np.zeros(values.shape, dtype=bool)
        sound[cells] = True
        sound &= faults == ""
        np.copyto(values, reading, where=sound)
        faults[sound] = fault

    for name, per_year in {"rvp": 5, "h2s": 5, "middle_temperature": 1, "overhead_flow": 1}.items():
        for start in rng.integers(0, hours, rng.poisson(per_year * hours / 8760)):
            column = names.index(name)
            spoil(np.s_[start + 1 : start + rng.integers(12, 96), column], values[start, column], "frozen")
    for start in rng.integers(0, hours, rng.poisson(12 * hours / 8760)):
        spoil(np.s_[start : start + rng.integers(2, 36), rng.integers(len(names))], np.nan, "missing")

    measured = [not (plant.instruments.records_setpoints and name in plant.setpoints) for name in names]
    size = np.quantile(np.abs(readings[up == 1]), 0.9, axis=0)
    jump = rng.choice([-1, 1], values.shape) * np.exp(rng.uniform(np.log(0.3), np.log(5), values.shape)) * size
    spoil(np.nonzero((rng.random(values.shape) < 0.001) & measured), np.maximum(values + jump, 0).round(2), "spike")
    spoil(np.nonzero(rng.random(values.shape) < 0.0004), rng.choice([-999, -9999, 1e30], values.shape), "sentinel")
    spoil(np.nonzero(rng.random(values.shape) < 0.002), np.nan, "missing")
    # A downward spike on a standby pump changes nothing.
    faults[(faults == "spike") & (values == readings.to_numpy())] = ""
    return pd.DataFrame(values, readings.index, names), pd.DataFrame(faults, readings.index, names, dtype="str")
