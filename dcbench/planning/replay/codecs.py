"""From a plan's codecs to what each user's really did, and how far the two can be compared."""

from typing import NamedTuple

from dcbench.codecs.protocol import Level
from dcbench.planning.replay.result import CodecReplay
from dcbench.planning.replay.running import Data, Outcome, Run, run_codecs
from dcbench.timing.jobs import Goal
from dcfiles.errors import InputError, warn
from dcfiles.names import fold, listed
from dcfiles.progress import Progress
from dcfiles.quantities import format_size
from jcora import CodecSource, Gamma, Plan, UserPlan

_STATED_CLOCKS = ("given", "given at export", "assumed")
_OTHER_LENGTH = 1.25


class Outcomes(NamedTuple):
    """What the real codecs did."""

    by_user: dict[tuple[int, str], Outcome]
    """By the user's position and the side that compresses."""
    codecs: tuple[CodecReplay, ...] = ()
    machine: str | None = None


def find_outcomes(plan: Plan, data: Data, goal: Goal, *, pin: bool, progress: Progress) -> Outcomes:
    """Run every level that a user of ``plan`` takes."""
    sources = plan.codecs
    if not sources:
        warn("Nobody in the plan compresses, so the data make no difference.")
        return Outcomes(by_user={})
    levels = [{at: _level(plan.users[at], source) for at in source.users} for source in sources]
    wanted = [
        (s, list(dict.fromkeys(own.values()))) for s, own in zip(sources, levels, strict=True)
    ]
    runs = run_codecs(wanted, data, goal, pin=pin, progress=progress)
    gammas = {"device": plan.gammas("device"), "fog": plan.gammas("fog")}
    by_user: dict[tuple[int, str], Outcome] = {}
    codecs, lengths = [], []
    for source, own, run in zip(sources, levels, runs, strict=True):
        gamma = gammas[source.side][source.users[0]]
        clock_hz = _clock_hz(gamma, source, run)
        lengths.append(_other_length(gamma, run))
        outcomes = {level: run.outcome(level, clock_hz) for level in run.points}
        by_user |= {(at, source.side): outcomes[level] for at, level in own.items()}
        codecs += [_described(source, level, run) for level in run.points]
    if not plan.measured_levels:
        warn(
            "The plan's ratios lie between real levels, so the nearest ones were run. A plan "
            "with `measured_levels` needs no such rounding."
        )
    if note := next(filter(None, lengths), None):
        warn(note)
    _warn_of_differences(list(zip(sources, runs, strict=True)))
    return Outcomes(by_user=by_user, codecs=tuple(codecs), machine=runs[0].machine["name"])


def _level(user: UserPlan, source: CodecSource) -> Level:
    named = (user.level, user.nearest_level)
    if source.side == "fog":
        named = (user.fog_level, user.nearest_fog_level)
    for level in named:
        if level is not None:
            return level
    raise InputError(
        f"The plan names no real level of {source.algo}, so it cannot be run on data. Plan with a "
        "codec that you measured, or with a bundled one such as gzip-canterbury."
    )


def _is_here(machine: str | None, run: Run) -> bool:
    return fold(machine or "") == fold(run.machine["name"])


def _clock_hz(gamma: Gamma | None, source: CodecSource, run: Run) -> float:
    """The clock that was found; but one that was stated for this machine holds here too."""
    facts = gamma.provenance if gamma else {}
    stated = facts.get("clock_hz") if facts.get("clock_source") in _STATED_CLOCKS else None
    if isinstance(stated, int | float) and stated > 0 and _is_here(source.machine, run):
        return stated
    return run.machine["clock_hz"]


def _timed_on(source: CodecSource) -> list[str | None]:
    served = source.side == "device" and source.server
    return [source.machine, source.server] if served else [source.machine]


def _described(source: CodecSource, level: Level, run: Run) -> CodecReplay:
    return CodecReplay(
        algo=source.algo,
        level=level,
        side=source.side,
        input=run.data.workload.name(),
        messages=int(run.counts.sum()),
        message_bytes=run.message_bytes,
        dictionary=source.dictionary,
        codec_version=run.codec_version,
        planned_codec_version=source.codec_version,
        planned_machine=source.machine,
        planned_server=source.server,
        same_machine=all(_is_here(machine, run) for machine in _timed_on(source)),
        typical_over_floor=run.points[level].compress_typical_s / run.points[level].compress_s,
    )


def _other_length(gamma: Gamma | None, run: Run) -> str | None:
    """A warning if the messages are longer or shorter than those that the codec was measured on."""
    facts = gamma.provenance if gamma else {}
    size, count = facts.get("input_bytes"), facts.get("messages") or 1
    if not (isinstance(size, int) and isinstance(count, int) and size > 0):
        return None
    if 1 / _OTHER_LENGTH <= run.message_bytes * count / size <= _OTHER_LENGTH:
        return None
    return (
        f"These messages average {format_size(run.message_bytes)}, and those behind the plan "
        f"{format_size(size / count)}. A replay takes only their ratios and cycles per bit. If "
        "the tasks' length has changed too, change input_bits in the scenario and replay with "
        "`scenario`."
    )


def _warn_of_differences(pairs: list[tuple[CodecSource, Run]]) -> None:
    others = [m for source, run in pairs for m in _timed_on(source) if not _is_here(m, run)]
    if others:
        names = listed(dict.fromkeys(repr(m) if m else "an unknown machine" for m in others))
        warn(
            f"This is another machine than the plan's: its times are from {names}, and these from "
            f"{pairs[0][1].machine['name']!r}. Sizes and quality carry over; cycles may not."
        )
    notes = []
    for source, run in pairs:
        if source.codec_version and run.codec_version not in (None, source.codec_version):
            notes.append(f"The plan is for {source.codec_version}, and {run.codec_version} ran.")
        if run.data.workload.framing != (source.framing or "files"):
            notes.append(
                f"{source.algo} was planned on {_cut(source.framing)}, and ran on "
                f"{_cut(run.data.workload.framing)}."
            )
        if run.data.facts().sha256 == source.input_sha256:
            notes.append("These are the data that the plan was made from, not unseen ones.")
    for note in dict.fromkeys(notes):
        warn(note)


def _cut(framing: str | None) -> str:
    if framing and framing.isdecimal():
        return f"blocks of {int(framing):,} bytes"
    return framing or "whole files"
