from pathlib import Path

import pandas as pd
import pytest

from pipelines.cases.loading import load_case
from pipelines.kinds.uncertain_lp import KIND
from pipelines.starters import write_starter
from surrogate.errors import InputError


def run_example(overrides):
    return KIND.run(load_case(write_starter("uncertain_lp", Path("dairy")), overrides))


@pytest.mark.parametrize(
    ("approach", "figures"),
    [
        ("deterministic", [36, 18, 126, 0.25]),
        ("worst_case", [39.86, 21.86, 145.32, 0.99]),
        ("chance", [38.94, 20.94, 140.70, 0.951]),
        ("recourse", [38.39, 20.81, 142.22, 0.924]),
    ],
)
def test_the_refinery_blend_matches_its_reference(shared, approach, figures):
    plan = KIND.run(load_case(shared / "cases/refinery-blend.yaml")).result["plans"][approach]
    assert [*plan["variables"].values(), plan["cost"], plan["reliability"]] == pytest.approx(figures, rel=6e-4)


def test_the_examples_recourse_plan_has_the_least_expected_cost():
    plans = run_example({}).tables["plans"]
    assert (plans["expected_cost"].idxmin(), plans["reliability"].idxmax()) == ("recourse", "worst_case")


def test_samples_come_from_a_file():
    orders = pd.DataFrame({"cheese": range(3000, 4000, 10), "butter": range(800, 900)})
    orders.assign(butter=orders["butter"].where(orders.index > 0)).to_csv("orders.csv", index=False)
    overrides = {f"demands.{name}.samples": {"file": "../orders.csv", "column": name} for name in orders}
    outcome = run_example(overrides | {f"demands.{name}.normal": None for name in orders})
    assert outcome.tables["demands"].loc["chance", "supply"].tolist() == pytest.approx([3940, 895])
    assert outcome.result["plans"]["chance"]["reliability"] == pytest.approx(94 / 99)
    assert ("too few" in outcome.cautions[0], "Left out 1 of the samples of 'butter'" in outcome.warnings[-1]) == (
        True,
        True,
    )


def test_undated_samples_of_two_files_are_independent():
    pd.DataFrame({"cheese": range(3000, 4000, 10)}).to_csv("cheese.csv", index=False)
    pd.DataFrame({"butter": range(800, 900)}).to_csv("butter.csv", index=False)
    overrides = {f"demands.{name}.samples": f"../{name}.csv" for name in ("cheese", "butter")}
    outcome = run_example(overrides | {"demands.cheese.normal": None, "demands.butter.normal": None})
    assert outcome.result["plans"]["chance"]["reliability"] == pytest.approx(0.95**2)


def test_one_approach_without_a_plan_is_a_caution():
    outcome = run_example({"limits.tanks.max": 46})
    assert (outcome.exit_code, outcome.result["plans"]["worst_case"]["status"]) == (0, "infeasible")
    assert outcome.cautions[0].startswith("There is no worst_case plan")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"limits.tanks.max": 10}, "Loosen the limit 'tanks'"),
        ({"variables.hill_milk": {"cost": 1, "min": 70}}, "the range of 'hill_milk'"),
    ],
)
def test_mean_demands_out_of_reach_are_infeasible(overrides, words):
    outcome = run_example(overrides)
    assert (outcome.status, outcome.exit_code, words in outcome.headline) == ("infeasible", 3, True)


def test_an_unbounded_plan_is_wrong_input():
    with pytest.raises(InputError, match=r"unbounded.*'valley_milk' grows"):
        run_example({"limits": {}, "variables.valley_milk.cost": -1})
