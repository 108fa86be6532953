"""What a CHP unit saves in a year, exactly, for every size at once.

At an electric output ``p`` a unit saves ``margin * p - spread * max(p - electricity, 0)`` an hour, which is concave.
So each step has one output that it wants, and a unit of size ``s`` gives the nearest between ``min_load * s`` and
``s``, or stops. The year's saving is then piecewise linear in ``s``, and sorted sums give all of its pieces.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from planning.district.terms import Terms

# A size is often the very largest that can still run in some step; rounding must not stop it there.
ROUNDING = 1 - 1e-12


class Savings:
    """The best operation of a CHP unit of one efficiency, whatever its size.

    Parameters
    ----------
    terms : Terms
    margin_per_kwh : float or ndarray of shape (n_steps,)
        See `Terms.margin_per_kwh`.
    hours, electricity_kw : ndarray of shape (n_steps,)
    most_kw, least_kw : ndarray of shape (n_steps,)
        The electric output whose heat can be used, and that whose heat is needed. Only sizes that can give the
        latter may be asked about.
    """

    def __init__(
        self,
        terms: Terms,
        margin_per_kwh: ArrayLike,
        hours: np.ndarray,
        electricity_kw: np.ndarray,
        most_kw: np.ndarray,
        least_kw: ArrayLike = 0.0,
    ) -> None:
        self._margin = margin = np.broadcast_to(margin_per_kwh, hours.shape)
        self._spread = spread = terms.prices.spread_per_kwh
        self._min_load, self._hours, self._electricity_kw = terms.min_load, hours, electricity_kw
        wanted_kw = np.where(margin > spread, np.inf, np.where(margin > 0, electricity_kw, 0))
        self._wanted_kw = np.minimum(np.maximum(wanted_kw, least_kw), most_kw)
        loses_on_sales = (margin < spread) & (np.asarray(least_kw) <= 0)
        break_even_kw = np.where(margin > 0, spread * electricity_kw, 0) / np.where(margin < spread, spread - margin, 1)
        self._ceiling_kw = np.where(loses_on_sales, np.minimum(break_even_kw, most_kw), most_kw)

    def output_kw(self, size_kw: float) -> np.ndarray:
        """Return the best electric output in each step."""
        lowest_kw = self._min_load * size_kw
        return np.minimum(self._wanted_kw.clip(lowest_kw, size_kw), self._ceiling_kw) * (
            lowest_kw * ROUNDING <= self._ceiling_kw
        )

    def corners_kw(self) -> np.ndarray:
        """Return the sizes at which the saving bends or drops, in rising order."""
        corners = [self._wanted_kw, np.minimum(self._wanted_kw, self._electricity_kw)]
        if self._min_load:
            turns = [self._wanted_kw, self._ceiling_kw, self._electricity_kw.clip(self._wanted_kw, self._ceiling_kw)]
            corners += [turn / self._min_load for turn in turns]
        return np.unique(corners)

    def yearly(self, sizes_kw: np.ndarray) -> np.ndarray:
        """Return the saving in a year at each size."""
        lowest_kw, ceiling_kw = self._min_load * sizes_kw, self._ceiling_kw
        saving = self._up_to(self._wanted_kw, sizes_kw)
        if (ceiling_kw > self._wanted_kw).any():
            saving += self._up_to(ceiling_kw, lowest_kw) - self._up_to(self._wanted_kw, lowest_kw)
        at_ceiling = self._margin * ceiling_kw - self._spread * (ceiling_kw - self._electricity_kw).clip(0)
        order = ceiling_kw.argsort()
        stopped = ceiling_kw[order].searchsorted(lowest_kw * ROUNDING)
        return saving - _running_sum((self._hours * at_ceiling)[order])[stopped]

    def _up_to(self, limit_kw: np.ndarray, outputs_kw: np.ndarray) -> np.ndarray:
        """Return the year's saving at each steady output, if each step cuts it to its limit."""
        knots = np.concatenate([limit_kw, np.minimum(limit_kw, self._electricity_kw)])
        slopes = np.concatenate([self._hours * (self._margin - self._spread), self._hours * self._spread])
        order = knots.argsort()
        knots, slopes = knots[order], slopes[order]
        passed, spent = knots.searchsorted(outputs_kw), _running_sum(slopes)
        return _running_sum(slopes * knots)[passed] + outputs_kw * (spent[-1] - spent[passed])


def _running_sum(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], values.cumsum()])
