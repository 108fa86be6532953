import numpy as np
import pandas as pd
import pytest

from surrogate.errors import InputError
from surrogate.preparation import join_lab, resample


@pytest.fixture
def process():
    stamps = pd.date_range("2025-03-01", periods=480, freq="h")
    return pd.DataFrame(np.random.default_rng(0).normal(50, 5, (480, 2)), stamps, ["feed", "steam"])


def samples(stamps):
    return pd.DataFrame({"water": np.arange(len(stamps), dtype=float)}, pd.DatetimeIndex(stamps))


@pytest.mark.parametrize("window_h", [1, 7.5, 24])
def test_join_agrees_with_a_loop_whatever_the_order(process, window_h):
    minutes = np.random.default_rng(1).integers(50, 950, 60) * 30
    lab = samples(process.index[0] + pd.to_timedelta(minutes, "min"))
    process.iloc[0, 0] = 1e30
    joined = join_lab(process.sample(frac=1, random_state=0), lab, window_h)
    window = pd.Timedelta(hours=window_h)
    expected = [process[(process.index > end - window) & (process.index <= end)].mean() for end in lab.index]
    np.testing.assert_allclose(joined[["feed", "steam"]], expected)
    pd.testing.assert_frame_equal(joined[["water"]], lab)


def test_a_window_needs_half_of_each_tags_usual_readings(process):
    process["analyser"] = process["feed"].where(process.index.hour % 6 == 0)
    process["2025-03-05 01:00":"2025-03-05 18:00"] = np.nan
    process["2025-03-07 01:00":"2025-03-07 05:00"] = np.nan
    process.loc["2025-03-09 01:00":"2025-03-10 00:00", "steam"] = np.nan
    joined = join_lab(process, samples(pd.date_range("2025-03-02", "2025-03-22")), 24)
    empty = {tag: joined.index[joined[tag].isna()].day.tolist() for tag in joined}
    assert empty == {"feed": [6, 22], "steam": [6, 10, 22], "analyser": [6, 22], "water": []}
    assert joined.loc["2025-03-08", "feed"] == pytest.approx(
        process["feed"]["2025-03-07 06:00":"2025-03-08 00:00"].mean()
    )


def test_time_zones(process):
    lab = samples(["2025-03-05 06:00"])
    expected = join_lab(process, lab, 4).to_numpy()
    local = process.tz_localize("Asia/Tokyo")
    for zoned in [lab, lab.tz_localize("Asia/Tokyo").tz_convert("UTC")]:
        np.testing.assert_array_equal(join_lab(local, zoned, 4), expected)


def test_join_refuses_what_it_cannot_do(process):
    lab = samples(["2025-03-05"])
    with pytest.raises(InputError, match="the lab has none"):
        join_lab(process, lab.reset_index(drop=True), 24)
    with pytest.raises(InputError, match="'feed' is a tag of both"):
        join_lab(process, lab.rename(columns={"water": "feed"}), 24)
    with pytest.raises(InputError, match="positive number of hours"):
        join_lab(process, lab, 0)


@pytest.mark.parametrize("step", ["1d", "24 hours", "1440min", "D", pd.Timedelta(days=1)])
def test_resampling_looks_only_backwards_and_keeps_gaps(process, step):
    daily = resample(process.drop(process.index[49:73]), step)
    assert daily.loc["2025-03-02", "feed"] == pytest.approx(process["feed"].iloc[1:25].mean())
    assert daily.index[daily["feed"].isna()].day.tolist() == [4]


@pytest.mark.parametrize(
    ("step", "message"), [("10", "a unit"), ("1m", "a unit"), ("0h", "a unit"), ("5min", "longer")]
)
def test_wrong_steps(process, step, message):
    with pytest.raises(InputError, match=message):
        resample(process, step)


def test_a_stray_stamp_cannot_fill_the_memory():
    stamps = pd.date_range("2025-03-01", periods=100, freq="s").insert(0, pd.Timestamp("1970-01-01"))
    with pytest.raises(InputError, match="from 1970"):
        resample(pd.DataFrame({"feed": 1.0}, stamps), "10s")
