"""Hourly loads from yearly totals, by the standard load profiles of the German utilities' association BDEW."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import pandas as pd

from planning.economics import HOURS_A_YEAR, NEARLY_A_YEAR_DAYS
from planning.reduction.days import cut_days
from surrogate.errors import InputError, suggest

HEAT_PROFILES = ("EFH", "MFH", "GHD", "GKO", "GHA", "GMK", "GBD", "GBH", "GGA", "GBA", "GWA", "GGB", "GPD", "GMF")
ELECTRICITY_PROFILES = ("h0_dyn", "h0", "g0", "g1", "g2", "g3", "g4", "g5", "g6", "l0", "l1", "l2")

# The first pattern that fits the start of a word decides.
_BY_USE = {
    r"non.?resid|nichtwohn": ("GHD", "g0"),
    r"single|detached|semi|terrace|villa|house\b|houses\b|einfamilien|efh|sfh|maison": ("EFH", "h0_dyn"),
    r"hotel|touris|lodging|hostel|hospitality": ("GBH", "g2"),
    r"hospital|health|clinic|care\b|nursing|kranken|spital|hôpital": ("GBH", "g3"),
    r"resid|résid|apartment|flat|dwelling|hous|home|domestic|multi|wohn|mehrfamilien|mfh|logement": ("MFH", "h0_dyn"),
    r"office|admin|public|government|bank|school|educ|universit|büro|verwalt|schul|bureau|école": ("GKO", "g1"),
    r"restaurant|caf[eé]|catering|gastst": ("GGA", "g2"),
    r"shop|retail|commerc|store|supermarket|mall|handel|laden": ("GHA", "g4"),
    r"industr|factory|workshop|manufact|fabrik": ("GMK", "g3"),
    r"baker|bäcker": ("GBA", "g5"),
    r"sport|leisure|gym|pool|cultur": ("GBD", "g2"),
    r"farm|agricult|greenhouse|landwirt": ("GGB", "l0"),
    r"other|mixed|business|service|gewerbe|sonstig": ("GHD", "g0"),
}
_GENERAL = ("GHD", "g0")
# The national mix of ages of dwellings.
_DWELLING_CLASS = 11
_COLDEST_C, _WARMEST_C = -20, 39


@dataclass(frozen=True)
class StandardLoads:
    """What `standard_loads` gives.

    Attributes
    ----------
    heat_kw, electricity_kw : DataFrame
        A column for each building.
    profiles : DataFrame
        By ``use``: the number of ``buildings``, their ``heat`` and ``electricity`` profiles, and if it was ``known``.
    warnings : tuple of str
    """

    heat_kw: pd.DataFrame
    electricity_kw: pd.DataFrame
    profiles: pd.DataFrame
    warnings: tuple[str, ...]


def standard_loads(
    buildings: pd.DataFrame,
    temperature_c: pd.Series,
    profiles: Mapping[str, tuple[str, str]] | None = None,
    *,
    step_h: float | None = None,
) -> StandardLoads:
    """Spread each building's yearly heat and electricity over the hours of a year.

    Parameters
    ----------
    buildings : DataFrame
        Indexed by id, with ``use``, ``heat_kwh`` and ``electricity_kwh``. A use such as ``Residential/Commercial``
        gets the mean of its parts' profiles.
    temperature_c : Series
        A year or more of outdoor temperatures. Without dates, it begins on a Monday, 1 January.
    profiles : mapping of str to (str, str), optional
        The heat and the electricity profile of a use, in place of those that its name suggests.
    step_h : float, optional
        As for `cut_days`.
    """
    days = cut_days(temperature_c.rename("temperature"), step_h=step_h)
    _check_temperature(days["temperature"])
    index = days.to_frame().index
    stamps = index if days.dated else pd.Timestamp("2001-01-01") + pd.to_timedelta(index * days.step_h, "h")
    shapes = _Shapes(pd.Series(days["temperature"].ravel(), pd.DatetimeIndex(stamps).tz_localize(None)), days.step_h)
    stated = {use.strip().casefold(): _known(*pair) for use, pair in (profiles or {}).items()}
    uses = buildings["use"].fillna("not stated").astype(str).str.strip()
    loads_kw, rows = np.empty((2, len(buildings), len(index))), {}
    for use in uses.value_counts().index:
        parts = [use] if use.casefold() in stated else re.split(r"\s*[/+;,&]\s*", use)
        found = [stated.get(part.casefold()) or _guess(part) for part in parts]
        names, chosen = list(zip(*(pair or _GENERAL for pair in found), strict=True)), (uses == use).to_numpy()
        for load_kw, total, mix in zip(loads_kw, ("heat_kwh", "electricity_kwh"), names, strict=True):
            load_kw[chosen] = np.outer(buildings[total][chosen], np.mean([shapes[name] for name in mix], axis=0))
        rows[use] = (int(chosen.sum()), *(" + ".join(mix) for mix in names), all(found))
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="use"), ["buildings", "heat", "electricity", "known"])
    notes = list(days.warnings)
    if not table["known"].all():
        notes.append(
            f"No standard profile is known for the use {', '.join(map(repr, table.index[~table['known']][:8]))}, so "
            f"those of general business ({' and '.join(_GENERAL)}) stand in. Choose others with `profiles`."
        )
    heat_kw, electricity_kw = (pd.DataFrame(load.T, index, buildings.index, copy=False) for load in loads_kw)
    return StandardLoads(heat_kw, electricity_kw, table, tuple(notes))


def _guess(use: str) -> tuple[str, str] | None:
    return next((pair for words, pair in _BY_USE.items() if re.search(rf"(?<![^\W_])({words})", use.lower())), None)


def _known(heat: str, electricity: str) -> tuple[str, str]:
    pair = heat.upper(), electricity.lower()
    for name, known in zip(pair, (HEAT_PROFILES, ELECTRICITY_PROFILES), strict=True):
        if name not in known:
            raise InputError(f"There is no standard profile {name!r}. {suggest(name, known, most_listed=len(known))}")
    return pair


def _check_temperature(by_day: np.ndarray) -> None:
    if len(by_day) < NEARLY_A_YEAR_DAYS:
        raise InputError(
            f"The temperature covers {len(by_day)} days, too few to spread yearly totals over. Give a whole year."
        )
    if not -30 < by_day.mean() < 35:
        raise InputError(f"The mean temperature is {by_day.mean():.0f}, which is not °C. State its unit: K or °F.")


class _Shapes(dict[str, np.ndarray]):
    """Each profile's kW for a kWh a year, at the temperature's steps, computed when first asked for."""

    def __init__(self, temperature_c: pd.Series, step_h: float) -> None:
        super().__init__()
        stamps = pd.DatetimeIndex(temperature_c.index)
        # demandlib wants every hour of every day, and fails outside its table of temperatures.
        self._hours = pd.date_range(stamps[0].normalize(), stamps[-1].normalize() + pd.Timedelta(hours=23), freq="h")
        hourly = temperature_c.resample("h").mean().reindex(self._hours)
        self._temperature_c = hourly.interpolate(limit_direction="both").clip(_COLDEST_C, _WARMEST_C)
        self._positions = self._hours.get_indexer(stamps.floor("h"))[:, None] + np.arange(max(int(step_h), 1))
        self._electricity: pd.DataFrame | None = None

    def __missing__(self, name: str) -> np.ndarray:
        # demandlib turns all warnings into errors, and then trips over pandas' notices of deprecation.
        with warnings.catch_warnings(action="ignore"), patch.object(warnings, "simplefilter"):
            hourly = self._heat(name) if name in HEAT_PROFILES else self._all_electricity()[name]
        shape = np.asarray(hourly)[self._positions].mean(axis=1)
        return self.setdefault(name, shape / shape.mean() / HOURS_A_YEAR)

    def _heat(self, name: str) -> pd.Series:
        from demandlib.bdew import HeatBuilding

        age = _DWELLING_CLASS if name in ("EFH", "MFH") else 0
        settings = {"temperature": self._temperature_c, "shlp_type": name, "building_class": age, "wind_class": 0}
        return HeatBuilding(self._hours, **settings).get_normalized_bdew_profile()

    def _all_electricity(self) -> pd.DataFrame:
        from demandlib.bdew import ElecSlp

        if self._electricity is None:
            quarters = pd.concat([ElecSlp(year).get_profiles() for year in self._hours.year.unique()])
            self._electricity = quarters.resample("h").mean().reindex(self._hours)
        return self._electricity
