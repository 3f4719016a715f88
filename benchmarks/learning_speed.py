"""The time for 30,000 labelled frames on every core, and the vector environment's speed."""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium
import numpy as np

import dcbench  # noqa: F401 - registers the environment
import jcora

MOST_S, LEAST_STEPS = {10: 60, 30: 300}, 5000


def labels(users, frames):
    with tempfile.TemporaryDirectory() as folder:
        scenario, file = Path(folder, "cell.toml"), Path(folder, "labels.npz")
        scenario.write_text(f'[random_users]\ncount = {users}\n[channel]\nfading = "rayleigh"\n')
        command = [sys.executable, "-m", "dcbench", "sweep", scenario, "--labels", file]
        start = time.perf_counter()
        subprocess.run(
            [*command, "--realizations", str(frames), "--dir", folder],
            check=True,
            capture_output=True,
        )
        seconds, found = time.perf_counter() - start, np.load(file)
        print(
            f"{frames:,} frames of {users} users: {seconds:.0f} s (target: "
            f"{MOST_S[users] * frames / 30_000:.0f}); {found['proven'].sum():,} proven, "
            f"{len(np.unique(found['objective_value'])):,} distinct costs"
        )


def steps(objective, cells, frames=100):
    """One episode of random actions."""
    scenario = jcora.Scenario(objective=objective, channel=jcora.Channel(fading="rayleigh"))
    env = gymnasium.make_vec("dcbench/Offloading-v0", cells, scenario=scenario, frames=frames)
    env.action_space.seed(0)
    start = time.perf_counter()
    env.reset(seed=0)
    for _ in range(frames):
        env.step(env.action_space.sample())
    rate = cells * frames / (time.perf_counter() - start)
    print(
        f"{objective}, {cells:,} cells: {rate:,.0f} steps a "
        f"second{'  MISSED' * (rate < LEAST_STEPS)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="10, 30 or steps; default: all")
    for part in parser.parse_args().parts or ("10", "30", "steps"):
        if part == "steps":
            for objective, cells in itertools.product(("max", "sum"), (64, 256, 1024)):
                steps(objective, cells)
        else:
            labels(int(part), 30_000)
