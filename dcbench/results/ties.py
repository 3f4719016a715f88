"""Which levels of a series cannot be told apart within the noise of their times."""

import math
from collections.abc import Sequence

from dcbench.results.series import Point, Series
from dcfiles.names import grouped

SAME_TIME = 0.05
"""Levels with equal output count as equally fast within this share, whatever their intervals."""

_LEAST_OWN = 0.15  # of the interval; it is stored to three digits, so less than this is rounding


def own_noise(ci95_s: float, seconds: float, shared_percent: float | None) -> float:
    """An interval's half-width without the part, in quadrature, that it shares with others."""
    shared_s = seconds * (shared_percent or 0) / 100
    return math.sqrt(max(ci95_s**2 - shared_s**2, (_LEAST_OWN * ci95_s) ** 2))


def mean_ci95(deviation: float, count: int) -> float:
    """Half the width of Student's 95% interval for the mean of ``count`` values."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975)) * deviation / math.sqrt(count)


def for_comparing_levels(series: Series) -> Series:
    """The series, with intervals that leave out what moves all the levels of one run alike.

    That is the clock's wander, a neighbour's use of the cache and, on a machine that was never
    calm, the allowance for that.
    """
    shared = series.common_ci95_percent or series.clock_ci95_percent
    widest = SAME_TIME if series.calm is False else math.inf

    def own(seconds: float | None, ci95_s: float | None) -> float | None:
        if seconds is None or ci95_s is None or series.method is None:
            return ci95_s
        return min(own_noise(ci95_s, seconds, shared), widest * seconds)

    points = tuple(
        point.model_copy(
            update={
                "compress_ci95_s": own(point.compress_s, point.compress_ci95_s),
                "decompress_ci95_s": own(point.decompress_s, point.decompress_ci95_s),
            }
        )
        for point in series.points
    )
    return series.model_copy(update={"points": points})


def tied_groups(times: Sequence[float], half_widths: Sequence[float]) -> list[list[int]]:
    """The positions of two or more times whose intervals all share a value, fastest group first.

    Overlap is not transitive, so a group ends at the first time that is clearly above a member.
    """
    groups: list[list[int]] = []
    ceiling = float("-inf")
    for index in sorted(range(len(times)), key=times.__getitem__):
        if times[index] - half_widths[index] > ceiling:
            groups.append([])
            ceiling = float("inf")
        groups[-1].append(index)
        ceiling = min(ceiling, times[index] + half_widths[index])
    return [sorted(group) for group in groups if len(group) > 1]


def tied_levels(points: Sequence[Point]) -> list[list[Point]]:
    """The groups of points whose compression times do not differ beyond their intervals.

    A point with no interval ties with none.
    """
    known = [point for point in points if point.compress_ci95_s is not None]
    times = [point.compress_s for point in known]
    groups = tied_groups(times, [point.compress_ci95_s or 0 for point in known])
    return [[known[index] for index in group] for group in groups]


def equivalent_levels(points: Sequence[Point]) -> list[list[Point]]:
    """The groups of points that are one setting in effect: equal output, and tied times."""
    by_output = grouped(points, lambda point: (point.ratio, point.ssim, point.worst_ssim))
    return [
        [same[index] for index in group]
        for same in by_output.values()
        for group in tied_groups(
            [point.compress_s for point in same],
            [max(p.compress_ci95_s or 0, p.compress_s * SAME_TIME / 2) for p in same],
        )
    ]
