"""The steady state of a reboiled column of equilibrium stages, at many operating points at once."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from . import properties
from .properties import liquid_enthalpy_kj, vapour_enthalpy_kj

_TOLERANCE = 1e-9
_MOST_ITERATIONS = 80
# Points solved together: few enough for their stage profiles to stay in the processor's cache.
_BATCH = 512
# Temperatures are solved for in this unit, which makes their steps comparable to those of ln(V/L).
_TEMPERATURE_UNIT_K = 30.0


@dataclass(frozen=True)
class Column:
    """Stages are counted from the top, and the last is the reboiler.

    A share of the feed bypasses the preheater and enters the top stage cold, in place of reflux. The hot product
    heats the stage below the feed through an exchanger of the given effectiveness. H2S and water leave the liquid more
    slowly than equilibrium would have it: their volatilities are scaled by a vaporisation efficiency.
    """

    stages: int
    feed_stage: int
    cold_feed_share: float
    side_heater_effectiveness: float
    h2s_efficiency: float
    water_efficiency: float


@dataclass(frozen=True)
class Operation:
    """What the column is given. The last axis of each array is the operating point."""

    feed_kmol_h: np.ndarray
    feed_temperature_c: np.ndarray
    cold_feed_temperature_c: np.ndarray
    bottom_temperature_c: np.ndarray
    pressure_bar: np.ndarray

    def take(self, points: np.ndarray) -> Operation:
        return Operation(*(getattr(self, field.name)[..., points] for field in fields(self)))


@dataclass(frozen=True)
class Profile:
    """What leaves each stage. Flows have the shape (component, stage, point)."""

    temperature_c: np.ndarray
    liquid_kmol_h: np.ndarray
    vapour_kmol_h: np.ndarray
    duty_kj_h: np.ndarray


def solve_column(column: Column, operation: Operation, typical: Operation) -> Profile:
    """Close every stage's balances, starting from the solution at the single point ``typical``.

    A point with no steady state, such as one whose bottom is too cold to boil, comes out as NaN.
    """
    count = len(operation.pressure_bar)
    key = tuple(tuple(getattr(typical, field.name).ravel()) for field in fields(typical))
    start, inverse = _typical_solution(column, key)
    unknowns = np.empty((len(start), count))
    with np.errstate(all="ignore"):
        for first in range(0, count, _BATCH):
            points = np.arange(first, min(first + _BATCH, count))
            unknowns[:, points] = _find_root(column, operation.take(points), start, inverse)
        return _balance(column, operation, unknowns)[0]


@cache
def _typical_solution(column: Column, key: tuple[tuple[float, ...], ...]) -> tuple[np.ndarray, np.ndarray]:
    typical = Operation(np.array(key[0])[:, None], *map(np.array, key[1:]))
    temperature_c = np.linspace(typical.feed_temperature_c, typical.bottom_temperature_c, 2 * column.stages)
    guess = np.vstack([temperature_c[: column.stages - 1] / _TEMPERATURE_UNIT_K, np.full((column.stages, 1), -1.3)])
    solution = _find_root(column, typical, guess, _inverse_jacobian(column, typical, guess))
    return solution, _inverse_jacobian(column, typical, solution)


def _balance(column: Column, operation: Operation, unknowns: np.ndarray) -> tuple[Profile, np.ndarray]:
    """Close the component balances for given temperatures and ln(V/L); return the bubble-point and heat errors."""
    trays = column.stages - 1
    temperature_c = np.vstack([unknowns[:trays] * _TEMPERATURE_UNIT_K, operation.bottom_temperature_c])
    k_values = properties.volatility_bar(temperature_c) / operation.pressure_bar
    k_values[properties.H2S] *= column.h2s_efficiency
    k_values[properties.WATER] *= column.water_efficiency
    stripping = k_values * np.exp(unknowns[trays:])

    cold = column.cold_feed_share * operation.feed_kmol_h
    hot = operation.feed_kmol_h - cold
    liquid = np.zeros_like(stripping)
    liquid[:, 0] += cold
    liquid[:, column.feed_stage] += hot
    _distribute(liquid, stripping)
    vapour = stripping * liquid

    heat_down, heat_up = liquid_enthalpy_kj(liquid, temperature_c), vapour_enthalpy_kj(vapour, temperature_c)
    heat_needed = heat_down + heat_up
    heat_needed[1:] -= heat_down[:-1]
    heat_needed[:-1] -= heat_up[1:]
    heat_needed[0] -= liquid_enthalpy_kj(cold, operation.cold_feed_temperature_c)
    heat_needed[column.feed_stage] -= liquid_enthalpy_kj(hot, operation.feed_temperature_c)
    side = column.feed_stage + 1
    recovered = column.side_heater_effectiveness * liquid_enthalpy_kj(
        liquid[:, -1], temperature_c[-1] - temperature_c[side]
    )
    heat_needed[side] -= recovered

    bubble_error = np.log((k_values * liquid).sum(axis=0) / liquid.sum(axis=0))
    heat_error = heat_needed[:-1] / properties.total(properties.LATENT_HEAT_KJ_KMOL, operation.feed_kmol_h)
    return Profile(temperature_c, liquid, vapour, heat_needed[-1]), np.vstack([bubble_error, 5 * heat_error])


def _distribute(flows: np.ndarray, stripping: np.ndarray) -> None:
    """Turn feeds f into liquid flows l in place: (1 + S[j]) l[j] = f[j] + l[j-1] + S[j+1] l[j+1] (Thomas's method)."""
    stages = flows.shape[1]
    pivot = 1 + stripping
    for stage in range(1, stages):
        pivot[:, stage] -= stripping[:, stage] / pivot[:, stage - 1]
        flows[:, stage] += flows[:, stage - 1] / pivot[:, stage - 1]
    flows[:, -1] /= pivot[:, -1]
    for stage in reversed(range(stages - 1)):
        flows[:, stage] = (flows[:, stage] + stripping[:, stage + 1] * flows[:, stage + 1]) / pivot[:, stage]


def _inverse_jacobian(column: Column, operation: Operation, unknowns: np.ndarray) -> np.ndarray:
    size, count = unknowns.shape
    nudge = 1e-6
    nudged = unknowns[:, :, None] + nudge * np.eye(size, size + 1)[:, None, :]
    repeated = operation.take(np.repeat(np.arange(count), size + 1))
    errors = _balance(column, repeated, nudged.reshape(size, -1))[1].reshape(size, count, size + 1)
    jacobian = ((errors[..., :-1] - errors[..., -1:]) / nudge).transpose(1, 0, 2)
    # The small ridge keeps one point without a steady state from stopping the whole batch.
    return np.linalg.inv(np.nan_to_num(jacobian) + 1e-10 * np.eye(size))


def _find_root(column: Column, operation: Operation, start: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Broyden's method with limited steps; a point whose error grows gets a fresh Jacobian."""
    count = len(operation.pressure_bar)
    solution = np.full((len(start), count), np.nan)
    points = np.arange(count)
    unknowns, inverse = np.repeat(start, count, axis=1), np.repeat(inverse, count, axis=0)
    errors = _balance(column, operation, unknowns)[1]
    for _ in range(_MOST_ITERATIONS):
        size = np.abs(errors).max(axis=0)
        solved, unsolved = size < _TOLERANCE, size >= _TOLERANCE
        solution[:, points[solved]] = unknowns[:, solved]
        if not unsolved.any():
            break
        points, inverse, operation = points[unsolved], inverse[unsolved], operation.take(unsolved)
        unknowns, errors = unknowns[:, unsolved], errors[:, unsolved]

        step = -np.einsum("pij,jp->ip", inverse, errors)
        step *= np.minimum(1, 0.5 / np.abs(step).max(axis=0))
        unknowns = unknowns + step
        previous, errors = errors, _balance(column, operation, unknowns)[1]
        expected = np.einsum("pij,jp->ip", inverse, errors - previous)
        miss = (step - expected) / (step * expected).sum(axis=0)
        inverse += miss.T[:, :, None] * np.einsum("ip,pij->pj", step, inverse)[:, None, :]
        worse = np.abs(errors).max(axis=0) > size[unsolved]
        if worse.any():
            inverse[worse] = _inverse_jacobian(column, operation.take(worse), unknowns[:, worse])
    return solution
