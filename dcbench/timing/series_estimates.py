"""From a series' samples to its results."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Iterable, Sequence

from dcbench.timing.floor import Estimate, Scale
from dcbench.timing.gauge import Gauge
from dcbench.timing.level_sampler import LevelSampler
from dcbench.timing.results import LevelRounds, PerMessage, PointTiming, SeriesTiming
from dcbench.timing.running_clock import RunningClock
from dcbench.timing.series_sampler import SeriesSampler, seeded_sample
from dcbench.timing.series_warnings import is_calm, notes_on

_BETWEEN_RUNS, _SHORT_RUN_S = 0.02, 3.0
_LEVELS_OWN = 0.5  # of what differs between runs; the rest moves all levels alike


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def _all_rounded(values: Iterable[float], digits: int = 6) -> tuple[float, ...]:
    return tuple(_rounded(value, digits) for value in values)


def _neighbours_ci95(clock: RunningClock) -> float:
    """What a level's own rounds cannot show: who else uses the cache and the memory.

    That changes over seconds to minutes, so a short run sees less of it. Real hardware with a
    steady clock counts as unshared.
    """
    shared = _BETWEEN_RUNS * math.sqrt(1 + _SHORT_RUN_S / max(clock.watched_s, _SHORT_RUN_S))
    return min(shared, clock.wander)


def _interval_s(estimate: Estimate, of_the_run: float) -> float | None:
    if estimate.ci95 is None:
        return None
    return _rounded(estimate.seconds * math.hypot(estimate.ci95, of_the_run), 3)


def _psnr_db(level: LevelSampler, sizes: Sequence[int]) -> float | None:
    """Of the mean squared error over all the messages."""
    error = sum(size * 10 ** (-db / 10) for db, size in zip(level.psnr_db, sizes) if db is not None)
    return _rounded(-10 * math.log10(error / sum(sizes))) if error else None


def _per_message(
    level: LevelSampler, sizes: Sequence[int], kept: Sequence[int], scale: Scale
) -> PerMessage:
    compress_s = level.compress.floor.each_call_s(scale)
    decompress_s = level.decompress.floor.each_call_s(scale)
    return PerMessage(
        input_bytes=tuple(sizes[at] for at in kept),
        output_bytes=tuple(level.output_bytes[at] for at in kept),
        compress_s=_all_rounded((compress_s[at] for at in kept), 4),
        decompress_s=_all_rounded((decompress_s[at] for at in kept), 4),
        ssim=_all_rounded(level.ssim[at] for at in kept) if level.ssim else None,
    )


def _point(
    level: LevelSampler, sizes: Sequence[int], kept: Sequence[int], scale: Scale, of_the_run: float
) -> PointTiming:
    compress = level.compress.floor.estimate(scale)
    decompress = level.decompress.floor.estimate(scale)
    return PointTiming(
        level=level.level,
        output_bytes=sum(level.output_bytes),
        ratio=sum(sizes) / sum(level.output_bytes),
        compress_s=_rounded(compress.seconds),
        decompress_s=_rounded(decompress.seconds),
        compress_ci95_s=_interval_s(compress, of_the_run),
        decompress_ci95_s=_interval_s(decompress, of_the_run),
        compress_typical_s=_rounded(compress.typical_s),
        decompress_typical_s=_rounded(decompress.typical_s),
        ssim=_rounded(statistics.fmean(level.ssim)) if level.ssim else None,
        psnr_db=_psnr_db(level, sizes),
        worst_ssim=_rounded(min(level.ssim)) if len(level.ssim) > 1 else None,
        per_input=_per_message(level, sizes, kept, scale) if kept else None,
    )


def _rounds(level: LevelSampler) -> LevelRounds:
    return LevelRounds(
        level=level.level,
        compress_calls=level.compress.floor.repeats,
        decompress_calls=level.decompress.floor.repeats,
        compress_s=_all_rounded(level.compress.floor.rounds_s),
        decompress_s=_all_rounded(level.decompress.floor.rounds_s),
    )


def _method(sampler: SeriesSampler) -> str:
    if len(sampler.input_bytes) > 1:
        return "floor of messages"
    is_cut = any(one.compress.is_streamed or one.decompress.is_streamed for one in sampler.levels)
    return "floor of pieces" if is_cut else "floor of whole calls"


def _precision_percent(points: Sequence[PointTiming]) -> float | None:
    pairs = [(point.compress_ci95_s, point.compress_s) for point in points]
    pairs += [(point.decompress_ci95_s, point.decompress_s) for point in points]
    widths = [100 * ci95_s / seconds for ci95_s, seconds in pairs if ci95_s is not None]
    return _rounded(max(widths), 3) if len(widths) == len(pairs) else None


def summarise(sampler: SeriesSampler, gauge: Gauge) -> SeriesTiming:
    """The series as it stands. It must have a level."""
    order = {level: at for at, level in enumerate(sampler.job.levels)}
    levels = sorted(sampler.levels, key=lambda level: order[level.level])
    sizes, scale = sampler.input_bytes, gauge.scale
    clock_ci95, neighbours_ci95 = gauge.clock.ci95, _neighbours_ci95(gauge.clock)
    of_the_run = math.hypot(clock_ci95, neighbours_ci95)
    common = math.sqrt(of_the_run**2 - (_LEVELS_OWN * neighbours_ci95) ** 2)
    is_set = sampler.total_messages > 1
    most_kept = sampler.job.kept_messages if is_set else 0
    kept = seeded_sample(len(sizes), most_kept, sampler.goal.seed)
    points = tuple(_point(level, sizes, kept, scale, of_the_run) for level in levels)
    timing = SeriesTiming(
        points=points,
        input_bytes=sum(sizes),
        messages=len(sizes),
        sample=None if sampler.sample is None else tuple(sampler.sample),
        method=_method(sampler),
        rounds=max(1, *(level.rounds for level in levels)),
        precision_percent=_precision_percent(points),
        drift_percent=_rounded(100 * gauge.clock.drift, 3) if gauge.clock_hz else None,
        clock_hz=gauge.clock_hz,
        clock_ci95_percent=_rounded(100 * clock_ci95, 3),
        common_ci95_percent=_rounded(100 * common, 3),
        calm=is_calm(sampler, scale.calm_load),
        call_overhead_s=_rounded(gauge.python_call_s, 2) if is_set else None,
        warnings=(),
        samples=tuple(map(_rounds, levels)),
    )
    notes = notes_on(sampler, timing, scale.calm_load)
    return dataclasses.replace(timing, warnings=tuple(note.text for note in notes))
