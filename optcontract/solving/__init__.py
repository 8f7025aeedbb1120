"""The calls that solve, and the table of algorithms that they choose from."""
