import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from planning import TimeAggregator, cut_days
from surrogate.errors import InputError


@pytest.fixture(scope="module")
def site(shared):
    frame = pd.read_csv(shared / "data/urban-demand.csv", header=[0, 1], index_col=0, parse_dates=True)
    return frame.xs("X2", axis="columns", level=1)


@pytest.fixture
def hourly():
    random = np.random.default_rng(0)
    level = random.uniform(1, 5, size=(40, 1, 2)) * [100, 1]
    values = level * (2 + np.sin(np.arange(24) / 4))[:, None] * random.uniform(0.9, 1.1, size=(40, 24, 2))
    return pd.DataFrame(values.reshape(-1, 2), pd.date_range("2024-01-01", periods=960, freq="h"), ["heat", "power"])


def fit(data, count=4, **settings):
    return TimeAggregator(count, **{"n_init": 30, "random_state": 0, **settings}).fit(data)


def flat_days(*levels):
    return pd.DataFrame({"load": np.repeat(np.array(levels, dtype=float), 24)})


@pytest.mark.parametrize(("count", "exact"), [(4, 112_777.92), (5, 108_653.53), (6, 104_883.09), (12, 92_319.87)])
def test_reference_sequences(site, count, exact):
    model = fit(site, count, sequence=True, normalize=False)
    assert (model.error_, model.proven_optimal_) == (pytest.approx(exact, abs=0.006), True)
    assert set(np.diff(model.labels_)) == {0, 1}


@pytest.mark.parametrize(("count", "best_known"), [(6, 67_292.2), (12, 45_760.4)])
def test_reference_year(site, count, best_known):
    model = TimeAggregator(count, normalize=False, random_state=0).fit(site)
    assert (model.error_, model.proven_optimal_) == (pytest.approx(best_known, rel=0.002), False)


@pytest.mark.parametrize(("count", "best_known"), [(4, 3034.472), (5, 2623.285), (6, 2231.451)])
def test_reference_twenty_days_are_proven(site, count, best_known):
    model = fit(site[:480], count, normalize=False)
    assert (model.error_, model.proven_optimal_) == (pytest.approx(best_known, abs=0.001), True)


@pytest.mark.parametrize("sequence", [False, True])
@pytest.mark.parametrize("representative", ["auto", "mean", "medoid"])
def test_error_is_the_stated_formula_on_the_transformed_year(hourly, sequence, representative):
    model = fit(hourly, weights={"power": 3, "heat": 1}, sequence=sequence, representative=representative)
    miss = (model.transform(hourly) - hourly).abs().to_numpy().reshape(40, 24, 2)
    absolute = np.trapezoid(miss, axis=1).sum(axis=0)
    assert model.errors_["absolute"].to_numpy() == pytest.approx(absolute)
    assert model.error_ == pytest.approx((absolute / (hourly - hourly.mean()).abs().mean()) @ [0.25, 0.75])


def test_errors_of_a_case_worked_by_hand():
    errors = fit(flat_days(0, 10, 50), 1).errors_.loc["load"]
    relative = np.array([10 / 2, 0, 40 / 50])  # The zero load counts as a tenth of the mean.
    assert errors.tolist() == pytest.approx([50 * 23, relative.mean(), relative.std(), 50 / 60, -0.8, -0.5])


@pytest.mark.parametrize(("freq", "hours"), [("15min", 23.75), ("2h", 22)])
def test_error_scales_with_the_step(freq, hours):
    index = pd.date_range("2024-01-01", "2024-01-03 23:59", freq=freq)
    assert fit(pd.Series(index.day, index), 1, normalize=False).error_ == pytest.approx(2 * hours)


def test_normalized_answer_does_not_depend_on_units(hourly):
    assert (fit(hourly).labels_ == fit(hourly * [0.001, 1000] + [0, 273]).labels_).all()


def test_means_keep_totals_but_forfeit_the_proof(hourly):
    model = fit(hourly, sequence=True, representative="mean")
    assert np.einsum("c,cha->a", model.counts_, model.cluster_centers_) == pytest.approx(hourly.sum().to_numpy())
    assert not model.proven_optimal_


def test_medoids_are_days_of_their_own_clusters(hourly):
    model = fit(hourly, representative="medoid")
    for cluster, curve in enumerate(model.cluster_centers_):
        assert (model.days_.values[model.labels_ == cluster] == curve).all(axis=(1, 2)).any()


def test_peak_days_keep_the_peaks(hourly):
    model = fit(hourly, peak_days=True)
    assert len(model.counts_) == 6
    assert model.transform(hourly).max().tolist() == hourly.max().tolist()


def test_peak_day_that_empties_a_cluster_leaves_no_hole():
    with pytest.warns(UserWarning, match="2 clusters, not 3"):
        model = fit(flat_days(1, 9, 1, 5, 5), 3, peak_days=True)
    assert (model.labels_.tolist(), model.counts_.tolist()) == ([0, 1, 0, 2, 2], [2, 1, 2])


@pytest.mark.parametrize("sequence", [False, True])
def test_attribute_that_is_all_zero_has_zero_curves(hourly, sequence):
    model = fit(hourly.assign(cooling=0.0), sequence=sequence, peak_days=True)
    assert (model.cluster_centers_[:, :, 2] == 0).all()
    assert (model.errors_.loc["cooling"] == 0).all()
    assert (model.labels_ == fit(hourly, sequence=sequence, peak_days=True).labels_).all()


def test_data_that_never_varies_has_one_cluster():
    with pytest.warns(UserWarning, match="never varies"):
        model = fit(flat_days(0, 0, 0), 2)
    assert (model.counts_.tolist(), model.error_, model.proven_optimal_) == ([3], 0, True)


def test_automatic_count_finds_planted_groups():
    levels = np.random.default_rng(0).choice([10, 20, 40, 80], 60) + np.linspace(0, 0.5, 60)
    model = fit(flat_days(*levels), "auto", max_clusters=8)
    assert model.n_clusters_ == len(model.counts_) == 4
    assert model.scores_["error"].is_monotonic_decreasing


def test_pareto_takes_the_point_nearest_to_utopia(hourly):
    model = fit(hourly, weights="pareto", sequence=True)
    front = model.pareto_
    assert front.index.tolist() == [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    assert (np.diff(front["heat"]) <= 0).all()
    assert (np.diff(front["power"]) >= 0).all()
    distance = (((front - front.min()) / (front.max() - front.min())) ** 2).sum(axis="columns")
    nearest = min(front.index, key=lambda weight: (distance[weight], abs(weight - 0.5)))
    assert model.weights_ == {"heat": nearest, "power": pytest.approx(1 - nearest)}
    assert fit(hourly, 1, weights="pareto").weights_ == {"heat": 0.5, "power": 0.5}
    assert model.error_ == pytest.approx(fit(hourly, weights=model.weights_, sequence=True).error_)


def test_transform_gives_a_row_for_each_row_even_of_dropped_days(hourly):
    whole = fit(hourly)
    broken = hourly[:-7].copy()
    broken.iloc[30:35] = np.nan
    pd.testing.assert_frame_equal(whole.transform(broken), whole.transform(hourly)[:-7])
    with pytest.warns(UserWarning, match="Dropped 1 day"):
        assert len(fit(broken).labels_) == 38


def test_another_year_gets_the_nearest_typical_days(hourly):
    model = fit(hourly)
    assert (model.transform(hourly.shift(365, freq="D")).to_numpy() == model.transform(hourly).to_numpy()).all()


@pytest.mark.parametrize("dated", [False, True])
def test_days_can_be_fitted_and_transformed_as_they_are(hourly, dated):
    days = cut_days(hourly if dated else hourly.reset_index(drop=True)).take([0, 2, 3, 7, 9, 10, 20])
    model = fit(days, sequence=True)
    assert (model.transform(days).to_numpy() == model.cluster_centers_[model.labels_].reshape(-1, 2)).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 41}, "40 distinct days, too few for 41 clusters"),
        ({"count": 41, "sequence": True}, "too few for 41 clusters"),
        ({"weights": {"haet": 1, "power": 1}}, "Did you mean 'heat'"),
        ({"weights": {"heat": 1}}, "no entry for 'power'"),
        ({"weights": [1, -1]}, "none negative"),
        ({"peak_days": ["powr"]}, "Did you mean 'power'"),
        ({"method": "exact"}, "at most 24 days"),
        ({"method": "milp", "distance": "squared"}, "neither squared"),
    ],
)
def test_impossible_settings_are_explained(hourly, settings, message):
    with pytest.raises(InputError, match=message):
        fit(hourly, **settings)


def test_repeated_days_count_once():
    with pytest.raises(InputError, match="2 distinct days"):
        fit(flat_days(1, 2, 1, 2), 3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    values=arrays(float, st.tuples(st.integers(1, 6), st.just(2), st.just(2)), elements=st.sampled_from([0, 1, 2.5])),
    settings=st.fixed_dictionaries(
        {
            "sequence": st.booleans(),
            "peak_days": st.booleans(),
            "method": st.sampled_from(["auto", "alternating"]),
            "distance": st.sampled_from(["absolute", "squared"]),
            "representative": st.sampled_from(["auto", "mean", "medoid"]),
            "weights": st.sampled_from([None, "pareto", [1, 0]]),
        }
    ),
    count=st.sampled_from([1, 2, 3, "auto"]),
)
def test_any_small_input_gives_a_whole_answer_or_a_reason(values, settings, count):
    try:
        model = fit(values.reshape(-1, 2), count, period_h=2, n_init=3, **settings)
    except InputError as error:
        refusal = str(error)
    else:
        assert model.counts_.min() > 0
        assert (model.counts_.sum(), len(model.counts_)) == (len(values), len(model.cluster_centers_))
        assert 0 <= model.lower_bound_ <= model.error_ < np.inf
        assert not model.timed_out_
        assert (model.counts_[model.labels_[model.peak_days_]] == 1).all()
        return
    assert "too few for" in refusal or "can add peak days" in refusal


def test_sequence_of_nothing_but_peak_days():
    frame = pd.concat([flat_days(1, 2), flat_days(2, 1).add_suffix("2")], axis="columns")
    with pytest.warns(UserWarning, match="0 clusters"):
        assert fit(frame, 1, sequence=True, peak_days=True).labels_.tolist() == [0, 1]
