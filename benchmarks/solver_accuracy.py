"""How far each solver's cost is above the proven optimum, over default ten-user cells.

Usage: python benchmarks/solver_accuracy.py [CELLS]
"""

import sys

import numpy as np

import jcora


def main(count=100):
    cells = [jcora.Scenario().realization(index) for index in range(count)]
    exact = jcora.solve_batch(cells, "exact")
    best = np.array([plan.wedc for plan in exact])
    print(f"exact: mean {best.mean():.4f}, largest proven gap {max(p.gap for p in exact):.1e}")
    print(f"{'solver':8} {'mean above':>11} {'worst cell':>11}")
    for solver in ("pla", "osts", "iuts", "jcora"):
        costs = np.array([plan.wedc for plan in jcora.solve_batch(cells, solver)])
        print(f"{solver:8} {costs.mean() / best.mean() - 1:11.3%} {(costs / best).max() - 1:11.3%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
