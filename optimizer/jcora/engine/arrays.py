"""Small helpers for named tuples of equally long arrays, and stand-ins for zero and infinity."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

Array = np.ndarray
Columns = TypeVar("Columns", bound=tuple)

TINY = 1e-100
"""A share, capacity or time of zero that is divided by: any work then takes ages."""
ENDLESS = 1e100
"""A share with which a server takes no time."""
LEAST_CYCLES = 1e-30
"""Added to the fog's work, so that even an empty task needs a share, and a fog to give it."""
LOG_GUARD = 1e-200
"""Keeps the logarithm of a zero finite. It is below the product of any two valid inputs."""


def take(columns: Columns, index: Any) -> Columns:
    """The same named tuple with every array indexed."""
    return tuple.__new__(type(columns), [column[index] for column in columns])


def put(columns: tuple[Array, ...], index: Any, values: tuple[Array, ...]) -> None:
    """The reverse of :func:`take`, for two named tuples of one type."""
    for column, value in zip(columns, values, strict=True):
        column[index] = value


def join(parts: Sequence[Columns]) -> Columns:
    """Named tuples of one type, end to end."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def clip(values: Array, low: Array | float, high: Array | float) -> Array:
    """``np.clip`` without its overhead, which dominates on ten users."""
    return np.minimum(np.maximum(values, low), high)
