import numpy as np
import pandas as pd

from surrogate.preparation import find_copies, tag_warnings


def test_a_copy_is_found_through_its_own_gaps_and_spikes():
    rng = np.random.default_rng(0)
    reading = rng.normal(180, 4, 20_000)
    copy = np.select([rng.random(20_000) < 0.3, rng.random(20_000) < 0.01], [np.nan, 1e30], reading.astype("float32"))
    frame = pd.DataFrame(
        {"TI1": reading, "twin": rng.normal(reading, 0.1), "TI2": copy, "kelvin": (reading + 273.15).round(2)}
    )
    assert find_copies(frame) == [("TI1", "TI2")]
    assert find_copies(frame, rescaled=True) == [("TI1", "TI2"), ("TI1", "kelvin"), ("TI2", "kelvin")]


def test_tags_that_only_rest_together_are_not_copies():
    rng = np.random.default_rng(0)
    on = np.arange(2000) < 40
    frame = pd.DataFrame({"a": on * rng.normal(9, 1, 2000), "b": on * rng.normal(9, 1, 2000), "c": 1.0, "d": 1.0})
    assert find_copies(frame, rescaled=True) == []
    assert find_copies(frame.assign(b=frame["a"])) == [("a", "b")]


def test_warnings_name_every_tag_at_fault():
    feed = [350.0, 362, 341, 355, 349, 358]
    frame = pd.DataFrame({"feed": feed, "FI2": feed, "valve": 100, "dead": np.nan, "lab": [1, 2] + [None] * 4})
    assert tag_warnings(frame) == [
        "'valve' is constant at 100.",
        "'dead' has no usable reading.",
        "'lab' is mostly empty: it has a reading in 2 of 6 rows.",
        "'feed' and 'FI2' are copies of each other. Check how the two tags are mapped.",
    ]
