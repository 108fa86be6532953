"""Tags that are worked out from others. A formula is data: no text is ever evaluated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from .cells import Cells, Reason, require_tags

_OPERATIONS = {
    "sum": lambda terms: np.sum(terms, axis=0),
    "difference": lambda terms: terms[0] - np.sum(terms[1:], axis=0),
    "ratio": lambda terms: terms[0] / terms[1],
    "mean": lambda terms: np.mean(terms, axis=0),
}


@dataclass(frozen=True)
class Derived:
    """The formula of a derived tag.

    Parameters
    ----------
    operation : {"sum", "difference", "ratio", "mean"}
        A difference is the first tag less all the others. A ratio is the first of two tags over the second.
    tags : sequence of str
        At least two tags, measured or derived earlier.
    """

    operation: str
    tags: Sequence[str]

    def __post_init__(self) -> None:
        if self.operation not in _OPERATIONS:
            raise InputError(f"There is no operation {self.operation!r}. {suggest(self.operation, _OPERATIONS)}")
        tags = (self.tags,) if isinstance(self.tags, str) else tuple(self.tags)
        if len(tags) < 2 or (self.operation == "ratio" and len(tags) > 2):
            needed = "exactly" if self.operation == "ratio" else "at least"
            raise InputError(f"A {self.operation} takes {needed} two tags, but was given {list(tags)}.")
        object.__setattr__(self, "tags", tags)


def add_tag(cells: Cells, name: str, formula: Derived) -> None:
    """Work out a tag. Where a term was rejected the result is too, for the same reason."""
    with np.errstate(all="ignore"):
        values = _OPERATIONS[formula.operation]([cells.values[tag] for tag in formula.tags])
    inherited = np.max([cells.reasons[tag] for tag in formula.tags], axis=0)
    cells.add(name, np.where(np.isfinite(values), values, np.nan), np.where(inherited, inherited, Reason.UNDEFINED))


def check_formulas(derived: Mapping[str, Derived], measured: Sequence[str]) -> None:
    """Refuse a formula that would hide a measured tag, or that uses a tag which is not there yet."""
    known = list(measured)
    for name, formula in derived.items():
        if name in known:
            raise InputError(f"`derived` defines {name!r}, but the data already has that tag. Choose another name.")
        require_tags(f"derived.{name}", formula.tags, known)
        known.append(name)


def derive_tags(frame: pd.DataFrame, derived: Mapping[str, Derived]) -> pd.DataFrame:
    """Return ``frame`` with the derived tags added, in order. One is NaN wherever a term is, or a divisor is zero.

    Examples
    --------
    >>> pumps = pd.DataFrame({"pump_a": [350.0, 0.0], "pump_b": [0.0, 340.0]})
    >>> derive_tags(pumps, {"feed": Derived("sum", ["pump_a", "pump_b"])})["feed"].tolist()
    [350.0, 340.0]
    """
    cells = Cells.of(frame)
    check_formulas(derived, list(cells.values))
    extended = frame.copy(deep=False)
    for name, formula in derived.items():
        add_tag(cells, name, formula)
        extended[name] = cells.values[name]
    return extended
