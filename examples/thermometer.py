"""Print a made-up thermometer's readings, one a minute, as CSV."""

import argparse
import datetime
import math
import random

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("rows", type=int)
parser.add_argument("--seed", type=int, default=1)
options = parser.parse_args()
rng, drift = random.Random(options.seed), 0.0
start = datetime.datetime(2026, 1, 1) + datetime.timedelta(weeks=options.seed)
print("time,celsius")
for minute in range(options.rows):
    drift = 0.98 * drift + rng.gauss(0, 0.06)
    celsius = 20 + 2 * math.sin(2 * math.pi * minute / 1440) + drift
    print(f"{start + datetime.timedelta(minutes=minute)},{celsius:.3f}")
