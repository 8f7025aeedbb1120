"""The problem as Pyomo models. Nothing here solves one."""
