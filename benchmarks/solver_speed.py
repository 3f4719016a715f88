"""The fast solvers against the CVXPY reference, on default ten-user cells.

Usage: python benchmarks/solver_speed.py [CELLS]

Each cell is timed with every solver in turn, so that a slow spell of the machine hits all alike.
Times are whole calls, the evaluator's check included.
"""

import statistics
import sys
import time

import jcora

BATCH = 1000


def seconds(function, *arguments, repeats=1):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - started)
    return statistics.median(times), result


def main(count=5):
    cells = [jcora.Scenario().realization(index) for index in range(max(BATCH, count))]
    for solver in jcora.SOLVERS:  # imports and caches
        jcora.solve(jcora.Scenario(random_users={"count": 1}), solver)
    times = {name: [] for name in (*jcora.SOLVERS, "batch")}
    difference = 0.0
    for cell in cells[:count]:
        costs = {}
        for solver in jcora.SOLVERS:
            taken, plan = seconds(
                jcora.solve, cell, solver, repeats=1 if solver == "reference" else 5
            )
            times[solver].append(taken)
            costs[solver] = plan.wedc
        times["batch"].append(seconds(jcora.solve_batch, cells[:BATCH])[0] / BATCH)
        difference = max(difference, abs(costs["reference"] / costs["jcora"] - 1))
    mean = {name: statistics.fmean(values) for name, values in times.items()}
    print(f"{'solver':10} {'ms a cell':>10} {'× jcora':>9} {'reference ÷':>12} {'worst cell':>11}")
    for name, taken in mean.items():
        worst = min(slow / own for slow, own in zip(times["reference"], times[name], strict=True))
        print(
            f"{name:10} {taken * 1e3:10.2f} {taken / mean['jcora']:9.2f} "
            f"{mean['reference'] / taken:12,.0f} {worst:11,.0f}"
        )
    print(f"batch is jcora on {BATCH:,} cells at once.")
    print(f"jcora and reference differ by at most {difference:.1e} over {count} cells.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
