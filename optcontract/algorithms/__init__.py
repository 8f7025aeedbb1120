"""The algorithms that bound the optimum. `solving/algorithms.py` chooses among them."""
