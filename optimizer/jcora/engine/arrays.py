"""Small helpers for named tuples of equally long arrays."""

from typing import Any, TypeVar

import numpy as np

Array = np.ndarray
Columns = TypeVar("Columns", bound=tuple)

TINY = 1e-100
"""Stands in for a zero that is divided by: no work still takes no time, any work takes ages."""


def take(columns: Columns, index: Any) -> Columns:
    """The same named tuple with every array indexed."""
    return type(columns)(*[column[index] for column in columns])


def clip(values: Array, low: Array | float, high: Array | float) -> Array:
    """``np.clip`` without its overhead, which dominates on ten users."""
    return np.minimum(np.maximum(values, low), high)
