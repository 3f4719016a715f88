"""What the user should know about a series, and the few lines that sum it up for a run."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence

from dcbench.timing.codecs.binding import caveats
from dcbench.timing.codecs.levels import describe_levels
from dcbench.timing.codecs.protocol import Level
from dcbench.timing.level_sampler import LevelSampler
from dcbench.timing.results import SeriesTiming
from dcbench.timing.series_sampler import SeriesSampler
from dcfiles.errors import warn

_INCOMPRESSIBLE = 1.02
_CALM_SHARE = 0.5
_MUCH_OVERHEAD = 0.1
_WELL_OVER = 1.4  # times the precision
_MOST_LINES = 8


@dataclasses.dataclass(frozen=True)
class Note:
    """One warning about one series."""

    text: str
    topic: str
    """Completes "3 of 9 series ...". A run gives one line to each topic."""
    severity: float = 0.0


def _never_calm(sampler: SeriesSampler, calm_load: float) -> list[LevelSampler]:
    return [
        level
        for level in sampler.levels
        if min(one.floor.calm_share(calm_load) for one in (level.compress, level.decompress))
        < _CALM_SHARE
    ]


def is_calm(sampler: SeriesSampler, calm_load: float) -> bool:
    """Whether most of every level's work was seen on a calm core."""
    return not _never_calm(sampler, calm_load)


def troubles(sampler: SeriesSampler) -> list[Note]:
    """One note for each way in which levels failed, and one if the input went away."""
    levels: dict[str, list[Level]] = {}
    for level, cause in sampler.failures.items():
        levels.setdefault(cause, []).append(level)
    notes = [
        Note(
            f"Level {describe_levels(some)} failed and was left out: {cause}.", f"failed ({cause})"
        )
        for cause, some in levels.items()
    ]
    if sampler.stopped_because:
        notes.append(Note(sampler.stopped_because, "lost their input"))
    return notes


def _about_the_input(sampler: SeriesSampler, timing: SeriesTiming) -> Iterator[Note]:
    best = max(point.ratio for point in timing.points)
    if best < _INCOMPRESSIBLE:
        remedy = (
            "Messages this small may need `batch` or `dictionary_bytes`."
            if timing.messages > 1
            else "It may be tiny, encrypted or compressed already; measure the raw data."
        )
        text = f"The input is incompressible: its best ratio is {best:.3f}. {remedy}"
        yield Note(text, "are incompressible", -best)
    if timing.sample is not None and timing.messages != sampler.job.most_messages:
        yield Note(
            f"The budget allowed a sample of {timing.messages:,} of {sampler.total_messages:,} "
            f"messages (seed {sampler.goal.seed}). Raise `budget_s` for more.",
            "were sampled",
            -timing.messages,
        )
    levels = [point.level for point in timing.points]
    for text in caveats(sampler.job.codec, levels, timing.input_bytes / timing.messages):
        yield Note(text, f"of {sampler.job.codec.name} may mislead")
    if not sampler.takes_decoy:
        yield Note(
            "The codec cannot be rehearsed on the input backwards, so the times of calls under a "
            "few milliseconds may be a quarter off, either way.",
            "could not be rehearsed",
        )
    call_s = min(point.compress_s for point in timing.points) / timing.messages
    if timing.call_overhead_s and timing.call_overhead_s > _MUCH_OVERHEAD * call_s:
        yield Note(
            f"At least {1e6 * timing.call_overhead_s:.2g} µs of the fastest call's "
            f"{1e6 * call_s:.2g} µs is Python's own, which a C program would not pay.",
            "time much of Python's own work",
            -call_s,
        )


def _shortfall(sampler: SeriesSampler, timing: SeriesTiming, calm_load: float) -> Note | None:
    """How the series fell short of its goal, or why its intervals are wide."""
    goal, wanting = sampler.goal, sampler.wanting(calm_load)
    severity = timing.precision_percent or math.inf
    busy = [
        one.level for one in _never_calm(sampler, calm_load) if one.level not in sampler.dropped
    ]
    if goal.rounds is not None and wanting:
        rounds = max(1, min(level.rounds for level in wanting))
        if rounds < goal.rounds:
            text = f"The budget ran out after {rounds} of {goal.rounds} rounds. Raise `budget_s`."
            return Note(text, "fell short", severity)
    if goal.rounds is None and wanting and timing.precision_percent is None:
        text = "The budget allowed one round, so there are no intervals. Raise `budget_s`."
        return Note(text, "fell short", severity)
    if goal.rounds is not None:
        return None
    if busy:
        which = "" if len(busy) == len(sampler.levels) else f" at level {describe_levels(busy)}"
        return Note(
            f"The machine was never calm{which}, so the times may be up to 80% too long. "
            "Raise `budget_s`, or measure when other work has stopped.",
            "never met a calm machine",
            len(busy),
        )
    widest = max((level.ci95(calm_load) or 0 for level in wanting), default=0)
    if widest > goal.precision:
        return Note(
            f"Precision is ±{timing.precision_percent:.3g}%: {timing.rounds} rounds agree to "
            f"±{100 * widest:.2g}%, short of ±{100 * goal.precision:g}%. Raise `budget_s`, or see "
            "'dcbench cpu status'.",
            "fell short",
            severity,
        )
    if (
        goal.precision_percent
        and (timing.precision_percent or 0) > _WELL_OVER * goal.precision_percent
    ):
        return Note(
            f"The clock wandered, as on a shared machine, so another run may differ by "
            f"{timing.precision_percent:.3g}% though this one's rounds agree to "
            f"{goal.precision_percent:g}%. See 'dcbench cpu status' to pin it.",
            "met a wandering clock",
            severity,
        )
    return None


def notes_on(sampler: SeriesSampler, timing: SeriesTiming, calm_load: float) -> list[Note]:
    """Everything that is stored with the series."""
    short = _shortfall(sampler, timing, calm_load)
    return [*troubles(sampler), *_about_the_input(sampler, timing), *([short] if short else [])]


def warn_once(notes: Mapping[SeriesSampler, Sequence[Note]]) -> None:
    """One warning for each topic, about its worst case. Each series keeps its own."""
    topics: dict[str, list[tuple[Note, str]]] = {}
    for sampler, some in notes.items():
        for note in some:
            topics.setdefault(note.topic, []).append((note, sampler.job.label))
    for topic, cases in list(topics.items())[:_MOST_LINES]:
        note, which = max(cases, key=lambda case: case[0].severity)
        if len(cases) > 1:
            which = f"{len(cases):,} of {len(notes):,} series {topic}, such as {which}"
        warn(f"{which}: {note.text}")
    if len(topics) > _MOST_LINES:
        warn(f"{len(topics) - _MOST_LINES:,} more kinds of warning are stored with their series.")
