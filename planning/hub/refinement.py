"""Design, replay and refine, until a design serves every real step at a cost that is proven near the least."""

from __future__ import annotations

import math

from planning.hub.master import Master
from planning.hub.operation import Operation
from planning.hub.pricing import Prices
from planning.hub.site import Design
from planning.hub.storage import Trial
from planning.hub.year import Year
from planning.plans import ROUNDING
from planning.solver import Deadline, SolverOptions
from surrogate.progress import task

_PRICES_KEPT = 6
# Old prices are worth trying first if they show a proposal to be dearer by this share of the open gap.
_WORTHWHILE = 0.25


class Refinement:
    """A search of the real year. ``bound`` is infinite once no design is left that could hold."""

    def __init__(self, year: Year, cap_t: float | None, options: SolverOptions, deadline: Deadline) -> None:
        self._year, self._cap_t, self._gap, self._deadline = year, cap_t, options.gap + ROUNDING, deadline
        self._master = Master(year.site, year.steps, cap_t, options)
        self._master.require([int(year.steps.heat_kw.argmax()), int(year.steps.electricity_kw.argmax())])
        self._might_hold: dict[Design, bool] = {}
        self._screened: set[Design] = set()
        self._prices: list[Prices] = []
        self._proving = True
        self.best: Operation | None = None
        self.bound = -math.inf
        self.log: list[tuple[str, float, float]] = []

    @property
    def cost(self) -> float:
        """That of the best design that holds."""
        return self.best.cost if self.best else math.inf

    @property
    def finished(self) -> bool:
        """Whether the best design is proven, or that there is none."""
        return self.bound == math.inf or self._settled_by(self.bound)

    def _settled_by(self, bound: float) -> bool:
        return self.best is not None and self.cost - bound <= self._gap * abs(self.cost)

    def run(self, step: str) -> None:
        """Search until the answer is proven or the time is up. ``step`` names what was learned last."""
        with task("Refining the design on the real year") as advance:
            while step and not self._deadline.passed:
                solution, design = self._master.propose(self._deadline)
                if self._proving:
                    self.bound = min(max(self.bound, solution.bound), self.cost)
                self.log.append((step, self.bound, self.cost))
                if design is None or self._settled_by(max(self.bound, solution.bound)):
                    return
                step = self._examine(design)
                advance()

    def learn(self, trial: Trial) -> None:
        """Keep a replayed design if it is the best, and tell the master what the replay showed."""
        year, master, design, prices = self._year, self._master, trial.operation.design, trial.prices
        holds, might_hold = trial.operation.holds(self._cap_t), trial.relaxed.holds(self._cap_t)
        self._might_hold[design] = might_hold
        if holds and trial.operation.cost < self.cost:
            self.best = trial.operation
        unserved_kw = trial.relaxed.unserved_kw
        master.require([int(missed.argmax()) for missed in (*unserved_kw, unserved_kw.sum(axis=0)) if missed.any()])
        stores = year.site.stores(design)
        if not might_hold:
            # Without money the same prices show what the design cannot do at any cost.
            prices = prices._replace(money=0.0)
        if stores or not unserved_kw.any():
            master.add_cut(year.cut(design, prices))
        if stores:
            self._prices = [*self._prices[1 - _PRICES_KEPT :], prices]

    def _examine(self, design: Design) -> str:
        """Learn what is cheapest to learn about a proposal, and return the step's name; nothing if there is none."""
        if design in self._might_hold:
            return self._set_aside(design)
        if self._year.site.stores(design) and self._screen(design):
            return "earlier prices"
        trial = self._year.operate(design, self._cap_t, self._deadline)
        if trial is None:
            return ""
        self.learn(trial)
        return "replay"

    def _set_aside(self, design: Design) -> str:
        """Deal with a design that is proposed again although its replay is known."""
        if not self._might_hold[design]:
            # Less equipment never does better.
            self._master.outgrow(design)
            return "design ruled out"
        if not self._year.site.stores(design):
            return ""
        # The bound rests on making and using hydrogen at once, which no cut can forbid. It stays as it is, while
        # the search goes on among the designs that cannot do that.
        self._proving = False
        self._master.forbid_hydrogen()
        return "hydrogen set aside"

    def _screen(self, design: Design) -> bool:
        """Try earlier replays' prices of hydrogen on a design, with no solver; return whether they cut it off."""
        if design in self._screened:
            return False
        self._screened.add(design)
        open_gap = min(self.cost - self.bound, abs(self.bound) / 20)
        cuts = [self._year.cut(design, prices) for prices in self._prices]
        useful = [cut for cut in cuts if self._master.misses(cut, design) > _WORTHWHILE * open_gap]
        for cut in useful:
            self._master.add_cut(cut)
        return bool(useful)
