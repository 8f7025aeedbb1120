"""Handing a formulation to a MILP solver whole, and checking the bound that it gives."""

from collections.abc import Callable
from dataclasses import replace

from optcontract import tolerances
from optcontract.algorithms.whole_milp.rounds import Rounds
from optcontract.algorithms.whole_milp.textbook import search_textbook
from optcontract.errors import SolverError
from optcontract.formulations.blocks import few_types
from optcontract.search.first_contract import evolve
from optcontract.search.no_good_cuts import CuttingPlaneSearch
from optcontract.search.primal_heuristic import GRACE_SECONDS
from optcontract.search.settings import Settings
from optcontract.search.task import Task
from optcontract.stopping import Watch


def search_ladder_milp(task: Task) -> float:
    """Improve the task's contract with the ladder as one MILP, and return a bound."""
    return _checked(task, _rounds)


def search_assignment_milp(task: Task) -> float:
    """Improve the task's contract with the textbook's assignment MILP, and return a bound."""
    return _checked(task, _textbook)


def _checked(task: Task, run: Callable[[Task, Settings], float]) -> float:
    settings = task.settings
    # A bound below a value that is reached is a solver's error, so try once more another way.
    for attempt in (settings, replace(settings, solver=settings.solver.another_way())):
        bound = run(task, attempt)
        value = task.heuristic.value
        if bound >= value - tolerances.CONTRADICTION * max(1, abs(value)):
            return bound
    raise SolverError(
        f"{settings.solver.name} claims that no contract earns "
        f"{float(task.heuristic.incumbent.earns):.10g}, but one does. "
        "Try another solver or formulation, or a rational solve."
    )


def _rounds(task: Task, settings: Settings) -> float:
    heuristic = task.heuristic
    masters = []
    for scaled in task.families:
        task.heuristic.ascend(scaled, task.cells)
        amounts = evolve(scaled, task.cells, settings.seed, settings.watch)
        heuristic.offer(scaled, task.cells, amounts)
        rounds = Rounds(scaled, task.cells, heuristic, settings, task.gap, amounts)
        masters.append((rounds.first_bound, rounds))
    return CuttingPlaneSearch(masters, heuristic, task.gap, settings, heuristic.units).run()


def _textbook(task: Task, settings: Settings) -> float:
    heuristic = task.heuristic
    families = task.families
    types = few_types(task.problem, "the textbook formulation")
    bound = max(
        search_textbook(scaled, types, heuristic, settings, task.gap) for scaled in families
    )
    # The model gets no help, but a search cut short still owes the user a good contract.
    if settings.watch.stopped:
        for scaled in families:
            moment = Watch(GRACE_SECONDS / len(families))
            heuristic.offer(scaled, task.cells, evolve(scaled, task.cells, settings.seed, moment))
    return bound
