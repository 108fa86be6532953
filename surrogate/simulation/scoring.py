"""Judging advice by what it would truly have done."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from surrogate.simulation.history import History


@dataclass(frozen=True)
class Score:
    """Advice, by the simulator's truth. Savings are means over the rows that got advice, in t/h.

    Attributes
    ----------
    advised : float
        The share of the running rows whose status is ``ok``.
    off_spec : float
        The share of those that break any spec.
    saving, possible_saving : float
        Of the advice, and of a perfect optimiser that knows the feed, keeps no margin and may use the plant's whole
        range of setpoints.
    share_won : float
    """

    advised: float
    off_spec: float
    saving: float
    possible_saving: float
    share_won: float


def score_advice(history: History, advice: pd.DataFrame) -> Score:
    """Score a table of advice that is indexed by simulated hours."""
    plant, running = history.plant, advice[history.running[advice.index].to_numpy()]
    advised = running[running["status"] == "ok"]
    outcome, as_run = history.outcome(advised.index, advised), history.truth.loc[advised.index, plant.objective]
    on_spec = (outcome[list(plant.specs)] <= pd.Series(plant.specs)).all(axis=1)
    saving, possible = (float((as_run - it[plant.objective]).mean()) for it in (outcome, history.best(advised.index)))
    return Score(len(advised) / len(running), float(1 - on_spec.mean()), saving, possible, saving / possible)
