"""What happens to a simulated stabilizer: the feed wanders, and operators answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .design import Feed
from .properties import COMPONENTS

if TYPE_CHECKING:
    from .stabilizer import Stabilizer


def wander(rng: np.random.Generator, hours: int, memory_h: float) -> np.ndarray:
    """A series of unit variance whose correlation falls to 1/e after ``memory_h`` hours."""
    kept = np.exp(-1 / memory_h)
    shocks = rng.standard_normal(hours)
    shocks[1:] *= np.sqrt(1 - kept**2)
    # pandas' exponential mean is the recursion x[t] = kept * x[t-1] + (1 - kept) * input[t].
    shocks[1:] /= 1 - kept
    return pd.Series(shocks).ewm(alpha=1 - kept, adjust=False).mean().to_numpy()


def draw_feed(feed: Feed, times: pd.DatetimeIndex, rng: np.random.Generator) -> pd.DataFrame:
    """The conditions and the feed's mole fractions, hour by hour."""
    hours = len(times)
    season, daytime = np.cos(2 * np.pi * (times.day_of_year - 205) / 365), np.cos(2 * np.pi * (times.hour - 15) / 24)
    weather_k = np.asarray(7 * season + 4 * daytime) + 2.5 * wander(rng, hours, 60)
    # Throughput is nominated for some days at a time, and the wells wander about it.
    campaign = np.cumsum(rng.random(hours) < 1 / 120)
    load = 0.8 * rng.standard_normal(campaign[-1] + 1)[campaign] + 0.6 * wander(rng, hours, 24)
    conditions = {
        "feed_rate": feed.rate_m3_h * np.exp(feed.rate_spread * load),
        "feed_temperature": feed.temperature_c + 0.15 * weather_k + feed.temperature_spread_k * wander(rng, hours, 48),
        "ambient_temperature": feed.ambient_temperature_c + weather_k,
    }

    drifts = np.array([wander(rng, hours, feed.composition_memory_h) for _ in range(len(COMPONENTS) + 1)])
    # The lighter a component, the more it follows one common drift, as when richer wells come on line.
    lightness = np.array([1, 1, 1, 0.9, 0.5, 0.2, 0, -0.5, 0, 0])
    own_spread = np.array([feed.light_ends_spread / 2] * 8 + [feed.trace_spread] * 2)
    logarithms = feed.light_ends_spread * lightness[:, None] * drifts[-1] + own_spread[:, None] * drifts[:-1]
    amounts = np.array([feed.mole_fractions[name] for name in COMPONENTS])[:, None] * np.exp(logarithms)
    return pd.DataFrame(conditions | dict(zip(COMPONENTS, amounts / amounts.sum(axis=0), strict=True)), index=times)


def run_by_hand(plant: Stabilizer, feed: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The setpoints that operators choose, hour by hour.

    They steer the quality that is furthest above its aim with the bottom temperature. They move the pressure for
    reasons of their own, and know only roughly how much temperature makes up for it.
    """
    habits = plant.operators
    names = ["bottom_temperature", "column_pressure"]
    usual, steps = (np.array([values[name] for name in names]) for values in (habits.usual_setpoints, habits.steps))
    low, high = np.array([plant.setpoints[name] for name in names]).T
    needed_k, kelvin_per_bar = _temperature_needed(plant, feed)

    chosen = np.empty((len(feed), 2))
    hour, (temperature, pressure) = 0, usual
    while hour < len(feed):
        recent = needed_k[max(0, hour - habits.lag_h) : max(1, hour)].mean(axis=0)
        wanted = usual[0] + (recent + kelvin_per_bar * (pressure - usual[1])).max()
        temperature += habits.reaction * (wanted - temperature) + habits.own_temperature_move_k * rng.standard_normal()
        if rng.random() < 0.4:
            move = -0.2 * (pressure - usual[1]) + 0.6 * habits.pressure_spread_bar * rng.standard_normal()
            pressure += move
            temperature += rng.uniform(0.4, 1.1) * kelvin_per_bar[0] * move
        temperature, pressure = np.clip(np.round(np.array([temperature, pressure]) / steps) * steps, low, high)
        chosen[hour:] = temperature, pressure
        hour += 1 + int(rng.gamma(2, habits.hold_h / 2))
    return pd.DataFrame(chosen.round(6), index=feed.index, columns=names)


def _temperature_needed(plant: Stabilizer, feed: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Operators' picture of the plant, linear in the logarithm of each quality.

    Returns the kelvin above the usual bottom temperature that bring each quality to its aim at the usual pressure,
    for each hour, and the further kelvin that each bar calls for.
    """
    qualities = list(plant.specs)
    nudged = pd.concat([plant.typical_inputs()] * 3, ignore_index=True)
    nudged[["bottom_temperature", "column_pressure"]] += np.array([[0, 0], [1, 0], [0, 0.1]])
    base, warmer, tighter = np.log(plant.steady_state(nudged)[qualities].to_numpy())
    fall_per_kelvin = base - warmer
    aim = np.log([plant.specs[name] * (1 - plant.operators.cushion[name]) for name in qualities])
    left_alone = plant.steady_state(feed.assign(**plant.operators.usual_setpoints))[qualities].to_numpy()
    return (np.log(left_alone) - aim) / fall_per_kelvin, (tighter - base) / 0.1 / fall_per_kelvin
