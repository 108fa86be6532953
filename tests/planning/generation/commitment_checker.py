"""The rules of unit commitment, checked hour by hour from a plan's tables. It shares no code with the model."""

import math

import numpy as np
import pytest

SLACK = 1e-5


def unit_cost(unit, on, output_mw, step_h, curve=None):
    """Assert that one unit's day keeps its rules, and return its cost. ``curve`` is its hourly cost against MW."""
    state = unit.initial_h is not None and unit.initial_h > 0
    lasted_h = math.inf if unit.initial_h is None else abs(unit.initial_h)
    cost, before_mw = 0.0, None
    for running, mw in zip(on, output_mw, strict=True):
        if running != state:
            assert lasted_h >= (unit.min_up_h if state else unit.min_down_h) - 1e-9, f"{unit.name} switched too soon"
            hot = lasted_h <= unit.min_down_h + unit.cooling_h + 1e-9 or unit.cold_start_cost is None
            cost += running * (unit.hot_start_cost if hot else unit.cold_start_cost)
            state, lasted_h = running, 0.0
        lasted_h += step_h
        assert running * unit.min_mw - SLACK <= mw <= running * unit.max_mw + SLACK, f"{unit.name} is out of range"
        if running and before_mw is not None and unit.ramp_mw_per_h is not None:
            assert abs(mw - before_mw) <= unit.ramp_mw_per_h * step_h + SLACK, f"{unit.name} ramps too fast"
        before_mw = mw if running else None
        cost += step_h * running * (curve(mw) if curve else unit.no_load_cost_per_h + mw * unit.cost_per_mwh)
    return cost


def check_plan(system, plan, turbine_mw=None, curves=None):
    """Assert every rule in every scenario, and that the plan's cost and CO2 are those of its schedules."""
    built = [unit for unit in system.units if plan.design[unit.name]]
    assert list(plan.output_mw) == [unit.name for unit in built]
    assert all(plan.design[unit.name] for unit in system.units if unit.existing)
    daily_cost, daily_kg, curves = 0.0, 0.0, curves or {}
    for position, (name, probability) in enumerate(plan.scenarios["probability"].items()):
        steps, on, output = plan.steps.loc[name], plan.commitment.loc[name], plan.output_mw.loc[name]
        step_h, bought = 24 / len(steps), steps["import_mw"]
        np.testing.assert_allclose(output.sum(axis=1) + steps["wind_mw"] + bought, steps["demand_mw"], atol=1e-4)
        running_mw = sum(unit.max_mw * on[unit.name] for unit in built)
        assert (running_mw >= (1 + system.reserve) * (steps["demand_mw"] - bought) - 1e-4).all(), "no reserve"
        assert min(bought.min(), steps["wind_mw"].min()) >= 0
        assert system.import_price_per_mwh is not None or not bought.any()
        if turbine_mw is not None:
            assert (steps["wind_mw"] <= plan.design["turbines"] * turbine_mw[position] + SLACK).all()
        cost = sum(unit_cost(unit, on[unit.name], output[unit.name], step_h, curves.get(unit.name)) for unit in built)
        daily_cost += probability * (cost + step_h * bought.sum() * (system.import_price_per_mwh or 0))
        kg = sum(unit.co2_kg_per_mwh * output[unit.name].sum() for unit in built)
        kg += bought.sum() * system.import_co2_kg_per_mwh
        kg += steps["wind_mw"].sum() * (system.wind.co2_kg_per_mwh if system.wind else 0)
        daily_kg += probability * step_h * kg

    capital = sum(1000 * unit.max_mw * unit.capex_per_kw for unit in built if not unit.existing)
    capital += plan.design["turbines"] * (system.wind.cost if system.wind else 0)
    years = sum((1 + system.finance.rate) ** -year for year in range(1, system.finance.years + 1))
    assert plan.scenarios["probability"].sum() == pytest.approx(1)
    assert plan.costs["capital"] == pytest.approx(capital)
    assert plan.true_cost == pytest.approx(capital + 365 * years * daily_cost)
    assert plan.cost == pytest.approx(plan.true_cost, rel=1e-3 if curves else 1e-9)
    assert plan.co2_t == pytest.approx(0.365 * daily_kg)
    assert plan.co2_cap_t is None or plan.co2_t <= plan.co2_cap_t * (1 + 1e-6)
    assert plan.lower_bound <= plan.cost
