"""The rule by which every choice is made: among near equals, the simplest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from surrogate.statistics import Floats

# As shares of the mean squared error: a gain below the first never counts, and one above the second always does.
_NEGLIGIBLE, _DECISIVE = 0.02, 0.12


def simplest_near_best(losses: Sequence[Floats]) -> int:
    """Return the position of the first candidate that the best one does not clearly beat.

    Each has a loss for each fold. To beat it clearly, the best must lead by more than the lead's standard error.

    Examples
    --------
    >>> simplest_near_best([np.array([4.0, 4.2]), np.array([1.0, 1.1]), np.array([1.05, 1.0])])
    1
    """
    table = np.nan_to_num(np.array(losses), nan=1e100, posinf=1e100)
    best = table[table.mean(axis=1).argmin()]
    leads = table - best
    doubt = leads.std(axis=1, ddof=min(1, len(best) - 1)) / np.sqrt(len(best))
    allowed = np.clip(doubt, _NEGLIGIBLE * best.mean(), _DECISIVE * best.mean())
    return int(np.argmax(leads.mean(axis=1) <= allowed))
