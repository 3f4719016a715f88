"""Global least squares for a curve that is linear once its one exponent is fixed.

Every function works on a batch of problems, so that all the folds of a cross-validation cost
little more than one fit. Points are on the last axis, and a weight of 0 leaves a point out.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LOG_LIMIT = 600.0
"""The largest natural logarithm of a term, which keeps its coefficient a normal double."""

GRID_POINTS = 129
_STARTS = 3
_ZOOM = np.array([0, -1, 1, -2, 2, -3, 3]) / 4  # the centre comes first, and so wins a tie
_ZOOMS = 14
_SAME = 1 + 1e-10


def bounded_exp(power: Array) -> Array:
    """exp(power), held below overflow: a steep curve may be asked far outside its data."""
    return np.exp(np.minimum(power, 690.0))


def weighted_sum(weights: Array, values: Array) -> Array:
    """Σ weights·values over the points."""
    return np.einsum("...n,...n->...", weights, values)


def quotient(top: Array, bottom: Array) -> Array:
    """top / bottom, and 0 where the bottom vanishes."""
    return top / np.where(bottom > 1e-28, bottom, np.inf)


def fit_scale(basis: Array, y: Array, weights: Array) -> Array:
    """The a ≥ 0 that brings a·basis closest to y."""
    weighted = weights * basis
    return np.maximum(quotient(weighted_sum(weighted, y), weighted_sum(weighted, basis)), 0)


def fit_line(basis: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """The a and c, of either sign, that bring a·basis + c closest to y."""
    shares = weights / weights.sum(axis=-1, keepdims=True)
    basis_mean, y_mean = weighted_sum(shares, basis), weighted_sum(shares, y)
    centred = basis - basis_mean[..., None]
    weighted = shares * centred
    slope = quotient(weighted_sum(weighted, y - y_mean[..., None]), weighted_sum(weighted, centred))
    return slope, y_mean - slope * basis_mean


def fit_nonnegative_line(basis: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """The same with a, c ≥ 0. The optimum lies on whichever limit the free line crosses."""
    slope, offset = fit_line(basis, y, weights)
    falls = slope < 0
    mean = weighted_sum(weights, y) / weights.sum(axis=-1)
    slope = np.where(falls, 0, np.where(offset < 0, fit_scale(basis, y, weights), slope))
    return slope, np.maximum(np.where(falls, mean, offset), 0)


def minimize(cost: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The global minimum of each problem's ``cost`` between its ``low`` and ``high``.

    ``cost`` takes and gives one row for each problem. A grid finds the valleys, and the best few
    are narrowed to rounding. Where an end of the range is as good, the end is returned, so that
    a curve that has become a step does not get an arbitrary exponent.
    """
    rows = np.arange(len(low))
    grid = np.linspace(low, high, GRID_POINTS, axis=-1)
    values = cost(grid)
    walled = np.pad(values, ((0, 0), (1, 1)), constant_values=np.inf)
    valleys = np.where((values < walled[:, :-2]) & (values <= walled[:, 2:]), values, np.inf)
    best = grid[rows[:, None], np.argsort(valleys, axis=-1, kind="stable")[:, :_STARTS]]

    low3, high3 = low[:, None, None], high[:, None, None]
    step = (high3 - low3) / (GRID_POINTS - 1)
    for zoom in range(_ZOOMS):
        tried = np.minimum(np.maximum(best[..., None] + step * _ZOOM, low3), high3)
        found = cost(tried.reshape(len(low), -1)).reshape(tried.shape)
        if zoom >= _ZOOMS // 3:  # the valleys' depths are known by now: follow the deepest
            tried, found = tried.reshape(len(low), 1, -1), found.reshape(len(low), 1, -1)
        best = np.take_along_axis(tried, found.argmin(axis=-1)[..., None], axis=-1)[..., 0]
        step = step / 4
    least = found.min(axis=(1, 2)) * _SAME
    return np.where(values[:, -1] <= least, high, np.where(values[:, 0] <= least, low, best[:, 0]))
