"""The Pyomo formulations, the search around them, and the solvers behind them."""
