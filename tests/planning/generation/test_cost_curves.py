from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

from planning import GenerationProblem, LearnedCurve, PowerSystem, SolverOptions, ThermalUnit
from surrogate.errors import InputError
from tests.planning.generation.commitment_checker import check_plan
from tests.planning.generation.test_problem import ONE_YEAR, WIND, flat_days


class Corners:
    """A regressor that runs straight between points."""

    def __init__(self, mw, cost_per_h):
        self.points = mw, cost_per_h

    def __call__(self, mw):
        return np.interp(mw, *self.points)

    def predict(self, X):
        return self(X[:, 0])


STEAM = ThermalUnit("steam", 20, 100, 1, no_load_cost_per_h=9999, existing=True, co2_kg_per_mwh=1000)
GAS = ThermalUnit("gas", 0, 100, 30, existing=True, co2_kg_per_mwh=500)
# A further MWh costs 10 and then 50; or 50 and then 5.
CONVEX, CONCAVE = Corners([20, 60, 100], [500, 900, 2900]), Corners([20, 60, 100], [500, 2500, 2700])


def problem_with(curve, data, units=(STEAM, GAS), wind=None, **settings):
    system = PowerSystem(units, ONE_YEAR, wind=wind, cost_curves={"steam": curve})
    return GenerationProblem(system, data, **{"scenarios": "all", "solver": SolverOptions(gap=0)} | settings)


@pytest.mark.parametrize("method", ["decomposition", "extensive"])
@pytest.mark.parametrize(
    ("curve", "steam_mw", "cost_per_h"),
    [
        (CONVEX, [60, 60], [900 + 10 * 30, 900 + 50 * 30]),
        # The convex envelope would give all of the 70 MW to steam, and claim 1,875.
        (CONCAVE, [20, 100], [500 + 50 * 30, 2700 + 10 * 30]),
    ],
)
def test_a_bent_curve_changes_the_dispatch_as_by_hand(curve, steam_mw, cost_per_h, method):
    problem = problem_with(curve, flat_days(70, 110), method=method)
    plan = problem.solve()
    np.testing.assert_allclose(plan.output_mw["steam"], np.repeat(steam_mw, 4), atol=1e-3)
    assert plan.cost == pytest.approx(8760 * np.mean(cost_per_h)) == plan.lower_bound
    assert plan.costs["no_load"] == 0
    assert plan.curves["steam"].outputs == pytest.approx(np.unique(steam_mw), abs=1e-3)
    check_plan(problem.system, plan, curves={"steam": curve})


@pytest.mark.parametrize(("curve", "binaries"), [(CONVEX, 0), (CONCAVE, 2)])
def test_only_a_curve_that_bends_down_takes_binaries(curve, binaries):
    model = problem_with(curve, flat_days(70)).model()
    [day] = model.day.values()
    assert sum(variable.is_binary() for variable in day.component_data_objects(pyo.Var)) == 4 * (2 + binaries)


def test_every_approach_and_the_replay_use_the_curve_at_any_step():
    problem = problem_with(CONCAVE, flat_days(70, 110, step="30min"), approach="deterministic")
    assert {name: plan.cost / 8760 for name, plan in problem.compare().items()} == pytest.approx(
        {"deterministic": 500 + 70 * 30, "worst_case": 3000, "stochastic": (2000 + 3000) / 2}
    )
    plan = problem.solve()
    assert (plan.cost / 8760, plan.replay.cost / 8760) == pytest.approx((2600, 2500))
    assert plan.curves["steam"].yearly_hours.tolist() == pytest.approx([4380, 4380])


@pytest.mark.parametrize(("curve", "cost_per_h"), [(CONVEX, 700 + 70 * 30), (CONCAVE, 500 + 90 * 30)])
def test_a_cap_that_allows_40_mw_of_steam(curve, cost_per_h):
    problem = problem_with(curve, flat_days(110, 110, step="24h"), approach="deterministic")
    plan = problem.solve(co2_cap_t=8760 * (40 + 70 / 2))
    assert plan.cost / 8760 == pytest.approx(cost_per_h) == plan.replay.cost / 8760
    assert plan.replay.holds


def test_refinement_under_a_cap_with_a_curve():
    # Steam cannot go below 20 MW, so on the windy day all but 40 MW of wind is surplus.
    data = flat_days(60, 60, wind_speed=[2, 10])
    wind = replace(WIND, cost=9e6)
    plan = problem_with(CONVEX, data, [STEAM], wind, approach="deterministic").solve(co2_cap_t=8760 * 34)
    assert plan.replay.holds
    steam_mw = 60 - 2 * plan.design["turbines"]
    assert plan.replay.cost - plan.costs["capital"] == pytest.approx(8760 * (CONVEX(steam_mw) + CONVEX(20)) / 2)


def test_of_two_units_alike_in_the_table_the_one_with_the_cheaper_curve_is_built():
    twin = ThermalUnit("twin", 20, 100, 20, capex_per_kw=500)
    units = [twin, replace(twin, name="steam", cost_per_mwh=21)]
    assert problem_with(CONVEX, flat_days(60), units).solve().design == {"twin": 0, "steam": 1, "turbines": 0}
    assert problem_with(CONVEX, flat_days(95), units).solve().design == {"twin": 1, "steam": 0, "turbines": 0}


def test_a_forest_is_followed_within_its_tolerance():
    mw = np.linspace(20, 100, 200)
    forest = RandomForestRegressor(10, random_state=0).fit(mw[:, None], CONVEX(mw))
    plan = problem_with(LearnedCurve(forest, tolerance=0.01), flat_days(50), [STEAM]).solve()
    assert plan.true_cost / 8760 == pytest.approx(forest.predict([[50]])[0])
    assert abs(plan.cost - plan.true_cost) / 8760 == pytest.approx(plan.curves["steam"].error, abs=1e-6)
    assert plan.curves["steam"].error <= 0.01 * 2900


def test_a_unit_of_one_output_takes_its_curve_there():
    plan = problem_with(CONVEX, flat_days(70), [replace(STEAM, min_mw=40, max_mw=40), GAS]).solve()
    assert plan.cost / 8760 == pytest.approx(700 + 30 * 30)


def test_a_plan_warns_only_if_it_leaves_the_trained_range():
    curve = LearnedCurve(LinearRegression().fit([[20], [80]], [400, 1600]), trained_ranges={0: (20, 80)})
    problem = problem_with(curve, flat_days(50, 95), approach="deterministic")
    assert problem.solve(replay=False).warnings == ()
    [warning] = problem.solve().warnings
    assert "4,380 h a year and as far as 95 MW" in warning


def test_a_wrong_curve_is_refused():
    with pytest.raises(InputError, match="Did you mean 'steam'"):
        PowerSystem([STEAM], ONE_YEAR, cost_curves={"stem": CONVEX})
    with pytest.raises(InputError, match="cost curve of 'steam' is -500"):
        problem_with(Corners([20, 100], [-500, 900]), flat_days(50))
