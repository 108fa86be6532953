"""Where buildings stand, and the pipes that could join them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from surrogate.errors import InputError

# WGS 84.
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
_WIDEST_DISTRICT_M = 200_000
_ALL_PAIRS_UP_TO, _NEIGHBOURS = 8, 4


def to_metres(longitude: pd.Series, latitude: pd.Series) -> np.ndarray:
    """Return metres east and north of the middle of some points, on the plane that touches the Earth there.

    Examples
    --------
    >>> to_metres(pd.Series([0.0, 0.0]), pd.Series([-0.001, 0.001])).round(1).tolist()
    [[0.0, -110.6], [0.0, 110.6]]
    """
    outside = (latitude.abs() > 90) | (longitude.abs() > 360)
    if outside.any():
        name = outside.idxmax()
        raise InputError(
            f"Building {name!r} has latitude {latitude[name]:g} and longitude {longitude[name]:g}, which is nowhere "
            "on Earth. Check that they are not swapped; give coordinates in metres as x and y."
        )
    east, north = np.radians(longitude.to_numpy()), np.radians(latitude.to_numpy())
    up = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    points = up * radius_m[:, None] * [1, 1, 1 - _ECCENTRICITY_SQUARED]
    points -= np.median(points, axis=0)
    away_m = np.linalg.norm(points, axis=1)
    if away_m.max() > _WIDEST_DISTRICT_M / 2:
        raise InputError(
            f"Building {latitude.index[away_m.argmax()]!r} lies {away_m.max() / 1000:,.0f} km from the middle of the "
            "district. Correct its coordinates; if they are not degrees, give them in metres."
        )
    vertical = up.mean(axis=0)
    eastward = np.cross([0, 0, 1], vertical)
    axes = np.column_stack([eastward, np.cross(vertical, eastward)])
    return points @ (axes / np.linalg.norm(axes, axis=0)) + 0.0


def look_like_degrees(points: np.ndarray) -> bool:
    """Return whether coordinates are in the range of degrees and, as metres, would put most buildings on each other."""
    distinct = np.unique(points, axis=0)
    return len(distinct) > 1 and np.median(np.abs(points), axis=0).max() <= 360 and np.median(nearest_m(distinct)) < 1


def nearest_m(points: np.ndarray) -> np.ndarray:
    """Return each point's distance from the nearest other one."""
    return KDTree(points).query(points, k=2)[0][:, 1]


def lengths_m(points: np.ndarray, pipes: np.ndarray) -> np.ndarray:
    """Return the length of each pipe, given as a row of two positions in ``points``."""
    return np.linalg.norm(points[pipes[:, 0]] - points[pipes[:, 1]], axis=1)


def spanning_tree(points: np.ndarray, root: int = 0) -> np.ndarray:
    """Return the shortest pipes that join all points, each pointing away from ``root`` and after the one that feeds it.

    This is Prim's method. SciPy's takes a distance of zero for no connection, and so parts buildings at one spot.

    Examples
    --------
    >>> spanning_tree(np.array([[0, 0], [30, 0], [10, 0], [10, 0]])).tolist()
    [[0, 2], [2, 3], [2, 1]]
    """
    x, y = np.array(points, dtype=float).T
    reach, feeder = np.full(len(x), np.inf), np.full(len(x), root)
    waiting, pipes, newest = np.ones(len(x), dtype=bool), np.empty((len(x) - 1, 2), dtype=int), root
    for pipe in pipes:
        waiting[newest], reach[newest] = False, np.inf
        squared = (x - x[newest]) ** 2 + (y - y[newest]) ** 2
        nearer = waiting & (squared < reach)
        reach[nearer], feeder[nearer] = squared[nearer], newest
        newest = int(reach.argmin())
        pipe[:] = feeder[newest], newest
    return pipes


def outward(pipes: np.ndarray, root: int) -> np.ndarray:
    """Return the pipes of a tree turned and ordered as by `spanning_tree`, for another root."""
    neighbours: dict[int, list[int]] = {}
    for one, other in pipes.tolist():
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    turned = [(root, end) for end in neighbours.get(root, [])]
    for start, end in turned:
        turned.extend((end, beyond) for beyond in neighbours[end] if beyond != start)
    return np.array(turned, dtype=int).reshape(-1, 2)


def candidate_pipes(points: np.ndarray, required: np.ndarray) -> np.ndarray:
    """Return the ``required`` pipes and those to each point's nearest neighbours; among a few points, every pair."""
    count = len(points) if len(points) <= _ALL_PAIRS_UP_TO else _NEIGHBOURS + 1
    near = KDTree(points).query(points, k=count)[1]
    pairs = np.vstack([required, np.column_stack([np.arange(len(points)).repeat(count), near.ravel()])])
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
