"""Write made-up sensor logs, for trying the example with no files of your own.

Usage: python make_logs.py FOLDER
"""

import json
import random
import sys
from pathlib import Path

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
for sensor in ("pump", "boiler", "crane"):
    rng, celsius = random.Random(sensor), 40.0
    with (folder / f"{sensor}.jsonl").open("w", encoding="utf-8") as log:
        for second in range(1000):
            celsius += rng.gauss(0, 0.2)
            reading = {
                "sensor": sensor,
                "second": second,
                "celsius": round(celsius, 2),
                "amps": round(rng.lognormvariate(1, 0.3), 3),
                "state": rng.choices(["running", "idle", "fault"], [90, 9, 1])[0],
            }
            print(json.dumps(reading), file=log)
