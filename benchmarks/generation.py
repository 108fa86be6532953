"""Generation planning: the decomposition beside HiGHS on the extensive form, and how it grows."""

from __future__ import annotations

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.harness import SHARED, Cost, Section, measure_command

BASELINE_LIMIT_S, LIMIT_S = 360, 300

_CASE = SHARED / "cases" / "ontario.yaml"
_CUT = {"co2_cut": 0.2, "solver.gap": 0.005}
_REFINED = {"refine": True, "replay": True}
_ALONE = {"compare": False}
_EXTENSIVE = {"method": "extensive", "solver.time_limit_s": BASELINE_LIMIT_S, **_ALONE}


def run() -> list[Section]:
    """Measure Ontario's plans, and check them against their known answers."""
    return [_speed(), _growth()]


def measure_case(case: Path, settings: dict[str, Any]) -> tuple[Cost, dict[str, Any]]:
    """Run a case as a whole command with these settings, and return what that took and its ``result.json``."""
    overrides = [part for key, value in settings.items() for part in ("--set", f"{key}={json.dumps(value)}")]
    with tempfile.TemporaryDirectory() as folder:
        cost = measure_command("run", case, "--out", "run", *overrides, cwd=Path(folder))
        return cost, json.loads(Path(folder, "run", "result.json").read_text())


def _row(label: str, settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    cost, result = measure_case(_CASE, {"solver.time_limit_s": LIMIT_S} | settings)
    found = result["cost"]["total"] is not None
    row = {
        "Run": label,
        "Seconds": round(cost.seconds, 1),
        "Peak MB": round(cost.peak_mb),
        "Thermal MW": round(result["thermal_mw"]) if found else "no plan",
        "Turbines": result["design"].get("turbines", ""),
        "Cost (billion)": round(result["cost"]["total"] / 1e9, 4) if found else "",
        "Proven gap (%)": round(100 * result["gap"], 3) if found else "",
        "Stopped": "at the limit" * (result["status"] == "time_limit"),
    }
    return row, result


def _expect(result: dict[str, Any], thermal_mw: float, gap: float, cost: float | None = None) -> None:
    wrong = result["status"] != "ok" or result["thermal_mw"] != thermal_mw or result["gap"] > gap * 1.001
    wrong = wrong or (result["replay"] and (result["replay"]["short_hours"] or not result["replay"]["meets_cap"]))
    if wrong or (cost is not None and abs(result["cost"]["total"] / cost - 1) > gap):
        raise AssertionError(f"Expected {thermal_mw} MW at {cost} within {gap}, not {json.dumps(result)}")


def _speed() -> Section:
    ours, plain = _row("45 scenarios", {})
    _expect(plain, 1522, 0.001, 6.3486e9)
    capped, result = _row("CO2 cut by a fifth", _CUT)
    _expect(result, 1522, 0.005, 6.80e9)
    refined, result = _row("Refined, with 365 days replayed", _REFINED)
    _expect(result, 1662, 0.001)
    both, result = _row("CO2 cut by a fifth, refined and replayed", _CUT | _REFINED | _ALONE)
    if result["status"] == "ok":
        _expect(result, 1662, 0.005)
    cap = {"co2_cap_t": 0.8 * plain["co2_t"], "solver.gap": 0.005}
    with ThreadPoolExecutor() as pool:
        baselines = [
            pool.submit(_row, "45 scenarios, extensive form", _EXTENSIVE),
            pool.submit(_row, "CO2 cut by a fifth, extensive form", cap | _EXTENSIVE),
        ]
    reference, capped_reference = (baseline.result()[0] for baseline in baselines)
    return Section(
        "Generation planning beside the extensive form",
        "Ten candidate units and wind for 6.5 % of Ontario's 2018 demand, on 9 x 5 scenarios. Each row is the whole "
        f"command. The extensive form is the same model given whole to HiGHS, stopped at {BASELINE_LIMIT_S} s; it is "
        "spared the report's comparison of approaches, and the plan without a cap from which the cut is measured. "
        "Its search takes one core, so its two rows run side by side. "
        f"Without a cap the decomposition is {'at least ' * bool(reference['Stopped'])}"
        f"{reference['Seconds'] / ours['Seconds']:.1f} times as fast.",
        pd.DataFrame([ours, reference, capped, capped_reference, refined, both]),
    )


def _growth() -> Section:
    rows = []
    for demand, wind in ((9, 5), (15, 10), (30, 15)):
        settings = {"scenarios": {"demand_mw": demand, "wind_speed": wind}, **_ALONE}
        rows.append(_row(f"10 units, {demand * wind} scenarios", settings)[0])
    rows.append(_row("10 units, 450 scenarios, CO2 cut by a fifth", settings | _CUT)[0])
    units = pd.read_csv(SHARED / "data" / "thermal-units.csv")
    with tempfile.TemporaryDirectory() as folder:
        for copies in (2, 4):
            fleet = [
                units.assign(
                    name=units["name"] + f"_{copy + 1}",
                    cost_per_mwh=units["cost_per_mwh"] * (1 + 0.01 * copy),
                    capex_per_kw=units["capex_per_kw"] * (1 - 0.004 * copy),
                )
                for copy in range(copies)
            ]
            pd.concat(fleet).to_csv(path := Path(folder, "units.csv"), index=False)
            settings = {"units": str(path), "demand_mw.scale": 0.065 * copies, **_ALONE}
            rows.append(_row(f"{10 * copies} units, 45 scenarios", settings)[0])
    return Section(
        "How generation planning grows",
        "The same case with more scenarios, and with copies of the fleet and its demand. Each copy burns 1 % dearer "
        "and is 0.4 % cheaper to build than the last, so that none can be ruled out beforehand. The gap asked for is "
        f"0.1 %, or 0.5 % with the cut, in at most {LIMIT_S} s for each plan. Memory is that of all its processes.",
        pd.DataFrame(rows),
    )
