"""From a folder of your own files to a codec and a level for each device.

Usage: python plan.py FOLDER [SECONDS_OF_MEASURING]
"""

import sys
from pathlib import Path

import dcbench
import jcora

folder, budget_s = sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 30

# Time three codecs at every level, on every file.
series = dcbench.measure(["gzip", "zstd", "lz4"], folder, budget_s=budget_s)

# One curve for each codec over all the files, since the devices will send files like these.
menu = [dcbench.export_gamma(fit) for fit in dcbench.fit(series, pool=True)]

# The devices may use any of the codecs, and so may the gateway.
scenario = jcora.load_scenario(Path(__file__).with_name("cell.toml")).with_codecs(menu, menu)
plan = jcora.solve(scenario, measured_levels=True)
if plan.status == "infeasible":
    sys.exit(" ".join(plan.reasons))

print(f"The largest cost is {plan.wedc:.4f} ({plan.status}).")
for user in plan.users:
    line = f"{user.name}: {user.mode}"
    if user.level is not None:
        line += f", {user.algo} level {user.level}"
    elif user.mode != "local":
        line += ", no compression"
    if user.fog_algo:
        line += f", then {user.fog_algo} level {user.fog_level} at the gateway"
    print(line)
