"""A description of this machine that names neither its host nor its user."""

from __future__ import annotations

import contextlib
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from dcbench.timing.cpu.sysfs import Sysfs
from dcbench.version import __version__


def _cpuinfo(*keys: str) -> str | None:
    text = Sysfs(Path("/proc")).read("cpuinfo") or ""
    matches = (re.search(rf"^{key}\s*:[ \t]*(.+)$", text, re.MULTILINE) for key in keys)
    return next((match[1] for match in matches if match), None)


def _mac_sysctl(key: str) -> str | None:
    if sys.platform == "darwin":
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            command = ["/usr/sbin/sysctl", "-n", key]
            return subprocess.check_output(command, text=True, timeout=5, stderr=subprocess.DEVNULL)
    return None


def processor() -> str:
    """The processor's model, or an ARM board's."""
    name = _cpuinfo("Model", "model name", "Hardware")  # 32-bit kernels give boards one model name
    name = _mac_sysctl("machdep.cpu.brand_string") or name
    return " ".join((name or platform.processor() or platform.machine()).split())


def is_virtual() -> bool:
    """Whether the processor admits to running under a hypervisor."""
    return "hypervisor" in (_cpuinfo("flags") or "").split()


def machine_name() -> str:
    """What must match for two series to be compared: model, number of CPUs and system."""
    # A hypervisor may give every generation of a processor one name.
    generation = "/".join(filter(None, map(_cpuinfo, ("cpu family", "model", "CPU part"))))
    model = f"{processor()} ({generation})" if generation else processor()
    return f"{model}, {os.cpu_count()} CPUs, {platform.system()}"


def machine_details() -> dict[str, str]:
    """The hardware and software, as labels and text."""
    kernel = re.match(r"[\d.]*", platform.release())  # a build's suffix may name its owner
    return {
        "processor": processor(),
        "architecture": platform.machine(),
        "virtual machine": "yes" if is_virtual() else "not detected",
        "memory": _memory(),
        "system": f"{platform.system()} {kernel[0] if kernel else ''}".strip(),
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "dcbench": __version__,
    }


def _memory() -> str:
    try:
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf
        return "not known"
    return f"{size / 2**30:.0f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"


def _claimed_hz(cpu: int) -> float:
    if sys.platform == "win32":
        import winreg

        path = rf"HARDWARE\DESCRIPTION\System\CentralProcessor\{cpu}"
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, path) as key:
            return 1e6 * winreg.QueryValueEx(key, "~MHz")[0]
    if khz := Sysfs().number(f"cpu{cpu}/cpufreq/scaling_cur_freq"):
        return 1e3 * khz
    return float(_mac_sysctl("hw.cpufrequency") or 0) or 1e6 * float(_cpuinfo("cpu MHz") or 0)


def reported_hz(cpu: int | None = None) -> float | None:
    """The frequency that the system claims, which may be far from the running one.

    Apple's own processors and many virtual ARM machines claim none, or an impossible one.
    """
    try:
        hz = _claimed_hz(cpu or 0)
    except (OSError, ValueError):
        return None
    return hz if 1e8 <= hz <= 2e10 else None
