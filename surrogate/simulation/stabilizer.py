"""The design of a simulated condensate stabilizer, and its steady state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from . import properties
from .column import Column, Operation, Profile, solve_column
from .design import Feed, Instruments, Operators, SteamUsers
from .history import History, simulate_history
from .properties import ATMOSPHERE_BAR, COMPONENTS, GAS_CONSTANT, MOLAR_MASS, MOLAR_VOLUME_M3, ZERO_CELSIUS_K, total

# The cold feed and the off-gas leave their air coolers this far above the air.
_COOLER_APPROACH_K = 15.0


@dataclass(frozen=True)
class Stabilizer:
    """A simulated column that strips light ends, H2S and water from gas condensate.

    Start from :meth:`large` or :meth:`small`, and vary them with :func:`dataclasses.replace`.

    Attributes
    ----------
    setpoints : mapping of str to (float, float)
        The range of ``bottom_temperature`` (°C) and of ``column_pressure`` (barg).
    specs : mapping of str to float
        The highest allowed ``rvp`` (psi), ``h2s`` (ppm by mass) and ``water`` (mg/kg) in the product.
    conditions : tuple of str
        The measured tags that operators cannot choose. The historian holds ``feed_rate`` as ``pump_a`` and ``pump_b``.
    objective : str
        The tag to minimise: ``steam`` (t/h), for the reboiler and the off-gas compressor together.

    Examples
    --------
    >>> plant = Stabilizer.large()
    >>> history = plant.simulate(days=10)
    >>> history.historian.shape
    (240, 19)
    >>> best = history.best(history.truth.index[:3])
    >>> bool((best["rvp"] <= plant.specs["rvp"]).all())
    True
    """

    name: str
    setpoints: Mapping[str, tuple[float, float]]
    specs: Mapping[str, float]
    column: Column
    feed: Feed
    steam_users: SteamUsers
    operators: Operators
    instruments: Instruments

    conditions = ("feed_rate", "feed_temperature", "ambient_temperature")
    objective = "steam"

    @classmethod
    def large(cls) -> Stabilizer:
        """A gas plant's column: 354 m³/h of hot, sour feed at 9.8 barg, watched closely and measured well."""
        fractions = (0.015, 0.022, 0.048, 0.075, 0.115, 0.13, 0.28, 0.313, 0.0006, 0.0014)
        return cls(
            name="large simulated stabilizer",
            setpoints={"bottom_temperature": (168.0, 205.0), "column_pressure": (8.3, 11.3)},
            specs={"rvp": 7.6, "h2s": 100.0, "water": 200.0},
            column=Column(
                stages=10,
                feed_stage=1,
                cold_feed_share=0.05,
                side_heater_effectiveness=0.7,
                h2s_efficiency=1.0,
                water_efficiency=0.33,
            ),
            feed=Feed(
                mole_fractions=dict(zip(COMPONENTS, fractions, strict=True)),
                rate_m3_h=354.0,
                temperature_c=119.0,
                ambient_temperature_c=27.0,
                rate_spread=0.06,
                temperature_spread_k=2.5,
                light_ends_spread=0.08,
                trace_spread=0.15,
                composition_memory_h=200.0,
            ),
            steam_users=SteamUsers(
                latent_heat_kj_kg=1950.0,
                heat_loss_kw_k=1.0,
                compressor_discharge_bar=60.0,
                compressor_choke_m3_h=1000.0,
                turbine_steam_kg_kwh=4.5,
            ),
            operators=Operators(
                usual_setpoints={"bottom_temperature": 181.5, "column_pressure": 9.8},
                cushion={"rvp": 0.134, "h2s": 0.88, "water": 0.7},
                hold_h=10.0,
                lag_h=6,
                reaction=0.5,
                own_temperature_move_k=2.5,
                pressure_spread_bar=0.45,
                steps={"bottom_temperature": 0.1, "column_pressure": 0.05},
            ),
            instruments=Instruments(noise=1.0, analyser_cycle_h=1, records_setpoints=False),
        )

    @classmethod
    def small(cls) -> Stabilizer:
        """A field unit: 8 m³/h of cool, waxy feed at 2.4 barg, visited about once a day and measured poorly."""
        fractions = (0.004, 0.016, 0.065, 0.11, 0.13, 0.11, 0.16, 0.401, 0.002, 0.002)
        return cls(
            name="small simulated stabilizer",
            setpoints={"bottom_temperature": (95.0, 140.0), "column_pressure": (1.7, 3.1)},
            specs={"rvp": 8.0, "h2s": 150.0, "water": 200.0},
            column=Column(
                stages=5,
                feed_stage=0,
                cold_feed_share=0.0,
                side_heater_effectiveness=0.0,
                h2s_efficiency=0.6,
                water_efficiency=0.15,
            ),
            feed=Feed(
                mole_fractions=dict(zip(COMPONENTS, fractions, strict=True)),
                rate_m3_h=8.0,
                temperature_c=55.0,
                ambient_temperature_c=10.0,
                rate_spread=0.10,
                temperature_spread_k=4.0,
                light_ends_spread=0.10,
                trace_spread=0.25,
                composition_memory_h=120.0,
            ),
            steam_users=SteamUsers(
                latent_heat_kj_kg=2080.0,
                heat_loss_kw_k=0.1,
                compressor_discharge_bar=25.0,
                compressor_choke_m3_h=90.0,
                turbine_steam_kg_kwh=8.0,
            ),
            operators=Operators(
                usual_setpoints={"bottom_temperature": 118.0, "column_pressure": 2.4},
                cushion={"rvp": 0.16, "h2s": 0.89, "water": 0.854},
                hold_h=28.0,
                lag_h=12,
                reaction=0.7,
                own_temperature_move_k=4.0,
                pressure_spread_bar=0.22,
                steps={"bottom_temperature": 1.0, "column_pressure": 0.1},
            ),
            instruments=Instruments(noise=2.0, analyser_cycle_h=2, records_setpoints=True),
        )

    def with_specs(self, **limits: float) -> Stabilizer:
        """Return this plant with other specs, and operators who aim where they did before."""
        specs = {**self.specs, **limits}
        cushion = {tag: 1 - self.specs[tag] * (1 - self.operators.cushion[tag]) / specs[tag] for tag in specs}
        return replace(self, specs=specs, operators=replace(self.operators, cushion=cushion))

    def simulate(self, days: int = 365, seed: int = 0, dirty: bool = True) -> History:
        """Run the plant by hand for ``days`` days, and return its simulated records.

        Without ``dirty`` the readings are noisy, but there are no faults and no shutdowns. The feed and the operators'
        moves are the same either way.
        """
        if days < 1:
            raise InputError(f"days is {days!r}; simulate at least one day.")
        return simulate_history(self, days, seed, dirty)

    def typical_inputs(self) -> pd.DataFrame:
        """One row for :meth:`steady_state`: the typical feed at the usual setpoints."""
        given = (self.feed.rate_m3_h, self.feed.temperature_c, self.feed.ambient_temperature_c)
        conditions = dict(zip(self.conditions, given, strict=True))
        return pd.DataFrame([{**self.operators.usual_setpoints, **conditions, **self.feed.mole_fractions}])

    def steady_state(self, inputs: pd.DataFrame) -> pd.DataFrame:
        """The noise-free qualities, steam and other responses for each row of ``inputs``.

        ``inputs`` has the columns of :meth:`typical_inputs`: setpoints, conditions and the feed's mole fractions.
        A row with no steady state is NaN.
        """
        operation = _operation(inputs)
        profile = solve_column(self.column, operation, _operation(self.typical_inputs()))
        product, off_gas = profile.liquid_kmol_h[:, -1], profile.vapour_kmol_h[:, 0]
        product_kg_h, product_m3_h = total(MOLAR_MASS, product), total(MOLAR_VOLUME_M3, product)
        parts_per_million = 1e6 * MOLAR_MASS[:, None] * product / product_kg_h
        reboiler_t_h = self._reboiler_steam_t_h(profile, inputs["ambient_temperature"].to_numpy())
        compressor_t_h = self._compressor_steam_t_h(off_gas.sum(axis=0), operation)
        vapour_kg_h = total(MOLAR_MASS, profile.vapour_kmol_h)
        vapour_m3_h = _gas_volume_m3(profile.vapour_kmol_h.sum(axis=0), profile.temperature_c, operation.pressure_bar)
        tray_area_m2 = self.feed.rate_m3_h / 75
        # A tray loses a fixed head of liquid, and a head that grows with the vapour's density times speed squared.
        tray_drop_mbar = 8 + 12 * vapour_kg_h * vapour_m3_h / (3600 * tray_area_m2) ** 2
        responses = {
            "top_temperature": profile.temperature_c[0],
            "middle_temperature": profile.temperature_c[self.column.stages // 2],
            "lower_temperature": profile.temperature_c[-2],
            "pressure_drop": tray_drop_mbar[:-1].sum(axis=0),
            "overhead_flow": vapour_kg_h[0] / 1000,
            "product_flow": product_m3_h,
            "product_density": product_kg_h / product_m3_h,
            "reboiler_steam": reboiler_t_h,
            "steam": reboiler_t_h + compressor_t_h,
            "rvp": properties.reid_vapour_pressure_psi(product),
            "h2s": parts_per_million[properties.H2S],
            "water": parts_per_million[properties.WATER],
        }
        return pd.DataFrame(responses, index=inputs.index)

    def _reboiler_steam_t_h(self, profile: Profile, ambient_c: np.ndarray) -> np.ndarray:
        loss_kj_h = 3600 * self.steam_users.heat_loss_kw_k * (profile.temperature_c[-1] - ambient_c)
        return (profile.duty_kj_h + loss_kj_h) / self.steam_users.latent_heat_kj_kg / 1000

    def _compressor_steam_t_h(self, gas_kmol_h: np.ndarray, operation: Operation) -> np.ndarray:
        users, exponent, best_efficiency = self.steam_users, 0.13, 0.8
        suction_m3_h = _gas_volume_m3(gas_kmol_h, operation.cold_feed_temperature_c, operation.pressure_bar)
        ratio = users.compressor_discharge_bar / operation.pressure_bar
        ideal_kw = 100 * operation.pressure_bar * suction_m3_h / 3600 * (ratio**exponent - 1) / exponent
        shaft_kw = ideal_kw / best_efficiency * (1 + (suction_m3_h / users.compressor_choke_m3_h) ** 4)
        return shaft_kw * users.turbine_steam_kg_kwh / 1000


def _gas_volume_m3(amount_kmol: np.ndarray, temperature_c: np.ndarray, pressure_bar: np.ndarray) -> np.ndarray:
    return amount_kmol * GAS_CONSTANT * (temperature_c + ZERO_CELSIUS_K) / (100 * pressure_bar)


def _operation(inputs: pd.DataFrame) -> Operation:
    fractions = inputs[list(COMPONENTS)].to_numpy(float).T
    return Operation(
        feed_kmol_h=fractions * inputs["feed_rate"].to_numpy(float) / total(MOLAR_VOLUME_M3, fractions),
        feed_temperature_c=inputs["feed_temperature"].to_numpy(float),
        cold_feed_temperature_c=inputs["ambient_temperature"].to_numpy(float) + _COOLER_APPROACH_K,
        bottom_temperature_c=inputs["bottom_temperature"].to_numpy(float),
        pressure_bar=inputs["column_pressure"].to_numpy(float) + ATMOSPHERE_BAR,
    )
