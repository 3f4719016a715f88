"""One core, a steady clock where the machine allows it, and the truth about it where not."""

from dcbench.cpu.restoring import restore_clock
from dcbench.cpu.status import CpuStatus, cpu_status

__all__ = ["CpuStatus", "cpu_status", "restore_clock"]
