"""From a table of times, rounds by levels, to one time and interval for each level.

The model is log t[r, l] = level[l] + drift[r] + noise. Both effects are found by turns, each as a
20% trimmed mean, which ignores outliers like a median and wastes less of clean data.
"""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

_TRIM = 0.2
_BLOCKS = 8


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The times at the machine's typical speed during the rounds."""

    seconds: np.ndarray
    relative_ci95: np.ndarray | None
    """Half of each 95% interval over its time; ``None`` after a single round."""
    drift: float | None
    """The standard deviation of the rounds' common factor."""


def _trimmed_mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    count = values.shape[axis]
    cut = int(_TRIM * count) or int(count > 2)
    return np.sort(values, axis).take(range(cut, count - cut), axis).mean(axis)


def _half_widths(residuals: np.ndarray) -> np.ndarray:
    """Tukey and McLaughlin's interval for a trimmed mean, on blocks of consecutive rounds.

    Disturbances last longer than a round, so rounds are not independent; blocks more nearly are.
    """
    rounds = len(residuals)
    cut = int(_TRIM * rounds)
    ordered = np.sort(residuals, axis=0)
    winsorised = np.clip(residuals, ordered[cut], ordered[-cut - 1])
    blocks = np.array([b.mean(axis=0) for b in np.array_split(winsorised, min(rounds, _BLOCKS))])
    kept = rounds - 2 * cut
    error = blocks.std(axis=0, ddof=1) / np.sqrt(len(blocks)) * rounds / kept
    return error * stdtrit(min(len(blocks), kept) - 1, 0.975)


def estimate(times: ArrayLike) -> Estimate:
    """Estimate from ``times[round, level]``."""
    logs = np.log(np.asarray(times, dtype=float))
    rounds, levels = logs.shape
    if rounds == 1:
        return Estimate(np.exp(logs[0]), None, None)
    level = np.median(logs, axis=0)
    for _ in range(4):
        drift = _trimmed_mean(logs - level, axis=1)
        drift -= _trimmed_mean(drift)
        # One or two levels cannot tell their own noise from drift, which would hide it.
        steady = logs - drift[:, None] if levels > 2 else logs
        level = _trimmed_mean(steady)
    return Estimate(np.exp(level), _half_widths(steady), float(drift.std(ddof=1)))
