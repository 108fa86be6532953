"""The continuous line of the fewest straight pieces that stays in a corridor, by Imai and Iri's sweep.

Each piece goes as far as any can. The line bends down only where three points of the corridor prove that nothing
convex fits, so wiggles that the corridor can hold cost neither a piece nor a bend.
"""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_Point = tuple[float, float]
_CEILING, _FLOOR = _SIDES = (1, -1)


class _Line(NamedTuple):
    x: float
    y: float
    slope: float

    def at(self, x: float) -> float:
        return self.y + self.slope * (x - self.x)


def fewest_pieces(x: np.ndarray, floor: np.ndarray, ceiling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the breakpoints of a line with ``floor <= y <= ceiling`` at each rising ``x``, where floor < ceiling.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 21)
    >>> fewest_pieces(x, abs(x) - 1e-6, abs(x) + 1e-6)[1].round(3).tolist()
    [1.0, 0.0, 1.0]
    """
    walls = {
        side: list(zip(x.tolist(), y.tolist(), strict=True)) for side, y in zip(_SIDES, (ceiling, floor), strict=True)
    }
    # For each wall: the hull of its points that still confine this piece, and the line that leans furthest towards it.
    hulls = {side: deque(walls[side][:2]) for side in _SIDES}
    leaning = {side: _through(walls[-side][0], walls[side][1]) for side in _SIDES}
    pieces = []
    for step in range(2, len(x)):
        points = {side: walls[side][step] for side in _SIDES}
        here = points[_FLOOR][0]
        for side in _SIDES:
            line = leaning[side]
            if side * (points[-side][1] - line.at(here)) > 1e-3 * (points[_CEILING][1] - points[_FLOOR][1]):
                # The next piece must cross this one between where it touches one wall and where it hits the other.
                before = walls[-side][step - 1]
                hit = max(_crossing(line, _through(before, points[-side]), before[0]), before[0])
                pieces.append(line)
                hulls[side] = deque([(line.x, line.y), *(point for point in hulls[side] if point[0] > line.x)])
                hulls[-side] = deque([(hit, line.at(hit))])
                leaning = {side: _through(hulls[-side][0], points[side]), -side: _Line(hit, line.at(hit), line.slope)}
                break
        for side in _SIDES:
            if side * (points[side][1] - leaning[side].at(here)) < 0:
                leaning[side] = _tangent(hulls[-side], points[side], side)
        for side in _SIDES:
            _extend(hulls[side], points[side], side)
    steep, shallow = leaning.values()
    pieces.append(_Line(steep.x, (steep.y + shallow.at(steep.x)) / 2, (steep.slope + shallow.slope) / 2))
    knots = [x[0], *(_crossing(left, right, left.x) for left, right in pairwise(pieces)), x[-1]]
    return np.array(knots), np.array([line.at(knot) for line, knot in zip([pieces[0], *pieces], knots, strict=True)])


def lower_hull(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of the highest convex line that passes above none of these points, whose ``x`` rise."""
    hull: deque[_Point] = deque()
    for point in zip(x.tolist(), y.tolist(), strict=True):
        _extend(hull, point, _CEILING)
    corners = np.array(hull)
    return corners[:, 0], corners[:, 1]


def _slope(first: _Point, second: _Point) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])


def _through(first: _Point, second: _Point) -> _Line:
    return _Line(*second, _slope(first, second))


def _crossing(first: _Line, second: _Line, if_parallel: float) -> float:
    closing = first.slope - second.slope
    return first.x + (second.at(first.x) - first.y) / closing if closing else if_parallel


def _tangent(opposite: deque[_Point], point: _Point, side: int) -> _Line:
    while len(opposite) > 1 and side * _slope(opposite[1], point) <= side * _slope(opposite[0], point):
        opposite.popleft()
    return _through(opposite[0], point)


def _extend(hull: deque[_Point], point: _Point, side: int) -> None:
    while len(hull) > 1 and side * _slope(hull[-2], hull[-1]) >= side * _slope(hull[-1], point):
        hull.pop()
    hull.append(point)
