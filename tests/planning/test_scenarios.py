import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from planning import KMeansScenarios, Turbine, WeibullScenarios
from surrogate.errors import InputError

TURBINE = Turbine(rated_kw=1800, rotor_m=90, power_coefficient=0.42, cut_in=3.5, cut_out=25, hub_m=80)


@pytest.fixture
def hourly():
    random = np.random.default_rng(0)
    wind = 7 * random.weibull(2, (60, 1)) * random.uniform(0.5, 1.5, (60, 24))
    demand = 1000 + 30 * wind.mean(axis=1, keepdims=True) + random.normal(0, 20, (60, 24))
    return pd.DataFrame({"demand_mw": demand.ravel(), "wind_speed": wind.ravel()})


def fit(data, count, **settings):
    return KMeansScenarios(count, n_init=20, random_state=0, **settings).fit(data)


@pytest.mark.parametrize(
    ("count", "joint", "scenarios"), [({"wind_speed": 5, "demand_mw": 9}, False, 45), (7, True, 7)]
)
def test_probabilities_add_up_and_keep_the_mean_day_and_the_mean_power(hourly, count, joint, scenarios):
    model = fit(hourly, count, joint=joint)
    chances = model.probabilities_
    assert (model.scenarios_.shape, chances.sum()) == ((scenarios, 24, 2), pytest.approx(1))
    days = hourly.to_numpy().reshape(60, 24, 2)
    np.testing.assert_allclose(np.tensordot(chances, model.scenarios_, 1), days.mean(axis=0))
    output = model.expected("wind_speed", TURBINE.power_kw)
    np.testing.assert_allclose(chances @ output, TURBINE.power_kw(days[:, :, 1]).mean(axis=0))
    later = hourly.set_axis(pd.date_range("2030-01-01", periods=len(hourly), freq="h"))
    assert (model.transform(later).to_numpy() == model.scenarios_[model.labels_].reshape(-1, 2)).all()


def test_only_joint_scenarios_keep_the_dependence(hourly):
    def correlation(model):
        covariance = np.cov(model.scenarios_.mean(axis=1).T, aweights=model.probabilities_)
        return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])

    assert correlation(fit(hourly, 5)) == pytest.approx(0, abs=1e-9)
    assert correlation(fit(hourly, 5, joint=True)) > 0.95


def test_automatic_count_finds_planted_groups():
    random = np.random.default_rng(0)
    levels = pd.DataFrame({"a": random.choice([10, 20, 30], 50), "b": random.choice([5, 9], 50)})
    hourly = levels.loc[levels.index.repeat(24)] + random.normal(0, 0.05, (1200, 2))
    assert fit(hourly, "auto", max_clusters=6).n_clusters_ == {"a": 3, "b": 2}


def test_calm_year_has_one_cluster_of_zeros(hourly):
    with pytest.warns(UserWarning, match="'wind_speed' never varies"):
        model = fit(hourly.assign(wind_speed=0), 3)
    assert model.scenarios_[:, :, 1].tolist() == [[0] * 24] * 3


@pytest.mark.parametrize(
    ("count", "message"),
    [
        (61, "'demand_mw' has 60 distinct days"),
        ({"demand_mw": 2}, "no entry for 'wind_speed'"),
        ({"demand_mw": 2, "wind_speed": 0}, "whole number"),
    ],
)
def test_impossible_counts_are_explained(hourly, count, message):
    with pytest.raises(InputError, match=message):
        fit(hourly, count)


@pytest.mark.parametrize("seed", range(3))
def test_ontario_clustering_is_good_enough_for_the_published_plan(shared, seed):
    demand = 0.065 * pd.read_csv(shared / "data/ontario-demand-2018.csv", skiprows=3)["Ontario Demand"]
    assert 1510 < 1.1 * KMeansScenarios(9, random_state=seed).fit(demand).scenarios_.max() < 1522


def test_toronto_keeps_its_capacity_factor_on_the_mean_day(shared):
    speed = pd.read_csv(shared / "data/toronto.epw", skiprows=8, header=None)[21].rename("wind")
    model = fit(speed, 1)
    assert model.expected("wind", lambda v: TURBINE.power_kw(v, 10)).mean() / 1800 == pytest.approx(0.289, abs=5e-4)
    assert TURBINE.power_kw(model.scenarios_, 10).mean() / 1800 == pytest.approx(0.185, abs=5e-4)


@pytest.mark.parametrize(("shape", "scale", "calm"), [(2, 8, 0), (1.3, 5, 0.25), (3.5, 11, 0.05)])
def test_weibull_recovers_its_parameters_and_keeps_the_mean_power(shape, scale, calm):
    random = np.random.default_rng(0)
    speeds = scale * random.weibull(shape, 40_000) * (random.random(40_000) >= calm)
    bands = WeibullScenarios().fit(pd.Series(speeds))
    assert (bands.shape_, bands.scale_, bands.calm_share_) == pytest.approx((shape, scale, calm), rel=0.015, abs=0.005)
    peer_shape, _, peer_scale = stats.weibull_min.fit(speeds[speeds > 0], floc=0)
    assert (bands.shape_, bands.scale_) == pytest.approx((peer_shape, peer_scale), rel=1e-4)

    fitted, moving = stats.weibull_min(bands.shape_, scale=bands.scale_), 1 - bands.calm_share_
    below = bands.calm_share_ + moving * fitted.cdf(bands.edges_[1:])
    assert below == pytest.approx(np.maximum([*np.arange(1, 10) / 10, 0.99], bands.calm_share_))
    mean_kw = bands.probabilities_ @ bands.expected(TURBINE.power_kw)
    exact_kw = moving * integrate.quad(lambda v: TURBINE.power_kw(v) * fitted.pdf(v), 3.5, 25)[0]
    assert mean_kw == pytest.approx(exact_kw, rel=1e-4)
    assert mean_kw == pytest.approx(TURBINE.power_kw(speeds).mean(), rel=0.01)


def test_weibull_replaces_only_its_own_column(hourly):
    hourly.loc[3, "wind_speed"] = np.nan
    bands = WeibullScenarios(4, column="wind_speed").fit(hourly)
    banded = bands.transform(hourly)
    assert banded["demand_mw"].equals(hourly["demand_mw"])
    by_band = pd.cut(hourly["wind_speed"], [*bands.edges_[:-1], np.inf], labels=bands.speeds_).astype(float)
    assert banded["wind_speed"].equals(by_band)


@pytest.mark.parametrize(
    ("speeds", "message"),
    [([[0], [0], [4]], "two different speeds"), ([[-999], [2], [4]], "-999"), ([[1, 2], [3, 4]], "Name the wind")],
)
def test_weibull_refuses_what_it_cannot_fit(speeds, message):
    with pytest.raises(InputError, match=message):
        WeibullScenarios().fit(speeds)
