"""The derivatives of a quantity: exact where its code gives them, and otherwise by differences."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from hazardforge.inference.targets import Target
from hazardforge.solver.life_jets import constant_jet
from hazardforge.solver.newton import Derivatives, Floats, Mask

_SAME_VALUE = 1e-7  # of a quantity on its own scale, by two routes


def are_same(quantity: Target, values: Floats, again: Floats) -> Mask:
    return abs(values - again) <= _SAME_VALUE * (abs(values) if quantity.is_linear else 1)


def at_estimate(quantities: list[Target], point: Floats) -> tuple[list[Target], Floats, Floats]:
    """Return the quantities, their values, and their exact gradients where those are confirmed.

    A quantity loses its generated code if that gives another value, as where it does not exist.
    """
    first, points = quantities[0], np.tile(point, (len(quantities), 1))
    values, gradients, _ = constant_jet(points, np.nan)
    places, again = np.array([quantity.place for quantity in quantities]), values.copy()
    if first.jets:
        values, gradients, _ = first.jets(points, places, False)
    if first.jets and not first.is_costly:
        again = first.jets(points, places, True)[0]
    for index in np.flatnonzero(unchecked := ~are_same(first, values, again)):
        again[index] = quantities[index].scaled(point[None])[0]
    is_sound = are_same(first, values, again)
    if first.is_costly and (np.isfinite(values) & ~is_sound).any():
        quantities = [replace(quantity, jets=None) for quantity in quantities]
    gradients = np.where(is_sound[:, None], gradients, np.nan)
    return quantities, np.where(unchecked, again, values), gradients


def exact_jet(quantity: Target, points: Floats) -> Derivatives | None:
    """Return the jet at one point, if the quantity has code and that keeps its digits there."""
    if not quantity.jets:
        return None
    jet = quantity.jets(points, place := np.array([quantity.place]), False)
    if not np.isfinite(sum(part.sum() for part in jet)):
        return None
    return jet if are_same(quantity, jet[0], quantity.jets(points, place, True)[0])[0] else None


def differences(function: Callable[[Floats], Floats], axes: Floats, points: Floats) -> Derivatives:
    """Return the values and derivatives at each point, by central differences along `axes`."""
    (count, size), axes = points.shape, 1e-3 * axes
    values = function((points[:, None] + _stencil(size) @ axes.T).reshape(-1, size))
    middle, up, down, both = np.split(values.reshape(count, -1), [1, 1 + size, 1 + 2 * size], 1)
    rows, columns = np.triu_indices(size, 1)
    hessians = np.empty((count, size, size))
    hessians[:, range(size), range(size)] = up + down - 2 * middle
    mixed = both - up[:, rows] - up[:, columns] + middle
    hessians[:, rows, columns] = hessians[:, columns, rows] = mixed
    back = np.linalg.inv(axes)
    return middle[:, 0], (up - down) / 2 @ back, back.T @ hessians @ back


@cache
def _stencil(size: int) -> Floats:
    unit, (rows, columns) = np.eye(size), np.triu_indices(size, 1)
    return np.vstack([np.zeros(size), unit, -unit, unit[rows] + unit[columns]])
