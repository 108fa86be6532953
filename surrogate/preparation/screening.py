"""The order in which a plant's history is screened."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from .account import list_rejected, loss_warnings, stop_warnings
from .arrays import carry_forward
from .cells import Cells, Reason, require_tags
from .derived import Derived, check_formulas
from .frozen import find_frozen
from .impossible import Plausible
from .rules import Between, Rules, add_derived, out_of_range, reject_impossible
from .shutdowns import Columns, find_dropouts, find_ramps, learn_shutdowns, shut_down
from .spikes import find_spikes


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
        The rows left out, and the tags that lost many readings. `tag_warnings` names constant and copied tags.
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
    ['absurd', 'dropout', 'frozen', 'ramp', 'sentinel', 'shutdown', 'spike']
    """
    rules = Rules(nonnegative=tuple(nonnegative), derived=dict(derived or {}), running=dict(running or {}))
    cells, stops, rules = _screen(frame, rules, held, trains, samples)
    warnings = [*stop_warnings(stops), *loss_warnings(cells, stops)]
    return Prepared(cells.frame(), cells.reason_frame(), list_rejected(frame, cells, stops), warnings, rules)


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

    # Negative readings stay for now: an idle meter may read a little below zero, and that shows a shutdown.
    reject_impossible(cells, Rules(plausible=_learn_limits(cells, measured)), measured)
    latest = _latest_readings(cells)
    rules = replace(rules, shutdowns=() if samples else tuple(learn_shutdowns(latest, len(frame))))
    stops = _find_shutdowns(latest, rules, train_rows, len(frame))
    stops[_fail_condition(cells, rules, train_rows)] = Reason.NOT_RUNNING
    _reject_rows(cells, stops)

    # Without the shutdowns the ranges are narrower, and more codes stand out.
    rules = replace(rules, plausible=_learn_limits(cells, measured))
    reject_impossible(cells, rules, measured)
    if not samples:
        _reject_stuck(cells, [tag for tag in measured if tag not in held], train_rows)
    _reject_spikes(cells, measured, train_rows)

    add_derived(cells, rules)
    # A spike that hides in a standby pump's range stands out in the sum of the pumps.
    _reject_spikes(cells, list(rules.derived), train_rows)
    return cells, stops, replace(rules, plausible={**rules.plausible, **_learn_limits(cells, rules.derived)})


def _learn_limits(cells: Cells, tags: Collection[str]) -> dict[str, Plausible]:
    return {tag: Plausible.learn(cells.values[tag]) for tag in tags}


def _rows_of_trains(trains: ArrayLike | None, count: int) -> list[np.ndarray]:
    labels = np.zeros(count, dtype=int) if trains is None else np.asarray(trains)
    if labels.shape != (count,):
        raise InputError(f"`trains` has {labels.size} labels for {count} rows; give one for each row.")
    return [np.flatnonzero(labels == train) for train in pd.unique(labels)]


def _latest_readings(cells: Cells) -> Columns:
    """Where each tag is logged at moments of its own, no row shows the plant's state until readings are carried on."""
    empty = sum(np.count_nonzero(np.isnan(values)) for values in cells.values.values())
    if 2 * empty < len(cells.index) * len(cells.values):
        return cells.values
    return {tag: carry_forward(values) for tag, values in cells.values.items()}


def _find_shutdowns(columns: Columns, rules: Rules, train_rows: list[np.ndarray], count: int) -> np.ndarray:
    down = shut_down(rules.shutdowns, columns, count)
    stops = down * np.int8(Reason.SHUTDOWN)
    for rows in train_rows if down.any() else []:
        ramps = find_ramps({tag: values[rows] for tag, values in columns.items()}, down[rows])
        stops[rows[ramps & ~down[rows]]] = Reason.RAMP
    return stops


def _fail_condition(cells: Cells, rules: Rules, train_rows: list[np.ndarray]) -> np.ndarray:
    """A row that lacks the readings to be judged fails if the rows on both sides of it do."""
    if not rules.running:
        return np.zeros(len(cells.index), dtype=bool)
    with_derived = Cells(cells.index, dict(cells.values), dict(cells.reasons))
    add_derived(with_derived, Rules(derived=rules.derived))
    failed = out_of_range(with_derived, rules.running)
    unknown = ~failed & np.isnan([with_derived.values[tag] for tag in rules.running]).any(axis=0)
    for rows in train_rows:
        state = pd.Series(np.where(unknown[rows], np.nan, failed[rows]))
        failed[rows] = state.ffill() + state.bfill() == 2
    return failed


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
