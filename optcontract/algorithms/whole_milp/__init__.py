"""Handing a model to a MILP solver whole: the second opinion, and the way to other solvers."""
