"""The problem, the agent's best responses and the results. Nothing here imports Pyomo."""
