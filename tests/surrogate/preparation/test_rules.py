import json

import numpy as np
import pandas as pd
import pytest

from surrogate.errors import InputError
from surrogate.preparation import Derived, Rules, derive_tags, prepare
from surrogate.simulation import Stabilizer


@pytest.fixture(scope="module")
def history():
    return Stabilizer.large().simulate(days=120)


@pytest.fixture(scope="module")
def rules(history):
    derived = {"feed": Derived("sum", ["pump_a", "pump_b"]), "a_ratio": Derived("ratio", ["steam", "feed"])}
    learned = prepare(history.historian, derived=derived, nonnegative=["h2s"], running={"feed": (100, None)}).rules
    stored = Rules.from_dict(json.loads(json.dumps(learned.to_dict(), allow_nan=False, sort_keys=True)))
    assert stored == learned
    return stored


def test_each_row_is_judged_alone(rules):
    new = Stabilizer.large().simulate(days=120, seed=1)
    frame, reasons, stopped = rules.apply(new.historian)
    assert stopped[new.faults["steam"] == "shutdown"].all()
    assert stopped[new.running].mean() < 0.002
    impossible = new.faults.isin(["sentinel", "missing"])
    pd.testing.assert_frame_equal(frame[impossible.columns].isna(), impossible)
    for row in [0, impossible.any(axis=1).argmax(), stopped.argmax()]:
        alone = rules.apply(new.historian.iloc[[row]])
        assert all(part.equals(whole.iloc[[row]]) for part, whole in zip(alone, (frame, reasons, stopped), strict=True))


def test_an_unusual_reading_is_kept_and_an_impossible_one_is_not(rules):
    frame, reasons, stopped = rules.apply(pd.DataFrame({"h2s": [400, -1, 9999, 1e12], "new": [1, -999, 2, np.inf]}))
    assert reasons.to_dict("list") == {"h2s": ["", "negative", "sentinel", "absurd"], "new": ["", "", "", "absurd"]}
    assert frame["h2s"][0] == 400
    assert not stopped.any()


def test_a_derived_tag_may_be_given_or_worked_out(rules):
    assert rules.apply(pd.DataFrame({"feed": [340.0], "steam": [17.0]}))[0]["a_ratio"].item() == 0.05
    rows = pd.DataFrame({"feed": [340, None, -999, None], "pump_a": [1, 350, 360, -999], "pump_b": 0})
    frame, reasons, _ = rules.apply(rows)
    np.testing.assert_array_equal(frame["feed"], [340, 350, 360, np.nan])
    assert reasons["feed"].tolist() == ["", "", "", "sentinel"]


def test_formulas():
    frame = pd.DataFrame({"a": [6, 1, None], "b": [2, 0, 1], "note": "text"})
    formulas = {name: Derived(name, ["a", "b"]) for name in ["sum", "difference", "ratio", "mean"]}
    derived = derive_tags(frame, formulas | {"nested": Derived("difference", ["sum", "a", "b"])})
    np.testing.assert_array_equal(derived.iloc[:, 3:], [[8, 4, 3, 4, 0], [1, 1, np.nan, 0.5, 0], [np.nan] * 5])
    assert list(frame) == ["a", "b", "note"]


@pytest.mark.parametrize(
    ("name", "operation", "tags", "message"),
    [
        ("c", "__import__('os')", ["a", "b"], "no operation"),
        ("c", "ratio", ["a", "b", "a"], "exactly two"),
        ("c", "sum", "ab", "at least two"),
        ("c", "sum", ["a", "c"], "`derived.c` names 'c'"),
        ("a", "sum", ["a", "b"], "already has"),
    ],
)
def test_wrong_formulas(name, operation, tags, message):
    with pytest.raises(InputError, match=message):
        derive_tags(pd.DataFrame({"a": [1], "b": [2]}), {name: Derived(operation, tags)})
