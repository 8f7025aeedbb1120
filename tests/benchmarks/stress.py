"""Run hostile problems through every route, and check each answer against an oracle.

python -m tests.benchmarks.stress [--seeds 0 10000] [--routes ladder menu] [--show]

Each seed gives one problem, and the chosen routes take turns. Every fault is printed with the
arguments that repeat it, and `--show` prints each call too. The exit status is 1 after a fault.

A route is a function of a seed that raises `stress_routes.Fault`. To add some, list a module with a
`ROUTES` dict in `MODULES`.
"""

import argparse
import inspect
import sys
import time
import warnings
from collections import Counter
from contextlib import nullcontext
from functools import partial
from unittest import mock

import pyomo.core as pyo

import optcontract as oc
from tests.benchmarks import stress_plans, stress_routes, stress_side, stress_wide
from tests.benchmarks.stress_routes import Fault

MODULES = [
    stress_routes,
    stress_wide,
    stress_side,
    stress_plans,
]
ROUTES = {name: route for module in MODULES for name, route in module.ROUTES.items()}


def fault_of(seed, route):
    """Return the kind and the details of what goes wrong on a route, or None."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", oc.ContractWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            ROUTES[route](seed)
        except Fault as fault:
            return fault.args
        except Exception as error:  # The input is valid, so a refusal is a fault like a crash.
            return type(error).__name__, str(error)
    return None


def as_python(argument):
    """Return an argument as text. Of a model, that is its constraints named ``side...``."""
    if isinstance(argument, oc.Problem):
        return f"oc.Problem.from_dict({argument.to_dict()})"
    if isinstance(argument, pyo.Model):
        rows = argument.component_data_objects(pyo.Constraint)
        return f"<model with {[str(row.expr) for row in rows if row.name.startswith('side')]}>"
    return repr(argument)


def shown(name, *arguments, function, **keywords):
    words = [*map(as_python, arguments), *(f"{k}={as_python(v)}" for k, v in keywords.items())]
    print(f"oc.{name}({', '.join(words)})", flush=True)
    return function(*arguments, **keywords)


def showing_calls():
    """Return a context in which each public function prints how it is called."""
    functions = {name: f for name in oc.__all__ if inspect.isfunction(f := getattr(oc, name))}
    return mock.patch.multiple(
        oc, **{name: partial(shown, name, function=f) for name, f in functions.items()}
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 10_000], metavar=("FROM", "TO"))
    parser.add_argument("--routes", nargs="+", choices=list(ROUTES), default=list(ROUTES))
    parser.add_argument("--show", action="store_true", help="print each call as Python")
    args = parser.parse_args()
    runs = Counter()
    faults = Counter()
    seconds = Counter()
    for seed in range(*args.seeds):
        route = args.routes[seed % len(args.routes)]
        start = time.process_time()
        with showing_calls() if args.show else nullcontext():
            fault = fault_of(seed, route)
        seconds[route] += time.process_time() - start
        runs[route] += 1
        if fault:
            faults[route] += 1
            repeat = f"--seeds {seed} {seed + 1} --routes {route}"
            print(f"{fault[0]}: {repeat}: {fault[1]}", flush=True)
    print("| route | problems | faults | CPU seconds |\n|---|---|---|---|")
    for route in filter(runs.get, ROUTES):
        print(f"| {route} | {runs[route]} | {faults[route]} | {seconds[route]:.1f} |")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
