"""Whether five default `dcbench run`s agree on every κ within 3%, quickly and with no warning.

It uses the cached Canterbury and Kodak corpora, or else the builtin one.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time

MOST_STRAY, MOST_S = 0.03, 60


def one_run():
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        command = [sys.executable, "-m", "dcbench", "run", "--json", "--dir", folder]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        gammas = json.loads(done.stdout)["gammas"]
        warned = [line for line in done.stderr.splitlines() if "warning" in line.lower()]
        print(*warned or ["No warning"], sep="\n", flush=True)
        return time.monotonic() - began, {f"{g['algo']} on {g['input']}": g for g in gammas}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=5)
    seconds, runs = zip(*(one_run() for _ in range(parser.parse_args().runs)), strict=True)
    strays = []
    for name in runs[0]:
        kappas = [run[name]["cycles_per_bit"] for run in runs]
        middle = statistics.median(kappas)
        strays.append(max(abs(kappa / middle - 1) for kappa in kappas))
        exponents = ", ".join(f"{run[name]['compress']['gamma2']:.3g}" for run in runs)
        print(f"{name}: κ {', '.join(f'{kappa:.4g}' for kappa in kappas)}")
        print(f"  at most {strays[-1]:.1%} from the median; exponents {exponents}")
    verdicts = {True: "met", False: "MISSED"}
    print(f"κ: {max(strays):.1%} (target {MOST_STRAY:.0%}): {verdicts[max(strays) <= MOST_STRAY]}")
    print(f"Slowest run: {max(seconds):.0f} s (target {MOST_S}): {verdicts[max(seconds) < MOST_S]}")


if __name__ == "__main__":
    main()
