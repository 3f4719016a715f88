"""``exact`` on large cells, with the capacities in proportion to the users.

Usage: python benchmarks/solver_scale.py

Each solve has a process of its own, so that the peak memory is its own. Needs Linux or macOS.
"""

import multiprocessing
import resource
import statistics
import sys
import time

import jcora

SEEDS = range(3)


def solve(users, seed):
    system = jcora.System(fog_capacity_hz=1.5e9 * users, backhaul_bps=2e6 * users)
    scenario = jcora.Scenario(system=system, random_users={"count": users, "seed": seed})
    jcora.solve(jcora.Scenario(), "exact")  # imports
    started = time.perf_counter()
    plan = jcora.solve(scenario, "exact")
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, plan.gap, peak * (1 if sys.platform == "darwin" else 1024)


def main():
    sizes = (100, 1000, 10_000)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        runs = [[pool.apply(solve, (users, seed)) for users in sizes] for seed in SEEDS]
    thousand = statistics.median(run[1][0] for run in runs)
    print(f"{'users':>6} {'median s':>9} {'× 1,000':>8} {'largest gap':>12} {'peak MB':>8}")
    for users, results in zip(sizes, zip(*runs, strict=True), strict=True):
        seconds, gaps, peaks = zip(*results, strict=True)
        middle = statistics.median(seconds)
        print(f"{users:6,} {middle:9.2f} {middle / thousand:8.1f} {max(gaps):12.3%}", end="")
        print(f" {max(peaks) / 1e6:8.0f}")


if __name__ == "__main__":
    main()
