"""The groups of design data that make up a simulated stabilizer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Feed:
    """The typical feed, and how it wanders.

    The spreads are standard deviations: of the logarithm for the rate and the composition, in kelvin for temperature.
    """

    mole_fractions: Mapping[str, float]
    rate_m3_h: float
    temperature_c: float
    ambient_temperature_c: float
    rate_spread: float
    temperature_spread_k: float
    light_ends_spread: float
    trace_spread: float
    composition_memory_h: float


@dataclass(frozen=True)
class SteamUsers:
    """The reboiler, and the turbine that drives the off-gas compressor.

    The compressor's losses grow with the fourth power of its suction volume, and double its power at
    ``compressor_choke_m3_h``. A low column pressure therefore spares the reboiler and loads the compressor.
    """

    latent_heat_kj_kg: float
    heat_loss_kw_k: float
    compressor_discharge_bar: float
    compressor_choke_m3_h: float
    turbine_steam_kg_kwh: float


@dataclass(frozen=True)
class Operators:
    """How the plant is run by hand.

    Every ``hold_h`` hours or so, operators look at the qualities of the last ``lag_h`` hours. They correct the share
    ``reaction`` of the distance to their aim, which lies the share ``cushion`` of each spec below it, and add a move
    of their own. Setpoints are typed in multiples of ``steps``.
    """

    usual_setpoints: Mapping[str, float]
    cushion: Mapping[str, float]
    hold_h: float
    lag_h: int
    reaction: float
    own_temperature_move_k: float
    pressure_spread_bar: float
    steps: Mapping[str, float]


@dataclass(frozen=True)
class Instruments:
    """How the plant is measured.

    ``noise`` scales every instrument's error. Analysers give a new reading every ``analyser_cycle_h`` hours. With
    ``records_setpoints`` the historian holds the setpoints as typed; without, the controlled measurements.
    """

    noise: float
    analyser_cycle_h: int
    records_setpoints: bool
