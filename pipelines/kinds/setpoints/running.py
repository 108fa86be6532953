"""From a study to its outcome."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from pipelines.kinds.setpoints.advice_report import advice_section
from pipelines.kinds.setpoints.study import Study
from pipelines.kinds.setpoints.trust_report import backtest_section, trust_section
from pipelines.plant.data_report import data_section
from pipelines.plant.model_report import choices_section
from pipelines.plant.stored import describe_plant, stored_files
from pipelines.report import format_number
from pipelines.report.blocks import format_cell
from pipelines.results import Outcome
from surrogate.setpoints.advice import advice_table

if TYPE_CHECKING:
    from surrogate.tracking.store import TrackedRun

_POOR_MOVES_R2 = 0.2


def present(study: Study) -> Outcome:
    """Return the answer, the tables and the report."""
    learned, optimizer, goal, advice = study.learned, study.optimizer, study.goal, study.advice
    plant = describe_plant(study.case, learned.data)

    def track(run: TrackedRun) -> dict[str, Any]:
        from surrogate.tracking.models import register

        return {"models": learned.track(run, plant), "advisor": register(run, optimizer, f"{run.name}-advisor", plant)}

    roles = (
        dict.fromkeys(goal.setpoints, "setpoint")
        | dict.fromkeys(goal.targets, "target")
        | dict.fromkeys(goal.conditions, "condition")
    )
    return Outcome(
        status="ok" if advice.status == "ok" else "infeasible",
        headline=_headline(study),
        answer=_answer(study) if advice.setpoints else None,
        cautions=[*learned.cautions(), *_cautions(study)],
        warnings=[*optimizer.warnings_, *study.backtest.warnings, *learned.data.warnings],
        result={
            "advice": {"row": study.latest.index[0], **asdict(advice)},
            "models": learned.result(),
            "gains": optimizer.gain_records_,
            "risk_per_margin": optimizer.risk_,
            "backtest": study.backtest.totals,
        },
        tables={
            "advice": advice_table([advice], goal, study.latest.index),
            "gains": optimizer.gains_,
            "backtest": study.backtest.rows,
            **learned.tables(),
        },
        files=stored_files(optimizer, plant),
        sections=[
            *([advice_section(study)] if advice.setpoints else []),
            trust_section(study),
            backtest_section(study),
            choices_section(learned),
            data_section(learned, roles),
        ],
        inputs=learned.data.files,
        track=track,
    )


def _headline(study: Study) -> str:
    advice, goal = study.advice, study.goal

    def amount(tag: str, value: float, digits: int = 4) -> str:
        return f"{format_number(value, digits)} {study.unit(tag)}".strip()

    if advice.status == "infeasible":
        return f"The specs cannot be met from the latest row. {advice.reason.partition(' Held by')[0]}"
    if advice.saving is None:
        return f"There is no advice for the latest row ({format_cell(study.latest.index[0])}). {advice.reason}"
    moves = " and ".join(f"{tag} to {amount(tag, value)}" for tag, value in advice.setpoints.items())
    change, way = (
        amount(goal.objective, abs(advice.saving), 2),
        "lowers" if goal.direction * advice.saving > 0 else "raises",
    )
    sure = f" with {100 * study.case.confidence:g} % confidence" if study.case.method == "anchored" else ""
    if advice.saving < 0 and goal.limits:
        return (
            f"Set {moves} to be on spec{sure}. The plant is now beyond a limit or its margin, "
            f"so this {way} {goal.objective} by {change}."
        )
    return f"Set {moves}. That {way} {goal.objective} by {change}{f' and stays on spec{sure}' if goal.limits else ''}."


def _answer(study: Study) -> pd.DataFrame:
    advice, goal = study.advice, study.goal
    rows: list[dict[str, Any]] = [
        {
            "Tag": study.label(tag),
            "Role": "setpoint",
            "Now": advice.present[tag],
            "Advised": value,
            "Interval": "",
            "Spec": "",
        }
        for tag, value in advice.setpoints.items()
    ]
    for tag in goal.targets:
        spec = ", ".join(f"{'≤' if it.side > 0 else '≥'} {it.value:g}" for it in goal.limits if it.tag == tag)
        rows.append(
            {
                "Tag": study.label(tag),
                "Role": "objective" if tag == goal.objective else "quality",
                "Now": advice.present[tag],
                "Advised": advice.predicted[tag],
                "Interval": f"{format_number(advice.low[tag])} to {format_number(advice.high[tag])}",
                "Spec": spec + (" (binds)" if tag in advice.binding else " (fails)" if tag in advice.shortfall else ""),
            }
        )
    return pd.DataFrame(rows)


def _cautions(study: Study) -> list[str]:
    cautions = [
        f"The response model of {tag} is weak: it explains {max(response.moves_['r2'], 0):.0%} of how {tag} changed "
        "after setpoint moves in the held-out rows. Make the move in steps, and watch the reading."
        for tag, response in study.learned.responses.items()
        if response.moves_["r2"] < _POOR_MOVES_R2
    ]
    frame = study.learned.records.frame
    if skipped := int(frame[study.goal.given].notna().all(axis=1).to_numpy()[::-1].argmax()):
        cautions.append(
            f"The advice is for {format_cell(study.latest.index[0])}, the latest usable row. The {skipped:,} after it "
            "lack a sound reading of a setpoint or a condition; rejected.csv says why."
        )
    cautions += [
        f"The latest row reads {format_number(study.latest[tag].iloc[0])} for {tag}, which the other tags contradict, "
        "so it was set aside. If that reading is right, this advice is not: check it first."
        for tag in study.advice.doubted
    ]
    if study.case.method == "published":
        cautions.append("This is the published method, which has no margin and is usually off spec. Do not act on it.")
    return cautions
