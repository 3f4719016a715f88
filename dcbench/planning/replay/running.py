"""Running a plan's real codecs on the user's data, with the timing code of ``measure``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcbench.codecs.levels import choose_levels
from dcbench.codecs.protocol import Level
from dcbench.codecs.registry import get_codec
from dcbench.codecs.setting import Setting
from dcbench.measuring.cases import SharedWorkload
from dcbench.results.dictionaries import read_dictionary
from dcbench.timing.cpu.core import reserved_core
from dcbench.timing.jobs import Goal, Job
from dcbench.timing.results import PointTiming, SeriesTiming
from dcbench.timing.scheduler import Scheduler
from dcbench.workloads.framings import joint
from dcbench.workloads.messages import workload
from dcbench.workloads.reading import read
from dcfiles.errors import Error, InputError, warn
from dcfiles.progress import Progress
from jcora import CodecCosts, CodecSource

Array = NDArray[np.float64]

_MOST_MESSAGES, _MOST_BYTES = 20_000, 128_000_000


class Data(NamedTuple):
    """What to replay."""

    paths: tuple[Path, ...]
    messages: str | None
    """How to cut it; by default as each codec's own input was."""
    folder: Path | None
    """The results folder, which is no part of the data and may hold a dictionary."""


class Outcome(NamedTuple):
    """One level on each message, at typical times. A message in a batch has its batch's figures."""

    level: Level
    costs: CodecCosts
    ssim: Array | None


class Run(NamedTuple):
    """One codec on the data."""

    timing: SeriesTiming
    points: dict[Level, PointTiming]
    data: SharedWorkload
    codec_version: str | None
    machine: dict[str, Any]
    """The fields of a ``Machine``."""

    @property
    def counts(self) -> NDArray[np.int64]:
        """How many messages are in each input that was run."""
        counts = np.array(self.data.facts().counts)
        return counts[list(self.timing.sample or range(len(counts)))]

    @property
    def message_bytes(self) -> float:
        """The mean of those that were run."""
        return self.timing.input_bytes / int(self.counts.sum())

    def outcome(self, level: Level, clock_hz: float) -> Outcome:
        """What ``level`` did, in cycles of this clock."""
        point, counts = self.points[level], self.counts

        def column(name: str, whole: float | None) -> Array:
            values = getattr(point.per_input, name) if point.per_input else [whole]
            return np.repeat(np.array(values, dtype=float), counts)

        def cycles_per_bit(name: str, best_s: float, typical_s: float) -> Array:
            return column(name, best_s) * (typical_s / best_s) * clock_hz / (8 * sizes)

        sizes = np.maximum(column("input_bytes", self.timing.input_bytes), 1)
        costs = CodecCosts(
            ratio=sizes / np.maximum(column("output_bytes", point.output_bytes), 1),
            compress=cycles_per_bit("compress_s", point.compress_s, point.compress_typical_s),
            decompress=cycles_per_bit(
                "decompress_s", point.decompress_s, point.decompress_typical_s
            ),
        )
        return Outcome(level, costs, None if point.ssim is None else column("ssim", point.ssim))


def run_codecs(
    wanted: Sequence[tuple[CodecSource, Sequence[Level]]],
    data: Data,
    goal: Goal,
    *,
    pin: bool,
    progress: Progress,
) -> list[Run]:
    """Each codec at those levels, all by turns."""
    settings = [_real_setting(source, data.folder) for source, _ in wanted]
    shared: dict[tuple[str, str, int], SharedWorkload] = {}
    jobs: dict[Job, SharedWorkload] = {}
    for setting, (source, levels) in zip(settings, wanted, strict=True):
        codec = setting.codec
        cut = (codec.kind, data.messages or source.framing or "files", source.batch or 1)
        if cut not in shared:
            shared[cut] = _workload(data, *cut, seed=goal.seed)
        job = Job(
            setting=setting,
            levels=[choose_levels(codec, [level])[0] for level in levels],
            load=shared[cut].load,
            size=shared[cut].workload.size,
            label=f"{setting.name} on {shared[cut].workload.name()}",
            kept_messages=_MOST_MESSAGES,
        )
        jobs[job] = shared[cut]
    for note in dict.fromkeys(note for one in shared.values() for note in one.facts().notes):
        warn(note)
    with reserved_core(pin=pin) as core:
        timings = Scheduler(list(jobs), goal, core, progress=progress).run()
        runs = []
        for (job, loaded), (_, levels) in zip(jobs.items(), wanted, strict=True):
            timing = timings.get(job)
            if timing is None or len(timing.points) < len(set(job.levels)):
                raise Error(f"{job.label} could not be replayed. The warning says why.")
            machine = core.describe([timing.clock_hz] if timing.clock_hz else [])
            timed = {point.level: point for point in timing.points}
            points = {named: timed[level] for named, level in zip(levels, job.levels, strict=True)}
            runs.append(Run(timing, points, loaded, job.setting.codec.version or None, machine))
    return runs


def _real_setting(source: CodecSource, folder: Path | None) -> Setting:
    try:
        codec = get_codec(source.codec or source.algo)
    except InputError as error:
        raise InputError(
            f"The plan's codec {source.algo} cannot be run here. {error} With no data, the plan "
            "is scored on its γ files."
        ) from None
    dictionary = read_dictionary(source.dictionary, folder) if source.dictionary else b""
    if source.dictionary_bytes and not dictionary:
        raise InputError(
            f"The dictionary of {source.algo} was not saved. Measure it again with a results "
            "`folder`, and plan from that."
        )
    return Setting(
        codec,
        parameters=source.parameters or {},
        dictionary=dictionary,
        dictionary_bytes=source.dictionary_bytes or len(dictionary),
        batch=source.batch or 1,
        joint=joint(source.framing),
    )


def _workload(data: Data, kind: str, framing: str, batch: int, *, seed: int) -> SharedWorkload:
    reading = read(data.paths, framing, kind, skip=data.folder)
    if reading.framing.count < batch:
        raise InputError(
            f"The plan sends batches of {batch:,} messages, and there are only "
            f"{reading.framing.count:,}. Give more data."
        )
    return SharedWorkload(workload(reading, batch, most_bytes=_MOST_BYTES, seed=seed))
