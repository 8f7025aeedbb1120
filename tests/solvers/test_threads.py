"""Each test stops a solver in the middle of a program that would take it hours."""

import os
import signal
import sys
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

from optcontract.solvers import Solver, solve_once
from optcontract.stopping import Watch

pytestmark = pytest.mark.parametrize("name", ["highs", "appsi_gurobi", "scip"])
#: A run that reaches this limit was not stopped.
PATIENCE = 60


def market_split():
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(50), domain=pyo.Binary)
    model.short = pyo.Var(range(6), bounds=(0, None))
    model.rows = pyo.ConstraintList()
    for i, row in enumerate(weights):
        total = sum(weight * model.x[j] for j, weight in enumerate(row))
        model.rows.add(total + model.short[i] == sum(row) // 2)
    model.value = pyo.Objective(expr=-sum(model.short.values()), sense=pyo.maximize)
    return model


@pytest.fixture
def send():
    """Return a function that sends this process a signal shortly. Handlers are put back."""
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    timers = []

    def start(number, handler):
        if handler:
            signal.signal(number, handler)
        timers.append(threading.Timer(0.2, os.kill, [os.getpid(), number]))
        timers[-1].start()

    signal.signal(signal.SIGINT, signal.default_int_handler)
    yield start
    for timer in timers:
        timer.cancel()
    for number, handler in before.items():
        signal.signal(number, handler)


def test_the_time_limit_leaves_a_bound(name):
    watch = Watch(0.2)
    bound, _ = solve_once(market_split(), Solver(name), watch, 0)
    assert watch.stopped == "time_limit" and bound >= -1e-6


def test_an_exception_in_progress_reaches_the_caller(name):
    def progress(*_):
        raise LookupError("mine")

    watch = Watch(PATIENCE if name != "scip" else 0.3)
    with pytest.raises(LookupError, match="mine"):
        solve_once(market_split(), Solver(name), watch, 0, progress=progress)
    assert watch.seconds < PATIENCE


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_exit_in_the_users_handler_reaches_the_caller(name, number, send):
    model = market_split()
    solver = Solver(name)
    send(number, lambda *_: sys.exit(7))
    with pytest.raises(SystemExit, match="7"), Watch(PATIENCE) as watch:
        solve_once(model, solver, watch, 0)
    assert not watch.stopped


def test_ctrl_c_keeps_the_bound(name, send):
    model = market_split()
    solver = Solver(name)
    with Watch(PATIENCE) as watch:
        send(signal.SIGINT, None)
        bound, _ = solve_once(model, solver, watch, 0)
    assert watch.stopped == "interrupted" and watch.remaining and bound >= -1e-6
