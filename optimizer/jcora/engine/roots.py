"""Many one-dimensional root searches at once."""

from collections.abc import Callable

import numpy as np

from jcora.engine.arrays import Array, clip

_FIRST_SLOPE = -0.4
_SECANT_ONLY_STEPS = 8
_MOST_STEPS = 200


def settle_falling(
    residual: Callable[[Array, Array], Array],
    low: Array,
    high: Array,
    start: Array,
    tolerance: float,
) -> None:
    """Drive falling functions to zero, or to the end of [low, high] that comes nearest.

    ``residual(rows, x)`` evaluates the functions numbered ``rows`` and keeps whatever it needs of
    the result: a row's last call is at its solution. Secant steps are held inside a bracket, and a
    row leaves as soon as it is done, so that its result never depends on its neighbours.
    """
    rows = np.arange(len(start))
    x = clip(start, low, high)
    left, right = low - 1, high + 1  # outside the range until an end has been tried
    value = residual(rows, x)
    slope = np.full(len(rows), _FIRST_SLOPE)
    for step in range(_MOST_STEPS):
        rising = value > 0
        left, right = np.where(rising, x, left), np.where(rising, right, x)
        going = (np.abs(value) > tolerance) & (left < high) & (right > low) & (right - left > 1e-14)
        remaining = np.count_nonzero(going)
        if not remaining:
            return
        if remaining < len(rows):
            rows, x, value, slope = rows[going], x[going], value[going], slope[going]
            left, right, low, high = left[going], right[going], low[going], high[going]
        secant = clip(x - value / np.minimum(slope, -1e-30), low, high)
        trusted = (left < secant) & (secant < right)
        if step >= _SECANT_ONLY_STEPS and step % 2:
            trusted[:] = False
        new_x = np.where(trusted, secant, clip((left + right) / 2, low, high))
        new_value = residual(rows, new_x)
        slope = (new_value - value) / (new_x - x)
        x, value = new_x, new_value
