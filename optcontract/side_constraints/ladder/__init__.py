"""Side constraints on payments and totals, solved by the ladder search that `solve` uses."""
