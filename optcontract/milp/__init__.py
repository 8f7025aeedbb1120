"""The Pyomo formulations, and the one module that talks to solvers."""
