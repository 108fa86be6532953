"""A hub's balances and limits, checked from the catalogue and a replay's table. It shares no code with the model."""

import numpy as np
import pytest

SLACK = 1e-4


def burned(name, kw, count, efficiency, envelopes):
    if name not in (envelopes or {}):
        return kw / efficiency
    return np.interp(kw, *(count * np.r_[0, corners] for corners in envelopes[name]))


def check_replay(site, data, design, replay, envelopes=None):
    """Assert every balance and limit in every step, and that the replay's cost and CO2 are those of its table.

    ``envelopes`` has the kW and the gas at each corner of a unit's convex fuel curve, by name.
    """
    steps, zero = replay.steps, np.zeros(len(data))
    step_h = (data.index[1] - data.index[0]).total_seconds() / 3600
    heat, electricity, gas, paid, made_kg, used_kg, bought = (zero.copy() for _ in range(7))
    capital = tank_kg = 0.0
    for unit in site.equipment:
        kind, count = type(unit).__name__, design.get(unit.name, 0)
        assert 0 <= count <= unit.max_count
        if kind == "Tank":
            capital, tank_kg = capital + count * unit.cost, tank_kg + count * unit.kg
            continue
        kw = np.asarray(steps.get(f"kw {unit.name}", zero))
        rating_kw = unit.turbine.power_kw(data["wind_speed"]) if kind == "HubTurbine" else unit.kw
        assert ((kw >= -SLACK) & (kw <= count * rating_kw + SLACK)).all(), f"{unit.name} is out of range"
        paid += unit.upkeep_per_kwh * kw
        capital += count * (unit.cost if kind in ("Electrolyser", "FuelCell") else unit.kw * unit.capex_per_kw)
        electricity += {"Boiler": 0, "Electrolyser": -1}.get(kind, 1) * kw
        if kind == "Boiler":
            heat, gas = heat + kw, gas + burned(unit.name, kw, count, unit.efficiency, envelopes)
        elif kind == "CHP":
            gas += burned(unit.name, kw, count, unit.electric_efficiency, envelopes)
            heat += kw / unit.electric_efficiency * unit.heat_efficiency
        elif kind == "Electrolyser":
            made_kg += step_h * kw * unit.kg_per_kwh
        elif kind == "FuelCell":
            used_kg += step_h * kw / unit.kwh_per_kg
    if site.grid:
        bought, sold = (np.asarray(steps.get(f"kw grid {way}", zero)) for way in ("bought", "sold"))
        assert max(bought.max(), sold.max()) <= (site.grid.max_kw or np.inf) + SLACK
        electricity += bought - sold
        for price, kw in ((site.grid.buy_per_kwh, bought), (site.grid.sell_per_kwh or 0, -sold)):
            paid += kw * (data[price].to_numpy() if isinstance(price, str) else price)

    missed = np.asarray([data.get("heat_kw", zero) - heat, data.get("electricity_kw", zero) - electricity])
    assert missed[1].min() >= -SLACK, "electricity is in surplus"
    assert replay.short_hours == step_h * (missed > SLACK).any(axis=0).sum(), "a balance is missed"
    level_kg = np.asarray(steps.get("tank_kg", zero))
    assert np.abs(level_kg - np.roll(level_kg, 1) - made_kg + used_kg).max() <= SLACK, "the tank does not add up"
    assert -SLACK <= level_kg.min() <= level_kg.max() <= tank_kg + SLACK, "the tank is out of range"
    assert np.minimum(made_kg, used_kg).max() <= SLACK, "hydrogen is made and used at once"
    share = 1e-4 if envelopes else 1e-6
    years = sum((1 + site.finance.rate) ** -year for year in range(1, site.finance.years + 1))
    assert replay.cost == pytest.approx(
        capital / years + 8760 * (paid + site.gas.price_per_kwh * gas).mean(), rel=share
    )
    co2_kg = site.gas.co2_kg_per_kwh * gas + (site.grid.co2_kg_per_kwh if site.grid else 0) * bought
    assert replay.co2_t == pytest.approx(8.76 * co2_kg.mean(), rel=share, abs=1e-6)
