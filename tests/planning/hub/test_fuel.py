import itertools
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from planning import Boiler, Gas, HubProblem, LearnedCurve, Site, SolverOptions
from planning.hub.fuel import FuelCurve
from surrogate.errors import InputError
from tests.planning.hub.hub_checker import check_replay
from tests.planning.hub.test_problem import BOILER, ENGINE, GAS, ONE_YEAR, flat_days
from tests.planning.hub.test_random_sites import random_case


class Through:
    """A regressor that joins points by straight lines."""

    def __init__(self, kw, gas_kw):
        self.kw, self.gas_kw = kw, gas_kw

    def predict(self, rows):
        return np.interp(rows[:, 0], self.kw, self.gas_kw)


# A kWh takes 1.1 of gas up to 60 kW, and 2 beyond. The plain boiler takes 1.25.
BENT = Through([0, 60, 100], [0, 66, 146])
IDLING = Through([0, 100], [20, 120])


@pytest.mark.parametrize("settings", [{}, {"refine": False}, {"method": "extensive"}])
def test_a_bent_curve_hands_its_dear_end_to_another_boiler(settings):
    site = Site([replace(BOILER, name="bent", max_count=1), BOILER], ONE_YEAR, GAS, fuel_curves={"bent": BENT})
    problem = HubProblem(site, flat_days(heat_kw=[90]), method=settings.get("method", "decomposition"))
    plan = problem.solve(refine=settings.get("refine", True))
    assert plan.design == {"bent": 1, "boiler": 1}
    assert plan.replay.steps[["kw bent", "kw boiler"]].iloc[0].tolist() == pytest.approx([60, 30], abs=1e-3)
    assert plan.cost == pytest.approx(2000 + 8760 * 0.04 * (66 + 37.5), rel=1e-4)
    assert (plan.true_cost, plan.co2_t) == pytest.approx((plan.cost, 8.76 * 0.2 * 103.5), rel=1e-4)
    assert plan.yearly_gas_kwh == pytest.approx({"bent": 8760 * 66, "boiler": 8760 * 37.5}, rel=1e-4)


def test_a_second_unit_is_built_to_keep_both_at_their_best():
    plan = HubProblem(Site([BOILER], ONE_YEAR, GAS, fuel_curves={"boiler": BENT}), flat_days(heat_kw=[90])).solve()
    assert (plan.design, plan.cost) == ({"boiler": 2}, pytest.approx(2000 + 8760 * 0.04 * 99, rel=1e-4))


def test_a_chp_units_heat_still_follows_its_electricity():
    site = Site([BOILER, ENGINE], ONE_YEAR, GAS, fuel_curves={"chp": Through([0, 40, 50], [0, 90, 115])})
    steps = HubProblem(site, flat_days(heat_kw=[60], electricity_kw=[45])).replay({"boiler": 1, "chp": 1}).steps
    assert steps[["kw boiler", "gas_kw"]].iloc[0].tolist() == pytest.approx([15, 102.5 + 15 / 0.8])


def test_the_true_curve_pays_for_idling_and_may_pass_the_cap():
    problem = HubProblem(Site([BOILER], ONE_YEAR, GAS, fuel_curves={"boiler": IDLING}), flat_days(heat_kw=[50, 150]))
    plan = problem.solve(co2_cap_t=215)
    assert plan.cost == pytest.approx(2000 + 8760 * 0.04 * 120)
    assert (plan.true_cost, plan.replay.true_cost) == pytest.approx([2000 + 4380 * 0.04 * (70 + 190)] * 2)
    assert plan.true_co2_t == pytest.approx(227.76)
    assert "emits 227.8 t of CO2 a year, over the cap" in plan.warnings[0]


def test_free_gas_is_still_counted_on_the_better_piece():
    site = Site([BOILER], ONE_YEAR, Gas(0, 0.2), fuel_curves={"boiler": BENT})
    plan = HubProblem(site, flat_days(heat_kw=[50]), method="extensive").solve()
    assert plan.co2_t == pytest.approx(8.76 * 0.2 * 55, rel=1e-4)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_units_share_a_load_as_cheaply_as_brute_force(seed, count):
    random, grid = np.random.default_rng(seed), np.r_[0, np.arange(5, 101, 2.5)]
    curve = Through(np.arange(0, 101, 20), 15 + np.r_[0, random.uniform(20, 50, 5).cumsum()])
    fuel, splits = FuelCurve(BOILER, curve), np.array(list(itertools.product(grid, repeat=count)))
    gas_kw = (np.interp(splits, curve.kw, curve.gas_kw) * (splits > 0)).sum(axis=1)
    for load_kw in random.choice(np.unique(splits.sum(axis=1)), 4):
        check = fuel.share(count, np.array([load_kw]), np.ones(1))
        assert check.outputs @ check.yearly_hours == pytest.approx(load_kw)
        assert check.yearly_hours.sum() <= count
        assert check.learned @ check.yearly_hours == pytest.approx(gas_kw[splits.sum(axis=1) == load_kw].min())


def test_a_great_many_units_run_at_their_best_point():
    check = FuelCurve(BOILER, IDLING).share(500, np.array([30_000.0]), np.ones(1))
    assert (check.outputs.tolist(), check.yearly_hours.tolist()) == ([100], [300])


def test_a_learned_straight_line_gives_the_catalogues_answer():
    site, data = random_case(1, n_days=3)
    kw, curves = np.linspace(5, 50, 10)[:, None], {}
    for unit in site.equipment[:4]:
        efficiency = unit.efficiency if isinstance(unit, Boiler) else unit.electric_efficiency
        curves[unit.name] = LinearRegression().fit(kw, kw.ravel() / efficiency)
    plain, learned = (
        HubProblem(one, data, solver=SolverOptions(gap=1e-4)).solve(co2_cut=0.15)
        for one in (site, replace(site, fuel_curves=curves))
    )
    assert learned.design == plain.design
    assert (learned.cost, learned.true_cost, learned.co2_t) == pytest.approx((plain.cost, plain.cost, plain.co2_t))


@pytest.mark.parametrize(("seed", "co2_cut"), [(0, 0), (3, 0.2)])
def test_refinement_on_bent_curves_agrees_with_the_whole_year_as_one_milp(seed, co2_cut):
    site, data = random_case(seed, n_days=3)
    shape = np.array([0.05, 0.3, 0.6, 1]), np.array([0.1, 0.28, 0.6, 1.15])
    curves = {
        unit.name: Through(unit.kw * shape[0], unit.kw * shape[1] / (0.9 if isinstance(unit, Boiler) else 0.33))
        for unit in site.equipment[:4]
    }
    site, options = replace(site, fuel_curves=curves), SolverOptions(gap=1e-4)
    ours = HubProblem(site, data, solver=options).solve(co2_cut=co2_cut)
    reference = HubProblem(site, data, solver=options, method="extensive").solve(co2_cap_t=ours.co2_cap_t)
    check_replay(
        site, data, ours.design, ours.replay, {name: (one.kw[1:], one.gas_kw[1:]) for name, one in curves.items()}
    )
    assert ours.replay.holds
    assert ours.cost == pytest.approx(reference.cost, rel=2e-4)
    assert ours.rounds["lower_bound"].max() <= reference.cost * (1 + 1e-7) <= ours.true_cost * (1 + 2e-4)


def test_a_plan_says_when_a_unit_must_leave_its_trained_range():
    curve = LearnedCurve(IDLING, "kw", trained_ranges={"kw": (30, 100)})
    site = Site([BOILER], ONE_YEAR, GAS, fuel_curves={"boiler": curve})
    assert not HubProblem(site, flat_days(heat_kw=[110, 40])).solve().warnings
    [warning] = HubProblem(site, flat_days(heat_kw=[110, 10])).solve().warnings
    assert "30 to 100 kW, for 4,380 h a year and as far as 10 kW" in warning


@pytest.mark.parametrize(
    ("curves", "message"),
    [({"boilr": BENT}, "Did you mean 'boiler'"), ({"boiler": Through([0, 100], [0, 11.7])}, "100 kW from 11.7 kW")],
)
def test_a_wrong_fuel_curve_is_refused(curves, message):
    with pytest.raises(InputError, match=message):
        Site([BOILER], ONE_YEAR, GAS, fuel_curves=curves)
