"""The order in which a plant's history is screened, and the account that is kept of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from .cells import REASON_TYPE, Cells, Reason, require_tags
from .derived import Derived, check_formulas
from .frozen import find_frozen
from .impossible import Plausible
from .redundancy import tag_warnings
from .rules import Between, Rules
from .shutdowns import find_dropouts, find_ramps, learn_shutdowns
from .spikes import find_spikes

# A tag that loses this share of its readings is worth a warning.
_NOTABLE_LOSS = 0.05


@dataclass(frozen=True, eq=False)
class Prepared:
    """What `prepare` returns.

    Attributes
    ----------
    frame : DataFrame
        Every row, with the numeric and the derived tags. Rejected cells and rows are NaN.
    reasons : DataFrame of categories
        Why each cell of ``frame`` is NaN, or "".
    rejected : DataFrame
        ``row`` (a position), ``tag``, ``value`` and ``reason`` of each measured number that was rejected. A row that
        was rejected whole has one entry, whose tag is "".
    warnings : list of str
    rules : Rules
        For judging new rows.
    """

    frame: pd.DataFrame
    reasons: pd.DataFrame
    rejected: pd.DataFrame
    warnings: list[str]
    rules: Rules


def prepare(
    frame: pd.DataFrame,
    *,
    derived: Mapping[str, Derived] | None = None,
    nonnegative: Collection[str] = (),
    held: Collection[str] = (),
    running: Mapping[str, Between] | None = None,
    trains: ArrayLike | None = None,
    samples: bool = False,
) -> Prepared:
    """Reject sentinels, absurd magnitudes, shutdowns, frozen sensors and spikes, and add derived tags.

    Parameters
    ----------
    frame : DataFrame
        Rows in time order within each train; stamps are not needed. Text columns are left out. It is not changed.
    derived : mapping of str to Derived, optional
    nonnegative : collection of str
        Tags whose negative readings are rejected.
    held : collection of str
        Tags, such as setpoints, that may rightly stay constant for any length of time.
    running : mapping of str to (lowest, highest), optional
        Rows in which a tag lies outside its range are rejected. Either end may be None.
    trains : array-like of shape (n_rows,), optional
        Which of several identical trains each row belongs to.
    samples : bool
        The rows are a lab's results: there are no shutdowns or frozen sensors to look for.

    Examples
    --------
    >>> from surrogate.simulation import Stabilizer
    >>> history = Stabilizer.large().simulate(days=120)
    >>> prepared = prepare(history.historian, derived={"feed_rate": Derived("sum", ["pump_a", "pump_b"])})
    >>> bool(prepared.frame[~history.running].isna().all(axis=None))
    True
    >>> sorted(set(prepared.rejected["reason"]))
    ['absurd', 'frozen', 'ramp', 'sentinel', 'shutdown', 'spike']
    """
    rules = Rules(nonnegative=tuple(nonnegative), derived=dict(derived or {}), running=dict(running or {}))
    cells, stops, rules = _screen(frame, rules, held, trains, samples)
    cleaned = cells.frame()
    warnings = [*_stop_warnings(stops), *_loss_warnings(cells, stops), *tag_warnings(cleaned[stops == Reason.SOUND])]
    return Prepared(cleaned, cells.reason_frame(), _list_rejected(frame, cells, stops), warnings, rules)


def screen_cells(frame: pd.DataFrame, nonnegative: Collection[str] = (), held: Collection[str] = ()) -> pd.DataFrame:
    """Return, for each cell of the numeric tags, the reason to reject it or ""; see `prepare`.

    Examples
    --------
    >>> readings = pd.DataFrame({"flow": [12.1, -999, 12.4, None, 5.7e31, -0.2]})
    >>> screen_cells(readings, nonnegative=["flow"])["flow"].tolist()
    ['', 'sentinel', '', 'missing', 'absurd', 'negative']
    """
    return _screen(frame, Rules(nonnegative=tuple(nonnegative)), held, None, samples=False)[0].reason_frame()


def _screen(
    frame: pd.DataFrame, rules: Rules, held: Collection[str], trains: ArrayLike | None, samples: bool
) -> tuple[Cells, np.ndarray, Rules]:
    """Return the screened cells, the reason for rejecting each row whole, and the rules with what was learned."""
    cells = Cells.of(frame)
    measured = list(cells.values)
    check_formulas(rules.derived, measured)
    for setting, names in {"nonnegative": rules.nonnegative, "held": held, "running": rules.running}.items():
        require_tags(setting, names, [*measured, *rules.derived])
    train_rows = _rows_of_trains(trains, len(frame))

    rules = replace(rules, plausible={tag: Plausible.learn(values) for tag, values in cells.values.items()})
    # An idle meter may read a little below zero, and that is evidence of a shutdown.
    replace(rules, nonnegative=()).reject_impossible(cells)
    if not samples:
        rules = replace(rules, shutdowns=tuple(learn_shutdowns(cells.values, len(frame))))
    stops = _find_stops(cells, rules, train_rows)
    _reject_rows(cells, stops)
    rules.reject_impossible(cells)
    if not samples:
        _reject_stuck(cells, [tag for tag in measured if tag not in held], train_rows)
    _reject_spikes(cells, measured, train_rows)

    rules.add_derived(cells)
    # A spike that hides in a standby pump's range stands out in the sum of the pumps.
    _reject_spikes(cells, list(rules.derived), train_rows)
    learned = {name: Plausible.learn(cells.values[name]) for name in rules.derived}
    return cells, stops, replace(rules, plausible={**rules.plausible, **learned})


def _rows_of_trains(trains: ArrayLike | None, count: int) -> list[np.ndarray]:
    labels = np.zeros(count, dtype=int) if trains is None else np.asarray(trains)
    if labels.shape != (count,):
        raise InputError(f"`trains` has {labels.size} labels for {count} rows; give one for each row.")
    return [np.flatnonzero(labels == train) for train in pd.unique(labels)]


def _find_stops(cells: Cells, rules: Rules, train_rows: list[np.ndarray]) -> np.ndarray:
    stops = np.zeros(len(cells.index), dtype=np.int8)
    down = rules.shut_down(cells)
    for rows in train_rows if down.any() else []:
        columns = {tag: values[rows] for tag, values in cells.values.items()}
        stops[rows[find_ramps(columns, down[rows])]] = Reason.RAMP
    stops[down] = Reason.SHUTDOWN
    if rules.running:
        with_derived = Cells(cells.index, dict(cells.values), dict(cells.reasons))
        replace(rules, nonnegative=()).add_derived(with_derived)
        failed = rules.not_running(with_derived)
        unknown = ~failed & np.isnan([with_derived.values[tag] for tag in rules.running]).any(axis=0)
        for rows in train_rows:
            # A row that cannot be judged is stopped if the rows on both sides of it are.
            state = pd.Series(np.where(unknown[rows], np.nan, failed[rows]))
            stops[rows[(state.ffill() + state.bfill() == 2).to_numpy()]] = Reason.NOT_RUNNING
    return stops


def _reject_rows(cells: Cells, stops: np.ndarray) -> None:
    rows = np.flatnonzero(stops)
    for tag, values in cells.values.items():
        values[rows], cells.reasons[tag][rows] = np.nan, stops[rows]


def _reject_stuck(cells: Cells, tags: list[str], train_rows: list[np.ndarray]) -> None:
    for tag, zero in find_dropouts(cells.values).items():
        if tag in tags:
            cells.reject(tag, zero, Reason.DROPOUT)
    for tag in tags:
        for rows in train_rows:
            cells.reject(tag, rows[find_frozen(cells.values[tag][rows])], Reason.FROZEN)


def _reject_spikes(cells: Cells, tags: list[str], train_rows: list[np.ndarray]) -> None:
    for rows in train_rows:
        for tag, spikes in find_spikes({tag: cells.values[tag][rows] for tag in tags}).items():
            cells.reject(tag, rows[spikes], Reason.SPIKE)


def _list_rejected(frame: pd.DataFrame, cells: Cells, stops: np.ndarray) -> pd.DataFrame:
    rows = np.flatnonzero(stops)
    parts = [pd.DataFrame({"row": rows, "tag": "", "value": np.nan, "reason": stops[rows]})]
    for tag, reasons in cells.reasons.items():
        rows = np.flatnonzero((reasons > Reason.MISSING) & (stops == Reason.SOUND))
        if tag in frame and len(rows):
            values = frame[tag].iloc[rows].to_numpy(float)
            parts.append(pd.DataFrame({"row": rows, "tag": tag, "value": values, "reason": reasons[rows]}))
    rejected = pd.concat(parts).sort_values("row", kind="stable", ignore_index=True)
    return rejected.assign(reason=REASON_TYPE.categories[rejected["reason"]])


def _stop_warnings(stops: np.ndarray) -> list[str]:
    causes = {
        "look like shutdowns or their ramps": np.isin(stops, [Reason.SHUTDOWN, Reason.RAMP]),
        "fail the running condition": stops == Reason.NOT_RUNNING,
    }
    return [
        f"{rows.sum():,} of {len(rows):,} rows {cause}, and were left out."
        for cause, rows in causes.items()
        if rows.any()
    ]


def _loss_warnings(cells: Cells, stops: np.ndarray) -> list[str]:
    warnings = []
    for tag, reasons in cells.reasons.items():
        counts = np.bincount(reasons[stops == Reason.SOUND], minlength=len(Reason))
        counts[Reason.MISSING] = 0
        lost = counts[1:].sum()
        if lost > _NOTABLE_LOSS * counts.sum():
            causes = ", ".join(f"{REASON_TYPE.categories[at]}: {counts[at]:,}" for at in np.flatnonzero(counts) if at)
            warnings.append(f"{tag!r} lost {lost:,} of its {counts.sum():,} readings ({causes}).")
    return warnings
