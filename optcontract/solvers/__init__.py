"""The only code that talks to solvers."""

from optcontract.solvers.arrays import Answer
from optcontract.solvers.choice import Solver
from optcontract.solvers.program import Program, solve_once

__all__ = ["Answer", "Program", "Solver", "solve_once"]
