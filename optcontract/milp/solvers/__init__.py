"""The only code that talks to solvers."""

from optcontract.milp.solvers.program import Answer, Program, Solver, solve_once

__all__ = ["Answer", "Program", "Solver", "solve_once"]
