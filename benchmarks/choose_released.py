"""Whether a plain rate gives the answers of the second release, when both keep their wrappers.

python benchmarks/choose_released.py FILE...

Two answers agree if today's race finds the released one within 5% of its own best. Where the
best is now `packed`, which that release did not have, the next best takes its place.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile

from released import SECOND_RELEASE, released_environment

RATES = "10kbit/s,1Mbit/s,100Mbit/s"
MOST_EXCESS = 0.05


def answers(path, environment, *flags):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dcbench", "choose", path, "--link", RATES, "--json"]
        shown = subprocess.check_output(
            [*command, "--dir", folder, *flags], env=environment, stderr=subprocess.DEVNULL
        )
    return json.loads(shown)


def name(setting):
    return setting["algo"], setting["level"], setting["dictionary_bytes"]


def main():
    excesses = []
    for path, messages in itertools.product(sys.argv[1:], ("lines", "whole")):
        old = answers(path, released_environment(SECOND_RELEASE), "--messages", messages)
        new = answers(path, os.environ, "--messages", messages, "--set", "wrapper=usual")
        for before, now in zip(old["links"], new["links"], strict=True):
            settings = [*new["data"]["settings"], now["as_it_is"]]
            costs = {
                name(s): s["compress_s"]
                + s["decompress_s"]
                + 8 * s["output_bytes"] / now["link_bps"]
                for s in settings
                if s["algo"] != "packed"
            }
            excesses.append(costs[name(before["best"])] / min(costs.values()) - 1)
            print(
                f"{os.path.basename(path)} {messages} {now['link_bps']:g}: {name(before['best'])}, "
                f"now {name(now['best'])}; {excesses[-1]:+.1%}"
            )
    return max(excesses) > MOST_EXCESS if excesses else __doc__


if __name__ == "__main__":
    sys.exit(main())
