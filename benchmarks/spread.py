"""How far the times move from run to run, beside the first release, and whether intervals hold.

The two take turns, with the same seconds for a run, and every run is a process of its own. It needs
the Canterbury and Kodak corpora: see `dcbench corpus fetch`.
"""

import argparse
import contextlib
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from released import released_environment

LEVELS = {
    "gzip": range(1, 10),
    "bz2": range(1, 10),
    "zstd": range(1, 13),
    "jpeg": range(10, 91, 10),
}
TEXT, PHOTOGRAPH = ("canterbury", "alice29.txt"), ("kodak", "kodim01.png")
DIRECTIONS = ("compress", "decompress")
MOST_SPREADS, NARROW_ENOUGH = 5, 0.02

WORKER = """
import dataclasses, json, sys, time, warnings, dcbench
from dcbench.codecs import get_codec
warnings.simplefilter("ignore")
levels, what, budget_s = json.loads(sys.argv[1])
codecs = [dataclasses.replace(get_codec(a), levels=some) for a, some in levels.items()]
dcbench.measure(codecs, **what, rounds=1)  # so that no run pays for the imports
began = time.monotonic()
run = dcbench.measure(codecs, **what, budget_s=budget_s, precision_percent=1e-3)
wall_s = (time.monotonic() - began) / len(run)
print(json.dumps([series.model_dump() | {"wall_s": wall_s} for series in run]))
"""
NEIGHBOUR = """
import lzma, os, sys
from dcbench.workloads.corpora.builtin import python_source
os.sched_setaffinity(0, [int(sys.argv[1])])
while True:
    lzma.compress(python_source())
"""


@contextlib.contextmanager
def busy_core():
    command = [sys.executable, "-c", NEIGHBOUR, str(sorted(os.sched_getaffinity(0))[-2])]
    with subprocess.Popen(command) as child:
        try:
            yield
        finally:
            child.kill()


def one_run(algos, seconds, environment):
    inputs = dict(PHOTOGRAPH if algo == "jpeg" else TEXT for algo in algos)
    what = {"corpus": list(inputs), "inputs": list(inputs.values())}
    task = json.dumps([{algo: list(LEVELS[algo]) for algo in algos}, what, seconds * len(algos)])
    return json.loads(
        subprocess.check_output([sys.executable, "-c", WORKER, task], env=environment)
    )


def record(options):
    """``runs[codec][method]``, a list of series. The first run starts with no baseline."""
    runs = {algo: {"released": [], "dcbench": []} for algo in options.algos}
    groups = [[algo] for algo in options.algos] if options.apart else [options.algos]
    environments = {"released": released_environment(), "dcbench": os.environ}
    with contextlib.ExitStack() as stack:
        state = stack.enter_context(tempfile.TemporaryDirectory())
        if options.busy:
            stack.enter_context(busy_core())
        for _, algos, method in itertools.product(range(options.runs), groups, environments):
            folder = tempfile.mkdtemp(dir=state) if options.forget else state
            environment = {**environments[method], "DCBENCH_STATE": folder}
            for series in one_run(algos, options.seconds, environment):
                runs[series["algo"]][method].append(series)
    return runs


def column(runs, key):
    return np.array([[point[key] or 0 for point in run["points"]] for run in runs])


def spreads_percent(runs, direction):
    """The standard deviation over the runs, as a root mean square over the levels."""
    logs = np.log(column(runs, f"{direction}_s"))
    clocks = np.log([[run["machine"]["clock_hz"]] for run in runs])
    views = {"shape": logs - logs.mean(axis=1)[:, None], "seconds": logs, "cycles": logs + clocks}
    return {name: 100 * np.sqrt(x.var(axis=0, ddof=1).mean()) for name, x in views.items()}


def intervals(runs):
    """For every time: whether its interval holds the other runs' median, and its relative width."""
    times, widths = (
        np.hstack([column(runs, f"{direction}{key}") for direction in DIRECTIONS])
        for key in ("_s", "_ci95_s")
    )
    others = [np.median(np.delete(times, run, axis=0), axis=0) for run in range(len(runs))]
    return (abs(times - others) <= widths).ravel(), (widths / times).ravel()


def report(runs):
    print("Spread in percent: released, dcbench, and the second over the first")
    print(f"{'':16}" + "".join(f"{name:>22}" for name in ("shape", "seconds", "cycles")))
    for algo, both in runs.items():
        for direction in DIRECTIONS:
            old, new = (spreads_percent(some, direction) for some in both.values())
            cells = (f"{old[k]:10.2f}{new[k]:6.2f}{new[k] / old[k]:6.2f}" for k in old)
            print(f"{algo:5}{direction:11}" + "".join(cells))
    print("\nIntervals that hold the median of the other runs")
    for algo, both in runs.items():
        for method, some in both.items():
            held, widths = intervals(some)
            busy = sum(run.get("calm") is False for run in some)
            print(
                f"{algo:5}{method:9}{held.mean():5.0%}, median ±{np.median(widths):.1%}; "
                f"{np.mean([run['wall_s'] for run in some]):.2f} s a series; {busy} never calm"
            )
    verdicts = {True: "met", False: "MISSED"}
    print()
    for algo, both in runs.items():
        old, new = (
            np.hypot(*(spreads_percent(some, way)["seconds"] for way in DIRECTIONS)) / 2**0.5
            for some in both.values()
        )
        width = np.median(intervals(both["dcbench"])[1])
        is_narrow = bool(width <= max(MOST_SPREADS * new / 100, NARROW_ENOUGH))
        print(
            f"{algo:5}spread {new:.2f}% against {old:.2f}%: {verdicts[bool(new <= old)]}; "
            f"median interval ±{width:.1%}: {verdicts[is_narrow]}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--algos", type=lambda text: text.split(","), default=list(LEVELS))
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=8, help="for a codec; measure's default")
    parser.add_argument("--apart", action="store_true", help="give each codec runs of its own")
    parser.add_argument("--forget", action="store_true", help="start every run with no baseline")
    parser.add_argument("--busy", action="store_true", help="run xz on a second core meanwhile")
    parser.add_argument("--save", type=Path, help="keep every run's series in this JSON file")
    options = parser.parse_args()
    runs = record(options)
    if options.save:
        options.save.write_text(json.dumps(runs))
    report(runs)


if __name__ == "__main__":
    main()
