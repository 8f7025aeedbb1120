"""The only code that talks to solvers."""

from optcontract.milp.solvers.arrays import Answer
from optcontract.milp.solvers.choice import Solver
from optcontract.milp.solvers.program import Program, solve_once

__all__ = ["Answer", "Program", "Solver", "solve_once"]
