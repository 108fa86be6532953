"""A ReLU network as mixed-integer constraints, with each neuron's bounds tightened as it is added."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from planning.embedding.layers import Affine
from planning.solver import Solver

# A linear programme's optimum is exact only to the solver's tolerance, and a bound must never cut.
_SAFETY = 1e-6


def formulate(layers: list[Affine], low: np.ndarray, high: np.ndarray) -> Any:
    """Return a block that ties ``output`` to ``scaled_input``, which lies between ``low`` and ``high``.

    Every neuron's sum is kept as an affine function of the block's variables: the inputs, and the neurons before it
    that can be either on or off. So a neuron that is always on, or always off, needs neither variable nor constraint.
    """
    block = pyo.Block(concrete=True)
    block.scaled_input = pyo.Var(range(len(low)), bounds=lambda _, at: (_finite(low[at]), _finite(high[at])))
    block.activation = pyo.VarList(bounds=(0, 1))
    block.is_on = pyo.VarList(domain=pyo.Binary)
    block.neurons = pyo.ConstraintList()
    block.probe = pyo.Objective(expr=0)
    solver, sums = Solver(block), layers[0]
    for after in layers[1:]:
        least, most = _bounds(block, solver, sums, is_output=False)
        sums = _rectified(block, sums, least, most).then(after)
    [least], [most] = _bounds(block, solver, sums, is_output=True)
    block.output = pyo.Var(bounds=(_finite(least), _finite(most)))
    block.prediction = pyo.Constraint(expr=block.output == _sum(block, sums, 0))
    block.del_component(block.probe)
    for variable in block.component_data_objects(pyo.Var):
        variable.set_value(None)
    return block


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _variables(block: Any) -> list[Any]:
    return [*block.scaled_input.values(), *block.activation.values()]


def _sum(block: Any, sums: Affine, neuron: int, scale: float = 1.0) -> Any:
    terms = zip((sums.weights[:, neuron] / scale).tolist(), _variables(block), strict=False)
    return sum(weight * variable for weight, variable in terms if weight) + float(sums.biases[neuron] / scale)


def _bounds(block: Any, solver: Solver, sums: Affine, *, is_output: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the most of each sum: by interval arithmetic, and then over the relaxed block."""
    box = np.array([variable.bounds for variable in _variables(block)], dtype=float).reshape(-1, 2)
    box = np.where(np.isnan(box), [-np.inf, np.inf], box)
    with np.errstate(invalid="ignore"):
        ends = np.where(sums.weights == 0, 0, box.T[:, :, None] * sums.weights)
    least, most = ends.min(axis=0).sum(axis=0) + sums.biases, ends.max(axis=0).sum(axis=0) + sums.biases
    # Over a box alone, intervals are exact.
    if not len(block.activation):
        return least, most
    for neuron, width in enumerate(most - least):
        for sense, bounds, tighter in ((pyo.maximize, most, min), (pyo.minimize, least, max)):
            if width > 0 and (is_output or least[neuron] < 0 < most[neuron]):
                block.probe.set_value(_sum(block, sums, neuron, width))
                block.probe.sense = sense
                reach = solver.solve(relax=True, warm_start=True)
                if reach.status == "optimal":
                    bounds[neuron] = tighter(bounds[neuron], (reach.bound - int(sense) * _SAFETY) * width)
    return least, most


def _rectified(block: Any, sums: Affine, least: np.ndarray, most: np.ndarray) -> Affine:
    """Add the neurons that can be either on or off, and return all of the layer's outputs."""
    undecided, is_always_on = np.flatnonzero((least < 0) & (most > 0)), least >= 0
    for neuron in undecided.tolist():
        # Each row is divided by the sum's range, so that the solver's tolerances mean the same in any unit.
        width = float(most[neuron] - least[neuron])
        total, top = _sum(block, sums, neuron, width), float(most[neuron]) / width
        activation, is_on = block.activation.add(), block.is_on.add()
        block.neurons.add(top * activation >= total)
        block.neurons.add(top * activation <= total + (1 - top) * (1 - is_on))
        block.neurons.add(activation <= is_on)
    weights = np.vstack([sums.weights * is_always_on, np.diag(most)[undecided]])
    return Affine(weights, sums.biases * is_always_on)
