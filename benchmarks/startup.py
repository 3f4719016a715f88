"""How long ``dcbench --help`` and ``--version`` take, beside Python with nothing to do.

Usage: python benchmarks/startup.py
"""

import statistics
import subprocess
import sys
import time

COMMANDS = {
    "python -c pass": ["-c", "pass"],
    "dcbench --version": ["-m", "dcbench", "--version"],
    "dcbench --help": ["-m", "dcbench", "--help"],
}

times = {name: [] for name in COMMANDS}
for _ in range(21):
    for name, arguments in COMMANDS.items():
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times[name].append(time.perf_counter() - started)
idle = statistics.median(times["python -c pass"])
for name, values in times.items():
    middle = statistics.median(values)
    print(f"{name:18} {middle * 1e3:5.0f} ms {middle / idle:5.1f} ×")
