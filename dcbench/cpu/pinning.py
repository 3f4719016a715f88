"""Pinning a core's frequency, and putting back exactly what was there."""

import contextlib
import dataclasses
import os
import sys
from collections.abc import Iterator, Sequence

from dcbench.cpu.journal import Journal, boot_id, journal_path, load_journal, save_journal
from dcbench.cpu.signals import uninterrupted, unwinding_on_termination
from dcbench.cpu.sysfs import (
    GLOBAL_BOOST,
    GOVERNOR,
    MAXIMUM,
    MINIMUM,
    NO_TURBO,
    PREFERENCE,
    PinError,
    Sysfs,
)
from dcbench.locks import try_lock
from jcora.errors import Error, InputError, warn

_SWITCHES = (NO_TURBO, GLOBAL_BOOST)
_TOLERANCE = 0.03  # drivers round a request to their own steps
_ACPI_TURBO_KHZ = 1000  # ACPI lists "any turbo frequency" as the nominal one plus this


@dataclasses.dataclass(frozen=True)
class Pin:
    """A frequency that was seen to take."""

    sysfs: Sysfs
    policy: str
    khz: int

    def holds(self) -> bool:
        """Whether both limits still stand there: heat or a power daemon may move them."""
        limits = {self.sysfs.number(f"{self.policy}/{name}") for name in (MINIMUM, MAXIMUM)}
        return limits == {self.khz}


def obstacle(sysfs: Sysfs, cpu: int) -> str | None:
    """Why ``cpu`` cannot be pinned, as far as can be told without trying."""
    if sys.platform != "linux":
        return "only Linux lets a program set the clock"
    policy = sysfs.policy_of(cpu)
    if policy is None:
        return "this machine has no cpufreq driver, as is usual in a virtual machine"
    if not sysfs.can_write(f"{policy}/{MAXIMUM}"):
        return "changing cpufreq settings needs root and a writable /sys"
    return None


@contextlib.contextmanager
def _exclusive(sysfs: Sysfs) -> Iterator[None]:
    """Lock the cpufreq folder itself, which is the one thing that all users' runs share."""
    descriptor = os.open(sysfs.root / "cpufreq", os.O_RDONLY)
    try:
        if not try_lock(descriptor):
            raise PinError("another dcbench run has the clock pinned")
        yield
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def pinned(sysfs: Sysfs, cpu: int, khz: int | None = None) -> Iterator[Pin]:
    """Hold ``cpu`` at ``khz``, by default its highest frequency without boost.

    Raises :class:`PinError`, with everything as it was, if that cannot be done.
    """
    if reason := obstacle(sysfs, cpu):
        raise PinError(reason)
    # A core runs at the highest request of its threads, so its siblings are pinned too.
    found = (sysfs.policy_of(thread) for thread in (cpu, *sysfs.siblings(cpu)))
    policies = tuple(dict.fromkeys(filter(None, found)))
    with _exclusive(sysfs), unwinding_on_termination():
        if left_over := load_journal():
            _put_back(sysfs, left_over)
            warn("An earlier run was killed with the clock pinned. Its settings were put back.")
        journal = _snapshot(sysfs, policies)
        try:
            save_journal(journal)
            yield _apply(sysfs, policies, khz)
        finally:
            if os.path.exists(journal_path()):
                _put_back(sysfs, journal)


def restore_clock(sysfs: Sysfs | None = None) -> dict[str, str]:
    """Undo the pin of a run that was killed, and return the settings that were put back."""
    sysfs = sysfs or Sysfs()
    if load_journal() is None:
        return {}
    try:
        with _exclusive(sysfs):
            journal = load_journal()  # its run may have ended meanwhile
            return _put_back(sysfs, journal) if journal else {}
    except PinError as error:
        raise Error(f"Nothing was restored: {error}. It restores the clock as it ends.") from error


def _snapshot(sysfs: Sysfs, policies: Sequence[str]) -> Journal:
    switches = dict(filter(None, map(sysfs.boost_switch, policies)))
    names = [name for name, off in switches.items() if sysfs.read(name) != off]
    if set(names) & set(_SWITCHES):  # it resets the boost and the limits of every policy
        names += [f"{p}/{name}" for p in sysfs.policies() for name in ("boost", MINIMUM, MAXIMUM)]
    names += [f"{p}/{name}" for p in policies for name in (GOVERNOR, PREFERENCE, MINIMUM, MAXIMUM)]
    settings = {name: value for name in names if (value := sysfs.read(name))}
    return Journal(boot_id=boot_id(), pinned_policies=tuple(policies), settings=settings)


def _apply(sysfs: Sysfs, policies: Sequence[str], wanted_khz: int | None) -> Pin:
    for policy in policies:
        _set(sysfs, f"{policy}/{GOVERNOR}", "performance")
        if switch := sysfs.boost_switch(policy):
            _set(sysfs, *switch)
    khz = _target(sysfs, policies[0], wanted_khz)
    pins = [_fix(sysfs, policy, khz) for policy in policies]
    hardware = f"{policies[0]}/cpuinfo_cur_freq"
    if not sysfs.settles(lambda: _near(sysfs.number(hardware) or khz, khz)):
        raise PinError(f"the hardware runs at {sysfs.number(hardware)} kHz, not at {khz} kHz")
    return pins[0]


def _near(khz: int, target: int) -> bool:
    return abs(khz - target) <= _TOLERANCE * target


def _set(sysfs: Sysfs, name: str, value: str) -> None:
    if sysfs.read(name) != value:
        sysfs.write(name, value)
        if not sysfs.settles(lambda: sysfs.read(name) == value):
            raise PinError(f"{name} stayed at {sysfs.read(name)} when set to {value}")


def _target(sysfs: Sysfs, policy: str, wanted_khz: int | None) -> int:
    """The frequency to ask for, now that boost is off."""
    low, high = (sysfs.number(f"{policy}/cpuinfo_{end}_freq") for end in ("min", "max"))
    if low is None or high is None:
        raise PinError("the driver does not tell its range of frequencies")
    table = sysfs.numbers(f"{policy}/scaling_available_frequencies")
    table = [khz for khz in table if khz - _ACPI_TURBO_KHZ not in table]
    if table:
        low, high = min(table), max(table)
    elif base := sysfs.number(f"{policy}/base_frequency"):
        high = base
    elif sysfs.read(NO_TURBO) == "1":
        # Without HWP, Intel's driver tells the base frequency only by clamping a request to it.
        turbo = high
        sysfs.set_limits(policy, turbo, turbo)
        limits = [f"{policy}/{name}" for name in (MINIMUM, MAXIMUM)]
        sysfs.settles(lambda: low < (sysfs.number(limits[0]) or 0) == sysfs.number(limits[1]))
        high = sysfs.number(limits[1]) or turbo
    if wanted_khz is None:
        return high
    if not low <= wanted_khz <= high:
        raise InputError(
            f"This CPU cannot be pinned at {wanted_khz / 1e3:g} MHz. "
            f"Choose a frequency from {low / 1e3:g} to {high / 1e3:g} MHz."
        )
    return min(table, key=lambda khz: abs(khz - wanted_khz), default=wanted_khz)


def _fix(sysfs: Sysfs, policy: str, khz: int) -> Pin:
    def seen() -> Pin:
        return Pin(sysfs, policy, sysfs.number(f"{policy}/{MAXIMUM}") or 0)

    sysfs.set_limits(policy, khz, khz)
    if not sysfs.settles(lambda: (pin := seen()).holds() and _near(pin.khz, khz)):
        low, high = (sysfs.read(f"{policy}/{name}") for name in (MINIMUM, MAXIMUM))
        raise PinError(f"the limits settled at {low} to {high} kHz, not at {khz} kHz")
    return seen()


def _put_back(sysfs: Sysfs, journal: Journal) -> dict[str, str]:
    """Restore all that can be, in the order that the drivers demand. Returns what had changed."""
    saved = journal.settings

    def differing() -> dict[str, str]:
        return {name: value for name, value in saved.items() if sysfs.read(name) != value}

    with uninterrupted():
        changed = differing()
        for ending in (*_SWITCHES, "/boost", GOVERNOR, PREFERENCE):
            for name in saved:
                if name.endswith(ending) and sysfs.read(name) != saved[name]:
                    with contextlib.suppress(PinError):  # the check below reports it
                        sysfs.write(name, saved[name])
        # Our own limits are written whatever they read: a request may still be on its way.
        for policy in journal.pinned_policies:
            _put_back_limits(sysfs, policy, saved)
        if not sysfs.settles(lambda: not differing()):
            for policy in {name.rpartition("/")[0] for name in differing()}:
                _put_back_limits(sysfs, policy, saved)
        if not sysfs.settles(lambda: not differing()):
            wrong = ", ".join(f"{name} to {value}" for name, value in differing().items())
            raise Error(
                f"Could not set {wrong}. Run 'dcbench cpu restore' as the same user to try "
                f"again, or remove {journal_path()} to leave it so."
            )
        journal_path().unlink(missing_ok=True)
    return changed


def _put_back_limits(sysfs: Sysfs, policy: str, saved: dict[str, str]) -> None:
    with contextlib.suppress(PinError, KeyError):
        sysfs.set_limits(policy, saved[f"{policy}/{MINIMUM}"], saved[f"{policy}/{MAXIMUM}"])
