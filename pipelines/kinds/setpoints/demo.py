"""The demo: advice for a simulated stabilizer, set beside the simulator's truth."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import cache

import pandas as pd

from pipelines.kinds.setpoints.running import present
from pipelines.kinds.setpoints.schema import SetpointsCase
from pipelines.kinds.setpoints.study import study
from pipelines.report import Section, format_number
from pipelines.results import Outcome
from surrogate.progress import task
from surrogate.simulation import History, Stabilizer
from surrogate.simulation.scoring import score_advice


@cache
def simulated_year() -> History:
    """Return the demo's history."""
    return Stabilizer.large().simulate(days=365, seed=0)


def run_against_truth(case: SetpointsCase) -> Outcome:
    """Run the case, and apply its advice to the simulated column."""
    found, history = study(case), simulated_year()
    outcome, rows, tag = present(found), found.backtest.rows, found.goal.objective
    with task("Applying the advice to the simulated column"):
        score = score_advice(history, rows)
    estimate = float(rows.loc[rows["status"] == "ok", "saving"].mean())
    verdict = (
        f"The data is simulated, so the truth is known. Over the held-out period the advice was estimated to save "
        f"{format_number(estimate, 3)} {found.unit(tag)} of {tag} and truly saved {format_number(score.saving, 3)}, "
        f"which is {100 * score.share_won:.0f} % of what a perfect optimiser could; "
        f"{100 * score.off_spec:.1f} % of it was off spec."
    )
    table = pd.DataFrame(
        [
            {"": "The backtest's estimate", f"Saving in {found.label(tag)}": estimate},
            {"": "The advice, applied to the simulated column", f"Saving in {found.label(tag)}": score.saving},
            {"": "A perfect optimiser, with no margin", f"Saving in {found.label(tag)}": score.possible_saving},
        ]
    )
    answer = outcome.answer
    if answer is not None:
        true = history.outcome(found.latest.index, pd.DataFrame([found.advice.setpoints])).iloc[0]
        answer = answer.assign(
            **{"Simulator's truth": [true.get(it) for it in (*found.goal.setpoints, *found.goal.targets)]}
        )
    return replace(
        outcome,
        headline=f"Simulated stabilizer: {outcome.headline[0].lower()}{outcome.headline[1:]}",
        answer=answer,
        afterword=verdict,
        result={**outcome.result, "simulated": True, "truth": asdict(score)},
        sections=[*outcome.sections[:3], Section("The simulator's truth", [verdict, table]), *outcome.sections[3:]],
    )
