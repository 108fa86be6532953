"""From a ``hub`` case to the library's site and the series that it needs."""

from __future__ import annotations

from pipelines.cases.sources import Series
from pipelines.kinds.hub.schema import GasKeys, HubCase
from planning import CHP, Boiler, Electrolyser, FuelCell, Gas, Grid, HubTurbine, Site, Tank
from planning.hub.equipment import Equipment

_PRICES = ("buy_per_kwh", "sell_per_kwh")


def site_of(case: HubCase) -> Site:
    """Return the site. An entry that is null is left out, so that ``--set`` can remove one."""
    equipment: list[Equipment] = []
    equipment += [Boiler(name, **keys.model_dump()) for name, keys in (case.boilers or {}).items() if keys]
    equipment += [CHP(name, **keys.model_dump()) for name, keys in (case.chp or {}).items() if keys]
    for name, keys in (case.turbines or {}).items():
        if keys and case.wind_speed:
            costs = keys.model_dump(include={"capex_per_kw", "upkeep_per_kwh", "max_count"})
            measured = case.wind_speed.model_dump(include={"height_m", "shear"})
            equipment.append(HubTurbine(name, keys.to_turbine(), **costs, **measured))
    for name, kind in (("electrolyser", Electrolyser), ("fuel_cell", FuelCell), ("tank", Tank)):
        if part := getattr(case.hydrogen, name, None):
            equipment.append(kind(name, **part.model_dump()))
    grid = None
    if case.grid:
        stated = case.grid.model_dump()
        stated.update({name: name for name in _price_series(case)})
        grid = Grid(**stated)
    curves = {
        unit.name: curve.to_curve("kW", "kW", rating=unit.kw)
        for unit in equipment
        if isinstance(unit, Boiler | CHP) and (curve := (case.fuel_curves or {}).get(unit.name))
    }
    return Site(equipment, case.finance.to_finance(), _gas(case.gas) if case.gas else None, grid, curves)


def series_of(case: HubCase) -> dict[str, Series]:
    """Return the series that the site uses, by the names that the library knows."""
    wind_speed = case.wind_speed if any((case.turbines or {}).values()) else None
    series = {"heat_kw": case.heat_kw, "electricity_kw": case.electricity_kw, "wind_speed": wind_speed}
    return {name: one for name, one in series.items() if one} | _price_series(case)


def _price_series(case: HubCase) -> dict[str, Series]:
    return {name: price for name in _PRICES if isinstance(price := getattr(case.grid, name, None), Series)}


def _gas(keys: GasKeys) -> Gas:
    if keys.price_per_m3 is not None and keys.kwh_per_m3 is not None:
        return Gas(keys.price_per_m3 / keys.kwh_per_m3, keys.co2_kg_per_kwh)
    return Gas(keys.price_per_kwh or 0.0, keys.co2_kg_per_kwh)
