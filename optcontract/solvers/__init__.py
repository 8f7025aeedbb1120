"""The only code that talks to solvers."""

from optcontract.solvers.arrays import Answer
from optcontract.solvers.choice import Solver
from optcontract.solvers.program import solve_once

__all__ = ["Answer", "Solver", "solve_once"]
