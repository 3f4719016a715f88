"""Peak memory of `dcbench measure` at 10 MB and 100 MB, as files, levels and rounds are added.

Each figure is a fresh process's peak resident size less that of the same codec on 1 kB. The
baseline is a process that reads the file and makes one round trip with no harness. Linux only.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from dcbench.workloads.corpora.builtin import python_source

SHOW_PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))\n"
DCBENCH = "from dcbench.cli.app import main; main()"
ONE_ROUND_TRIP = """
import sys
from dcbench.codecs import get_codec
codec, data = get_codec(sys.argv[1]), open(sys.argv[2], "rb").read()
assert codec.decompress(codec.compress(data, 1)) == data
"""
CASES = {  # MB: codec, then files, levels and rounds
    10: [("gzip", 1, "1", 1), ("gzip", 4, "1-6", 3), ("lz4", 1, "1", 1), ("lz4", 20, "0-2", 20)],
    100: [("gzip", 1, "1", 1), ("gzip", 2, "1-3", 2), ("lz4", 1, "1", 1), ("lz4", 4, "0-2", 5)],
}


def peak_mb(script, *arguments):
    command = [sys.executable, "-c", SHOW_PEAK + script, *map(str, arguments)]
    status = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def write(path, size):
    path.write_bytes((python_source() * (1 + size // 10**6))[:size])
    return path


def main(folder):
    tiny = write(folder / "tiny", 1000)
    print("input  codec  files  levels  rounds   peak MB   × input   one round trip, × input")
    for mb, cases in CASES.items():
        paths = [
            write(folder / str(index), mb * 10**6) for index in range(max(c[1] for c in cases))
        ]
        for algo, files, levels, rounds in cases:
            command = (DCBENCH, "measure", "--algo", algo, "--dir", folder / "results")
            command += ("--levels", levels, "--rounds", rounds)
            ours = peak_mb(*command, *paths[:files]) - peak_mb(*command, tiny)
            plain = [peak_mb(ONE_ROUND_TRIP, algo, path) for path in (paths[0], tiny)]
            case = f"{mb:3} MB {algo:>5} {files:6} {levels:>7} {rounds:7}"
            print(f"{case} {ours:9.0f} {ours / mb:9.1f} {(plain[0] - plain[1]) / mb:25.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
