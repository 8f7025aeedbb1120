"""What becomes of generated exports, here and in earlier releases.

python -m tests.benchmarks.exports [--seeds FIRST LAST] [CHECKOUT ...]

Each checkout of an earlier release reads the same files. Whatever it reads right must still be
read right.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from tests.files import exports

#: Runs in a checkout, whose own package `tests` must not hide the generator.
IN_CHECKOUT = """
import json, runpy, sys
exports = runpy.run_path(sys.argv[1])
paths = json.load(sys.stdin)
results = {}
for seed, path in paths.items():
    try:
        results[seed] = exports["attempt"](exports["draw_export"](int(seed)), path)[0]
    except TypeError:  # The release has no tables of jobs.
        results[seed] = "refused"
print(json.dumps(results))
"""


def results_in(checkout, paths):
    """Return how the release in a checkout reads each seed's file."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", IN_CHECKOUT, exports.__file__],
        input=json.dumps(paths),
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(Path(checkout).resolve())},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return {int(seed): result for seed, result in json.loads(done.stdout).items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkouts", nargs="*", metavar="CHECKOUT")
    parser.add_argument("--seeds", nargs=2, type=int, default=[300_000, 301_999])
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        paths = {}
        verdicts = {}
        for seed in range(args.seeds[0], args.seeds[1] + 1):
            export = exports.draw_export(seed)
            paths[seed] = f"{folder}/{seed}.csv"
            Path(paths[seed]).write_bytes(export.text.encode())
            verdicts[seed] = exports.verdict(export, paths[seed])
        faults = defaultdict(list)
        for seed, verdict in verdicts.items():
            if verdict.isupper():
                faults[verdict].append(seed)
        print("now:", dict(Counter(verdicts.values()).most_common()))

        for checkout in args.checkouts:
            earlier = results_in(checkout, paths)
            print(f"{checkout}:", dict(Counter(earlier.values()).most_common()))
            for seed, result in earlier.items():
                if result == "right" and verdicts[seed] != "right":
                    faults[f"right in {checkout}, now {verdicts[seed]}"].append(seed)
    for fault, seeds in faults.items():
        print(f"{fault}: {len(seeds)}, such as the seeds {seeds[:12]}")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
