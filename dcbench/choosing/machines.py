"""Which stored comparison to answer from, and carrying it to other machines."""

from collections.abc import Sequence

from dcbench.choosing.candidates import Candidate, CandidateSet
from dcbench.fitting.selection import machine_named, matching
from dcfiles.errors import InputError, unknown
from dcfiles.names import fold, listed
from dcfiles.quantities import format_frequency


def select(
    stored: Sequence[CandidateSet],
    *,
    input: str | None = None,
    device: str | None = None,
    server: str | None = None,
) -> CandidateSet:
    """The first of ``stored`` with these names. A note says what else could have been taken."""
    found = _on(stored, device)
    if input is not None:
        found = _named(found, input)
    servers = _on(stored, server) if server is not None else []
    if servers:
        if device is None:  # to name a server says that the device is another machine
            found = [one for one in found if fold(one.device) != fold(servers[0].device)] or found
        found = _shared(found, servers)
    taken = found[0]
    notes = _others(taken, found)
    if servers:
        taken = _served(taken, [one for one in servers if _same_input(taken, one)])
    return taken.noting(*notes)


def at_clock(data: CandidateSet, clock_hz: float | None) -> CandidateSet:
    """``data`` as if the device compressed in the same cycles at another clock."""
    if clock_hz is None:
        return data
    if data.clock_hz is None:
        raise InputError(
            f"The clock of {data.device!r} is not known, so its times cannot be scaled. Leave out "
            "`clock`, or give the results a clock_hz column."
        )
    settings = tuple(slowed(one, data.clock_hz / clock_hz) for one in data.settings)
    return data.model_copy(update={"settings": settings, "clock_hz": clock_hz}).noting(
        f"Compression times are scaled from {format_frequency(data.clock_hz)} to "
        f"{format_frequency(clock_hz)}. That is rough: a small processor also does less in a "
        "cycle. 'dcbench probe' measures the device itself."
    )


def slowed(setting: Candidate, factor: float) -> Candidate:
    """``setting`` on a device that takes ``factor`` times as long to compress."""
    if factor == 1:
        return setting
    times = {name: factor * getattr(setting, name) for name in ("compress_s", "compress_ci95_s")}
    return setting.model_copy(update=times)


def _on(stored: Sequence[CandidateSet], wanted: str | None) -> list[CandidateSet]:
    if wanted is None:
        return list(stored)
    machine = fold(machine_named((one.device for one in stored), wanted))
    return [one for one in stored if fold(one.device) == machine]


def is_called(data: CandidateSet, input: str) -> bool:
    """Whether ``input`` names the data. A set of messages may be named without how it was cut."""
    uncut = [data.input.rpartition(" (")[0]] if data.framing else []
    return bool(matching([data.input, *uncut], input))


def _named(found: Sequence[CandidateSet], input: str) -> list[CandidateSet]:
    names = matching((one.input for one in found), input)
    if named := [one for one in found if (one.input in names if names else is_called(one, input))]:
        return named
    raise unknown("input", input, (one.input for one in found))


def _same_input(first: CandidateSet, second: CandidateSet) -> bool:
    if first.input_sha256 and second.input_sha256:
        return first.input_sha256 == second.input_sha256
    is_named_alike = (fold(first.input), first.framing) == (fold(second.input), second.framing)
    if first.framing:
        return is_named_alike and first.messages_in_set == second.messages_in_set
    return is_named_alike and first.message_bytes == second.message_bytes


def _shared(found: Sequence[CandidateSet], servers: Sequence[CandidateSet]) -> list[CandidateSet]:
    if shared := [one for one in found if any(_same_input(one, other) for other in servers)]:
        return shared
    raise InputError(
        f"The server {servers[0].device!r} has results for {listed(s.input for s in servers)}, "
        f"and the device for {listed(one.input for one in found)}. Measure the same data on both."
    )


def _others(taken: CandidateSet, found: Sequence[CandidateSet]) -> list[str]:
    inputs = [one.input for one in found if one.input != taken.input]
    machines = [repr(one.device) for one in found if fold(one.device) != fold(taken.device)]
    parts = [
        f"other {kind} ({listed(names)}: name one with `{argument}`)"
        for kind, names, argument in (("inputs", inputs, "input"), ("machines", machines, "device"))
        if names
    ]
    twins = [one for one in found if (one.input, one.device) == (taken.input, taken.device)]
    if any(one is not taken and not _same_input(one, taken) for one in twins):
        parts.append(f"another version of {taken.input}")
    return [f"Not used: the results for {' and '.join(parts)}."] if parts else []


def _served(device: CandidateSet, servers: Sequence[CandidateSet]) -> CandidateSet:
    """The device's settings with the server's decompression, the newest that it has of each."""
    theirs = {(s.family, s.level): (s, one) for one in reversed(servers) for s in one.settings}
    settings, missing = [], []
    for setting in device.settings:
        if (setting.family, setting.level) not in theirs:
            missing.append(setting.label)
            continue
        twin, server = theirs[setting.family, setting.level]
        # Samples differ in their mean message; but a photograph's file and pixels are the same.
        scale = 1.0 if device.photographs else device.message_bytes / server.message_bytes
        changes = {
            "decompress_s": twin.decompress_s and scale * twin.decompress_s,
            "decompress_ci95_s": scale * twin.decompress_ci95_s,
            "decompress_memory_bytes": twin.decompress_memory_bytes,
        }
        settings.append(setting.model_copy(update=changes))
    name = servers[0].device
    if not settings:
        raise InputError(
            f"{device.device!r} and the server {name!r} have no codec and level in common on "
            f"{device.input}. Measure the same ones on both."
        )
    served = device.model_copy(update={"settings": tuple(settings), "server": name})
    note = f"Left out, as the server has no results for them: {listed(missing)}."
    return served.noting(note) if missing else served
