"""A quick twin of the benchmark: advice from a dirty year, applied to the simulated columns in the months after."""

import pytest

from surrogate import SetpointOptimizer, SurrogateSelector
from surrogate.preparation import Derived, prepare
from surrogate.simulation import Stabilizer
from surrogate.simulation.scoring import score_advice


def trial(plant, tags=None, **settings):
    history = plant.simulate(600, seed=20)
    past, future = history.historian.iloc[:8760], history.historian.iloc[8760::47]
    prepared = prepare(past, derived={"feed_rate": Derived("sum", ["pump_a", "pump_b"])}, held=list(plant.setpoints))
    specs = {tag: {"max": plant.specs[tag]} for tag in tags or plant.specs}
    selector = SurrogateSelector(["ridge"], ["none"], k="all")
    optimizer = SetpointOptimizer(
        plant.setpoints, plant.conditions, specs, minimize="steam", selector=selector, random_state=0, **settings
    )
    return history, optimizer.fit(prepared.frame, lab=history.lab[: past.index[-1]]), prepared.rules.apply(future)[0]


@pytest.mark.parametrize(
    ("plant", "least_won"), [(Stabilizer.large(), 0.8), (Stabilizer.small(), 0.7)], ids=["large", "small"]
)
def test_advice_is_on_spec_and_wins_most_of_the_saving(plant, least_won):
    history, optimizer, rows = trial(plant)
    for given in (rows, rows.drop(columns=["rvp", "h2s", "steam"])):
        score = score_advice(history, optimizer.advise(given))
        assert score.advised >= 0.9
        assert score.off_spec <= 0.05
        assert score.share_won >= least_won


def test_the_published_method_is_mostly_off_spec():
    history, optimizer, rows = trial(Stabilizer.large(), ["rvp"], method="published")
    assert score_advice(history, optimizer.advise(rows[::3])).off_spec > 0.5
