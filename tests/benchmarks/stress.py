"""Run hostile problems through every route, and check each answer against exact enumeration.

python -m tests.benchmarks.stress [--seeds 0 10000] [--routes ladder menu] [--show]

Each seed gives one problem, and the chosen routes take turns. Every fault is printed with the
arguments that repeat it, and `--show` prints the problems too. The exit status is 1 after a fault.
"""

import argparse
import sys
import time
import warnings
from collections import Counter

import optcontract as oc
from tests.benchmarks.stress_cases import draw
from tests.benchmarks.stress_routes import ROUTES, Fault, problem_of


def fault_of(seed, route):
    """Return the kind and the details of what goes wrong on a route, or None."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oc.ContractWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            ROUTES[route](draw(seed))
        except Fault as fault:
            return fault.args
        except Exception as error:  # The input is valid, so a refusal is a fault like a crash.
            return type(error).__name__, str(error)
    return None


def describe(seed):
    """Return the case of a seed as Python."""
    case = draw(seed)
    cap = None if case.cap is None else float(case.cap)
    terms = {"shape": case.shape, "min_payment": float(case.floor), "max_payment": cap}
    sides = [(*side[:3], float(side[3])) for side in case.sides]
    return f"problem = oc.Problem.from_dict({problem_of(case).to_dict()})\n{terms = }\n{sides = }"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 10_000], metavar=("FROM", "TO"))
    parser.add_argument("--routes", nargs="+", choices=list(ROUTES), default=list(ROUTES))
    parser.add_argument("--show", action="store_true", help="print each problem as Python")
    args = parser.parse_args()
    runs = Counter()
    faults = Counter()
    seconds = Counter()
    for seed in range(*args.seeds):
        route = args.routes[seed % len(args.routes)]
        if args.show:
            print(describe(seed))
        start = time.process_time()
        fault = fault_of(seed, route)
        seconds[route] += time.process_time() - start
        runs[route] += 1
        if fault:
            faults[route] += 1
            repeat = f"--seeds {seed} {seed + 1} --routes {route}"
            print(f"{fault[0]}: {repeat} ({', '.join(draw(seed).traits)}): {fault[1]}", flush=True)
    print("| route | problems | faults | CPU seconds |\n|---|---|---|---|")
    for route in filter(runs.get, ROUTES):
        print(f"| {route} | {runs[route]} | {faults[route]} | {seconds[route]:.1f} |")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
