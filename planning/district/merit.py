"""CHP units run in order of merit, on a tree whose pipes all lead away from a hub."""

from __future__ import annotations

import numpy as np

from planning.district.geometry import outward
from planning.district.loads import Loads
from planning.district.savings import ROUNDING
from planning.district.terms import Terms


class MeritOrder:
    """Operates any set of CHP units on one tree.

    Heat cannot flow back, so the units beyond a pipe may make no more than is used beyond it. Within these limits
    each step is filled greedily. A unit offers two blocks: its building's own electricity, or its minimum load if
    that is more; and the rest of its size, for sale. Without minimum loads this would be exact.

    Attributes
    ----------
    pipes : ndarray of shape (n_buildings - 1, 2)
    room_kw : ndarray of shape (n_buildings, n_steps)
        The electric output whose heat is used at each building and beyond it.
    """

    def __init__(self, loads: Loads, tree: np.ndarray, hub: int, terms: Terms) -> None:
        self.hub, self.pipes, self._loads, self._terms = hub, outward(tree, hub), loads, terms
        self._feeds = np.eye(len(loads))
        for start, end in self.pipes:
            self._feeds[end] += self._feeds[start]
        self.room_kw = self._feeds.T @ loads.heat_kw / terms.heat_per_electricity
        self._elsewhere = np.where(self._feeds, 0, np.inf)

    def operate(self, sizes_kw: np.ndarray, margins_per_kwh: np.ndarray) -> np.ndarray:
        """Return each building's electric output in each step."""
        built, spread = np.flatnonzero(sizes_kw), self._terms.prices.spread_per_kwh
        sizes_kw, margins, own_kw = sizes_kw[built], margins_per_kwh[built], self._loads.electricity_kw[built].T
        lowest_kw = self._terms.min_load * sizes_kw
        first_kw = own_kw.clip(np.maximum(lowest_kw, sizes_kw * 1e-9), sizes_kw)
        own_share = np.minimum(own_kw / first_kw, 1)
        merits = np.hstack([margins - spread + spread * own_share, np.broadcast_to(margins - spread, own_kw.shape)])
        blocks_kw = np.hstack([first_kw, sizes_kw - first_kw]) * (merits > 0)
        order = np.argsort(-merits, axis=1, kind="stable")
        offers_kw = np.take_along_axis(blocks_kw, order, axis=1).T
        useful = offers_kw.any(axis=1)

        room_kw, steps = self.room_kw.T.copy(), np.arange(len(own_kw))
        feeds, elsewhere, output_kw = self._feeds[built], self._elsewhere[built], np.zeros(own_kw.shape)
        for blocks, offer_kw in zip(order.T[useful], offers_kw[useful], strict=True):
            units = blocks % len(built)
            taken_kw = np.minimum(offer_kw, (room_kw + elsewhere[units]).min(axis=1)).clip(0)
            so_far_kw = output_kw[steps, units]
            taken_kw *= np.where(blocks < len(built), taken_kw >= lowest_kw[units] * ROUNDING, so_far_kw > 0)
            output_kw[steps, units] = so_far_kw + taken_kw
            room_kw -= feeds[units] * taken_kw[:, None]
        schedule_kw = np.zeros_like(self.room_kw)
        schedule_kw[built] = output_kw.T
        return schedule_kw
