"""The series that a run is to measure: each a framed codec on a workload."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Sequence
from typing import Any

from dcbench.codecs.dictionaries import drift_warning, takes_dictionary, with_dictionary
from dcbench.codecs.features import Level
from dcbench.codecs.levels import choose_levels
from dcbench.codecs.parameters import parameters_for
from dcbench.codecs.protocol import Codec
from dcbench.codecs.setting import Setting, no_dictionary
from dcbench.measuring.arguments import FramingOptions
from dcbench.timing.jobs import Job
from dcbench.workloads.framings import joint
from dcbench.workloads.inputs import Loaded, Workload
from dcbench.workloads.kinds import get_kind
from dcfiles.errors import InputError, warn
from dcfiles.names import listed


class SharedWorkload:
    """Loads one workload as often as the scheduler asks. Its cases share it, and so the data."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self._facts: Loaded | None = None

    def load(self) -> Sequence[Any]:
        """The payload of each call. They must be the same every time."""
        return self.load_all().messages

    def load_all(self) -> Loaded:
        """The payloads, with the training messages and what is known of them."""
        loaded = self.workload.load()
        self._facts = self._facts or dataclasses.replace(loaded, messages=[], training=[])
        if self._facts.sha256 != loaded.sha256:
            raise InputError("It changed during the run. Measure a copy that stays as it is.")
        return loaded

    def facts(self) -> Loaded:
        """What the first load found, without the data."""
        return self._facts or dataclasses.replace(self.load_all(), messages=[], training=[])


@dataclasses.dataclass(eq=False)
class Case:
    """One series to measure."""

    setting: Setting
    levels: tuple[Level, ...]
    source: SharedWorkload
    seed: int = 0
    notes: list[str] = dataclasses.field(default_factory=list)
    """What preparing it found that the user should know."""

    @property
    def label(self) -> str:
        """How messages call it."""
        return f"{self.setting.name} on {self.workload.name()}"

    @functools.cached_property
    def job(self) -> Job:
        """What the scheduler takes."""
        return Job(
            setting=self.setting,
            levels=self.levels,
            load=self.source.load,
            size=self.workload.size,
            label=self.label,
        )

    @property
    def workload(self) -> Workload:
        """What it is measured on."""
        return self.source.workload

    @property
    def facts(self) -> Loaded:
        """What loading the workload found, without the data."""
        return self.source.facts()

    def digest(self) -> str:
        """Equal for two cases only if the samples of one are samples of the other."""
        setting = self.setting
        facts = (
            setting.name,
            setting.codec.version,
            self.levels,
            self.workload.origin,
            self.facts.sha256,
        )
        return hashlib.sha256(ascii(facts).encode() + setting.dictionary).hexdigest()[:16]


def plan_cases(
    codecs: Sequence[Codec],
    workloads: Sequence[Workload],
    framing: FramingOptions,
    levels: Sequence[Level] | None = None,
) -> list[Case]:
    """A case for each codec, each workload that suits it and each dictionary size."""
    chosen = [choose_levels(codec, levels) for codec in codecs]
    parameters = parameters_for(codecs, framing.parameters)
    sizes = _dictionary_sizes(codecs, framing.dictionary_bytes)
    shared = list(map(SharedWorkload, workloads))
    cases: list[Case] = []
    for at, codec in enumerate(codecs):
        suited = [source for source in shared if source.workload.kind == codec.kind]
        if not suited:
            needs = get_kind(codec.kind).noun
            warn(f"{codec.name} was left out: it needs {needs}, and none of the inputs suits it.")
        for source, size in itertools.product(suited, sizes[at]):
            batch, glue = source.workload.batch, joint(source.workload.framing)
            setting = Setting(codec, parameters=parameters[at], batch=batch, joint=glue)
            if codec.features.prepare:
                setting = codec.features.prepare(setting, source.load_all(), chosen[at])
            case = Case(setting=setting, levels=chosen[at], source=source, seed=framing.seed)
            if size:  # then the workload holds out messages to train on
                loaded = source.load_all()
                case.setting = with_dictionary(setting, loaded.training, size)
                case.notes += filter(None, [drift_warning(case.setting, loaded.messages)])
            cases.append(case)
    return cases


def _dictionary_sizes(codecs: Sequence[Codec], sizes: tuple[int, ...]) -> list[tuple[int, ...]]:
    """For each codec the sizes to measure. One that takes no dictionary is measured without."""
    unable = [codec for codec in codecs if not takes_dictionary(codec)]
    if any(sizes) and len(unable) == len(codecs):
        raise no_dictionary(codecs[0])
    if unable and 0 not in sizes:
        warn(
            f"Measured with no dictionary, which they cannot use: {listed(c.name for c in unable)}."
        )
    return [sizes if takes_dictionary(codec) else (0,) for codec in codecs]
